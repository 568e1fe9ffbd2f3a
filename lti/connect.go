package lti

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// pair returns the dynamics of two models on one time base. A static gain
// without dead time takes that of the other.
func pair(first, second *Model) (s, t system, err error) {
	s, errFirst := first.driven()
	t, errSecond := second.driven()
	if err := cmp.Or(errFirst, errSecond); err != nil {
		return s, t, err
	}
	timeless := func(m *Model, s system) bool { return s.A.Rows == 0 && slices.Max(list.Padded(m.Delay, s.D.Cols)) == 0 }
	switch {
	case timeless(second, t) && s.Dt > 0:
		t.Dt = s.Dt
	case timeless(first, s):
		s.Dt = t.Dt
	case timeless(second, t), max(s.Dt, t.Dt)-min(s.Dt, t.Dt) <= 1e-9*s.Dt:
		t.Dt = s.Dt
	default:
		err = fault.Input("the models have the sample times %g and %g: convert one of them first", s.Dt, t.Dt)
	}
	return s, t, err
}

// operand is one side of a connection.
type operand struct {
	model    *Model
	dynamics system
	// inside is the dead time of each input that has to become states.
	inside []float64
}

// connecting returns the model with the channels of m that join makes of two sides.
// again is the whole connection, for the rivals.
func (m *Model) connecting(sides [2]operand, again func(_, _ *Model) (*Model, error), join func(s, t system) (system, error)) (*Model, error) {
	connect := func(sides [2]operand) (system, error) {
		s, errFirst := sides[0].dynamics.delayed(sides[0].inside)
		t, errSecond := sides[1].dynamics.delayed(sides[1].inside)
		if err := cmp.Or(errFirst, errSecond); err != nil {
			return s, err
		}
		return join(s, t)
	}
	s, err := connect(sides)
	if err != nil {
		return nil, err
	}
	joined := m.with(s)
	for _, doubt := range sides[1].model.Doubts {
		if !slices.Contains(joined.Doubts, doubt) {
			joined.Doubts = append(joined.Doubts, doubt)
		}
	}
	first, second := sides[0].model.TestedTo, sides[1].model.TestedTo
	joined.TestedTo = cmp.Or(min(first, second), first, second)
	joined.Rivals, err = joinedRivals(sides[0].model, sides[1].model, again)
	if err != nil {
		return nil, err
	}
	var factors []dense.Mat
	for i, side := range sides {
		if side.model.uncertain() {
			factors = append(factors, dense.Of(side.model.carried(part{system: s}, plain(func(moved system) (system, error) {
				changed := sides
				moved.Dt = side.dynamics.Dt
				changed[i].dynamics = moved
				return connect(changed)
			}))))
		}
	}
	// The uncertainty of only one of two uncertain sides would give false error bars.
	if len(factors) > 0 && !slices.ContainsFunc(factors, dense.Mat.Empty) {
		joined.CovarianceFactor = compacted(dense.Stack(factors...)).Dense()
	}
	return joined.checked()
}

// Series returns the model in which the outputs of first drive second. Its
// states are those of first, then those of second. A dead time that the inputs
// of second share moves to the inputs of the whole, and the rest becomes states.
//
// Like the other connections it joins deviations from the operating points, has
// the Doubts and the Rivals of both models, carries their uncertainties as if they were
// independent, and drops their noise models.
func Series(first, second *Model) (*Model, error) {
	s, t, err := pair(first, second)
	if err != nil {
		return nil, err
	}
	if s.D.Rows != t.D.Cols {
		return nil, fault.Input("the outputs of the first model (%d) do not match the inputs of the second (%d)", s.D.Rows, t.D.Cols)
	}
	inner, outer := list.Padded(second.Delay, t.D.Cols), list.Padded(first.Delay, s.D.Cols)
	shared := slices.Min(inner)
	floats.AddConst(-shared, inner)
	floats.AddConst(shared, outer)
	channels := *first
	channels.Delay, channels.Y0, channels.Outputs, channels.OutputUnits = outer, second.Y0, second.Outputs, second.OutputUnits
	return channels.connecting([2]operand{{model: first, dynamics: s}, {model: second, dynamics: t, inside: inner}}, Series,
		func(s, t system) (system, error) { return system{s.Then(t.System)}, nil })
}

// Parallel returns the sum of two models with the same inputs. It has the
// names and U0 of first, and the sum of the Y0. Where the dead times of an
// input differ, the difference becomes states.
func Parallel(first, second *Model) (*Model, error) {
	s, t, err := pair(first, second)
	if err != nil {
		return nil, err
	}
	_, inputs, outputs := s.Dims()
	if t.D.Cols != inputs || t.D.Rows != outputs {
		return nil, fault.Input("the models are %d×%d and %d×%d (outputs × inputs) but must be alike", outputs, inputs, t.D.Rows, t.D.Cols)
	}
	channels := *first
	channels.Delay, channels.Y0 = make([]float64, inputs), list.Padded(first.Y0, outputs)
	dense.Axpy(1, list.Padded(second.Y0, outputs), channels.Y0)
	extraFirst, extraSecond := list.Padded(first.Delay, inputs), list.Padded(second.Delay, inputs)
	for j := range inputs {
		shared := min(extraFirst[j], extraSecond[j])
		channels.Delay[j], extraFirst[j], extraSecond[j] = shared, extraFirst[j]-shared, extraSecond[j]-shared
	}
	return channels.connecting([2]operand{{model: first, dynamics: s, inside: extraFirst}, {model: second, dynamics: t, inside: extraSecond}}, Parallel,
		func(s, t system) (system, error) { return system{s.Plus(t.System)}, nil })
}

// Feedback returns the loop y = forward(u − back(y)), with the channels of
// forward. A nil back is the identity. Dead time becomes states, so a
// continuous loop cannot have any: see [Model.Pade] and [Model.Convert].
func Feedback(forward, back *Model) (*Model, error) {
	if back == nil {
		_, _, outputs := forward.Dims()
		back = &Model{D: dense.Eye(outputs).Dense()}
	}
	s, t, err := pair(forward, back)
	if err != nil {
		return nil, err
	}
	if t.D.Cols != s.D.Rows || t.D.Rows != s.D.Cols {
		return nil, fault.Input("the feedback is %d×%d (outputs × inputs) but must be %d×%d", t.D.Rows, t.D.Cols, s.D.Cols, s.D.Rows)
	}
	channels := *forward
	channels.Delay = nil
	return channels.connecting([2]operand{{model: forward, dynamics: s, inside: forward.Delay}, {model: back, dynamics: t, inside: back.Delay}}, Feedback,
		func(s, t system) (system, error) {
			closed, ok := s.Feedback(t.System)
			if !ok {
				return s, fault.Input("the loop has no solution: its direct feedthrough cancels the input")
			}
			return system{closed}, nil
		})
}
