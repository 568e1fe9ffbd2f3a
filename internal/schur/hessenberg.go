package schur

import (
	"gonum.org/v1/gonum/lapack"

	"example.com/sysidkit/internal/dense"
)

// Hessenberg returns a = q h qᵀ with h upper Hessenberg and q orthogonal. The
// first row and column of q are those of the identity.
func Hessenberg(a dense.Mat) (h, q dense.Mat) {
	n := a.Rows
	h = a.Clone()
	if n < 3 {
		return h, dense.Eye(n)
	}
	tau, work := make([]float64, n-1), make([]float64, n)
	routines.Dgehrd(n, 0, n-1, h.Data, n, tau, work, n)
	q = h.Clone()
	routines.Dorghr(n, 0, n-1, q.Data, n, tau, work, n)
	for i := 2; i < n; i++ {
		clear(h.Row(i)[:i-1])
	}
	return h, q
}

func iterate(h, q dense.Mat) bool {
	n := h.Rows
	if n == 0 {
		return true
	}
	job := lapack.SchurOrig
	if q.Empty() {
		job = lapack.SchurNone
	}
	return routines.Dhseqr(lapack.EigenvaluesAndSchur, job, n, 0, n-1, h.Data, n, make([]float64, n), make([]float64, n), q.Data, n, make([]float64, 11*n), 11*n) == 0
}
