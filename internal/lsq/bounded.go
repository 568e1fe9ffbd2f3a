package lsq

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

// Bounded is to minimise ‖r(x)‖² for Lower ≤ x ≤ Upper.
type Bounded struct {
	// Cost returns ‖r(x)‖², or +Inf or NaN where r is not defined.
	Cost func(x []float64) float64
	// Normal returns JᵀJ and Jᵀr, with J = ∂r/∂x. It is only called at the x
	// of the latest call of Cost, so the two may share work.
	Normal func(x []float64) (matrix dense.Mat, gradient []float64)
	// Lower and Upper are nil, or have an entry for each parameter.
	Lower, Upper []float64
	// The point is stationary when a Gauss-Newton step promises less than this
	// fraction of the cost. The default is 1e-8.
	Tolerance float64
	// Floor is a cost so small that it is rounding.
	Floor float64
	// MaxIterations defaults to 100.
	MaxIterations int
}

// Result is the best point found.
type Result struct {
	X    []float64
	Cost float64
	Outcome
}

// At its least the damping only keeps redundant parameters harmless, and at its
// most the step is too short to matter.
var boundedDamping = Damping{First: 1e-3, Least: 1e-10, Most: 1e8, Growth: 8}

// Solve descends from start, which it first moves within the bounds. It has
// stalled, at a cost of +Inf, if r is not defined there.
func (p Bounded) Solve(ctx context.Context, start []float64) Result {
	d := &descent{Bounded: p, x: p.clamped(slices.Clone(start))}
	d.cost = p.Cost(d.x)
	if !(d.cost < math.Inf(1)) {
		return Result{d.x, math.Inf(1), Outcome{Status: sysidkit.Stalled}}
	}
	outcome := Minimise(ctx, d, boundedDamping, cmp.Or(p.MaxIterations, 100))
	return Result{d.x, d.cost, outcome}
}

// descent is a [Bounded] as a [Problem].
type descent struct {
	Bounded
	x, gradient []float64
	cost        float64
	matrix      dense.Mat
}

func (d *descent) Linearise(float64) (stationary, ok bool) {
	if len(d.x) == 0 || d.Settled() {
		return true, true
	}
	d.matrix, d.gradient = d.Normal(d.x)
	step, solved := d.step(boundedDamping.Least)
	return solved && -dense.Dot(step, d.gradient) <= cmp.Or(d.Tolerance, 1e-8)*d.cost, true
}

func (d *descent) Try(damping float64) (moved bool) {
	x, solved := d.step(damping)
	if !solved {
		return false
	}
	dense.Axpy(1, d.x, x)
	cost := d.Cost(d.clamped(x))
	moved = cost < d.cost
	if moved {
		d.x, d.cost = x, cost
	}
	return moved
}

func (d *descent) Settled() bool { return d.cost <= d.Floor }

func (p Bounded) bounds(k int) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if p.Lower != nil {
		lower = p.Lower[k]
	}
	if p.Upper != nil {
		upper = p.Upper[k]
	}
	return lower, upper
}

func (p Bounded) clamped(x []float64) []float64 {
	for k, v := range x {
		lower, upper := p.bounds(k)
		x[k] = min(max(v, lower), upper)
	}
	return x
}

// free lists the parameters that the gradient does not press against a bound.
func (p Bounded) free(x, gradient []float64) []int {
	var free []int
	for k, v := range x {
		lower, upper := p.bounds(k)
		if v > lower && gradient[k] >= 0 || v < upper && gradient[k] <= 0 {
			free = append(free, k)
		}
	}
	return free
}

// step returns that of the free parameters, and whether the equations could be solved.
func (d *descent) step(damping float64) (step []float64, solved bool) {
	step, free := make([]float64, len(d.x)), d.free(d.x, d.gradient)
	if len(free) == 0 {
		return step, true
	}
	factor, part := d.matrix.Pick(free, free), dense.New(len(free), 1)
	for i, k := range free {
		factor.Set(i, i, max(factor.At(i, i), 0)*(1+damping)+1e-200)
		part.Data[i] = -d.gradient[k]
	}
	if !dense.Cholesky(factor) {
		return nil, false
	}
	dense.CholeskySolve(factor, part)
	for i, k := range free {
		step[k] = part.Data[i]
	}
	return step, part.Finite()
}
