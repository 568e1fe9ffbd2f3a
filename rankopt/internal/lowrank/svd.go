// Package lowrank holds what the low-rank solvers share: matrices kept as
// their singular triplets, a warm-started partial SVD of any linear operator,
// and the shrinkage operators.
package lowrank

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// SVD is the matrix U·diag(S)·Vᵀ, where U and V have orthonormal columns and S
// descends. Its methods never change it, but their results may share its storage.
type SVD struct {
	U dense.Mat
	S []float64
	V dense.Mat
}

// Zero returns the zero matrix, which has no triplets.
func Zero(rows, cols int) SVD { return SVD{U: dense.New(rows, 0), V: dense.New(cols, 0)} }

// Full returns the thin SVD of a. If a is not finite, the values are NaN.
func Full(a dense.Mat) SVD {
	if a.Empty() {
		return Zero(a.Rows, a.Cols)
	}
	u, s, v, ok := dense.SVD(a)
	if !ok {
		k := min(a.Rows, a.Cols)
		return SVD{dense.New(a.Rows, k), slices.Repeat([]float64{math.NaN()}, k), dense.New(a.Cols, k)}
	}
	return SVD{u, s, v}
}

// OfProduct returns the SVD of left·rightᵀ without forming it.
func OfProduct(left, right dense.Mat) SVD {
	if left.Cols == 0 {
		return Zero(left.Rows, right.Rows)
	}
	qLeft, rLeft := Orthonormalize(left)
	qRight, rRight := Orthonormalize(right)
	core := Full(dense.MulNT(rLeft, rRight))
	return SVD{dense.Mul(qLeft, core.U), core.S, dense.Mul(qRight, core.V)}
}

// Rank returns the number of triplets.
func (x SVD) Rank() int { return len(x.S) }

// Norm returns the Frobenius norm.
func (x SVD) Norm() float64 { return math.Sqrt(dense.Dot(x.S, x.S)) }

// T returns the transpose.
func (x SVD) T() SVD { return SVD{x.V, x.S, x.U} }

// Truncate keeps at most rank leading triplets.
func (x SVD) Truncate(rank int) SVD {
	if rank >= len(x.S) {
		return x
	}
	if rank == 0 {
		return Zero(x.U.Rows, x.V.Rows)
	}
	return SVD{x.U.View(0, 0, x.U.Rows, rank), x.S[:rank:rank], x.V.View(0, 0, x.V.Rows, rank)}
}

// Above keeps the triplets whose value exceeds threshold.
func (x SVD) Above(threshold float64) SVD { return x.Truncate(dense.CountAbove(x.S, threshold)) }

// Map replaces each value by rule(i, value) and drops the triplets from the
// first that is no longer positive. The rule must keep the values in order.
func (x SVD) Map(rule func(i int, value float64) float64) SVD {
	mapped := make([]float64, len(x.S))
	for i, value := range x.S {
		mapped[i] = rule(i, value)
	}
	return SVD{x.U, mapped, x.V}.Above(0)
}

// Shrink lowers every value by threshold. It is the proximal operator of
// threshold times the nuclear norm.
func (x SVD) Shrink(threshold float64) SVD {
	return x.Map(func(_ int, value float64) float64 { return Soft(value, threshold) })
}

// Product returns the matrix as (U·diag(S))·Vᵀ.
func (x SVD) Product() Product { return Product{x.U.Rescaled(nil, x.S), x.V} }

// Balanced returns the matrix as a product of two new factors of equal norm.
func (x SVD) Balanced() Product {
	roots := make([]float64, len(x.S))
	for i, value := range x.S {
		roots[i] = math.Sqrt(value)
	}
	return Product{x.U.Rescaled(nil, roots), x.V.Rescaled(nil, roots)}
}

// Form writes the matrix into dst.
func (x SVD) Form(dst dense.Mat) {
	dense.Gemm(false, true, 1, x.U.Rescaled(nil, x.S), x.V, 0, dst)
}

// Distance returns ‖x − y‖ in the Frobenius norm. It splits the difference
// into the parts inside and outside the row space of y, and so stays accurate
// where expanding the square would cancel.
func Distance(x, y SVD) float64 {
	if x.Rank() == 0 || y.Rank() == 0 {
		return x.Norm() + y.Norm()
	}
	right := x.V.Rescaled(nil, x.S)
	overlap := dense.MulTN(y.V, right)
	dense.Gemm(false, false, -1, y.V, overlap, 1, right)
	inside := y.U.Rescaled(nil, y.S)
	dense.Gemm(false, true, -1, x.U, overlap, 1, inside)
	return math.Sqrt(dense.Dot(right.Data, right.Data) + dense.Dot(inside.Data, inside.Data))
}

// Orthonormalize returns the thin QR factors of a. The blocks that iterative
// solvers produce have nearly orthogonal columns, which lets a Cholesky
// factorisation of aᵀa do the work in matrix products; other blocks get
// Householder reflections.
func Orthonormalize(a dense.Mat) (q, r dense.Mat) {
	// The loss of orthogonality is about the unit roundoff times this.
	const worstSquaredCondition = 1e3
	k := a.Cols
	if k == 0 || k > a.Rows {
		return dense.QR(a)
	}
	l := dense.New(k, k)
	dense.Syrk(true, 1, a, 0, l)
	squares := l.Diagonal()
	if !dense.Cholesky(l) {
		return dense.QR(a)
	}
	inverse := dense.Eye(k)
	dense.Trsm(dense.Left, dense.Lower, false, 1, l, inverse)
	for i := range k {
		growth := 0.0
		for j, v := range inverse.Row(i) {
			growth += v * v * squares[j]
		}
		if !(growth < worstSquaredCondition) {
			return dense.QR(a)
		}
	}
	return dense.MulNT(a, inverse), l.Transposed()
}
