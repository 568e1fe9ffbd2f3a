// Command lyapunov times the dense solvers beside Octave's control package, and
// the low-rank solvers on the heat equation of a square plate.
package main

import (
	"flag"
	"time"

	"example.com/sysidkit/bench/internal/harness"
)

func main() {
	budget := flag.Duration("time", time.Second, "how long to repeat each dense case")
	part := flag.String("part", "all", "dense, heat or all")
	side := flag.Int("side", 300, "grid points along a side of the plate")
	child := flag.Bool("child", false, "solve one heat equation given on standard input")
	flag.Parse()
	if *child {
		harness.Check(answerHeat())
		return
	}
	if *part != "heat" {
		harness.InScratch(func(folder string) error { return denseTable(folder, *budget) })
	}
	if *part != "dense" {
		harness.Check(heatTable(*side))
	}
}
