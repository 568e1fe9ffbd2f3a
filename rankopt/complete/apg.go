package complete

import "example.com/sysidkit/rankopt/internal/lowrank"

// apg solves the problems of fpc with Nesterov's momentum, which is restarted
// whenever a step turns against it.
func apg(r *run) lowrank.SVD {
	p := newProximal(r)
	r.continuation(schedule{0.7 * r.leadingValue(r.b), 0.5, 0.5, 0.05, 200}, func(level float64) (residual, gradient float64) {
		return p.accelerate(r.zero(), shrinkage(level))
	})
	return p.now.x
}
