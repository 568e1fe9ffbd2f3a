// Package export writes a model, or a controller that is ready to run, for other
// tools: as a MAT file, a Python module or a C header. Numbers are written exactly,
// and the model's doubts go with them.
package export

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// spelledOut is a model in which nothing is left to a default.
type spelledOut struct {
	Dt                                       float64
	States                                   int
	Matrices                                 []matrix
	U0, Y0, Delay                            []float64
	Inputs, Outputs, InputUnits, OutputUnits []string
	Doubts, DoubtCodes                       []string
	// Stepper is nil except in a controller.
	Stepper *stepping
}

// stepping is what a [control.Stepper] adds to its model, apart from its matrices.
type stepping struct {
	Setpoints, Measurements int
	Low, High               []float64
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
	spelled := spelledOut{
		Dt: model.Dt, States: n,
		Matrices: []matrix{{"A", n, n, model.A}, {"B", n, m, model.B}, {"C", p, n, model.C}, {"D", p, m, model.D}, {"K", n, p, model.K}},
		U0:       padded(model.U0, m), Y0: padded(model.Y0, p), Delay: padded(model.Delay, m),
		Inputs: named(model.Inputs, "u", m), Outputs: named(model.Outputs, "y", p),
		InputUnits: padded(model.InputUnits, m), OutputUnits: padded(model.OutputUnits, p),
	}
	spelled.Doubts, spelled.DoubtCodes = model.Doubts.Texts(), model.Doubts.Codes()
	if d := model.Disturbance; d != nil {
		w, _ := d.A.Dims()
		spelled.Matrices = append(spelled.Matrices,
			matrix{"disturbance_A", w, w, d.A}, matrix{"disturbance_K", w, p, d.K}, matrix{"disturbance_C", p, w, d.C})
	}
	return spelled, nil
}

func spellOutStepper(s *control.Stepper) (spelledOut, error) {
	if s == nil {
		return spelledOut{}, fault.Input("there is no controller")
	}
	spelled, err := spellOut(s.Controller)
	if err != nil {
		return spelled, err
	}
	n, inputs, commands := s.Controller.Dims()
	spelled.Matrices = append(spelled.Matrices[:len("ABCD")],
		matrix{"anti_windup", n, commands, s.AntiWindup}, matrix{"bumpless", n, inputs + commands, s.Bumpless})
	spelled.Stepper = &stepping{Setpoints: s.Setpoints, Measurements: inputs - s.Setpoints, Low: s.Low, High: s.High}
	return spelled, nil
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
