package complete

import "example.com/sysidkit/rankopt/internal/lowrank"

// multistage solves a sequence of convex problems
//
//	minimise ‖A(X) − b‖²/2 + ρ(‖X‖₊ − ⟨W, X⟩)
//
// by accelerated proximal gradients. The first has W = 0. After that W shares
// the singular vectors of the last solution, with values that rise from 0 for
// its weak directions to 1 for its strong ones, which then go unpenalised.
func multistage(r *run) lowrank.SVD {
	const strong = 3.7 // As in the SCAD penalty, whose tangent this is.
	p := newProximal(r)
	stage, tilt := 0.0, r.zero()
	r.continuation(schedule{0.7 * r.leadingValue(r.b), 0.7, 0.7, 0.05, 200}, func(level float64) (residual, gradient float64) {
		if level != stage {
			shrunkBy := level / r.density()
			stage, tilt = level, p.now.x.Map(func(_ int, sigma float64) float64 {
				return level * min((2*sigma/shrunkBy-1)/(strong-1), 1)
			})
		}
		return p.accelerate(tilt, shrinkage(level))
	})
	return p.now.x
}
