// Command fit measures "sysid fit": its accuracy on the public records beside the
// best figure recorded for other tools, its time and memory on long logs beside
// Octave's moen4, and with --nonlinear its errors beside the published ones and its time beside the default's.
//
//	go run ./bench/fit [-part accuracy|long|nonlinear] [-samples N]
package main

import (
	"flag"
	"fmt"

	"example.com/sysidkit/bench/internal/harness"
)

func main() {
	part := flag.String("part", "all", "accuracy, long, nonlinear or all")
	samples := flag.Int("samples", 10_000_000, "the length up to which growth is shown")
	flag.Parse()
	wanted := func(name string) bool { return *part == name || *part == "all" }
	// A child's peak memory counts its parent's, so this goes first.
	if wanted("long") {
		harness.InScratch(func(scratch string) error { return longLogs(scratch, *samples) })
		fmt.Println()
	}
	if wanted("accuracy") {
		accuracy()
	}
	if wanted("nonlinear") {
		nonlinearBenchmarks()
		nonlinearRecords()
	}
}
