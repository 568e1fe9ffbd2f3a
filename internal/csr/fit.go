package csr

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// FitRows returns the matrix whose row i is the x that minimises
//
//	Σₖ weights[k]·(xᵀvₖ − targets[k])² + Σₐ ridge[a]·x[a]²
//
// over the entries k of row i, where vₖ is the row of right that the entry's
// column selects. Nil weights are all 1. A direction that neither the entries
// nor the ridge determine gets no weight.
func (p *Pattern) FitRows(right dense.Mat, targets, weights, ridge []float64) dense.Mat {
	if right.Rows != p.Cols || len(ridge) != right.Cols {
		panic("csr: mismatched shapes")
	}
	rank := right.Cols
	left := dense.New(p.Rows, rank)
	if rank == 0 {
		return left
	}
	table := pack(right)
	p.eachChunk(rank*table.Cols/2+8, func(lo, hi int) {
		gram, x := dense.New(table.Cols, table.Cols+lanes), make([]float64, table.Cols)
		var scaled weightedRows
		for i := lo; i < hi; i++ {
			rows, index, values := table, p.Row(i), p.Values(targets, i)
			if len(index) == 0 {
				continue
			}
			if weights != nil {
				rows, index, values = scaled.of(table, index, values, p.Values(weights, i))
			}
			clear(x)
			gatherSum(x, rows, index, values)
			gatherGram(gram, rows, index)
			solveRidge(gram, ridge, x[:rank])
			copy(left.Row(i), x)
		}
	})
	return left
}

// weightedRows is the workspace that turns a weighted problem into a plain one.
type weightedRows struct {
	data, values []float64
	index        []int32
}

func (w *weightedRows) of(table dense.Mat, index []int32, values, weights []float64) (dense.Mat, []int32, []float64) {
	n := len(index)
	if n > len(w.index) {
		w.data, w.values, w.index = make([]float64, 2*n*table.Cols+lanes), make([]float64, 2*n), make([]int32, 2*n)
		for k := range w.index {
			w.index[k] = int32(k)
		}
	}
	rows := dense.Wrap(n, table.Cols, w.data)
	for k, j := range index {
		root, row := math.Sqrt(weights[k]), rows.Row(k)
		for a, v := range table.Row(int(j)) {
			row[a] = root * v
		}
		w.values[k] = root * values[k]
	}
	return rows, w.index[:n], w.values[:n]
}

// Jitter is the relative amount by which the diagonal of normal equations is
// raised, so that rounding cannot make them indefinite.
const Jitter = 1e-13

// solveRidge overwrites x with (gram + diag(ridge))⁻¹x by an LDLᵀ factorisation
// of the upper triangle of gram, which it destroys.
func solveRidge(gram dense.Mat, ridge, x []float64) {
	n, stride, g := len(x), gram.Stride, gram.Data
	for a, extra := range ridge {
		g[a*stride+a] += Jitter*g[a*stride+a] + extra
	}
	for a := range n {
		pivotRow := g[a*stride : a*stride+n]
		inverse := 0.0
		if pivotRow[a] > 0 {
			inverse = 1 / pivotRow[a]
		}
		eliminate(gram, a, n, inverse)
		x[a] *= inverse
		for b := a + 1; b < n; b++ {
			x[b] -= pivotRow[b] * x[a]
		}
		pivotRow[a] = inverse
	}
	for a := n - 2; a >= 0; a-- {
		row, sum := g[a*stride:a*stride+n], 0.0
		for b := n - 1; b > a; b-- {
			sum += row[b] * x[b]
		}
		x[a] -= sum * row[a]
	}
}
