// Package export writes a model, or a controller that is ready to run, for other
// tools: as a MAT file, a Python module or a C header. Numbers are written in full,
// and the model's doubts go with them.
package export

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// spelledOut is a model in which nothing is left to a default.
type spelledOut struct {
	Dt                                       float64
	States                                   int
	Matrices                                 []control.Table
	U0, Y0, Delay                            []float64
	Inputs, Outputs, InputUnits, OutputUnits []string
	Doubts, DoubtCodes                       []string
	// Controller is nil in a plain model.
	Controller *stepping
}

// stepping is what a controller adds to its model, apart from its matrices.
type stepping struct {
	Kind                              string
	Setpoints, Measurements, Measured int
	PastSetpoints                     int
	Low, High                         []float64
	pid                               []control.Table
}

func spellOut(model *lti.Model) (spelledOut, error) {
	if err := model.Validate(); err != nil {
		return spelledOut{}, err
	}
	if model.Nonlinear != nil {
		return spelledOut{}, lti.ErrNonlinear
	}
	n, m, p := model.Dims()
	spelled := spelledOut{
		Dt: model.Dt, States: n,
		Matrices: []control.Table{
			table("A", n, n, model.A), table("B", n, m, model.B), table("C", p, n, model.C), table("D", p, m, model.D), table("K", n, p, model.K),
		},
		U0: list.Padded(model.U0, m), Y0: list.Padded(model.Y0, p), Delay: list.Padded(model.Delay, m),
		Inputs: list.Named(model.Inputs, "u", m), Outputs: list.Named(model.Outputs, "y", p),
		InputUnits: list.Padded(model.InputUnits, m), OutputUnits: list.Padded(model.OutputUnits, p),
	}
	spelled.Doubts, spelled.DoubtCodes = model.Doubts.Texts(), model.Doubts.Codes()
	if d := model.Disturbance; d != nil {
		w, _ := d.A.Dims()
		spelled.Matrices = append(spelled.Matrices,
			table("disturbance_A", w, w, d.A), table("disturbance_K", w, p, d.K), table("disturbance_C", p, w, d.C))
	}
	return spelled, nil
}

func spellOutController(controller control.Controller) (spelledOut, error) {
	portable, ok := controller.(control.Portable)
	if !ok {
		return spelledOut{}, fault.Input("there is no code for a controller of this kind")
	}
	listing, err := portable.Listing()
	if err != nil {
		return spelledOut{}, err
	}
	spelled, err := spellOut(listing.Model)
	if err != nil {
		return spelled, err
	}
	signals := controller.Signals()
	spelled.Matrices = append(spelled.Matrices[:len("ABCD")], listing.Tables...)
	if !isItsModel(controller) {
		spelled.Matrices = listing.Tables
	}
	spelled.Controller = &stepping{
		Kind: listing.Kind, Setpoints: len(signals.Setpoints), Measurements: len(signals.Measurements), Measured: len(signals.Measured),
		Low: listing.Low, High: listing.High, PastSetpoints: listing.PastSetpoints, pid: listing.PID,
	}
	return spelled, nil
}

// isItsModel is false for the controllers whose model holds only at one point, or while no limit binds.
func isItsModel(controller control.Controller) bool {
	switch controller.(type) {
	case *control.Scheduled, *control.Predictive:
		return false
	}
	return true
}

func table(name string, rows, columns int, entries *mat.Dense) control.Table {
	return control.Table{Name: name, Rows: rows, Columns: columns, Entries: entries}
}

func tableOf(name string, m dense.Mat) control.Table {
	return table(name, m.Rows, m.Cols, m.Clone().Dense())
}

// Table returns the matrix of a name, which has no rows if there is none.
func (s spelledOut) Table(name string) control.Table {
	for _, t := range s.Matrices {
		if t.Name == name {
			return t
		}
	}
	return control.Table{}
}

func (s spelledOut) matrix(name string) dense.Mat {
	t := s.Table(name)
	return dense.OrZero(t.Entries, t.Rows, t.Columns)
}
