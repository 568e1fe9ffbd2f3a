package precision_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/rankopt/precision"
)

// In these simulated residuals a disturbance passes from the feed through the
// reactor to the cooler. All three are correlated, but only neighbours are linked.
func ExampleEstimate() {
	names := []string{"feed", "reactor", "cooler", "stack"}
	rng := rand.New(rand.NewPCG(1, 1))
	residuals := mat.NewDense(500, 4, nil)
	for t := range 500 {
		feed := rng.NormFloat64()
		reactor := 0.6*feed + rng.NormFloat64()
		cooler := 0.4*reactor + rng.NormFloat64()
		residuals.SetRow(t, []float64{feed, reactor, cooler, rng.NormFloat64()})
	}
	var cov mat.SymDense
	stat.CovarianceMatrix(&cov, residuals, nil)

	result, err := precision.Estimate(context.Background(), &cov, 500, precision.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, link := range result.Links {
		fmt.Printf("%s and %s: %.1f\n", names[link.I], names[link.J], link.Partial)
	}
	// Output:
	// feed and reactor: 0.4
	// reactor and cooler: 0.3
}
