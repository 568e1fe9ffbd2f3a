package control

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
)

// rankTolerance is the share of the largest singular value below which one counts as zero.
const rankTolerance = 1e-12

// nullSpace returns an orthonormal basis of the x with m x = 0, or false if the SVD fails.
func nullSpace(m dense.Mat) (dense.Mat, bool) {
	n := m.Cols
	if m.Empty() {
		return dense.Eye(n), true
	}
	_, values, v, ok := dense.SVD(padded(m, max(n, m.Rows), n))
	if !ok {
		return v, false
	}
	rank := 0
	for rank < len(values) && values[rank] > rankTolerance*values[0] {
		rank++
	}
	return v.View(0, rank, n, n-rank).Clone(), true
}

// immovable reports whether [a − λI, b] loses rank at a pole λ, which no feedback can then move.
func immovable(a, b dense.Mat, pole complex128) bool {
	const tolerance = 1e-13
	n := a.Rows
	re := dense.Beside(a.Shifted(-real(pole)), b)
	im := padded(dense.Eye(n).Times(imag(pole)), n, re.Cols)
	values, ok := dense.SingularValues(dense.Stack(dense.Beside(re, im), dense.Beside(im.Times(-1), re)))
	return ok && values[2*n-1] <= tolerance*values[0]
}

// padded returns m in the top left corner of a zero matrix.
func padded(m dense.Mat, rows, cols int) dense.Mat {
	result := dense.New(rows, cols)
	result.View(0, 0, m.Rows, m.Cols).CopyFrom(m)
	return result
}

func blockDiagonal(blocks ...dense.Mat) (joined dense.Mat) {
	for _, block := range blocks {
		rows, cols := joined.Rows, joined.Cols
		joined = padded(joined, rows+block.Rows, cols+block.Cols)
		joined.View(rows, cols, block.Rows, block.Cols).CopyFrom(block)
	}
	return joined
}

// sideBySide joins systems that share no signal.
func sideBySide(systems ...ss.System) (all ss.System) {
	for _, s := range systems {
		all = ss.New(blockDiagonal(all.A, s.A), blockDiagonal(all.B, s.B), blockDiagonal(all.C, s.C), blockDiagonal(all.D, s.D), s.Dt)
	}
	return all
}

// span returns from, from + 1 and so on, up to but without to.
func span(from, to int) []int {
	indices := make([]int, to-from)
	for i := range indices {
		indices[i] = from + i
	}
	return indices
}
