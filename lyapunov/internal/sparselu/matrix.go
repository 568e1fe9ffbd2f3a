// Package sparselu solves sparse linear systems by multifrontal LU
// factorisation under a nested-dissection ordering.
package sparselu

import (
	"iter"
	"slices"

	"example.com/sysidkit/internal/csr"
)

// Matrix is a square sparse matrix. An entry may be listed more than once, and
// is then the sum.
type Matrix struct{ rows, columns csr.Matrix }

// New returns the n×n matrix with values[k] at (rows[k], cols[k]).
func New(n int, rows, cols []int, values []float64) *Matrix {
	m := new(Matrix)
	m.rows.Pattern, m.rows.Values = csr.FromCoordinates(n, n, rows, cols, values)
	m.columns.Pattern, m.columns.Values = m.rows.Pattern.Transposed(m.rows.Values)
	return m
}

// nonzeros yields the columns and values of a row, without stored zeros.
func nonzeros(m csr.Matrix, row int) iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		values := m.Pattern.Values(m.Values, row)
		for k, col := range m.Pattern.Row(row) {
			if values[k] != 0 && !yield(int(col), values[k]) {
				return
			}
		}
	}
}

// Order returns the number of rows.
func (m *Matrix) Order() int { return m.rows.Pattern.Rows }

// Apply sets dst = m·x.
func (m *Matrix) Apply(dst, x []float64) {
	for i := range m.Order() {
		var sum float64
		for j, value := range nonzeros(m.rows, i) {
			sum += value * x[j]
		}
		dst[i] = sum
	}
}

// neighbours returns the graph of m + mᵀ.
func (m *Matrix) neighbours() [][]int {
	graph := make([][]int, m.Order())
	var adjacent []int
	for i := range graph {
		adjacent = adjacent[:0]
		for _, side := range []csr.Matrix{m.rows, m.columns} {
			for j := range nonzeros(side, i) {
				adjacent = append(adjacent, j)
			}
		}
		slices.Sort(adjacent)
		graph[i] = slices.Clone(slices.Compact(adjacent))
	}
	return graph
}
