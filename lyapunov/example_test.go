package lyapunov_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lyapunov"
)

// The covariance at which a damped oscillator settles under white noise.
func ExampleContinuous() {
	a := mat.NewDense(2, 2, []float64{0, 1, -4, -0.5})
	result, err := lyapunov.Continuous(a, mat.NewDiagDense(2, []float64{0, 1}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("position %.2f, velocity %.2f\n", result.X.At(0, 0), result.X.At(1, 1))
	// Output: position 0.25, velocity 1.00
}

// The optimal regulator of a double integrator.
func ExampleContinuousRiccati() {
	a := mat.NewDense(2, 2, []float64{0, 1, 0, 0})
	b := mat.NewDense(2, 1, []float64{0, 1})
	result, err := lyapunov.ContinuousRiccati(a, b, mat.NewDiagDense(2, []float64{1, 1}), mat.NewDiagDense(1, []float64{1}), nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("K = %.4f\n", result.K.RawRowView(0))
	// Output: K = [1.0000 1.7321]
}

// The Gramian of a rod of 500 cells that is heated at one end.
func ExampleLowRank() {
	const n = 500
	rod := mat.NewSymBandDense(n, 1, nil)
	for i := range n {
		rod.SetSymBand(i, i, -2)
		if i > 0 {
			rod.SetSymBand(i-1, i, 1)
		}
	}
	a, err := lyapunov.NewBanded(rod)
	if err != nil {
		log.Fatal(err)
	}
	b := mat.NewVecDense(n, nil)
	b.SetVec(0, 1)
	result, err := lyapunov.LowRank(context.Background(), a, b, lyapunov.LowRankOptions{})
	if err != nil {
		log.Fatal(err)
	}
	_, rank := result.Z.Dims()
	fmt.Println(result.Status, rank < 30, result.Residual < 1e-8)
	// Output: converged true true
}
