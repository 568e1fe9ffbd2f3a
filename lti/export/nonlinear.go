package export

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/formula"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ode"
	"example.com/sysidkit/lti"
)

// nonlinear is what the templates see of a nonlinear model.
type nonlinear struct {
	header
	// Units and Disturbances count the terms and the states of the disturbance.
	Units, Disturbances int
	// Rest is the state at the operating point, RestInputs are the inputs there, and Passed is what reaches the core of them.
	Rest, RestInputs, Passed []float64
	// Friction to BandHigh have an entry for each input's actuator.
	Friction, Low, High, BandLow, BandHigh []float64
	// Least and Most are where extrapolation begins, for the inputs and then the outputs.
	Least, Most []float64
	// Curves are those of the inputs, the outputs and the equations' tables, end to end. Starts has where each begins, and the end.
	Curves    struct{ Starts, X, Y, Slopes []float64 }
	Equations *equations
}

// equations are [lti.Equations] as code in x, v and the held signs s.
type equations struct {
	Rates, Switches, Outputs []string
	Sizes                    []float64
	Substeps                 int
}

// spellOutNonlinear writes any equations as printed, in which the names of functions begin with prefix.
func spellOutNonlinear(model *lti.Model, prefix string, printed func(*formula.Expr, formula.Names) string) (*nonlinear, error) {
	if err := model.Validate(); err != nil {
		return nil, err
	}
	if model.Dt == 0 {
		return nil, fault.WithCode("export_continuous", fault.Input("the code of a nonlinear model runs at one sample time: sample this one first"))
	}
	runner, err := model.Start(nil)
	if err != nil {
		return nil, err
	}
	core, err := spellOut(model.Core())
	if err != nil {
		return nil, err
	}
	_, inputs, outputs := model.Dims()
	n, s := model.Nonlinear, &nonlinear{header: header{spelledOut: core}, Rest: runner.State, RestInputs: model.RestInputs()}
	for j, level := range s.RestInputs {
		a := list.Padded(n.Actuators, inputs)[j]
		low, high := a.Bounds()
		s.Friction, s.Low, s.High = append(s.Friction, a.Friction), append(s.Low, low), append(s.High, high)
		s.BandLow, s.BandHigh = append(s.BandLow, a.DeadBand[0]), append(s.BandHigh, a.DeadBand[1])
		s.Passed = append(s.Passed, n.Passed(j, []float64{level})...)
	}
	s.addRanges(n.InputRange, inputs)
	s.addRanges(n.OutputRange, outputs)
	s.Curves.Starts = []float64{0}
	for _, curve := range slices.Concat(list.Padded(n.InputCurves, inputs), list.Padded(n.OutputCurves, outputs)) {
		s.addCurve(curve)
	}
	if model.Disturbance != nil {
		s.Disturbances = dense.Of(model.Disturbance.A).Rows
	}
	if n.Terms != nil {
		v, w := dense.Of(n.Terms.V), dense.Of(n.Terms.W)
		s.Units, s.Matrices = v.Rows, append(s.Matrices, table("V", v.Rows, v.Cols, n.Terms.V), table("W", w.Rows, w.Cols, n.Terms.W))
	}
	if n.Equations != nil {
		// A, B, C and D are only a tangent.
		s.Matrices = s.Matrices[len("ABCD"):]
		err = s.addEquations(n.Equations, prefix, printed)
	}
	return s, err
}

// inCascades changes the states of the disturbance and of the core, unless that is equations.
func (s *nonlinear) inCascades() {
	s.inCascade(s.lessI("disturbance_A"), []string{"disturbance_K"}, []string{"disturbance_C"})
	core := s.inCascade(s.lessI("A"), []string{"B", "K", "W"}, []string{"C", "V"})
	s.Rest = core.mixed(core.into, dense.Wrap(len(s.Rest), 1, s.Rest)).Col(0)
}

// addRanges widens the ranges of so many channels as [lti.Model.Extrapolation] does.
func (s *nonlinear) addRanges(ranges [][2]float64, channels int) {
	for _, covered := range list.Padded(ranges, channels) {
		margin := (covered[1] - covered[0]) / 20
		if len(ranges) == 0 {
			margin = math.Inf(1)
		}
		s.Least, s.Most = append(s.Least, covered[0]-margin), append(s.Most, covered[1]+margin)
	}
}

// addCurve gives each point the slope that follows it. In single precision two points may coincide, so the code cannot divide.
func (s *nonlinear) addCurve(curve lti.Curve) {
	c := &s.Curves
	for k := 1; k < len(curve.X); k++ {
		c.X, c.Y = append(c.X, curve.X[k-1]), append(c.Y, curve.Y[k-1])
		c.Slopes = append(c.Slopes, (curve.Y[k]-curve.Y[k-1])/(curve.X[k]-curve.X[k-1]))
	}
	c.Starts = append(c.Starts, float64(len(c.X)))
}

func (s *nonlinear) addEquations(e *lti.Equations, prefix string, printed func(*formula.Expr, formula.Names) string) error {
	if e.Func != nil {
		return fault.Input("the model's equations are a Go function, which cannot be exported: give them as expressions, or linearize the model")
	}
	places := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(e.Tables)) {
		places[name] = len(s.Curves.Starts) - 1
		s.addCurve(e.Tables[name])
	}
	formulas, err := ode.Parse(e.Derivatives, e.Measurements, formula.NewScope(e.States, e.Inputs, e.Constants, e.Tables))
	if err != nil {
		return err
	}
	names := formula.Names{
		Sign: prefix + "_sign",
		Table: func(name, argument string) string {
			return fmt.Sprintf("%s_curve(%d, %s)", prefix, places[name], argument)
		},
		Signal: func(index int) string {
			switch {
			case index < len(e.States):
				return fmt.Sprintf("x[%d]", index)
			case index < formulas.Signals:
				return fmt.Sprintf("v[%d]", index-len(e.States))
			}
			return fmt.Sprintf("s[%d]", index-formulas.Signals)
		},
	}
	code := func(exprs []*formula.Expr) []string {
		return list.Map(exprs, func(e *formula.Expr) string { return printed(e, names) })
	}
	s.Equations = &equations{
		Rates: code(formulas.Rates), Switches: code(formulas.Switches), Outputs: code(formulas.Outputs), Sizes: e.Sizes, Substeps: ode.Substeps(s.Dt, e.Step),
	}
	return nil
}
