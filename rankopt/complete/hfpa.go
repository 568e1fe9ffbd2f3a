package complete

import (
	"math"

	"example.com/sysidkit/rankopt/internal/lowrank"
)

// hfpa minimises ‖A(X) − b‖² + λ Σ √σᵢ by gradient steps and half thresholding,
// for falling values of λ, and keeps at most Rank singular values.
func hfpa(r *run) lowrank.SVD {
	return halfThresholding(r, func(lowrank.SVD, int) float64 { return 1 })
}

// halfThresholding is hfpa with the weight λ·weight(x, i) on σᵢ. The weights are
// set from the iterate x at the start of each stage, and must not exceed 1.
func halfThresholding(r *run, weight func(x lowrank.SVD, i int) float64) lowrank.SVD {
	p := newProximal(r)
	top := r.leadingValue(r.b)
	stage, weights := 0.0, make([]float64, r.Rank)
	// The level is the pull of the penalty on a singular value of the size of
	// the first; a step of 1/density then puts the first threshold at 0.7 of it.
	const firstPull = 0.16
	r.continuation(schedule{firstPull * top, 0.4, 0.1, 0.1, 200}, func(level float64) (residual, gradient float64) {
		if level != stage {
			stage = level
			for i := range weights {
				weights[i] = weight(p.now.x, i)
			}
		}
		lambda := 4 * level * math.Sqrt(top/r.density())
		return p.advance(0, r.zero(), func(step float64) (float64, func(int, float64) float64) {
			threshold := func(i int) float64 { return math.Cbrt(54) / 4 * math.Pow(step*lambda*weights[i], 2.0/3) }
			return threshold(0), func(i int, sigma float64) float64 { return lowrank.Half(sigma, threshold(i)) }
		})
	})
	return p.now.x
}
