package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/rankopt/internal/lowrank"
)

// irls minimises Σ σᵢᵖ, for p = ½, subject to A(X) = b. Each step minimises
// trace(XWXᵀ) over the matrices that fit, with W = V·diag(max(σ, ε))^(p−2)·Vᵀ
// from the last X and a smoothing ε that falls. Steps weight the rows and the
// columns in turn.
//
// W⁻¹ is a multiple of I plus a part of low rank, so by Woodbury's identity the
// minimiser is a ridge fit LVᵀ plus A* of its residual, and is never formed.
func irls(r *run) lowrank.SVD {
	const power = 0.5
	sides := [2]*Problem{r.Problem, r.transposed()}
	partials := [2]*lowrank.Partial{r.tracker(1), r.tracker(1)}
	residual := slices.Clone(r.b)
	first := 0.7 * r.leadingValue(r.b)
	x := partials[0].Above(r.a.adjoint(r.b), first, r.most)
	r.continuation(schedule{first, 0.7, 0.7, 0.05, 50}, func(smoothing float64) (misfit, gradient float64) {
		before := x
		for side, p := range sides {
			x = x.Above(smoothing)
			ridge := make([]float64, x.Rank())
			for j, sigma := range x.S {
				ridge[j] = 1 / max(math.Pow(sigma/smoothing, 2-power)-1, 1e-9)
			}
			fit := lowrank.Product{Left: p.a.fitLeft(x.V, p.b, nil, ridge), Right: x.V}
			misfit = p.residual(residual, fit)
			x = partials[side].Above(lowrank.Sum{fit, p.a.adjoint(residual)}, smoothing, r.most).T()
		}
		return misfit, r.density() * lowrank.Distance(x, before)
	})
	return x
}
