package control

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"

	"example.com/sysidkit/internal/dense"
)

// minimised returns the best gain that BFGS meets within so many evaluations of a
// cost and its gradient. The cost may have kinks, and is +Inf where the loop is unstable.
func minimised(ctx context.Context, start dense.Mat, evaluations int, cost func(dense.Mat) (float64, []float64)) dense.Mat {
	best, lowest := start, math.Inf(1)
	var lastX, lastGradient []float64
	var lastCost float64
	evaluate := func(x []float64) float64 {
		if !slices.Equal(x, lastX) {
			lastX = slices.Clone(x)
			gain := dense.Wrap(start.Rows, start.Cols, lastX)
			if lastCost, lastGradient = cost(gain); lastCost < lowest {
				best, lowest = gain, lastCost
			}
		}
		return lastCost
	}
	problem := optimize.Problem{
		Func:   evaluate,
		Grad:   func(gradient, x []float64) { evaluate(x); copy(gradient, lastGradient) },
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, ctx.Err() },
	}
	settings := &optimize.Settings{FuncEvaluations: evaluations, Converger: &optimize.FunctionConverge{Absolute: 1e-5, Iterations: 20}}
	// The best gain is kept above, however the search ends.
	_, _ = optimize.Minimize(problem, start.Clone().Data, settings, &optimize.BFGS{Linesearcher: &weakWolfe{}})
	return best
}

// weakWolfe is the line search with which BFGS passes kinks, after Lewis and Overton.
// gonum's own ask for a small slope, which a kink never has.
type weakWolfe struct {
	value, slope           float64
	first, low, step, high float64
}

const valueAndSlope = optimize.FuncEvaluation | optimize.GradEvaluation

func (w *weakWolfe) Init(value, slope, step float64) optimize.Operation {
	*w = weakWolfe{value: value, slope: slope, first: step, step: step, high: math.Inf(1)}
	return valueAndSlope
}

func (w *weakWolfe) Iterate(value, slope float64) (optimize.Operation, float64, error) {
	const decrease, curvature, shortest = 1e-4, 0.5, 1e-14
	switch {
	case !(value <= w.value+decrease*w.step*w.slope):
		w.high = w.step
	case slope < curvature*w.slope:
		w.low = w.step
	default:
		return optimize.MajorIteration, w.step, nil
	}
	if w.step = (w.low + w.high) / 2; math.IsInf(w.high, 1) {
		w.step = 2 * w.low
	}
	if w.high-w.low < shortest*max(shortest*w.first, w.low) {
		return optimize.NoOperation, w.step, optimize.ErrLinesearcherFailure
	}
	return valueAndSlope, w.step, nil
}
