package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"

	"example.com/sysidkit/bench/internal/harness"
)

// maxCutProblems have a sparse slack matrix, which DSDP's dual scaling keeps sparse.
var maxCutProblems = []string{"mcp250-1", "mcp500-1", "maxG11"}

var oneThread = []string{"GOMAXPROCS=1", "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1"}

// compareWithDSDP uses CPU time on one thread, which other work on the machine disturbs least.
func compareWithDSDP(scratch string, problems []string, runs int) error {
	program := harness.BuildSysid(scratch)
	harness.Header("Problem", "sysid, CPU time", "DSDP", "Ratio", "sysid, peak memory", "DSDP", "Difference in the objective")
	for _, name := range problems {
		path, err := locate(name)
		if err != nil {
			return err
		}
		ours, ourErr := harness.Measure(scratch, runs, oneThread, program, "sdp", path, "--json")
		theirs, theirErr := harness.Measure(scratch, runs, oneThread, "dsdp5", path)
		if err := errors.Join(ourErr, theirErr); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		difference, err := objectiveDifference(ours.Output, theirs.Output)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		harness.Row(name, harness.Seconds(ours.CPU), harness.Seconds(theirs.CPU),
			fmt.Sprintf("%.2f", ours.CPU/theirs.CPU), ours.Memory, theirs.Memory, fmt.Sprintf("%.0e", difference))
	}
	return nil
}

// objectiveDifference is relative. DSDP maximises, so its optimum has the opposite sign.
func objectiveDifference(reply, dsdpLog []byte) (float64, error) {
	var answer struct {
		Status    string
		Objective float64
	}
	if err := json.Unmarshal(reply, &answer); err != nil {
		return 0, err
	}
	if answer.Status != "optimal" {
		return 0, fmt.Errorf("sysid ended as %s", answer.Status)
	}
	match := regexp.MustCompile(`(?s)DSDP Converged.*DSDP Solution:\s*(\S+)`).FindSubmatch(dsdpLog)
	if match == nil {
		return 0, errors.New("DSDP did not converge")
	}
	theirs, err := strconv.ParseFloat(string(match[1]), 64)
	return math.Abs(answer.Objective/theirs + 1), err
}
