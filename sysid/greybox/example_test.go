package greybox_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/greybox"
	"example.com/sysidkit/sysid/logfile"
)

// The log is of a simulated DC motor, whose equations are given as a function.
func Example() {
	ctx := context.Background()
	loaded, err := logfile.Load(ctx, []string{"../../examples/motor.csv"},
		logfile.Options{Inputs: []string{"voltage"}, Outputs: []string{"current", "speed"}})
	if err != nil {
		log.Fatal(err)
	}
	positive := func(name string, start float64) greybox.Parameter {
		return greybox.Parameter{Name: name, Start: start, Max: math.Inf(1)}
	}
	motor := &greybox.Structure{
		Parameters: []greybox.Parameter{positive("R", 1), positive("L", 0.05), positive("k", 0.2), positive("J", 0.002)},
		Model: func(values []float64) *lti.Model {
			const b = 0.004
			r, l, k, j := values[0], values[1], values[2], values[3]
			return &lti.Model{
				A: mat.NewDense(2, 2, []float64{-r / l, -k / l, k / j, -b / j}),
				B: mat.NewDense(2, 1, []float64{1 / l, 0}),
				C: mat.NewDense(2, 2, []float64{1, 0, 0, 1}),
			}
		},
	}
	result, err := greybox.Fit(ctx, loaded.Data, motor, greybox.Options{NoComparison: true})
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range result.Parameters {
		fmt.Printf("%s = %.2g\n", p.Name, p.Value)
	}
	// Output:
	// R = 1.8
	// L = 0.03
	// k = 0.12
	// J = 0.0011
}
