package control

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

var errOverflow = fault.Input("the design overflows: rescale the model or the weights")

// root returns a pole's place in the s-plane, in radians a second.
func root(pole complex128, dt float64) complex128 {
	if dt == 0 {
		return pole
	}
	return complex(math.Log(cmplx.Abs(pole))/dt, cmplx.Phase(pole)/dt)
}

// polesOf returns the eigenvalues of a, the least stable first.
func polesOf(a dense.Mat, dt float64) ([]complex128, error) {
	if !a.Finite() {
		return nil, errOverflow
	}
	return (&lti.Model{A: a.Dense(), C: mat.NewDense(1, a.Rows, nil), Dt: dt}).Poles()
}

// stablePoles is polesOf, or ErrNotStabilized unless all are stable by more than rounding.
func stablePoles(a dense.Mat, dt float64) ([]complex128, error) {
	poles, err := polesOf(a, dt)
	if err != nil {
		return nil, err
	}
	const rounding = 1e-14
	stable := cmplx.Abs(poles[0]) < 1-rounding
	if dt == 0 {
		stable = real(poles[0]) < -rounding*spectralRadius(poles)
	}
	if !stable {
		return poles, fault.Of(ErrNotStabilized, "the closed loop is not stable: it has a pole at %.4g", poles[0])
	}
	return poles, nil
}

func spectralRadius(poles []complex128) (radius float64) {
	for _, pole := range poles {
		radius = max(radius, cmplx.Abs(pole))
	}
	return radius
}

func leastStableFirst(poles []complex128, dt float64) []complex128 {
	slices.SortStableFunc(poles, func(p, q complex128) int { return cmp.Compare(real(root(q, dt)), real(root(p, dt))) })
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
	q, r := dense.QR(padded(b, b.Rows, b.Rows))
	return dense.MulTN(q, dense.Mul(a, q)).Plus(-1, dense.Mul(r.View(0, 0, b.Rows, b.Cols), dense.Mul(k, q)))
}
