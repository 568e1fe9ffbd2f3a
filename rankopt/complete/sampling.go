package complete

import (
	"example.com/sysidkit/internal/csr"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// sampling is the linear map that picks entries.
type sampling struct{ *csr.Pattern }

func (s sampling) measure(dst []float64, x lowrank.Product) { s.Sample(dst, x.Left, x.Right) }

func (s sampling) adjoint(y []float64) lowrank.Operator {
	return csr.Matrix{Pattern: s.Pattern, Values: y}
}

func (s sampling) addAdjointRows(dst dense.Mat, y []float64, rows []int) {
	for at, i := range rows {
		row, values := dst.Row(at), s.Values(y, i)
		for k, j := range s.Row(i) {
			row[j] += values[k]
		}
	}
}

func (s sampling) fitLeft(right dense.Mat, targets, weights, ridge []float64) dense.Mat {
	return s.FitRows(right, targets, weights, ridge)
}

func (s sampling) transposed(b []float64) (linearMap, []float64) {
	pattern, moved := s.Transposed(b)
	return sampling{pattern}, moved
}

func (s sampling) split(b []float64, held []int) (rest, apart linearMap, restB []float64) {
	row, col := make([]int, len(held)), make([]int, len(held))
	for at, k := range held {
		row[at], col[at] = s.Position(k)
	}
	picked, _ := csr.FromCoordinates(s.Rows, s.Cols, row, col, make([]float64, len(held)))
	remaining, restB := s.Without(b, held)
	return sampling{remaining}, sampling{picked}, restB
}

// each calls visit with the number and the column of every entry.
func (s sampling) each(visit func(k, j int)) {
	k := 0
	for i := range s.Rows {
		for _, j := range s.Row(i) {
			visit(k, int(j))
			k++
		}
	}
}
