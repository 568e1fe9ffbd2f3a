package correlation_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/rankopt/correlation"
)

// The simulated noise on eight accelerometers comes mostly from two motors, so a
// noise model of rank 2 is close, and a third source adds little.
func ExampleNearest() {
	rng := rand.New(rand.NewPCG(1, 1))
	noise := mat.NewDense(2000, 8, nil)
	for t := range 2000 {
		pump, fan := rng.NormFloat64(), rng.NormFloat64()
		for sensor := range 8 {
			sin, cos := math.Sincos(0.25 * float64(sensor))
			noise.Set(t, sensor, cos*pump+sin*fan+0.15*rng.NormFloat64())
		}
	}
	var cov mat.SymDense
	stat.CovarianceMatrix(&cov, noise, nil)

	for rank := 1; rank <= 3; rank++ {
		result, err := correlation.Nearest(context.Background(), &cov, correlation.Options{Rank: rank})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("rank %d: distance %.2f\n", rank, result.Distance)
	}
	// Output:
	// rank 1: distance 3.47
	// rank 2: distance 0.11
	// rank 3: distance 0.08
}
