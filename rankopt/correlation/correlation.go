// Package correlation finds the nearest correlation matrix of a given rank.
//
// A correlation matrix of rank r says that all channels are driven by r common
// sources, which makes it a compact noise model. Without a bound on the rank,
// the same call repairs a matrix that has negative eigenvalues.
package correlation

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/covariance"
)

// Options configures [Nearest]. The zero value is the best default.
type Options struct {
	// Rank bounds the rank; 0 means no bound.
	Rank int
	// Tolerance bounds Result.Residual; 0 means 1e-8.
	Tolerance float64
	// MaxIterations limits each stage; 0 means 5000.
	MaxIterations int
	// Seed sets the small disturbance that breaks ties between eigenvalues.
	Seed     uint64
	Progress func(sysidkit.Progress)
}

// Result is a correlation matrix. It has a unit diagonal and keeps the bound on
// the rank whatever the Status.
type Result struct {
	// Correlation is Factor·Factorᵀ.
	Correlation *mat.SymDense
	// Factor has rows of unit length, and a column for each source, the strongest first.
	Factor *mat.Dense
	// Rank is the number of columns of Factor.
	Rank int
	// Distance is ‖Correlation − C‖ in the Frobenius norm.
	Distance   float64
	Status     sysidkit.Status
	Iterations int
	// Residual is the relative violation of the optimality conditions.
	Residual float64
	Warnings sysidkit.Warnings
}

var errNoFactors = fault.Input("the matrix could not be factored: its entries may be far from those of any correlation")

// Nearest solves
//
//	minimise ‖X − C‖  subject to  X ⪰ 0, diag X = 1, rank X ≤ r
//
// where C is c scaled to a unit diagonal, so c may be a covariance. It must be
// symmetric with a positive diagonal and an order of at most 5000.
//
// The bound holds when trace X equals the sum of the r largest eigenvalues, the
// Ky Fan norm. Their difference is penalised with a growing weight, and each
// step solves a convex problem by a semismooth Newton method. Descent on the
// factor finishes. Where the bound is active, the minimum found may be local.
func Nearest(ctx context.Context, c mat.Matrix, opts Options) (*Result, error) {
	loop, err := iterate.Loop{Tolerance: opts.Tolerance, MaxIterations: opts.MaxIterations, Progress: opts.Progress}.WithDefaults(1e-8, 5000)
	if err := cmp.Or(err, iterate.Nonnegative("the rank", opts.Rank)); err != nil {
		return nil, err
	}
	target, _, err := covariance.Correlation(dense.Of(c))
	if err != nil {
		return nil, err
	}
	if opts.Rank > target.Rows {
		return nil, fault.Input("the rank %d exceeds the order of the matrix, %d", opts.Rank, target.Rows)
	}
	loop.Stage = "nearest correlation"
	p, ok := newProjection(target, make([]float64, target.Rows))
	if !ok {
		return nil, errNoFactors
	}
	outcome := p.run(ctx, loop)
	factor := p.factor(target.Rows)
	if opts.Rank > 0 && factor.Cols > opts.Rank {
		steps := outcome.Iterations
		factor, outcome = penalize(ctx, loop, p, opts)
		steps += outcome.Iterations
		factor, outcome = polish(ctx, loop, target, factor)
		outcome.Iterations += steps
	}
	normalizeRows(factor)
	if factor, ok = principalAxes(factor); !ok {
		return nil, errNoFactors
	}
	x := dense.MulNT(factor, factor)
	for i := range x.Rows {
		x.Set(i, i, 1)
	}
	return &Result{
		Correlation: x.Sym(), Factor: factor.Dense(), Rank: factor.Cols, Distance: x.Plus(-1, target).Norm(),
		Status: outcome.Status, Iterations: outcome.Iterations, Residual: outcome.Residual,
		Warnings: outcome.Doubts(),
	}, outcome.Err(ctx)
}

