package lsq

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// Nudge is the step of a forward difference in a parameter of about unit size.
const Nudge = 1e-6

// WithResiduals returns p with the Cost and Normal of a function that returns a
// fresh r(x), or nil where that is not defined. The Jacobian comes from forward
// differences, so the parameters should be of about unit size.
func (p Bounded) WithResiduals(residuals func(x []float64) []float64) Bounded {
	var r []float64
	p.Cost = func(x []float64) float64 {
		if r = residuals(x); r == nil {
			return math.Inf(1)
		}
		return dense.Dot(r, r)
	}
	p.Normal = func(x []float64) (dense.Mat, []float64) {
		slopes, gradient := dense.New(len(x), len(r)), make([]float64, len(x))
		for k := range x {
			moved, step := slices.Clone(x), Nudge*max(1, math.Abs(x[k]))
			if _, upper := p.bounds(k); x[k]+step > upper {
				step = -step
			}
			moved[k] += step
			if nudged := residuals(moved); nudged != nil {
				dense.Axpy(-1, r, nudged)
				dense.Axpy(1/step, nudged, slopes.Row(k))
			}
			gradient[k] = dense.Dot(slopes.Row(k), r)
		}
		return dense.MulNT(slopes, slopes), gradient
	}
	return p
}

// ErrNoCovariance is the error of a fit whose covariance is not finite.
var ErrNoCovariance = fault.Input("the standard errors cannot be found, as the slopes of the fit overflow")

// CovarianceFactor returns an F for which FᵀF is variance·(JᵀJ)⁻¹, the covariance
// of the estimate. Directions that J does not see get a huge but finite spread.
func CovarianceFactor(normal dense.Mat, variance float64) (dense.Mat, error) {
	scale := make([]float64, normal.Rows)
	for k := range scale {
		scale[k] = 1 / math.Sqrt(max(normal.At(k, k), 1e-30))
	}
	values, vectors, ok := dense.SymEig(normal.Rescaled(scale, scale))
	if !ok {
		return dense.Mat{}, ErrNoCovariance
	}
	for k, value := range values {
		values[k] = math.Sqrt(variance / max(value, 1e-14))
	}
	return vectors.Transposed().Rescaled(values, scale), nil
}
