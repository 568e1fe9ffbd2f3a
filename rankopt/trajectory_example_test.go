package rankopt_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/rankopt"
)

// The data is y(t+1) = 0.5·y(t) + u(t), with noise on y and one value lost.
func ExampleDenoise() {
	data := mat.NewDense(10, 2, []float64{
		1, 0.01,
		0, 0.99,
		-2, 0.51,
		3, -1.76,
		1, math.NaN(),
		0, 2.07,
		-1, 1.02,
		2, -0.48,
		0, 1.75,
		1, 0.89,
	})
	result, err := rankopt.Denoise(context.Background(), []mat.Matrix{data}, 1, 1, rankopt.DenoiseOptions{Exact: []int{0}})
	if err != nil {
		log.Fatal(err)
	}
	r := result.Kernel.RawRowView(0) // It multiplies u(t), y(t), u(t+1), y(t+1).
	fmt.Printf("y(t+1) = %.1f y(t) + %.1f u(t)\n", -r[1]/r[3], -r[0]/r[3])
	fmt.Printf("y(4) = %.1f, rank bound met: %v\n", result.Trajectories[0].At(4, 1), result.RankMet)
	// Output:
	// y(t+1) = 0.5 y(t) + 1.0 u(t)
	// y(4) = 2.1, rank bound met: true
}
