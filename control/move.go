package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// restingSteps bounds those of Newton's method towards a move's first setpoints.
const restingSteps = 20

// prepareMove checks a scenario's Move, and fills in the defaults that it changes.
func (l *Loop) prepareMove(s *Scenario) error {
	// The stamps in a file are rounded.
	const sameStep = 1e-3
	move, dt := dense.Of(s.Move), cmp.Or(l.Controller.Signals().Dt, l.Plant.Dt)
	switch outputs := len(l.Controller.Signals().Setpoints); {
	case len(s.Step) > 0:
		return fault.Option("give a step of the setpoints or a move, not both")
	case move.Rows < 2 || move.Cols != outputs || !move.Finite():
		return fault.Input("a move needs at least two rows, each with a finite setpoint for each of %d outputs", outputs)
	case !(cmp.Or(s.MoveDt, dt) > 0) || math.IsInf(s.MoveDt, 0):
		return fault.WithCode("move_without_time", fault.Input("the loop is continuous, so the setpoints need a time"))
	case dt > 0 && s.MoveDt > 0 && math.Abs(s.MoveDt-dt) > sameStep*dt:
		return fault.Input("the setpoints are %.6g s apart, but the loop runs every %.6g s: write them at that step, "+
			"since filling in between would make up the move's acceleration", s.MoveDt, dt)
	}
	s.MoveDt, s.Step = cmp.Or(dt, s.MoveDt), []float64{0}
	s.Duration = cmp.Or(s.Duration, float64(move.Rows-1)*s.MoveDt)
	if s.Load == nil {
		s.Load = []float64{0}
	}
	return nil
}

// moveAt joins the rows of the Move by straight lines, and holds its ends.
func (s *Scenario) moveAt(time float64, setpoints []float64) {
	rows, _ := s.Move.Dims()
	place := min(max(time/s.MoveDt, 0), float64(rows-1))
	row := min(int(place), rows-2)
	for i := range setpoints {
		setpoints[i] = s.Move.At(row, i) + (place-float64(row))*(s.Move.At(row+1, i)-s.Move.At(row, i))
	}
}

// steadyChange returns the changes of a linear plant's states and inputs at rest that move its outputs from some levels to others.
func steadyChange(plant *lti.Model, from, to []float64) (states, inputs []float64) {
	p := systemOf(plant)
	n := p.Order()
	if p.Discrete() {
		p.A = p.A.Shifted(-1)
	}
	gap := dense.Wrap(n+len(to), 1, make([]float64, n+len(to)))
	floats.SubTo(gap.Data[n:], to, from)
	change, solved := gap, false
	if p.D.Rows == p.D.Cols {
		change, solved = dense.Solve(p.Matrix(), gap)
	}
	if !solved {
		change, _ = dense.LeastSquares(p.Matrix(), gap)
	}
	return change.Col(0)[:n], change.Col(0)[n:]
}

// tangentAt returns the subject's channels as a linear model, with all its states, where these inputs rest.
func (s subject) tangentAt(inputs []float64) (_ *lti.Model, err error) {
	linear := s.model
	if linear.Nonlinear != nil {
		linear, err = linearizedAt(linear, s.allInputs(inputs))
	}
	if err != nil {
		return nil, err
	}
	return channelsOf(linear, s.inputs, s.outputs)
}

// inputsFor returns those that hold the outputs at a target, or as near as Newton's method comes from the loop's own points.
func (l *Loop) inputsFor(target, start []float64) []float64 {
	if l.Range != nil {
		start = l.Range.nearest(target).Plant.U0
	}
	best, least := start, math.Inf(1)
	for range restingSteps {
		tangent, err := l.subject().tangentAt(start)
		if err != nil {
			break
		}
		levels := list.Padded(tangent.Y0, len(target))
		_, change := steadyChange(tangent, levels, target)
		next := floats.AddTo(change, change, start)
		if l.Plant.Nonlinear == nil {
			return next
		}
		miss := floats.Distance(levels, target, 2)
		if !(miss < least) {
			break
		}
		best, least, start = start, miss, next
	}
	return best
}

// restAtMove shifts a plant that integrates to the move's first setpoints, where its inputs alone do not bring it.
// If that fails, or they are out of its reach, a warning will say where the loop began.
func (t *trial) restAtMove() {
	tangent, err := subject{model: t.model, inputs: t.driven, outputs: t.read}.tangentAt(t.Start)
	if err != nil || unsettledModes(tangent) == 0 {
		return
	}
	target, best, least := mat.Row(nil, 0, t.Move), slices.Clone(t.plant.State), math.Inf(1)
	for range restingSteps {
		t.measure()
		miss := floats.Distance(t.measured[:len(target)], target, 2)
		if !(miss < least) {
			break
		}
		best, least = slices.Clone(t.plant.State), miss
		change, _ := steadyChange(tangent, t.measured[:len(target)], target)
		floats.Add(t.plant.State, change)
	}
	copy(t.plant.State, best)
}

// addErrors compares the outputs with the move as the feedback sees it.
func (s *Simulation) addErrors(controller Controller) {
	// A gap at the start of more than this share of the largest error shows in the figures.
	const noticeable, rounding = 0.1, 1e-9
	stepper, ok := controller.(*Stepper)
	if ok && stepper.pid != nil {
		s.SetpointDelay = stepper.pid.Gains[0].Follow.Delay
	}
	s.Errors = mat.DenseCopyOf(s.Outputs)
	for k, time := range s.Time {
		s.moveAt(time-s.SetpointDelay, s.Errors.RawRowView(k))
	}
	s.Errors.Sub(s.Errors, s.Outputs)
	for i, name := range controller.Signals().Setpoints {
		largest := func(m *mat.Dense) float64 { return floats.Norm(mat.Col(nil, i, m), math.Inf(1)) }
		if math.Abs(s.Errors.At(0, i)) > max(noticeable*largest(s.Errors), rounding*largest(s.Setpoints)) {
			s.Warnings.Add("move_start", "%s begins at %.6g and its setpoint at %.6g, so the tracking error holds that step", name, s.Outputs.At(0, i), s.Move.At(0, i))
		}
	}
}
