package rankopt_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

// The nearest correlation matrix of rank 2.
func ExampleSolve() {
	measured := mat.NewDense(3, 3, []float64{1, 0.9, 0.5, 0.9, 1, 0.6, 0.5, 0.6, 1})
	var p rankopt.Problem
	x := p.Symmetric(3)
	for i := range 3 {
		p.Equal(x.At(i, i), sdp.Number(1))
	}
	p.SemidefiniteRankAtMost(x, 2)
	p.MinimizeSquares(x.Sub(sdp.Const(measured)))

	result, err := rankopt.Solve(context.Background(), &p, rankopt.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("rank met: %v\n%.2f\n", result.RankMet, mat.Formatted(result.Value(x)))
	// Output:
	// rank met: true
	// ⎡1.00  0.99  0.48⎤
	// ⎢0.99  1.00  0.62⎥
	// ⎣0.48  0.62  1.00⎦
}

// A Hankel matrix of rank 1 holds a geometric sequence.
func ExampleApproximate() {
	noisy := []float64{16.1, 7.9, 4.1, 1.9, 1}
	result, err := rankopt.Approximate(context.Background(), rankopt.Hankel(3, 3), noisy, nil, 1, rankopt.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %.1f\n", result.RankMet, result.X)
	// Output: true [16.1 8.0 4.0 2.0 1.0]
}
