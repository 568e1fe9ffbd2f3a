package estimate

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Refinement minimises an error over all parameters of a plant, by the
// Levenberg-Marquardt method with analytic Jacobians. It keeps the plant stable
// for Simulation, and its predictor stable for Prediction.
type Refinement struct {
	Record    dataset.Record
	Structure Structure
	Criterion Criterion
	// Lifetime, unless 0, bounds the time constants of those poles, in samples.
	Lifetime float64
	// The work ends when steps lower the error by less than this fraction.
	Tolerance     float64
	MaxIterations int
	// Progress, if set, is called after each step.
	Progress func(iteration int, loss float64)
}

// Refined is the outcome of a refinement. After Simulation its K is zero.
type Refined struct {
	*Plant
	// Loss is the mean over the outputs of the root mean square error:
	// arithmetic for Simulation and geometric for Prediction.
	Loss       float64
	Status     sysidkit.Status
	Iterations int

	filter  *filter
	damping float64
}

func (t Refinement) limit() float64 {
	if t.Lifetime > 0 {
		return min(math.Exp(-1/t.Lifetime), maxRadius)
	}
	return maxRadius
}

const (
	// An error of exactLoss is rounding, and from roundingLoss down so is its gradient.
	exactLoss, roundingLoss = 3e-14, 1e-9
	// With this damping a step follows the scaled gradient, so that what it
	// promises measures how far the point is from stationary.
	gradientDamping = 1
	// After so many small steps in a row, the error has settled along a curved
	// valley or a bound, where the gradient overstates what is left.
	creeping = 8
)

// From refines the start that has the least error once its gains are fitted.
// It returns nil if none is usable.
func (t Refinement) From(ctx context.Context, starts ...*Plant) *Refined {
	var best *filter
	bestLoss := math.Inf(1)
	counts := t.Record.Observed()
	for _, start := range starts {
		if start == nil || ctx.Err() != nil {
			continue
		}
		f := newFilter(start.within(t.Structure), t.Record, t.Criterion, t.Structure.Centre)
		if f == nil {
			continue
		}
		f.confine(t.limit(), true)
		if f = fitLinear(f, t.Record, freedomOf(f, t.Structure, false)); f == nil {
			continue
		}
		if loss, _ := objective(t.Criterion, f.squares(t.Record), counts); loss < bestLoss {
			best, bestLoss = f, loss
		}
	}
	if best == nil {
		return nil
	}
	return t.Resume(ctx, &Refined{filter: best, damping: 1e-3})
}

// Resume goes on from an earlier outcome on the same record.
func (t Refinement) Resume(ctx context.Context, earlier *Refined) *Refined {
	f := earlier.filter
	counts, free := t.Record.Observed(), freedomOf(f, t.Structure, true)
	out := &Refined{Status: sysidkit.IterationLimit, Iterations: earlier.Iterations}
	var weights []float64
	out.Loss, weights = objective(t.Criterion, f.squares(t.Record), counts)
	damping, smallSteps := earlier.damping, 0
	for out.Iterations < t.MaxIterations && out.Status == sysidkit.IterationLimit {
		if ctx.Err() != nil {
			out.Status = sysidkit.Canceled
			break
		}
		j := newJacobian(f, free)
		eq := j.normal(j.moments(t.Record, 1, nil), weights)
		if eq == nil {
			out.Status = sysidkit.Stalled
			break
		}
		before, squares := out.Loss, eq.squares
		for ; damping < 1e4; damping *= 8 {
			trial, _ := j.dampedStep(eq, damping, t.limit())
			if trial == nil {
				continue
			}
			if loss, w := objective(t.Criterion, trial.squares(t.Record), counts); loss < before {
				f, out.Loss, weights = trial, loss, w
				break
			}
		}
		out.Iterations++
		if t.Progress != nil {
			t.Progress(out.Iterations, out.Loss)
		}
		// One small step may only mean that the damping was still high.
		if smallSteps++; out.Loss < before*(1-t.Tolerance) {
			smallSteps = 0
		}
		if smallSteps >= 2 || out.Loss == before {
			_, promised := j.dampedStep(eq, gradientDamping, t.limit())
			if promised <= 2*t.Tolerance*squares || out.Loss < roundingLoss {
				out.Status = sysidkit.Converged
			} else if out.Loss == before {
				out.Status = sysidkit.Stalled
			} else if smallSteps >= creeping {
				out.Status = sysidkit.Converged
			}
		}
		if out.Loss < exactLoss {
			out.Status = sysidkit.Converged
		}
		damping = max(damping/10, ridge)
	}
	out.filter, out.damping, out.Plant = f, damping, f.plant()
	return out
}

// Step returns the plant after one Gauss-Newton step from a start near the
// optimum, or nil if that does not lower the error. From an estimate on part of a
// long record, one step is as accurate as any number.
func (t Refinement) Step(start *Plant) *Plant {
	f := newFilter(start.within(t.Structure), t.Record, t.Criterion, t.Structure.Centre)
	if f == nil {
		return nil
	}
	j, counts := newJacobian(f, freedomOf(f, t.Structure, true)), t.Record.Observed()
	all, squares := j.moments(t.Record, 1, nil), make([]float64, t.Record.Outputs)
	for _, sum := range all {
		dense.Axpy(1, sum.squares, squares)
	}
	before, weights := objective(t.Criterion, squares, counts)
	eq := j.normal(all, weights)
	for damping := 1e-8; eq != nil && damping < 1; damping *= 300 {
		if trial, _ := j.dampedStep(eq, damping, t.limit()); trial != nil {
			if after, _ := objective(t.Criterion, trial.squares(t.Record), counts); after < before {
				return trial.plant()
			}
		}
	}
	return nil
}

// damping returns what a relative damping adds to the diagonal.
func (eq *normal) damping(relative float64) []float64 {
	extra := make([]float64, len(eq.diagonal))
	for k := range extra {
		extra[k] = relative * max(eq.matrix.At(k, k), 0)
	}
	return extra
}

// dampedStep returns the filter after one step, or nil, and what the step
// promises to take off the weighted squares. Poles that it would take beyond the
// limit stop on it, and the other parameters are solved for again with that known.
func (j jacobian) dampedStep(eq *normal, damping, limit float64) (_ *filter, promised float64) {
	extra, pinned := eq.damping(damping), map[int]float64{}
	for attempt := 0; ; attempt++ {
		step, ok := eq.solve(extra, pinned)
		if !ok {
			return nil, math.Inf(1)
		}
		trial := j.moved(eq, step.Data)
		fixed := trial.confine(limit, false)
		if len(fixed) == 0 || attempt == 1 {
			return trial, dense.Dot(step.Data, eq.gradient.Data)
		}
		for _, k := range fixed {
			pinned[k] = trial.poles[k] - j.poles[k]
		}
	}
}
