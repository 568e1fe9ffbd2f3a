package correlation

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/cg"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

// projection finds the correlation matrix nearest to target, of any rank. It is
// the positive part of target + diag(shifts), for the shifts that minimise the dual
//
//	‖(target + diag(shifts))₊‖²/2 − Σ shifts,
//
// which Qi and Sun's semismooth Newton method finds.
type projection struct {
	target   dense.Mat
	shifts   []float64
	values   []float64 // Ascending.
	vectors  dense.Mat
	negative int // How many values are not positive.
	dual     float64
	gradient []float64 // The diagonal of the positive part, less 1.
}

// newProjection fails if the shifted matrix is not finite.
func newProjection(target dense.Mat, shifts []float64) (p *projection, ok bool) {
	p = &projection{target: target, shifts: shifts, gradient: make([]float64, target.Rows)}
	shifted := target.Clone()
	for i, shift := range shifts {
		shifted.Row(i)[i] += shift
		p.dual -= shift
	}
	if p.values, p.vectors, ok = dense.SymEig(shifted); !ok {
		return nil, false
	}
	for p.negative < len(p.values) && p.values[p.negative] <= 0 {
		p.negative++
	}
	positive := p.values[p.negative:]
	p.dual += dense.Dot(positive, positive) / 2
	for i := range p.gradient {
		p.gradient[i] = -1
		for k, v := range p.vectors.Row(i)[p.negative:] {
			p.gradient[i] += positive[k] * v * v
		}
	}
	return p, true
}

func (p *projection) residual() float64 {
	return math.Sqrt(dense.Dot(p.gradient, p.gradient) / float64(len(p.gradient)))
}

func (p *projection) run(ctx context.Context, loop iterate.Loop) iterate.Outcome {
	return loop.Run(ctx, func() float64 {
		if p.residual() <= loop.Tolerance {
			return p.residual()
		}
		direction := p.direction(ctx)
		slope := dense.Dot(direction, p.gradient)
		for step := 1.0; step > 1e-9 && ctx.Err() == nil; step /= 2 {
			shifts := slices.Clone(p.shifts)
			dense.Axpy(step, direction, shifts)
			next, ok := newProjection(p.target, shifts)
			if !ok {
				continue
			}
			// Near the solution the fall of the dual drowns in rounding.
			if next.dual < p.dual+1e-4*step*slope || step == 1 && next.residual() < p.residual()/2 {
				*p = *next
				return p.residual()
			}
		}
		if ctx.Err() != nil {
			return p.residual()
		}
		return iterate.Stall
	})
}

// direction solves the Newton equations roughly, by conjugate gradients.
func (p *projection) direction(ctx context.Context) []float64 {
	damping := 1e-4 * min(1, p.residual()) / max(1, -p.values[0])
	direction := cg.Solver{
		Apply: func(h []float64) []float64 {
			image := p.hessianTimes(h)
			dense.Axpy(damping, h, image)
			return image
		},
		MaxSteps:  100,
		Reduction: min(0.01, p.residual()),
		Done:      func([]float64) bool { return ctx.Err() != nil },
	}.Solve(p.gradient)
	dense.Scal(-1, direction)
	return direction
}

// hessianTimes returns the change of the gradient for a change h of the shifts.
func (p *projection) hessianTimes(h []float64) []float64 {
	n := len(h)
	positive := p.vectors.View(0, p.negative, n, n-p.negative)
	mixed := dense.MulTN(positive.Rescaled(h, nil), p.vectors)
	for k, value := range p.values[p.negative:] {
		row := mixed.Row(k)
		for l, other := range p.values[:p.negative] {
			row[l] *= 2 * value / (value - other)
		}
	}
	spread, result := dense.MulNT(p.vectors, mixed), make([]float64, n)
	for i := range result {
		result[i] = dense.Dot(spread.Row(i), positive.Row(i))
	}
	return result
}

// factor returns F, of at most rank columns, for which FFᵀ is the leading part
// of the projection.
func (p *projection) factor(rank int) dense.Mat {
	n := len(p.values)
	first := min(max(n-rank, p.negative), n-1)
	for first < n-1 && p.values[first] < 1e-12*p.values[n-1] {
		first++
	}
	roots := make([]float64, n-first)
	for k := range roots {
		roots[k] = math.Sqrt(max(p.values[first+k], 0))
	}
	return p.vectors.View(0, first, n, n-first).Rescaled(nil, roots)
}
