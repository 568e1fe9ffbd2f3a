package export

import (
	"io"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
	"example.com/sysidkit/lti"
)

// MAT writes the variables A, B, C, D, K and Ts, the operating point u0 and y0,
// the dead time as delay, the channels' names and units, the doubts, and any
// disturbance as disturbance_A, disturbance_K and disturbance_C. A nonlinear model gets [lti.ErrNonlinear].
func MAT(w io.Writer, model *lti.Model) error {
	spelled, err := spellOut(model)
	if err != nil {
		return err
	}
	return writeMAT(w, spelled)
}

// ControllerMAT writes the controller's model as [MAT] does, and beside it setpoints
// (their number), low, high and the tables of its [control.Listing].
func ControllerMAT(w io.Writer, controller control.Controller) error {
	if !isItsModel(controller) {
		return fault.Input("C and Python can hold a predictive controller, or one with a schedule or a curve, but a MAT file cannot")
	}
	spelled, err := spellOutController(controller)
	if err != nil {
		return err
	}
	return writeMAT(w, spelled)
}

func writeMAT(w io.Writer, spelled spelledOut) error {
	var variables []*matfile.Array
	for _, m := range spelled.Matrices {
		if m.Entries == nil {
			variables = append(variables, matfile.Zeros(m.Name, m.Rows, m.Columns))
		} else {
			variables = append(variables, matfile.Matrix(m.Name, m.Entries))
		}
	}
	if s := spelled.Controller; s != nil {
		variables = append(variables,
			matfile.Vector("setpoints", float64(s.Setpoints)), matfile.Vector("low", s.Low...), matfile.Vector("high", s.High...))
	}
	return matfile.Write(w, append(variables,
		matfile.Vector("Ts", spelled.Dt),
		matfile.Vector("u0", spelled.U0...), matfile.Vector("y0", spelled.Y0...), matfile.Vector("delay", spelled.Delay...),
		matfile.Strings("inputs", spelled.Inputs), matfile.Strings("outputs", spelled.Outputs),
		matfile.Strings("input_units", spelled.InputUnits), matfile.Strings("output_units", spelled.OutputUnits),
		matfile.Strings("doubts", spelled.Doubts), matfile.Strings("doubt_codes", spelled.DoubtCodes),
	)...)
}
