package freqfit_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"example.com/sysidkit/sysid/freqfit"
)

// The table is simulated, with modes at 35 and 180 Hz and 0.4 ms of dead time.
func Example() {
	ctx := context.Background()
	table, err := freqfit.ReadFile(ctx, "../../examples/stage.csv", freqfit.ReadOptions{})
	if err != nil {
		log.Fatal(err)
	}
	result, err := freqfit.Fit(ctx, table.Response, freqfit.Options{})
	if err != nil {
		log.Fatal(err)
	}
	modes, err := result.Model.Modes()
	if err != nil {
		log.Fatal(err)
	}
	for _, mode := range modes {
		if imag(mode.Pole) > 0 {
			fmt.Printf("%.0f Hz, damping %.2f\n", mode.Frequency/(2*math.Pi), mode.Damping)
		}
	}
	fmt.Printf("dead time %.1f ms, %d doubts\n", 1000*result.Model.Delay[0], len(result.Model.Doubts))
	// Unordered output:
	// 35 Hz, damping 0.05
	// 180 Hz, damping 0.02
	// dead time 0.4 ms, 0 doubts
}
