package export

import (
	"io"

	"example.com/sysidkit/internal/matfile"
	"example.com/sysidkit/lti"
)

// MAT writes the variables A, B, C, D, K and Ts, the operating point u0 and y0,
// the dead time as delay, and the channels' names and units.
func MAT(w io.Writer, model *lti.Model) error {
	spelled, err := spellOut(model)
	if err != nil {
		return err
	}
	var variables []*matfile.Array
	for _, m := range spelled.Matrices {
		if m.Entries == nil {
			variables = append(variables, matfile.Zeros(m.Name, m.Rows, m.Columns))
		} else {
			variables = append(variables, matfile.Matrix(m.Name, m.Entries))
		}
	}
	return matfile.Write(w, append(variables,
		matfile.Vector("Ts", spelled.Dt),
		matfile.Vector("u0", spelled.U0...), matfile.Vector("y0", spelled.Y0...), matfile.Vector("delay", spelled.Delay...),
		matfile.Strings("inputs", spelled.Inputs), matfile.Strings("outputs", spelled.Outputs),
		matfile.Strings("input_units", spelled.InputUnits), matfile.Strings("output_units", spelled.OutputUnits),
	)...)
}