// penalize drives the eigenvalues beyond the rank towards zero. With the Ky Fan
// norm linearised at the leading eigenvectors V, a step is the correlation
// matrix nearest to C + weight·VVᵀ.
func penalize(ctx context.Context, loop iterate.Loop, p *projection, opts Options) (dense.Mat, iterate.Outcome) {
	target, n := p.target, p.target.Rows
	inner := iterate.Loop{Tolerance: 1e-5, MaxIterations: 30}
	loop.Stage, loop.Tolerance, loop.MaxIterations = "lowering the rank", 1e-5, min(loop.MaxIterations, 60)
	rng := rand.New(rand.NewPCG(opts.Seed, 1))
	weight, disturbance := p.values[n-1-opts.Rank], 0.01/math.Sqrt(float64(n))
	outcome := loop.Run(ctx, func() float64 {
		leading := p.vectors.View(0, n-opts.Rank, n, opts.Rank).Plus(disturbance, dense.Normal(rng, n, opts.Rank))
		raised := target.Clone()
		dense.Syrk(false, weight, leading, 1, raised)
		next, ok := newProjection(raised, p.shifts)
		if !ok {
			return iterate.Stall
		}
		p = next
		p.run(ctx, inner)
		weight, disturbance = 1.4*weight, disturbance/2
		beyond := 0.0
		for _, value := range p.values[:n-opts.Rank] {
			beyond += max(value, 0)
		}
		return beyond / float64(n)
	})
	return p.factor(opts.Rank), outcome
}

// polish minimises ‖FFᵀ − C‖² over factors with unit rows, by projected gradient
// steps of Barzilai and Borwein's length.
func polish(ctx context.Context, loop iterate.Loop, target, factor dense.Mat) (dense.Mat, iterate.Outcome) {
	evaluate := func(f dense.Mat) (value float64, gradient dense.Mat) {
		normalizeRows(f)
		misfit := target.Clone()
		dense.Gemm(false, true, 1, f, f, -1, misfit)
		gradient = dense.Mul(misfit, f)
		for i := range f.Rows {
			dense.Axpy(-dense.Dot(gradient.Row(i), f.Row(i)), f.Row(i), gradient.Row(i))
		}
		return dense.Dot(misfit.Data, misfit.Data) / 4, gradient
	}
	loop.Stage = "polishing"
	size := target.Norm()
	// The steps may go uphill, but not above a running mean of the values.
	ceiling, gradient := evaluate(factor)
	step := 1 / size
	outcome := loop.Run(ctx, func() float64 {
		for ; step*size > 1e-12; step /= 4 {
			trial := factor.Plus(-step, gradient)
			value, next := evaluate(trial)
			if value > ceiling*(1+1e-13)+1e-28 {
				continue
			}
			moved, turned := trial.Plus(-1, factor), next.Plus(-1, gradient)
			if curvature := dense.Dot(moved.Data, turned.Data); curvature > 0 {
				step = min(dense.Dot(moved.Data, moved.Data)/curvature, 1e8)
			}
			factor, gradient, ceiling = trial, next, 0.9*ceiling+0.1*value
			return gradient.Norm() / (size * math.Sqrt(float64(factor.Rows)))
		}
		return iterate.Stall
	})
	return factor, outcome
}

func normalizeRows(f dense.Mat) {
	for i := range f.Rows {
		row := f.Row(i)
		if norm := math.Sqrt(dense.Dot(row, row)); norm > 0 {
			dense.Scal(1/norm, row)
		} else {
			row[0] = 1
		}
	}
}

// principalAxes rotates f to orthogonal columns of falling length, each with a
// sum that is not negative.
func principalAxes(f dense.Mat) (dense.Mat, bool) {
	u, scales, _, ok := dense.SVD(f)
	if !ok {
		return f, false
	}
	for j, sum := range u.ColumnSums() {
		scales[j] = math.Copysign(scales[j], sum)
	}
	return u.Rescaled(nil, scales), true
}
