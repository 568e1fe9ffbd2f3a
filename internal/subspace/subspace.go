// Package subspace holds the step that the subspace methods of system
// identification share: from the regression of future outputs on the past to
// estimates of the state.
package subspace

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// Weighting selects a method.
type Weighting int

const (
	// N4SID decomposes the oblique projection of future outputs on the past.
	N4SID Weighting = iota
	// MOESP first takes the future inputs out of it.
	MOESP
	// CVA also whitens the future outputs, which gives canonical correlations.
	CVA
)

// Factor is the lower triangular L for which LLᵀ is the covariance of three groups
// of signals: nuisances (any constant, then the future inputs), the past inputs and
// outputs, and the future outputs.
type Factor struct {
	L dense.Mat
	// Constants, Past and Future count rows of L.
	Constants, Past, Future int
}

// Decomposition splits the prediction of the future outputs into Observability·Estimator.
type Decomposition struct {
	// Values are all the singular values, descending.
	Values []float64
	// Observability has a column for each state.
	Observability dense.Mat
	// Estimator has a row for each state, which gives it from the past.
	Estimator dense.Mat
}

// Decompose keeps at most maxOrder states. It fails if the factor is not finite.
func (f Factor) Decompose(weighting Weighting, maxOrder int) (Decomposition, bool) {
	l, past, future := f.L, f.Past, f.Future
	nuisance := l.Rows - past - future
	target := l.View(nuisance+past, nuisance, future, past).Clone()
	predictor := target.Clone()
	dense.Trsm(dense.Right, dense.Lower, false, 1, l.View(nuisance, nuisance, past, past), predictor)

	colour := dense.Eye(future)
	switch weighting {
	case N4SID:
		target = dense.Mul(predictor, l.View(nuisance, f.Constants, past, nuisance+past-f.Constants))
	case CVA:
		colour = dense.QRTriangle(l.View(nuisance+past, nuisance, future, past+future).Transposed()).Transposed()
		dense.Trsm(dense.Left, dense.Lower, false, 1, colour, target)
		dense.Trsm(dense.Left, dense.Lower, false, 1, colour, predictor)
	case MOESP:
	}
	u, values, _, ok := dense.SVD(target)
	if !ok {
		return Decomposition{}, false
	}
	n := min(maxOrder, len(values))
	u = u.View(0, 0, future, n)
	d := Decomposition{Values: values, Observability: dense.Mul(colour, u), Estimator: dense.MulTN(u, predictor)}
	for k, value := range values[:n] {
		root := math.Sqrt(max(value, 1e-12*values[0]))
		d.Observability.View(0, k, future, 1).Scale(root)
		dense.Scal(1/root, d.Estimator.Row(k))
	}
	return d, true
}
