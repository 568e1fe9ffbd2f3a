package control

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// inputPath is what lies between a command and the core of a model: its actuator and its curve.
type inputPath struct {
	model *lti.Model
	input int
	// levels are even steps through the input's range, and passed is what reaches the core at each.
	levels, passed []float64
	// meanSlope is that of the size of the slope.
	meanSlope float64
}

func newInputPath(model *lti.Model, input int, ends [2]float64) inputPath {
	const cells = 128
	p := inputPath{model: model, input: input, levels: floats.Span(make([]float64, cells+1), ends[0], ends[1])}
	p.passed = list.Map(p.levels, p.at)
	p.meanSlope = floats.Distance(p.passed[1:], p.passed[:cells], 1) / (ends[1] - ends[0])
	return p
}

func (p inputPath) at(command float64) float64 {
	return p.model.Nonlinear.Passed(p.input, []float64{command})[0]
}

// slope returns the size of the slope at a command that the actuator passes on.
func (p inputPath) slope(command float64) float64 {
	past := entryOf(p.model.Nonlinear.Actuators, p.input).Apply([]float64{command})[0]
	return math.Abs(entryOf(p.model.Nonlinear.InputCurves, p.input).Slope(past))
}

// limits returns the actuator's, or the commands past which the curve is flat to the end of the range.
func (p inputPath) limits() (low, high float64) {
	low, high = entryOf(p.model.Nonlinear.Actuators, p.input).Bounds()
	flatBelow, flatAbove := lti.Curve{X: p.levels, Y: p.passed}.Limits(p.levels[0], p.levels[len(p.levels)-1])
	return max(low, flatBelow), min(high, flatAbove)
}

// inverse returns the curve that undoes the path, with the slope 1 at the command rest, and the path's slope that
// this leaves. It errs towards too little gain: each cell takes the steepest slope near it, as a fit
// rounds corners and misplaces them, and a dead band is crossed only so many times as fast.
func (p inputPath) inverse(rest float64) (curve lti.Curve, slope float64) {
	const reach, mostBoost = 3, 15
	cells, width := len(p.levels)-1, p.levels[1]-p.levels[0]
	slopes := make([]float64, cells)
	for k := range slopes {
		slopes[k] = math.Abs(p.passed[k+1]-p.passed[k]) / width
	}
	forward, before := lti.Curve{X: p.levels[:1:1], Y: []float64{0}}, 0.0
	for k := range slopes {
		steepest := max(slices.Max(slopes[max(k-reach, 0):min(k+reach+1, cells)]), p.meanSlope/mostBoost)
		end := forward.Y[len(forward.Y)-1] + steepest*width
		if straight := math.Abs(steepest-before) < 1e-9*steepest; straight {
			forward.X, forward.Y = forward.X[:len(forward.X)-1], forward.Y[:len(forward.Y)-1]
		}
		forward.X, forward.Y, before = append(forward.X, p.levels[k+1]), append(forward.Y, end), steepest
	}
	slope, origin := forward.Slope(rest), forward.At(rest)
	return lti.Curve{X: list.Map(forward.Y, func(v float64) float64 { return rest + (v-origin)/slope }), Y: forward.X}, slope
}
