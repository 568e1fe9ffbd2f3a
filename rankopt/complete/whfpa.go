package complete

import "example.com/sysidkit/rankopt/internal/lowrank"

// whfpa is hfpa with weights in inverse proportion to the singular values of
// the last stage. They rise as the values fall, which keeps the thresholded
// values in order and makes thresholding the exact proximal operator.
func whfpa(r *run) lowrank.SVD {
	return halfThresholding(r, func(x lowrank.SVD, i int) float64 {
		if i >= x.Rank() {
			return 1
		}
		weakest := x.S[x.Rank()-1]
		return weakest / (weakest + x.S[i])
	})
}
