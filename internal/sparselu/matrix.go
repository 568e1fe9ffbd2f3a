// Package sparselu solves sparse linear systems by multifrontal LU
// factorisation under a nested-dissection ordering.
package sparselu

import "slices"

// Matrix is a square sparse matrix. An entry may be listed more than once, and
// is then the sum.
type Matrix struct{ rows, columns [][]entry }

type entry struct {
	index int
	value float64
}

// New returns the n×n matrix with values[k] at (rows[k], cols[k]).
func New(n int, rows, cols []int, values []float64) *Matrix {
	return &Matrix{group(n, rows, cols, values), group(n, cols, rows, values)}
}

// group lists the entries that are not zero by their major index, in one allocation.
func group(n int, major, minor []int, values []float64) [][]entry {
	counts := make([]int, n)
	for _, i := range major {
		counts[i]++
	}
	lists, storage := make([][]entry, n), make([]entry, len(values))
	for i, count := range counts {
		lists[i], storage = storage[:0:count], storage[count:]
	}
	for k, i := range major {
		if values[k] != 0 {
			lists[i] = append(lists[i], entry{minor[k], values[k]})
		}
	}
	return lists
}

// Order returns the number of rows.
func (m *Matrix) Order() int { return len(m.rows) }

// Apply sets dst = m·x.
func (m *Matrix) Apply(dst, x []float64) {
	for i, row := range m.rows {
		var sum float64
		for _, e := range row {
			sum += e.value * x[e.index]
		}
		dst[i] = sum
	}
}

// neighbours returns the graph of m + mᵀ.
func (m *Matrix) neighbours() [][]int {
	graph := make([][]int, m.Order())
	for i := range graph {
		adjacent := make([]int, 0, len(m.rows[i])+len(m.columns[i]))
		for _, list := range [][]entry{m.rows[i], m.columns[i]} {
			for _, e := range list {
				adjacent = append(adjacent, e.index)
			}
		}
		slices.Sort(adjacent)
		graph[i] = slices.Compact(adjacent)
	}
	return graph
}
