package complete_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/rankopt/complete"
)

func Example() {
	gap := math.NaN()
	problem, err := complete.FromMatrix(mat.NewDense(4, 4, []float64{
		1, 2, gap, 4,
		2, 4, 6, 8,
		3, gap, 9, 12,
		4, 8, 12, gap,
	}))
	if err != nil {
		log.Fatal(err)
	}
	result, err := complete.Solve(context.Background(), problem, complete.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("rank %d: %.3f %.3f %.3f\n", result.Rank, result.At(0, 2), result.At(2, 1), result.At(3, 3))
	// Output: rank 1: 3.000 6.000 16.000
}

// The first entry should be 1. The Huber loss lets the others overrule it.
func ExampleHuber() {
	problem, err := complete.FromMatrix(mat.NewDense(5, 5, []float64{
		20, 2, 3, 4, 5,
		2, 4, 6, 8, 10,
		3, 6, 9, 12, 15,
		4, 8, 12, 16, 20,
		5, 10, 15, 20, 25,
	}))
	if err != nil {
		log.Fatal(err)
	}
	result, err := complete.Solve(context.Background(), problem, complete.Options{Rank: 1, Loss: complete.Huber{}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", result.At(0, 0))
	// Output: 1.00
}

// The sums of the rows and columns determine a matrix of rank 1.
func ExampleFromMeasurements() {
	sums := mat.NewDense(4, 4, []float64{
		1, 1, 0, 0,
		0, 0, 1, 1,
		1, 0, 1, 0,
		0, 1, 0, 1,
	})
	problem, err := complete.FromMeasurements(2, 2, sums, []float64{3, 9, 4, 8})
	if err != nil {
		log.Fatal(err)
	}
	result, err := complete.Solve(context.Background(), problem, complete.Options{Method: complete.AltMin, Rank: 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", mat.Formatted(result))
	// Output:
	// ⎡1.00  2.00⎤
	// ⎣3.00  6.00⎦
}
