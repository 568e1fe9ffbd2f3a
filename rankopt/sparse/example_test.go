package sparse_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/rankopt/sparse"
)

// Five signals are logged around a simulated tank, but its temperature depends
// only on the steam valve and, after a delay, on the feed.
func ExampleSelectInputs() {
	names := []string{"ambient", "steam", "stirrer", "feed", "pressure"}
	rng := rand.New(rand.NewPCG(1, 1))
	u, y := mat.NewDense(1000, 5, nil), mat.NewDense(1000, 1, nil)
	u.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, u)
	for t := 3; t < 1000; t++ {
		y.Set(t, 0, 0.9*y.At(t-1, 0)+0.5*u.At(t-1, 1)-0.1*u.At(t-3, 3)+0.1*rng.NormFloat64())
	}

	selection, err := sparse.SelectInputs(context.Background(), u, y, 4, sparse.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, i := range selection.Inputs {
		fmt.Printf("%s removes %.0f%% of the prediction error's variance\n", names[i], 100*selection.Importance[i])
	}
	// Output:
	// steam removes 96% of the prediction error's variance
	// feed removes 50% of the prediction error's variance
}
