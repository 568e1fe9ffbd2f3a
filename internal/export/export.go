// Package export writes a model for other tools: as a MAT file, a Python module
// or a C header.
package export

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lti"
)

// spelledOut is a model in which nothing is left to a default.
type spelledOut struct {
	Dt                                       float64
	States                                   int
	Matrices                                 []matrix
	U0, Y0, Delay                            []float64
	Inputs, Outputs, InputUnits, OutputUnits []string
}

type matrix struct {
	Name          string
	Rows, Columns int
	// Entries is nil in a matrix that is all zero or empty.
	Entries *mat.Dense
}

func spellOut(model *lti.Model) (spelledOut, error) {
	if err := model.Validate(); err != nil {
		return spelledOut{}, err
	}
	n, m, p := model.Dims()
	return spelledOut{
		Dt: model.Dt, States: n,
		Matrices: []matrix{{"A", n, n, model.A}, {"B", n, m, model.B}, {"C", p, n, model.C}, {"D", p, m, model.D}, {"K", n, p, model.K}},
		U0:       padded(model.U0, m), Y0: padded(model.Y0, p), Delay: padded(model.Delay, m),
		Inputs: named(model.Inputs, "u", m), Outputs: named(model.Outputs, "y", p),
		InputUnits: padded(model.InputUnits, m), OutputUnits: padded(model.OutputUnits, p),
	}, nil
}

func padded[T any](values []T, count int) []T {
	all := make([]T, count)
	copy(all, values)
	return all
}

func named(names []string, prefix string, count int) []string {
	all := padded(names, count)
	for i := len(names); i < count; i++ {
		all[i] = fmt.Sprint(prefix, i+1)
	}
	return all
}
