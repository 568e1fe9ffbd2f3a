package lyapunov

import "example.com/sysidkit/internal/dense"

// leftSide evaluates a Lyapunov equation at the symmetric x.
func leftSide(a, q, x dense.Mat, discrete bool) dense.Mat {
	product := dense.Mul(a, x)
	if discrete {
		sum := q.Plus(-1, x)
		dense.Gemm(false, true, 1, product, a, 1, sum)
		return sum
	}
	sum := q.Plus(2, product)
	sum.Symmetrize()
	return sum
}

func relativeResidual(a, q, x dense.Mat, discrete bool) float64 {
	return ratio(leftSide(a, q, x, discrete).Norm(), operatorNorm(a, discrete)*x.Norm()+q.Norm())
}

// operatorNorm bounds the norm of the terms in X by a multiple of that of X.
func operatorNorm(a dense.Mat, discrete bool) float64 {
	size := a.Norm()
	if discrete {
		return size*size + 1
	}
	return 2 * size
}

// ratio is a/b, with 0/0 taken for 0.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}
