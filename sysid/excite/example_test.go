package excite_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/sysid/excite"
)

// An oven with a time constant of about 50 s gets a PRBS on its heater, between
// 30% and 50%, with power up to 0.01 Hz.
func ExampleDesign() {
	signal, err := excite.Design(context.Background(), excite.Options{
		Samples: 2000,
		Dt:      2,
		Low:     []float64{30},
		High:    []float64{50},
		To:      0.01,
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("from %g to %g, repeating after %d samples\n", mat.Min(signal.U), mat.Max(signal.U), signal.Period)
	fmt.Printf("covers %.2g to %.2g Hz\n", signal.From, signal.To)
	// Output:
	// from 30 to 50, repeating after 1386 samples
	// covers 0.00036 to 0.01 Hz
}
