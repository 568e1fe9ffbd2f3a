package control

import (
	"cmp"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

var errOverflow = fault.Input("the design overflows: rescale the model or the weights")

// polesOf returns the eigenvalues of a, the least stable first.
func polesOf(a dense.Mat, dt float64) ([]complex128, error) {
	if !a.Finite() {
		return nil, errOverflow
	}
	return (&lti.Model{A: a.Dense(), C: mat.NewDense(1, a.Rows, nil), Dt: dt}).Poles()
}

// stablePoles is polesOf with the error of checkStable.
func stablePoles(a dense.Mat, dt float64) ([]complex128, error) {
	poles, err := polesOf(a, dt)
	if err != nil {
		return nil, err
	}
	return poles, checkStable(poles, dt)
}

// checkStable returns ErrNotStabilized unless the first and least stable pole is stable by more than rounding.
func checkStable(poles []complex128, dt float64) error {
	const rounding = 1e-14
	stable := cmplx.Abs(poles[0]) < 1-rounding
	if dt == 0 {
		stable = real(poles[0]) < -rounding*spectralRadius(poles)
	}
	if !stable {
		return fault.Of(ErrNotStabilized, "the closed loop is not stable: it has a pole at %.4g", poles[0])
	}
	return nil
}

func spectralRadius(poles []complex128) (radius float64) {
	for _, pole := range poles {
		radius = max(radius, cmplx.Abs(pole))
	}
	return radius
}

func leastStableFirst(poles []complex128, dt float64) []complex128 {
	slices.SortStableFunc(poles, func(p, q complex128) int { return cmp.Compare(real(ss.Root(q, dt)), real(ss.Root(p, dt))) })
	return poles
}

// rotatedLoop returns a matrix similar to a − b k. If b k dwarfs a, subtracting
// it would round a away, so the states are first turned until it fills few rows.
func rotatedLoop(a, b, k dense.Mat) dense.Mat {
	const dwarfs = 1e3
	product := dense.Mul(b, k)
	if b.Cols >= b.Rows || product.Norm() <= dwarfs*a.Norm() {
		return a.Plus(-1, product)
	}
	q, r := dense.QR(b.Padded(b.Rows, b.Rows))
	return dense.MulTN(q, dense.Mul(a, q)).Plus(-1, dense.Mul(r.View(0, 0, b.Rows, b.Cols), dense.Mul(k, q)))
}

// immovable reports whether [a − λI, b] loses rank at a pole λ, which no feedback can then move.
func immovable(a, b dense.Mat, pole complex128) bool {
	const tolerance = 1e-13
	n := a.Rows
	re := dense.Beside(a.Shifted(-real(pole)), b)
	im := dense.Eye(n).Times(imag(pole)).Padded(n, re.Cols)
	values, ok := dense.SingularValues(dense.Stack(dense.Beside(re, im), dense.Beside(im.Times(-1), re)))
	return ok && values[2*n-1] <= tolerance*values[0]
}
