package schur

import (
	"slices"

	"example.com/sysidkit/internal/dense"
)

// panelWidth is how many reflectors are applied together as matrix products.
const panelWidth = 32

// Hessenberg returns a = q h qᵀ with h upper Hessenberg and q orthogonal. The
// first row and column of q are those of the identity.
func Hessenberg(a dense.Mat) (h, q dense.Mat) {
	h, q = a.Clone(), dense.Eye(a.Rows)
	for _, p := range slices.Backward(reduce(h)) {
		size := p.vt.Cols
		p.applyLeft(false, q.View(q.Rows-size, q.Rows-size, size, size))
	}
	return h, q
}

// panel is a product of reflectors I − V T Vᵀ that acts on the last coordinates.
type panel struct{ vt, t dense.Mat }

func (p panel) applyLeft(transposed bool, a dense.Mat) {
	weights := dense.New(p.t.Rows, a.Cols)
	dense.Gemm(transposed, false, 1, p.t, dense.Mul(p.vt, a), 0, weights)
	dense.Gemm(true, false, -1, p.vt, weights, 1, a)
}

// reduce overwrites a with its Hessenberg form and returns the reflectors.
func reduce(a dense.Mat) (panels []panel) {
	n := a.Rows
	for k := 0; k < n-2; k += panelWidth {
		width, size := min(panelWidth, n-2-k), n-k-1
		p, yt := reducePanel(a.View(k+1, k, size, size+1), width)
		above, rest := a.View(0, k+1, k+1, size), a.View(k+1, k+width, size, n-k-width)
		dense.Gemm(false, false, -1, dense.Mul(dense.MulNT(above, p.vt), p.t), p.vt, 1, above)
		dense.Gemm(true, false, -1, yt, p.vt.View(0, width-1, width, rest.Cols), 1, rest)
		p.applyLeft(true, rest)
		panels = append(panels, p)
	}
	return panels
}

// reducePanel makes the first columns of a, which starts a row below the
// diagonal, triangular. It updates each only when its turn comes, and returns
// (A V T)ᵀ, with which the caller updates the others.
func reducePanel(a dense.Mat, width int) (p panel, yt dense.Mat) {
	size := a.Rows
	p, yt = panel{dense.New(width, size), dense.New(width, width)}, dense.New(width, size)
	overlapBuffer, weightBuffer := make([]float64, width), make([]float64, width)
	for i := range width {
		vt, t, done := p.vt.View(0, 0, i, size), p.t.View(0, 0, i, i), yt.View(0, 0, i, size)
		column, overlap, weights := a.Col(i), overlapBuffer[:i], weightBuffer[:i]
		if i > 0 {
			dense.Gemv(true, -1, done, vt.Col(i-1), 1, column)
			dense.Gemv(false, 1, vt, column, 0, overlap)
			dense.Gemv(true, 1, t, overlap, 0, weights)
			dense.Gemv(true, -1, vt, weights, 1, column)
		}
		v, y := p.vt.Row(i), yt.Row(i)
		beta, tau := routines.Dlarfg(size-i, column[i], column[i+1:], 1)
		v[i], column[i] = 1, beta
		copy(v[i+1:], column[i+1:])
		clear(column[i+1:])
		for row, value := range column {
			a.Set(row, i, value)
		}
		dense.Gemv(false, tau, a.View(0, i+1, size, size-i), v[i:], 0, y)
		if i > 0 {
			dense.Gemv(false, 1, vt, v, 0, overlap)
			dense.Gemv(true, -tau, done, overlap, 1, y)
			dense.Gemv(false, -tau, t, overlap, 0, weights)
		}
		for row, value := range weights {
			p.t.Set(row, i, value)
		}
		p.t.Set(i, i, tau)
	}
	return p, yt
}
