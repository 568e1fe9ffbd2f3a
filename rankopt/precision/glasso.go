package precision

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// glasso raises log det W over |W − S| ≤ λ a column at a time. Each column is
// the lasso regression of one variable on the others.
func glasso(ctx context.Context, loop iterate.Loop, s dense.Mat, lambda float64) (dense.Mat, iterate.Outcome, error) {
	n := s.Rows
	// Moving towards the identity gives a start that is feasible and definite.
	share := min(1, lambda/max(s.Shifted(-1).MaxAbs(), 1e-300))
	l := lasso{w: s.Times(1 - share).Shifted(share), lambda: lambda, fitted: make([]float64, n)}
	if !dense.Cholesky(l.w.Clone()) {
		return s, iterate.Outcome{}, fault.Input("lambda %g is too small for a covariance that is singular", lambda)
	}
	betas, theta, factor := dense.New(n, n), dense.Eye(n), dense.New(n, n)
	outcome := loop.Run(ctx, func() float64 {
		moved := 0.0
		for j := 0; j < n && ctx.Err() == nil; j++ {
			beta, column := betas.Row(j), l.w.Row(j)
			l.solve(j, s.Row(j), beta)
			diagonal := 1 / (1 - dense.Dot(beta, l.fitted))
			clear(theta.Row(j))
			dense.Axpy(-diagonal, beta, theta.Row(j))
			theta.Set(j, j, diagonal)
			l.fitted[j] = 1
			for i, v := range l.fitted {
				if change := math.Abs(v - column[i]); change > moved {
					moved = change
				}
				column[i] = v
				l.w.Set(i, j, v)
			}
		}
		theta.Symmetrize()
		factor.CopyFrom(theta)
		// The true test costs an inverse, so it waits until W has settled.
		if moved > 100*loop.Tolerance || !dense.Cholesky(factor) {
			return max(moved, 2*loop.Tolerance)
		}
		return violation(s, theta, dense.CholeskyInverse(factor), lambda)
	})
	return theta, outcome, nil
}

// lasso minimises βᵀWβ/2 − βᵀs + λ‖β‖₁ with β[j] = 0, where W has a unit diagonal.
type lasso struct {
	w       dense.Mat
	lambda  float64
	fitted  []float64 // Wβ
	support []int
	values  []float64
}

// solve alternates an exact solve on the support, which ill-conditioning does
// not slow, with a sweep of coordinate descent, which changes the support.
func (l *lasso) solve(j int, s, beta []float64) {
	for range 100 {
		l.solveOnSupport(s, beta)
		settled := true
		for i, old := range beta {
			if i == j || old == 0 && math.Abs(s[i]-l.fitted[i]) <= l.lambda {
				continue
			}
			next := lowrank.Soft(s[i]-l.fitted[i]+old, l.lambda)
			if change := next - old; math.Abs(change) > 1e-13 {
				beta[i], settled = next, false
				dense.Axpy(change, l.w.Row(i), l.fitted)
			}
		}
		if settled {
			return
		}
	}
}

// solveOnSupport moves beta to the minimiser for its signs, dropping each
// element that reaches zero on the way.
func (l *lasso) solveOnSupport(s, beta []float64) {
	for blocked := 0; blocked >= 0; {
		l.support, l.values = l.support[:0], l.values[:0]
		for i, v := range beta {
			if v != 0 {
				l.support, l.values = append(l.support, i), append(l.values, s[i]-math.Copysign(l.lambda, v))
			}
		}
		step, factor := 0.0, l.w.Pick(l.support, l.support)
		if dense.Cholesky(factor) {
			step = 1
			dense.CholeskySolve(factor, dense.Wrap(len(l.values), 1, l.values))
		}
		blocked = -1
		for k, i := range l.support {
			if reach := beta[i] / (beta[i] - l.values[k]); beta[i]*l.values[k] < 0 && reach < step {
				step, blocked = reach, i
			}
		}
		for k, i := range l.support {
			beta[i] += step * (l.values[k] - beta[i])
			l.values[k] = beta[i]
		}
		if blocked >= 0 {
			beta[blocked] = 0
		}
	}
	mixRows(l.fitted, l.w, l.support, l.values)
}
