package lti

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
)

// ErrNonlinear is the error of whatever needs a linear model and gets one with a
// [Nonlinearity]: [Model.Linearize] it first. It also matches [sysidkit.ErrInput].
var ErrNonlinear = fault.WithCode("nonlinear_model", fault.Input("the model is nonlinear, and this needs a linear one: linearize it at an operating point first"))

// Nonlinearity is what a model has beyond its linear core. A signal passes
//
//	input → actuator → input curve → dead time → core → output curve → output
//
// where the core is the model's own A, B, C, D, U0 and Y0, with any Terms added, or else the
// Equations. The Disturbance is added last. Each list has an entry for each input or
// output, or is nil.
type Nonlinearity struct {
	Actuators                 []Actuator
	InputCurves, OutputCurves []Curve
	Terms                     *Terms
	Equations                 *Equations
	// InputRange and OutputRange hold the least and the greatest value that the log
	// covered. Beyond them the model is a guess: see [Model.Extrapolation].
	InputRange, OutputRange [][2]float64
	// RestInputs are those of the operating point, as they are logged. They default to U0.
	RestInputs []float64
	// Lateness is the share of the lag at an operating point by which the dead time there may be longer than the model's.
	Lateness float64
}

// Terms add bounded units w to a discrete core, with v = input − U0 as in [Model]:
//
//	[x(t+1); y(t) − Y0] = [A B; C D] [x; v] + W [w; 1],   w = s/√(1 + s²),   s = V [x; v; 1]
//
// So a bounded input gives a bounded output if A is stable. The states are of about unit size.
type Terms struct{ V, W *mat.Dense }

// Static reports whether the core is linear, so that only the gains change with the operating point.
func (n *Nonlinearity) Static() bool { return n == nil || n.Terms == nil && n.Equations == nil }

// AtInputs reports whether all of the nonlinearity lies before the core.
func (n *Nonlinearity) AtInputs() bool {
	return n == nil || n.Static() && !slices.ContainsFunc(n.OutputCurves, func(c Curve) bool { return !c.IsZero() })
}

// Passed returns what the actuator and the curve of an input make of a signal.
func (n *Nonlinearity) Passed(input int, u []float64) []float64 {
	n = n.orNone()
	return list.Map(entry(n.Actuators, input).Apply(u), entry(n.InputCurves, input).At)
}

// passed is Passed for one position of the actuator.
func (n *Nonlinearity) passed(input int, position float64) float64 {
	return entry(n.InputCurves, input).At(entry(n.Actuators, input).passes(position))
}

// inputSlope is that of passed.
func (n *Nonlinearity) inputSlope(input int, position float64) float64 {
	actuator := entry(n.Actuators, input)
	return entry(n.InputCurves, input).Slope(actuator.passes(position)) * actuator.slope(position)
}

func (m *Model) nonlinear() bool { return m != nil && m.Nonlinear != nil }

func (n *Nonlinearity) orNone() *Nonlinearity {
	if n == nil {
		return &Nonlinearity{}
	}
	return n
}

func (n *Nonlinearity) clone() *Nonlinearity {
	if n == nil {
		return nil
	}
	clone := &Nonlinearity{
		Actuators: slices.Clone(n.Actuators), InputRange: slices.Clone(n.InputRange), OutputRange: slices.Clone(n.OutputRange),
		RestInputs: slices.Clone(n.RestInputs), Equations: n.Equations.clone(), Lateness: n.Lateness,
	}
	for _, curve := range n.InputCurves {
		clone.InputCurves = append(clone.InputCurves, curve.clone())
	}
	for _, curve := range n.OutputCurves {
		clone.OutputCurves = append(clone.OutputCurves, curve.clone())
	}
	if n.Terms != nil {
		clone.Terms = &Terms{V: dense.From(n.Terms.V).Dense(), W: dense.From(n.Terms.W).Dense()}
	}
	return clone
}

