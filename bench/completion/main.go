// Command completion measures package complete. It reproduces the published
// accuracy tables of the completion methods, times the default beside
// alternating least squares in NumPy, and measures its memory on a large problem.
//
// The tables are I to IV of Lin Chenran's slides on low-rank matrix completion
// (2016) and 1 to 3 of Wang, Gu and Yuan, "Weighted Schatten-1/2 norm
// minimization for low-rank matrix approximation" (Pure Mathematics 11, 2021).
package main

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/sysidkit/bench/internal/harness"
)

var (
	trials    = flag.Int("trials", 10, "matrices for each rank of table I (published: 50)")
	sdpTrials = flag.Int("sdp-trials", 3, "how many of those the slow SDP also solves")
	repeats   = flag.Int("repeats", 1, "matrices for each row of the other tables (published: 1, 5 or 100)")
	largest   = flag.Int("largest", 5000, "skip rows of the tables with a larger matrix")
)

func main() {
	names := flag.String("parts", "I,II,III,IV,1,2,3,speed,memory", "the tables and measurements to run")
	flag.Parse()
	parts := map[string]func(){
		"I": tableI, "II": tableII.print, "III": tableIII.print, "IV": tableIV.print,
		"1": table1.print, "2": table2.print, "3": table3.print,
		"speed": speed, "memory": func() { harness.InScratch(memory) },
	}
	if *trials < 1 || *repeats < 1 {
		harness.Check(fmt.Errorf("-trials and -repeats must be at least 1"))
	}
	for name := range strings.SplitSeq(*names, ",") {
		part, known := parts[name]
		if !known {
			harness.Check(fmt.Errorf("unknown part %q: choose among %v", name, slices.Sorted(maps.Keys(parts))))
		}
		part()
		fmt.Println()
	}
}
