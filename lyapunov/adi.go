package lyapunov

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
)

// byADI returns Zᵀ by the low-rank ADI iteration, whose residual is WWᵀ.
func (p *largeProblem) byADI(ctx context.Context, result *LowRankResult) (dense.Mat, error) {
	// A factorisation costs many solves, so a shift is kept while it gains this much.
	const worthKeeping, divergence = 0.7, 1e12
	var zt rowList
	var solve func(dst, b []float64)
	var shift float64
	wt, residual := p.bt.Clone(), 1.0
	for done := false; !done; done = p.finished(ctx, result, residual) {
		if solve == nil {
			var err error
			shift = p.nextShift(wt, zt.Mat)
			if solve, err = p.a.Solver(shift); err != nil {
				return dense.Mat{}, err
			}
		}
		vt := applyToRows(solve, wt)
		wt.AddScaled(-2*shift, vt)
		vt.Scale(math.Sqrt(-2 * shift))
		for i := range vt.Rows {
			zt.add(vt.Row(i))
		}
		last := residual
		if residual = dense.MulNT(wt, wt).Norm(); !(residual < divergence) {
			return dense.Mat{}, fault.Of(ErrUnstable, "%v: the iteration diverges", ErrUnstable)
		}
		if residual > worthKeeping*last {
			solve = nil
		}
		result.Iterations++
	}
	_, vectors, ok := dense.SymEig(dense.MulNT(zt.Mat, zt.Mat))
	if !ok {
		return dense.Mat{}, errOverflow
	}
	for i := range vectors.Rows {
		slices.Reverse(vectors.Row(i))
	}
	return p.truncate(dense.MulTN(vectors, zt.Mat)), nil
}

// nextShift projects A on W and the latest columns of Z, and returns the
// magnitude of the Ritz value that would reduce the residual most, negated.
func (p *largeProblem) nextShift(wt, zt dense.Mat) float64 {
	var basis rowList
	basis.extend(wt)
	basis.extend(applyToRows(p.a.Apply, wt))
	latest := min(zt.Rows, max(12, 4*wt.Rows))
	basis.extend(zt.View(zt.Rows-latest, 0, latest, zt.Cols))
	images := applyToRows(p.a.Apply, basis.Mat)
	h, w := dense.MulNT(basis.Mat, images), dense.MulNT(basis.Mat, wt)
	best, least := -images.Norm(), math.Inf(1)
	if !h.Finite() {
		return -1
	}
	values, ok := schur.Eigenvalues(h)
	if !ok {
		return best // Any negative shift converges, if slowly.
	}
	for _, value := range values {
		shift := -cmplx.Abs(value)
		next, ok := w, shift < 0
		for step := 0; ok && step < 2; step++ {
			var solved dense.Mat
			if solved, ok = dense.Solve(h.Shifted(shift), next); ok {
				next = next.Plus(-2*shift, solved)
			}
		}
		if ok && next.Norm() < least {
			best, least = shift, next.Norm()
		}
	}
	return best
}
