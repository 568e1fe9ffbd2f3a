package sysidkit_test

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid"
)

// The kind of an error tells a wrong call from data that cannot be used.
func Example() {
	data := sysid.Data{Experiments: []sysid.Experiment{{Y: mat.NewDense(3, 1, []float64{1, 2, 4})}}}
	for _, method := range []sysid.Method{"magic", sysid.Auto} {
		_, err := sysid.Identify(context.Background(), data, sysid.Options{Method: method})
		switch {
		case errors.Is(err, sysidkit.ErrOption):
			fmt.Println("the call is at fault")
		case errors.Is(err, sysidkit.ErrInput):
			fmt.Println("the data is at fault:", err)
		}
	}
	// Output:
	// the call is at fault
	// the data is at fault: too few samples: there are 3 to fit to, and even the smallest model needs 10
}

// Only a doubt withdraws trust.
func ExampleWarnings() {
	var warnings sysidkit.Warnings
	warnings.Add("gaps", "%d samples are missing", 3)
	fmt.Println(warnings.Trusted(), warnings.Has("poor_fit"))
	warnings.Doubt("poor_fit", "the fit is %d%%", 12)
	fmt.Println(warnings.Trusted(), warnings.Codes(), warnings.Doubts())
	// Output:
	// true false
	// false [gaps poor_fit] [the fit is 12%]
}