// validate checks the nonlinearity of a model whose other fields are right.
func (n *Nonlinearity) validate(m *Model) error {
	if n == nil {
		return nil
	}
	states, inputs, outputs := m.Dims()
	for _, field := range []struct {
		name      string
		got, want int
	}{
		{"actuators", len(n.Actuators), inputs}, {"input_curves", len(n.InputCurves), inputs}, {"output_curves", len(n.OutputCurves), outputs},
		{"input_range", len(n.InputRange), inputs}, {"output_range", len(n.OutputRange), outputs}, {"rest_inputs", len(n.RestInputs), inputs},
	} {
		if field.got != 0 && field.got != field.want {
			return fault.Input("%s has length %d but must have %d", field.name, field.got, field.want)
		}
	}
	for j, actuator := range n.Actuators {
		if err := actuator.Validate(); err != nil {
			return fmt.Errorf("actuator %d: %w", j+1, err)
		}
	}
	for side, curves := range [][]Curve{n.InputCurves, n.OutputCurves} {
		for k, curve := range curves {
			if err := curve.Validate(); err != nil {
				return fmt.Errorf("%s curve %d: %w", []string{"input", "output"}[side], k+1, err)
			}
		}
	}
	disordered := func(r [2]float64) bool { return !allFinite(r[:]) || r[0] > r[1] }
	switch {
	case inputs == 0 && n.Equations == nil:
		return fault.Input("a nonlinear model needs an input")
	case slices.ContainsFunc(slices.Concat(n.InputRange, n.OutputRange), disordered):
		return fault.Input("a range must be two finite numbers, the lower first")
	case !allFinite(n.RestInputs):
		return fault.Input("rest_inputs holds NaN or infinity")
	case !(n.Lateness >= 0 && n.Lateness <= 1):
		return fault.Input("lateness is %g but must be from 0 to 1", n.Lateness)
	case n.Terms != nil && n.Equations != nil:
		return fault.Input("a model has either terms or equations, not both")
	case n.Terms != nil && m.Dt == 0:
		return fault.Input("nonlinear terms need a sample time")
	case n.Terms != nil:
		return n.Terms.validate(states, inputs, outputs)
	case n.Equations != nil:
		return n.Equations.validate(states, inputs, outputs)
	}
	return nil
}

func (t *Terms) validate(states, inputs, outputs int) error {
	v, w := dense.Of(t.V), dense.Of(t.W)
	switch {
	case v.Cols != states+inputs+1:
		return fault.Input("terms_V has %d columns but must have %d: the states, the inputs and a constant", v.Cols, states+inputs+1)
	case w.Rows != states+outputs || w.Cols != v.Rows+1:
		return fault.Input("terms_W is %d×%d but must be %d×%d", w.Rows, w.Cols, states+outputs, v.Rows+1)
	case !v.Finite() || !w.Finite():
		return fault.Input("the terms hold NaN or infinity")
	}
	return nil
}

// Core returns the linear part of a model whose nonlinearity is [Nonlinearity.Static], with
// the rivals that differ from it in nothing else. It shares its matrices with m.
func (m *Model) Core() *Model {
	core := *m
	core.Nonlinear = nil
	core.Rivals = list.Filter(m.Rivals, func(rival *Model) bool { return rival.Nonlinear == nil })
	return &core
}

// RestInputs returns the inputs of the operating point, as they are logged.
func (m *Model) RestInputs() []float64 {
	_, inputs, _ := m.Dims()
	if own := m.Nonlinear.orNone().RestInputs; len(own) > 0 {
		return slices.Clone(own)
	}
	return list.Padded(m.U0, inputs)
}

// Extrapolation warns of the channels on which inputs u or outputs y, either of which may be nil,
// leave the range of a nonlinear model's log by more than a twentieth of it.
func (m *Model) Extrapolation(u, y mat.Matrix) (warnings sysidkit.Warnings) {
	const margin = 0.05
	_, inputs, outputs := m.Dims()
	n := m.Nonlinear.orNone()
	check := func(signal dense.Mat, names []string, ranges [][2]float64) {
		for j, covered := range ranges[:min(len(ranges), signal.Cols)] {
			farthest, distance := 0.0, margin*(covered[1]-covered[0])
			outside := false
			for _, v := range signal.Col(j) {
				if beyond := max(covered[0]-v, v-covered[1]); beyond > distance {
					farthest, distance, outside = v, beyond, true
				}
			}
			if outside {
				warnings.Add("extrapolating", "the model is extrapolating: %s reaches %s, but its log covered only %s to %s",
					names[j], words.Number(farthest), words.Number(covered[0]), words.Number(covered[1]))
			}
		}
	}
	check(dense.Of(u), list.Named(m.Inputs, "u", inputs), n.InputRange)
	check(dense.Of(y), list.Named(m.Outputs, "y", outputs), n.OutputRange)
	return warnings
}
