package complete

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/rankopt/internal/lowrank"
)

// altMin minimises the loss of UVᵀ plus λ(‖U‖² + ‖V‖²)/2 over U and V in turn,
// from the spectral estimate. Lowering λ gradually steers it clear of the poor
// stationary points that plain alternation finds when entries are few.
func altMin(r *run) lowrank.SVD {
	objective, descent := r.objective()
	start := r.tracker(1).Leading(r.a.adjoint(descent), r.Rank).Above(0)
	if start.Rank() == 0 {
		return start
	}
	weights := r.vector()
	objective.evaluate(r.vector(), r.b, descent, weights)
	curvature := r.density() * stat.Mean(weights, nil)
	a := newAlternation(r.Problem, objective, start.Map(func(_ int, s float64) float64 { return s / curvature }))

	stage := 0.0
	r.continuation(schedule{start.S[0] / 2, 0.5, 0.05, 0.02, 100}, func(level float64) (residual, gradient float64) {
		if level != stage {
			// A column that an earlier ridge drove to zero could never return.
			a.x.S = slices.Clone(a.x.S)
			for j, sigma := range a.x.S {
				a.x.S[j] = max(sigma, 1e-3*objective.strength*level/curvature)
			}
			a.moveTo(a.x)
			a.relax.restart()
			stage = level
		}
		strength := objective.strength
		fall := a.sweep(func(sigma float64) (value, slope float64) { return strength * level * sigma, strength * level })
		return norm(a.descent), math.Sqrt(2*curvature*fall) / strength
	})
	r.requireStationary(a.x, a.descent)
	return a.x
}
