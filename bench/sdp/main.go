// Command sdp times "sysid sdp" beside CSDP and SDPA, each as a whole process,
// on problems of SDPLIB or on the files that it is given:
//
//	go run ./bench/sdp [-runs N] [-dsdp] [NAME or FILE.dat-s ...]
//
// With -dsdp it compares CPU time and peak memory with DSDP instead, on one thread.
// It needs csdp and sdpa, or dsdp5, on the PATH, and looks for SDPLIB in the folder
// sdplib of $SYSID_DATA or ../shared/data.
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"example.com/sysidkit/bench/internal/harness"
)

var defaultProblems = strings.Fields(
	"arch0 arch8 control4 control6 gpp250-1 maxG11 mcp250-1 mcp500-1 qap9 ss30 theta3 theta4 truss8")

func main() {
	runs := flag.Int("runs", 3, "runs of each solver, of which the quickest counts")
	dsdp := flag.Bool("dsdp", false, "compare with DSDP, by default on sparse max-cut problems")
	flag.Parse()
	table, problems := compare, defaultProblems
	if *dsdp {
		table, problems = compareWithDSDP, maxCutProblems
	}
	if flag.NArg() > 0 {
		problems = flag.Args()
	}
	scratch, err := os.MkdirTemp("", "bench-sdp")
	harness.Check(err)
	harness.Check(errors.Join(table(scratch, problems, max(*runs, 1)), os.RemoveAll(scratch)))
}

func compare(scratch string, problems []string, runs int) error {
	program := harness.BuildSysid(scratch)
	harness.Header("Problem", "Status", "Iterations", "Error", "CSDP's error", "sysid", "CSDP", "SDPA", "Ratio to the faster")
	logSum := 0.0
	for _, name := range problems {
		path, err := locate(name)
		if err != nil {
			return err
		}
		ours, reply, ourErr := quickest(scratch, runs, program, "sdp", path, "--json")
		csdp, log, csdpErr := quickest(scratch, runs, "csdp", path)
		sdpa, _, sdpaErr := quickest(scratch, runs, "sdpa", "-ds", path, "-o", "sdpa.out", "-numThreads", strconv.Itoa(runtime.NumCPU()))
		var answer struct {
			Status     string
			Iterations int
			Residual   float64
		}
		if err := cmp.Or(ourErr, csdpErr, sdpaErr, json.Unmarshal(reply, &answer)); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		ratio := ours / min(csdp, sdpa)
		logSum += math.Log(ratio)
		harness.Row(name, answer.Status, strconv.Itoa(answer.Iterations), fmt.Sprintf("%.0e", answer.Residual), csdpError(log),
			harness.Seconds(ours), harness.Seconds(csdp), harness.Seconds(sdpa), fmt.Sprintf("%.2f", ratio))
	}
	fmt.Printf("\nGeometric mean of the ratios: %.2f\n", math.Exp(logSum/float64(len(problems))))
	return nil
}

func locate(name string) (string, error) {
	if !strings.HasSuffix(name, ".dat-s") {
		name = harness.Data("sdplib", name+".dat-s")
	}
	if _, err := os.Stat(name); err != nil {
		return "", err
	}
	return filepath.Abs(name)
}

// quickest returns the least wall time of a command, and what it printed. The
// exit code is ignored, since the solvers report their status through it.
func quickest(folder string, runs int, command ...string) (seconds float64, output []byte, err error) {
	seconds = math.Inf(1)
	for range runs {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Dir = folder
		start := time.Now()
		output, err = cmd.Output()
		seconds = min(seconds, time.Since(start).Seconds())
		if err != nil && len(output) == 0 {
			return 0, nil, fmt.Errorf("%s: %w", command[0], err)
		}
	}
	return seconds, output, nil
}

// csdpError returns the largest DIMACS error in CSDP's log.
func csdpError(log []byte) string {
	match := regexp.MustCompile(`DIMACS error measures:(.*)`).FindSubmatch(log)
	if match == nil {
		return "none"
	}
	largest := 0.0
	for _, word := range strings.Fields(string(match[1])) {
		if v, err := strconv.ParseFloat(word, 64); err == nil {
			largest = max(largest, math.Abs(v))
		}
	}
	return fmt.Sprintf("%.0e", largest)
}
