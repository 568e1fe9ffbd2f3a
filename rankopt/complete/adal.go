package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/rankopt/internal/lowrank"
)

// adal maximises bᵀy subject to A*(y) = S and ‖S‖₂ ≤ 1, the dual of the
// nuclear-norm problem, by minimising its augmented Lagrangian over y and S in
// turn. X is the multiplier. With AA* = I and z = y/μ the matrix S drops out:
//
//	X₊ = shrink(X + A*(z), 1/μ)
//	z₊ = z + 2(b − A(X₊)) − (b − A(X))
func adal(r *run) lowrank.SVD {
	threshold := 0.5 * r.leadingValue(r.b) / math.Sqrt(r.density())
	x, z, residual, previous := r.zero(), slices.Clone(r.b), r.vector(), slices.Clone(r.b)
	partial := r.tracker(2)
	for {
		next := partial.Above(lowrank.Sum{x.Product(), r.a.adjoint(z)}, threshold, r.most).Shrink(threshold)
		misfit := r.residual(residual, next.Product())
		moved := lowrank.Distance(next, x)
		x = next
		// The iterates spiral, so a small residual alone may be a passing one.
		if !r.next(max(misfit, moved*math.Sqrt(r.density())), false) {
			return x
		}
		for k, value := range residual {
			z[k] += 2*value - previous[k]
		}
		residual, previous = previous, residual
	}
}
