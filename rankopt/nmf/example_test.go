package nmf_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/rankopt/nmf"
)

// A simulated spectrometer watches a reactant, with its peak in channel 15, turn
// into a product with its peak in channel 32.
func ExampleFactorize() {
	peak := func(channel, centre int) float64 { return math.Exp(-math.Pow(float64(channel-centre)/6, 2)) }
	spectra := mat.NewDense(60, 50, nil)
	spectra.Apply(func(t, channel int, _ float64) float64 {
		reactant := math.Exp(-float64(t) / 10)
		return reactant*peak(channel, 15) + (1-reactant)*peak(channel, 32)
	}, spectra)

	result, err := nmf.Factorize(context.Background(), spectra, nmf.Options{})
	if err != nil {
		log.Fatal(err)
	}
	components, _ := result.H.Dims()
	for k := range components {
		fmt.Printf("peak in channel %d: amount %.1f at the start, %.1f after 10 samples, %.1f at the end\n",
			floats.MaxIdx(result.H.RawRowView(k)), result.W.At(0, k), result.W.At(10, k), result.W.At(59, k))
	}
	// Output:
	// peak in channel 32: amount 0.0 at the start, 0.6 after 10 samples, 1.0 at the end
	// peak in channel 15: amount 1.0 at the start, 0.4 after 10 samples, 0.0 at the end
}
