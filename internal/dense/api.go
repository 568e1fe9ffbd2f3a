package dense

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// QR returns the thin factors of the m×n matrix a = qr: q is m×min(m,n) with
// orthonormal columns and r is upper triangular. It leaves a alone.
func QR(a Mat) (q, r Mat) {
	k := min(a.Rows, a.Cols)
	r = New(k, a.Cols)
	if k == 0 {
		return New(a.Rows, 0), r
	}
	a = a.Clone()
	tau, work := make([]float64, k), make([]float64, 64*a.Cols)
	lapack64.Geqrf(a.general(), tau, work, len(work))
	for i := range k {
		copy(r.Row(i)[i:], a.Row(i)[i:])
	}
	q = a.View(0, 0, a.Rows, k).Clone()
	lapack64.Orgqr(q.general(), tau, work, len(work))
	return q, r
}

// QRTriangle returns the n×n upper triangular r with rᵀr = aᵀa for the m×n
// matrix a, without forming q. It leaves a alone.
func QRTriangle(a Mat) Mat {
	r := New(a.Cols, a.Cols)
	FoldRows(r, a)
	return r
}

// FoldRows replaces the n×n upper triangular r by the triangular factor of r
// stacked on rows, which it leaves alone. Starting from zero, repeated calls
// factor a matrix that is too tall to hold.
func FoldRows(r, rows Mat) {
	n := r.Cols
	s := New(n+rows.Rows, n)
	s.View(0, 0, n, n).CopyFrom(r)
	s.View(n, 0, rows.Rows, n).CopyFrom(rows)
	_, next := QR(s)
	r.CopyFrom(next)
}

// LeastSquares returns the x of least norm that minimises ‖ax − b‖, and the
// numerical rank of a. It leaves a and b alone. If a is not finite, x is NaN.
func LeastSquares(a, b Mat) (x Mat, rank int) {
	u, s, v, ok := SVD(a)
	if !ok {
		x = New(a.Cols, b.Cols)
		x.Scale(math.NaN())
		return x, 0
	}
	for rank < len(s) && s[rank] > 1e-13*s[0] {
		rank++
	}
	y := MulTN(u.View(0, 0, u.Rows, rank), b)
	for i := range rank {
		Scal(1/s[i], y.Row(i))
	}
	return Mul(v.View(0, 0, v.Rows, rank), y), rank
}

// Solve returns a⁻¹b by LU factorisation with partial pivoting, leaving a and b
// alone. It reports false if a is singular or the solution is not finite.
func Solve(a, b Mat) (x Mat, ok bool) {
	a, x = a.Clone(), b.Clone()
	if x.Empty() {
		return x, true
	}
	pivots := make([]int, a.Rows)
	if !lapack64.Getrf(a.general(), pivots) {
		return x, false
	}
	lapack64.Getrs(blas.NoTrans, a.general(), x.general(), pivots)
	return x, x.Finite()
}

// SymEig returns the eigenvalues of the symmetric a in ascending order, and its
// eigenvectors as columns. It reads the lower triangle and leaves a alone. It
// reports false if a is not finite.
func SymEig(a Mat) (values []float64, vectors Mat, ok bool) {
	if a.Empty() {
		return nil, Mat{}, true
	}
	var e mat.EigenSym
	if !a.Finite() || !e.Factorize(mat.NewSymDense(a.Rows, a.Transposed().Data), true) {
		return nil, Mat{}, false
	}
	var v mat.Dense
	e.VectorsTo(&v)
	return e.Values(nil), Of(&v), true
}

// SymEigValues is [SymEig] without the vectors.
func SymEigValues(a Mat) (values []float64, ok bool) {
	values, _, ok = SymEig(a)
	return values, ok
}

// SVD returns the thin decomposition a = u*diag(s)*vᵀ with s descending,
// leaving a alone. It reports false if a is not finite.
func SVD(a Mat) (u Mat, s []float64, v Mat, ok bool) {
	if a.Empty() {
		return New(a.Rows, 0), nil, New(a.Cols, 0), true
	}
	var f mat.SVD
	if !a.Finite() || !f.Factorize(a.Dense(), mat.SVDThin) {
		return Mat{}, nil, Mat{}, false
	}
	var left, right mat.Dense
	f.UTo(&left)
	f.VTo(&right)
	return Of(&left), f.Values(nil), Of(&right), true
}

// SingularValues is [SVD] without the vectors.
func SingularValues(a Mat) (s []float64, ok bool) {
	_, s, _, ok = SVD(a)
	return s, ok
}

