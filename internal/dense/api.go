package dense

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// Side says on which side of the other matrix a triangular matrix stands.
type Side bool

// Uplo says which triangle of a matrix is read.
type Uplo bool

// The sides and triangles.
const (
	Left  Side = false
	Right Side = true
	Lower Uplo = false
	Upper Uplo = true
)

// Dot returns xᵀy. The lengths must agree.
func Dot(x, y []float64) float64 { return floats.Dot(x, y) }

// Axpy adds alpha*x to y. The lengths must agree.
func Axpy(alpha float64, x, y []float64) { floats.AddScaled(y, alpha, x) }

// Scal multiplies x by alpha.
func Scal(alpha float64, x []float64) { floats.Scale(alpha, x) }

func flag(trans bool) blas.Transpose {
	if trans {
		return blas.Trans
	}
	return blas.NoTrans
}

// Gemm sets c = alpha*op(a)*op(b) + beta*c. With beta = 0, c is not read.
func Gemm(transA, transB bool, alpha float64, a, b Mat, beta float64, c Mat) {
	m, k := a.dims(transA)
	kb, n := b.dims(transB)
	need(m == c.Rows && n == c.Cols && k == kb, "Gemm")
	if beta == 0 {
		c.Zero()
	}
	c.Scale(beta)
	if !c.Empty() && k > 0 {
		blas64.Gemm(flag(transA), flag(transB), alpha, a.Dense().RawMatrix(), b.Dense().RawMatrix(), 1, c.Dense().RawMatrix())
	}
}

func product(transA, transB bool, a, b Mat) Mat {
	m, _ := a.dims(transA)
	_, n := b.dims(transB)
	c := New(m, n)
	Gemm(transA, transB, 1, a, b, 0, c)
	return c
}

// Mul returns ab.
func Mul(a, b Mat) Mat { return product(false, false, a, b) }

// MulTN returns aᵀb.
func MulTN(a, b Mat) Mat { return product(true, false, a, b) }

// MulNT returns abᵀ.
func MulNT(a, b Mat) Mat { return product(false, true, a, b) }

// Syrk sets the symmetric c = alpha*aaᵀ + beta*c, or alpha*aᵀa + beta*c with
// trans. It reads the lower triangle of c and writes both.
func Syrk(trans bool, alpha float64, a Mat, beta float64, c Mat) {
	Gemm(trans, !trans, alpha, a, a, beta, c)
	for i := range c.Rows {
		for j := range i {
			c.Set(j, i, c.At(i, j))
		}
	}
}

// Gemv sets y = alpha*op(a)*x + beta*y. With beta = 0, y is not read.
func Gemv(trans bool, alpha float64, a Mat, x []float64, beta float64, y []float64) {
	Gemm(trans, false, alpha, a, Wrap(len(x), 1, x), beta, Wrap(len(y), 1, y))
}

func triangle(side Side, uplo Uplo, t Mat) (blas.Side, blas64.Triangular) {
	s, u := blas.Left, blas.Lower
	if side == Right {
		s = blas.Right
	}
	if uplo == Upper {
		u = blas.Upper
	}
	return s, blas64.Triangular{N: t.Rows, Stride: t.Stride, Data: t.Data, Uplo: u, Diag: blas.NonUnit}
}

// Trsm sets b = alpha*op(t)⁻¹*b (Left) or alpha*b*op(t)⁻¹ (Right), reading one triangle of t.
func Trsm(side Side, uplo Uplo, trans bool, alpha float64, t, b Mat) {
	if s, tri := triangle(side, uplo, t); !b.Empty() {
		blas64.Trsm(s, flag(trans), alpha, tri, b.general())
	}
}

// Trmm sets b = alpha*op(t)*b (Left) or alpha*b*op(t) (Right), reading one triangle of t.
func Trmm(side Side, uplo Uplo, trans bool, alpha float64, t, b Mat) {
	if s, tri := triangle(side, uplo, t); !b.Empty() {
		blas64.Trmm(s, flag(trans), alpha, tri, b.general())
	}
}

// Cholesky overwrites a with the lower triangular L of a = LLᵀ, zeros above the
// diagonal included. It reads the lower triangle. If a is not positive definite
// it reports false and leaves a in an unspecified state.
func Cholesky(a Mat) bool {
	if a.Empty() {
		return true
	}
	_, ok := lapack64.Potrf(blas64.Symmetric{N: a.Rows, Stride: a.Stride, Data: a.Data, Uplo: blas.Lower})
	for i := range a.Rows {
		clear(a.Row(i)[i+1:])
	}
	return ok
}

// CholeskySolve overwrites b with (LLᵀ)⁻¹b.
func CholeskySolve(l, b Mat) {
	Trsm(Left, Lower, false, 1, l, b)
	Trsm(Left, Lower, true, 1, l, b)
}

// CholeskyInverse returns (LLᵀ)⁻¹ as a new matrix.
func CholeskyInverse(l Mat) Mat {
	x := Eye(l.Rows)
	CholeskySolve(l, x)
	x.Symmetrize()
	return x
}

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

// Recurrence runs x[t+1] += x[t]*at down the rows of x. With at = Aᵀ, the
// initial state in row 0 and Bu[t] in row t+1, it leaves the states of
// x[t+1] = Ax[t] + Bu[t]. Subnormal states may be flushed to zero.
func Recurrence(at, x Mat) {
	for t := range x.Rows - 1 {
		for j, v := range x.Row(t) {
			Axpy(v, at.Row(j), x.Row(t+1))
		}
	}
}
