package hankel

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// Mul returns H·x.
func (h *Matrix) Mul(x mat.Matrix) (*mat.Dense, error) {
	rows, cols := h.Dims()
	factor := dense.Of(x)
	if factor.Rows != cols || factor.Empty() {
		return nil, fault.Input("cannot multiply a %d×%d Hankel matrix by a %d×%d matrix", rows, cols, factor.Rows, factor.Cols)
	}
	product := dense.New(rows, factor.Cols)
	h.eachBlock(func(first int, windows dense.Mat) {
		dense.Gemm(true, false, 1, windows, factor.View(first, 0, windows.Rows, factor.Cols), 1, product)
	})
	return product.Dense(), nil
}

// LeftMul returns x·H, which filters the trajectories with each row of x.
func (h *Matrix) LeftMul(x mat.Matrix) (*mat.Dense, error) {
	rows, cols := h.Dims()
	factor := dense.Of(x)
	if factor.Cols != rows || factor.Empty() {
		return nil, fault.Input("cannot multiply a %d×%d matrix by a %d×%d Hankel matrix", factor.Rows, factor.Cols, rows, cols)
	}
	product := dense.New(factor.Rows, cols)
	h.eachBlock(func(first int, windows dense.Mat) {
		dense.Gemm(false, true, 1, factor, windows, 0, product.View(0, first, factor.Rows, windows.Rows))
	})
	return product.Dense(), nil
}

// eachBlock visits each trajectory's first column and its block of H,
// transposed, as overlapping rows of its samples.
func (h *Matrix) eachBlock(visit func(first int, windows dense.Mat)) {
	for i, part := range h.parts {
		if h.windows(i) == 0 {
			continue
		}
		if part.Stride != part.Cols {
			part = part.Clone()
		}
		visit(h.starts[i], dense.Mat{Rows: h.windows(i), Cols: h.depth * h.channels, Stride: h.channels, Data: part.Data})
	}
}
