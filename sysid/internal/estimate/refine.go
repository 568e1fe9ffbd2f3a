package estimate

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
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
	return t.Resume(ctx, &Refined{filter: best, Loss: bestLoss, damping: 1e-3})
}

// Resume goes on from an earlier outcome on the same record.
func (t Refinement) Resume(ctx context.Context, earlier *Refined) *Refined {
	d := &descent{Refinement: t, Refined: *earlier, counts: t.Record.Observed()}
	out := lsq.Minimise(ctx, d, lsq.Damping{First: earlier.damping, Least: ridge, Most: 1e4, Growth: 8}, t.MaxIterations-earlier.Iterations)
	return &Refined{Plant: d.filter.plant(), Loss: d.Loss, Status: out.Status, Iterations: d.Iterations, filter: d.filter, damping: out.Damping}
}

// Step returns the plant after one Gauss-Newton step from a start near the
// optimum, or nil if that does not lower the error. From an estimate on part of a
// long record, one step is as accurate as any number.
func (t Refinement) Step(start *Plant) *Plant {
	f := newFilter(start.within(t.Structure), t.Record, t.Criterion, t.Structure.Centre)
	if f == nil {
		return nil
	}
	d := &descent{Refinement: t, Refined: Refined{filter: f}, counts: t.Record.Observed()}
	d.Progress = nil
	// Each try is a pass over the record, so there are few.
	lsq.Minimise(context.Background(), d, lsq.Damping{First: 1e-8, Most: 1, Growth: 300}, 1)
	if d.filter == f {
		return nil
	}
	return d.filter.plant()
}

// descent is a refinement under way, as an [lsq.Problem].
type descent struct {
	Refinement
	Refined
	counts []float64
	// The equations belong to the filter of the jacobian, whose loss was before.
	jacobian  jacobian
	equations *normal
	before    float64
	// smallSteps counts the latest steps that each gained less than the tolerance.
	smallSteps int
}

// Linearise leaves the test of convergence to Settled, which spares the last pass over the record.
func (d *descent) Linearise(float64) (stationary, ok bool) {
	d.jacobian = newJacobian(d.filter, freedomOf(d.filter, d.Structure, true))
	all, squares := d.jacobian.moments(d.Record, 1, nil), make([]float64, d.Record.Outputs)
	for _, sum := range all {
		dense.Axpy(1, sum.squares, squares)
	}
	loss, weights := objective(d.Criterion, squares, d.counts)
	d.Loss, d.before, d.equations = loss, loss, d.jacobian.normal(all, weights)
	return false, d.equations != nil
}

func (d *descent) Try(damping float64) (moved bool) {
	trial, _ := d.jacobian.dampedStep(d.equations, damping, d.limit())
	if trial == nil {
		return false
	}
	loss, _ := objective(d.Criterion, trial.squares(d.Record), d.counts)
	moved = loss < d.before
	if moved {
		d.filter, d.Loss = trial, loss
	}
	return moved
}

func (d *descent) Settled() bool {
	d.Iterations++
	if d.Progress != nil {
		d.Progress(d.Iterations, d.Loss)
	}
	d.smallSteps++
	if d.Loss < d.before*(1-d.Tolerance) {
		d.smallSteps = 0
	}
	// One small step may only mean that the damping was still high.
	moved := d.Loss < d.before
	if moved && d.smallSteps < 2 {
		return d.Loss < exactLoss
	}
	_, promised := d.jacobian.dampedStep(d.equations, gradientDamping, d.limit())
	stationary := promised <= 2*d.Tolerance*d.equations.squares || d.Loss < roundingLoss
	return stationary || moved && d.smallSteps >= creeping
}

// damping returns what a relative damping adds to the diagonal.
func (eq *normal) damping(relative float64) []float64 {
	return list.Map(eq.matrix.Diagonal(), func(entry float64) float64 { return relative * max(entry, 0) })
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
