package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"strconv"

	"example.com/sysidkit/bench/internal/harness"
)

// maxCutProblems have a sparse slack matrix, which DSDP's dual scaling keeps sparse.
var maxCutProblems = []string{"mcp250-1", "mcp500-1", "maxG11"}

// compareWithDSDP uses CPU time on one thread, which other work on the machine disturbs least.
func compareWithDSDP(scratch string, problems []string, runs int) error {
	program := harness.BuildSysid(scratch)
	harness.Header("Problem", "sysid, CPU time", "DSDP", "Ratio", "sysid, peak memory", "DSDP", "Difference in the objective")
	for _, name := range problems {
		path, err := locate(name)
		if err != nil {
			return err
		}
		ours, ourErr := onOneThread(scratch, runs, program, "sdp", path, "--json")
		theirs, theirErr := onOneThread(scratch, runs, "dsdp5", path)
		if err := errors.Join(ourErr, theirErr); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		difference, err := objectiveDifference(ours.output, theirs.output)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		harness.Row(name, harness.Seconds(ours.seconds), harness.Seconds(theirs.seconds),
			fmt.Sprintf("%.2f", ours.seconds/theirs.seconds), ours.memory, theirs.memory, fmt.Sprintf("%.0e", difference))
	}
	return nil
}

// measurement is what one run of a solver took and printed.
type measurement struct {
	seconds float64
	memory  string
	output  []byte
}

// onOneThread returns the run of a command that took the least CPU time.
func onOneThread(folder string, runs int, command ...string) (measurement, error) {
	best := measurement{seconds: math.Inf(1)}
	for range runs {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Dir = folder
		cmd.Env = append(os.Environ(), "GOMAXPROCS=1", "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1")
		output, err := cmd.Output()
		if err != nil {
			return best, fmt.Errorf("%s: %w", command[0], err)
		}
		if seconds := (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(); seconds < best.seconds {
			best = measurement{seconds: seconds, memory: harness.PeakMemory(cmd.ProcessState), output: output}
		}
	}
	return best, nil
}

// objectiveDifference is relative. DSDP maximises, so its optimum has the opposite sign.
func objectiveDifference(reply, dsdpLog []byte) (float64, error) {
	var answer struct{ Objective float64 }
	if err := json.Unmarshal(reply, &answer); err != nil {
		return 0, err
	}
	match := regexp.MustCompile(`(?s)DSDP Converged.*DSDP Solution:\s*(\S+)`).FindSubmatch(dsdpLog)
	if match == nil {
		return 0, errors.New("DSDP did not converge")
	}
	theirs, err := strconv.ParseFloat(string(match[1]), 64)
	return math.Abs(answer.Objective/theirs + 1), err
}
