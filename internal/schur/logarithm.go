package schur

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/integrate/quad"

	"example.com/sysidkit/internal/dense"
)

// Logarithm returns the principal logarithm of t, which is in Schur form. It
// reports false if t has an eigenvalue that is zero or negative.
//
// Square roots bring t near the identity, where Gauss's rule for
// log(I + X) = ∫₀¹ X (I + sX)⁻¹ ds is exact to rounding.
func Logarithm(t dense.Mat) (dense.Mat, bool) {
	const maxRoots, radius, order = 100, 0.3, 9
	t = t.Clone()
	roots := 0
	for ; !(t.Shifted(-1).Norm() <= radius); roots++ {
		if roots == maxRoots || !t.Finite() {
			return t, false
		}
		squareRoot(t)
	}
	var nodes, weights [order]float64
	quad.Legendre{}.FixedLocations(nodes[:], weights[:], 0, 1)
	x, sum := t.Shifted(-1), dense.New(t.Rows, t.Rows)
	for i, node := range nodes {
		term, ok := dense.Solve(x.Times(node).Shifted(1), x)
		if !ok {
			return t, false
		}
		sum.AddScaled(math.Ldexp(weights[i], roots), term)
	}
	return sum, true
}

// squareRoot overwrites t with its principal square root.
func squareRoot(t dense.Mat) {
	n := t.Rows
	switch {
	case n == 1:
		t.Set(0, 0, math.Sqrt(t.At(0, 0)))
	case n == blockSize(t, 0):
		root := real(cmplx.Sqrt(eigenvalueAt(t, 0)))
		t.Scale(1 / (2 * root))
		t.Set(0, 0, root)
		t.Set(1, 1, root)
	default:
		k := splitPoint(t)
		top, bottom := t.View(0, 0, k, k), t.View(k, k, n-k, n-k)
		squareRoot(top)
		squareRoot(bottom)
		PlainSylvester(top, bottom, t.View(0, k, k, n-k))
	}
}
