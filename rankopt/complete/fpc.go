package complete

import "example.com/sysidkit/rankopt/internal/lowrank"

// fpc minimises μ‖X‖₊ + ‖A(X) − b‖²/2 by the fixed-point iteration
// X ← shrink(X + ψA*(b − A(X)), ψμ), for falling values of μ.
func fpc(r *run) lowrank.SVD {
	p := newProximal(r)
	r.continuation(schedule{0.7 * r.leadingValue(r.b), 0.5, 0.5, 0.05, 500}, func(level float64) (residual, gradient float64) {
		return p.advance(0, r.zero(), shrinkage(level))
	})
	return p.now.x
}
