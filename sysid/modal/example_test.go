package modal_test

import (
	"context"
	"fmt"
	"log"

	"example.com/sysidkit/sysid/logfile"
	"example.com/sysidkit/sysid/modal"
)

// The log is of a simulated cantilever that is struck twice.
func Example() {
	ctx := context.Background()
	loaded, err := logfile.Load(ctx, []string{"../../examples/beam.csv"}, logfile.Options{Outputs: []string{"middle", "tip"}})
	if err != nil {
		log.Fatal(err)
	}
	result, err := modal.Identify(ctx, loaded.Data, modal.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(result.Stretches), result.Kind, "decays")
	for _, mode := range result.Modes {
		fmt.Printf("%.0f Hz, damping %.3f, middle/tip %.2f\n", mode.Frequency, mode.Damping, real(mode.Shape[0]))
	}
	// Output:
	// 2 free decays
	// 12 Hz, damping 0.020, middle/tip 0.34
	// 75 Hz, damping 0.010, middle/tip -0.71
	// 210 Hz, damping 0.008, middle/tip 0.02
}
