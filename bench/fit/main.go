// Command fit measures "sysid fit": its accuracy on the public records beside the
// best figure recorded for other tools, and its time and memory on long logs beside
// Octave's moen4.
//
//	go run ./bench/fit [-part accuracy|long] [-samples N]
package main

import (
	"flag"
	"fmt"

	"example.com/sysidkit/bench/internal/harness"
)

func main() {
	part := flag.String("part", "all", "accuracy, long or all")
	samples := flag.Int("samples", 10_000_000, "the length up to which growth is shown")
	flag.Parse()
	// A child's peak memory counts its parent's, so this goes first.
	if *part != "accuracy" {
		harness.InScratch(func(scratch string) error { return longLogs(scratch, *samples) })
		fmt.Println()
	}
	if *part != "long" {
		accuracy()
	}
}
