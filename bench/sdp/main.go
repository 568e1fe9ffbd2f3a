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
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"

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
	harness.InScratch(func(scratch string) error { return table(scratch, problems, max(*runs, 1)) })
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
		ours, ourErr := harness.Measure(scratch, runs, nil, program, "sdp", path, "--json")
		csdp, csdpErr := harness.Measure(scratch, runs, nil, "csdp", path)
		sdpa, sdpaErr := harness.Measure(scratch, runs, nil, "sdpa", "-ds", path, "-o", "sdpa.out", "-numThreads", strconv.Itoa(runtime.NumCPU()))
		var answer struct {
			Status     string
			Iterations int
			Residual   float64
		}
		if err := cmp.Or(ourErr, csdpErr, sdpaErr, json.Unmarshal(ours.Output, &answer)); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		ratio := ours.Wall / min(csdp.Wall, sdpa.Wall)
		logSum += math.Log(ratio)
		harness.Row(name, answer.Status, strconv.Itoa(answer.Iterations), fmt.Sprintf("%.0e", answer.Residual), csdpError(csdp.Output),
			harness.Seconds(ours.Wall), harness.Seconds(csdp.Wall), harness.Seconds(sdpa.Wall), fmt.Sprintf("%.2f", ratio))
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
