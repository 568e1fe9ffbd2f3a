package lti

import (
	"bytes"
	"cmp"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matfile"
)

// parseMAT reads a model from the variables of a MAT file.
func parseMAT(data []byte) (*Model, error) {
	variables, err := matfile.Read(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	d := &matDecoder{variables: variables}
	for _, name := range []string{"A", "B", "C"} {
		if matfile.Find(variables, name) == nil {
			return nil, fault.Input("there is no variable %s: save the matrices A, B, C and optionally D and Ts, not an ss object or a struct", name)
		}
	}
	a, b, direct := d.matrix("A"), d.matrix("B"), d.matrix("D")
	if direct.Rows == 1 && direct.Cols == 1 && direct.At(0, 0) == 0 && !a.Empty() {
		direct = dense.Mat{} // A plain 0 is the custom for any size.
	}
	model := &Model{
		A: a.Dense(), B: b.Dense(), C: d.matrix("C").Dense(), D: direct.Dense(), Dt: d.sampleTime(),
		U0: d.vector("u0"), Y0: d.vector("y0"), Delay: d.vector("delay"),
	}
	// Only in an exported model, which has y0, can these common names be trusted.
	if model.Y0 != nil {
		model.K, model.Inputs, model.Outputs = d.matrix("K").Dense(), d.names("inputs"), d.names("outputs")
		model.InputUnits, model.OutputUnits = d.names("input_units"), d.names("output_units")
	}
	model.Doubts = doubtsOf(d.names("doubts"), d.names("doubt_codes"))
	noise := Disturbance{A: d.matrix("disturbance_A").Dense(), K: d.matrix("disturbance_K").Dense(), C: d.matrix("disturbance_C").Dense()}
	if noise != (Disturbance{}) {
		model.Disturbance = &noise
	}
	mass := d.matrix("E")
	if err := cmp.Or(d.err, model.Validate()); err != nil {
		return nil, err
	}
	if mass.Empty() {
		return model, nil
	}
	return model.withoutMass(mass)
}

// withoutMass divides the descriptor form E dx/dt = A x + B u by E.
func (m *Model) withoutMass(e dense.Mat) (*Model, error) {
	s, _ := m.system()
	n, inputs, _ := s.Dims()
	if e.Rows != n || e.Cols != n {
		return nil, fault.Input("E is %d×%d but must be %d×%d, like A", e.Rows, e.Cols, n, n)
	}
	solved, ok := dense.Solve(e, dense.Beside(s.A, s.B))
	if !ok {
		return nil, fault.Input("E is singular: descriptor models with algebraic equations are not supported")
	}
	s.A, s.B = solved.View(0, 0, n, n), solved.View(0, n, n, inputs)
	return m.with(s), nil
}

// matDecoder reads the variables of a MAT file and keeps the first error.
type matDecoder struct {
	variables []*matfile.Array
	err       error
}

func (d *matDecoder) matrix(name string) dense.Mat {
	variable := matfile.Find(d.variables, name)
	if variable == nil || d.err != nil {
		return dense.Mat{}
	}
	if rows, cols := variable.Dims[0], variable.Dims[1]; max(rows, cols) > maxStates {
		d.err = fault.TooLarge("%s is %d×%d, and a model can have at most %d states, inputs or outputs", name, rows, cols, maxStates)
		return dense.Mat{}
	}
	value, err := variable.Dense()
	d.err = err
	return dense.From(value)
}

func (d *matDecoder) vector(name string) []float64 {
	if value := d.matrix(name); !value.Empty() {
		return value.Data
	}
	return nil
}

func (d *matDecoder) sampleTime() float64 {
	switch value := d.vector("Ts"); {
	case len(value) == 0:
		return 0
	case len(value) > 1 || !(value[0] >= 0 || value[0] == -1):
		d.err = fault.Input("Ts must be one number: the sample time in seconds, or 0 for continuous time")
		return 0
	case value[0] == -1: // Discrete, with the sample time left open.
		return 1
	default:
		return value[0]
	}
}

// names reads a cell array of strings, and takes anything else for absent.
func (d *matDecoder) names(name string) (names []string) {
	variable := matfile.Find(d.variables, name)
	if variable == nil {
		return nil
	}
	for _, cell := range variable.Cells {
		if cell.Kind != matfile.Char {
			return nil
		}
		names = append(names, entry(cell.Text, 0))
	}
	return names
}
