package correlation

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/covariance"
)

// Covariance returns the covariance of the columns of samples, as [Nearest] and
// package precision take it. Rows with a NaN are left out. It also returns the
// number of rows used, which is the divisor.
func Covariance(samples mat.Matrix) (cov *mat.SymDense, used int, err error) {
	sums, used, err := covariance.Of(dense.Of(samples))
	if err != nil {
		return nil, 0, err
	}
	return sums.Sym(), used, nil
}
