package lti

import (
	"cmp"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// pair returns the dynamics of two models on one time base. A static gain
// without dead time takes that of the other.
func pair(first, second *Model) (s, t system, err error) {
	s, errFirst := first.driven()
	t, errSecond := second.driven()
	if err := cmp.Or(errFirst, errSecond); err != nil {
		return s, t, err
	}
	timeless := func(m *Model, s system) bool { return s.a.Rows == 0 && slices.Max(padded(m.Delay, s.d.Cols)) == 0 }
	switch {
	case timeless(second, t) && s.dt > 0:
		t.dt = s.dt
	case timeless(first, s):
		s.dt = t.dt
	case timeless(second, t), max(s.dt, t.dt)-min(s.dt, t.dt) <= 1e-9*s.dt:
		t.dt = s.dt
	default:
		err = fault.Input("the models have the sample times %g and %g: convert one of them first", s.dt, t.dt)
	}
	return s, t, err
}

// mergedDoubts returns the doubts of both models, each once.
func mergedDoubts(first, second *Model) []sysidkit.Warning {
	doubts := slices.Clone(first.Doubts)
	for _, doubt := range second.Doubts {
		if !slices.Contains(doubts, doubt) {
			doubts = append(doubts, doubt)
		}
	}
	return doubts
}

// Series returns the model in which the outputs of first drive second. Its
// states are those of first, then those of second. A dead time that the inputs
// of second share moves to the inputs of the whole, and the rest becomes states.
//
// Like the other connections it joins deviations from the operating points, and
// drops K and the covariances.
func Series(first, second *Model) (*Model, error) {
	s, t, err := pair(first, second)
	if err != nil {
		return nil, err
	}
	if s.d.Rows != t.d.Cols {
		return nil, fault.Input("the outputs of the first model (%d) do not match the inputs of the second (%d)", s.d.Rows, t.d.Cols)
	}
	inner, outer := padded(second.Delay, t.d.Cols), padded(first.Delay, s.d.Cols)
	shared := slices.Min(inner)
	for j := range inner {
		inner[j] -= shared
	}
	for j := range outer {
		outer[j] += shared
	}
	if t, err = t.delayed(inner); err != nil {
		return nil, err
	}
	channels := *first
	channels.Delay, channels.Y0, channels.Outputs, channels.OutputUnits = outer, second.Y0, second.Outputs, second.OutputUnits
	channels.Doubts = mergedDoubts(first, second)
	return channels.with(s.then(t)).checked()
}

// then returns s followed by t.
func (s system) then(t system) system {
	a := blockDiagonal(s.a, t.a)
	a.View(s.a.Rows, 0, t.a.Rows, s.a.Rows).CopyFrom(dense.Mul(t.b, s.c))
	return system{a, dense.Stack(s.b, dense.Mul(t.b, s.d)), dense.Beside(dense.Mul(t.d, s.c), t.c), dense.Mul(t.d, s.d), s.dt}
}

func blockDiagonal(a, b dense.Mat) dense.Mat {
	return dense.Stack(dense.Beside(a, dense.New(a.Rows, b.Cols)), dense.Beside(dense.New(b.Rows, a.Cols), b))
}

// Parallel returns the sum of two models with the same inputs. It has the
// names and U0 of first, and the sum of the Y0. Where the dead times of an
// input differ, the difference becomes states.
func Parallel(first, second *Model) (*Model, error) {
	s, t, err := pair(first, second)
	if err != nil {
		return nil, err
	}
	_, inputs, outputs := s.dims()
	if t.d.Cols != inputs || t.d.Rows != outputs {
		return nil, fault.Input("the models are %d×%d and %d×%d (outputs × inputs) but must be alike", outputs, inputs, t.d.Rows, t.d.Cols)
	}
	channels := *first
	channels.Delay, channels.Y0 = make([]float64, inputs), padded(first.Y0, outputs)
	dense.Axpy(1, padded(second.Y0, outputs), channels.Y0)
	extraFirst, extraSecond := padded(first.Delay, inputs), padded(second.Delay, inputs)
	for j := range inputs {
		shared := min(extraFirst[j], extraSecond[j])
		channels.Delay[j], extraFirst[j], extraSecond[j] = shared, extraFirst[j]-shared, extraSecond[j]-shared
	}
	s, errFirst := s.delayed(extraFirst)
	t, errSecond := t.delayed(extraSecond)
	if err := cmp.Or(errFirst, errSecond); err != nil {
		return nil, err
	}
	channels.Doubts = mergedDoubts(first, second)
	return channels.with(s.plus(t)).checked()
}

func (s system) plus(t system) system {
	return system{blockDiagonal(s.a, t.a), dense.Stack(s.b, t.b), dense.Beside(s.c, t.c), s.d.Plus(1, t.d), s.dt}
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
	if t.d.Cols != s.d.Rows || t.d.Rows != s.d.Cols {
		return nil, fault.Input("the feedback is %d×%d (outputs × inputs) but must be %d×%d", t.d.Rows, t.d.Cols, s.d.Cols, s.d.Rows)
	}
	s, errForward := s.delayed(forward.Delay)
	t, errBack := t.delayed(back.Delay)
	if err := cmp.Or(errForward, errBack); err != nil {
		return nil, err
	}
	closed, ok := s.closedBy(t)
	if !ok {
		return nil, fault.Input("the loop has no solution: its direct feedthrough cancels the input")
	}
	loop := forward.with(closed)
	loop.Delay, loop.Doubts = nil, mergedDoubts(forward, back)
	return loop.checked()
}

func (s system) closedBy(back system) (system, bool) {
	open := s.then(back)
	n, inputs, _ := open.dims()
	// The input of s in terms of the states and the input of the loop.
	drive, ok := dense.Solve(open.d.Shifted(1), dense.Beside(open.c.Times(-1), dense.Eye(inputs)))
	if !ok {
		return s, false
	}
	byState, byInput := drive.View(0, 0, inputs, n), drive.View(0, n, inputs, inputs)
	c := dense.Beside(s.c, dense.New(s.c.Rows, back.a.Rows))
	return system{open.a.Plus(1, dense.Mul(open.b, byState)), dense.Mul(open.b, byInput), c.Plus(1, dense.Mul(s.d, byState)), dense.Mul(s.d, byInput), s.dt}, true
}
