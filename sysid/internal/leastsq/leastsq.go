// Package leastsq minimises a sum of squares over a few bounded parameters, by
// the Levenberg-Marquardt method.
package leastsq

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

// Problem is to minimise ‖r(x)‖² for Lower ≤ x ≤ Upper.
type Problem struct {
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
	// Status is Converged only at a stationary point, and Stalled if no step
	// helps elsewhere.
	Status     sysidkit.Status
	Iterations int
}

const (
	// The damping is relative to the diagonal of JᵀJ. At its least it only keeps
	// redundant parameters harmless, and at its most the step is too short to matter.
	leastDamping, firstDamping, mostDamping = 1e-10, 1e-3, 1e8
)

// Solve descends from start, which it first moves within the bounds.
func (p Problem) Solve(ctx context.Context, start []float64) Result {
	out := Result{X: p.clamped(slices.Clone(start)), Status: sysidkit.IterationLimit}
	if out.Cost = p.Cost(out.X); !(out.Cost < math.Inf(1)) {
		out.Cost, out.Status = math.Inf(1), sysidkit.Stalled
		return out
	}
	damping, tolerance := firstDamping, cmp.Or(p.Tolerance, 1e-8)
	for ; out.Iterations < cmp.Or(p.MaxIterations, 100); out.Iterations++ {
		if ctx.Err() != nil {
			out.Status = sysidkit.Canceled
			return out
		}
		if len(out.X) == 0 || out.Cost <= p.Floor {
			out.Status = sysidkit.Converged
			return out
		}
		matrix, gradient := p.Normal(out.X)
		free := p.free(out.X, gradient)
		if step := dampedStep(matrix, gradient, free, leastDamping); step != nil && -dense.Dot(step, gradient) <= tolerance*out.Cost {
			out.Status = sysidkit.Converged
			return out
		}
		for ; damping < mostDamping; damping *= 8 {
			x := dampedStep(matrix, gradient, free, damping)
			if x == nil {
				continue
			}
			dense.Axpy(1, out.X, x)
			if cost := p.Cost(p.clamped(x)); cost < out.Cost {
				out.X, out.Cost = x, cost
				break
			}
		}
		if damping >= mostDamping {
			out.Status = sysidkit.Stalled
			return out
		}
		damping = max(damping/10, leastDamping)
	}
	return out
}

func (p Problem) bounds(k int) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if p.Lower != nil {
		lower = p.Lower[k]
	}
	if p.Upper != nil {
		upper = p.Upper[k]
	}
	return lower, upper
}

func (p Problem) clamped(x []float64) []float64 {
	for k, v := range x {
		lower, upper := p.bounds(k)
		x[k] = min(max(v, lower), upper)
	}
	return x
}

// free lists the parameters that the gradient does not press against a bound.
func (p Problem) free(x, gradient []float64) []int {
	var free []int
	for k, v := range x {
		lower, upper := p.bounds(k)
		if v > lower && gradient[k] >= 0 || v < upper && gradient[k] <= 0 {
			free = append(free, k)
		}
	}
	return free
}

// dampedStep returns the step of the free parameters, or nil.
func dampedStep(matrix dense.Mat, gradient []float64, free []int, damping float64) []float64 {
	step := make([]float64, len(gradient))
	if len(free) == 0 {
		return step
	}
	factor, part := matrix.Pick(free, free), dense.New(len(free), 1)
	for i, k := range free {
		factor.Set(i, i, max(factor.At(i, i), 0)*(1+damping)+1e-200)
		part.Data[i] = -gradient[k]
	}
	if !dense.Cholesky(factor) {
		return nil
	}
	if dense.CholeskySolve(factor, part); !part.Finite() {
		return nil
	}
	for i, k := range free {
		step[k] = part.Data[i]
	}
	return step
}
