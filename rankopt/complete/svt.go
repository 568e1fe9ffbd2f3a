package complete

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// svt minimises τ‖X‖₊ + ‖X‖²/2 subject to A(X) = b by gradient ascent on the
// dual: X = shrink(A*(y), τ) and y ← y + δ(b − A(X)).
//
// The customary δ = 1.2/density is far above the safe 2 and diverges on hard
// problems, so δ is halved whenever the residual has clearly grown.
func svt(r *run) lowrank.SVD {
	top := r.leadingValue(r.b)
	tau, delta := 4*top/r.density(), 1.2/r.density()
	y, residual := r.vector(), r.vector()
	dense.Axpy(tau/top, r.b, y) // Skips the steps in which X would stay zero.
	partial := r.tracker(2)
	for lowest := math.Inf(1); ; {
		x := partial.Above(r.a.adjoint(y), tau, r.most).Shrink(tau)
		misfit := r.residual(residual, x.Product())
		if !r.next(misfit, false) {
			return x
		}
		if misfit > 1.2*lowest {
			delta, lowest = max(delta/2, 1), misfit
		}
		lowest = min(lowest, misfit)
		dense.Axpy(delta, residual, y)
	}
}
