package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// lmafit minimises ‖LRᵀ − Z‖ over L, R and the Z that fit the data, in turn.
// With Z = LRᵀ + ωA*(b − A(LRᵀ)), a step is L ← orth(ZR) and R ← ZᵀL. The
// over-relaxation ω grows while progress is slow, and returns to 1 when a step
// fails to lower the residual.
func lmafit(r *run) lowrank.SVD {
	const slow = 0.7
	basis := r.tracker(1).Leading(r.a.adjoint(r.b), r.Rank)
	x, right := r.zero().Product(), basis.V
	residual, work := slices.Clone(r.b), r.vector()
	misfit, omega, increment := r.size, 1.0, 1.0
	for {
		clear(work)
		dense.Axpy(omega, residual, work)
		z := lowrank.Sum{x, r.a.adjoint(work)}
		left, _ := lowrank.Orthonormalize(lowrank.Apply(z, false, right))
		trial := lowrank.Product{Left: left, Right: lowrank.Apply(z, true, left)}
		ratio := r.residual(work, trial) / misfit
		var stationary bool
		if ratio < 1 {
			x, misfit, residual, work = trial, misfit*ratio, work, residual
			right, _ = lowrank.Orthonormalize(x.Right)
			stationary = math.Sqrt((1-ratio)/omega) <= r.Tolerance
			if ratio > slow {
				increment = max(increment, (omega-1)/4)
				omega += increment
			}
		} else {
			stationary = omega == 1 // The plain step cannot fail anywhere else.
			omega, increment = 1, max(0.1*(omega-1), 0.1)
		}
		if !r.next(misfit, stationary) {
			return r.atLeastSquares(x.SVD())
		}
	}
}
