package csr

import "example.com/sysidkit/internal/dense"

// The kernels read rows of a table, which is a dense matrix from pack, at the
// places that index lists. This file has the portable ones.

// lanes is the number of values in a vector register.
const lanes = 4

// pack copies a into rows that zeros fill up to whole vectors. One more vector
// follows the last row, because gatherGram reads two at a time.
func pack(a dense.Mat) dense.Mat {
	width := (a.Cols + lanes - 1) / lanes * lanes
	table := dense.Wrap(a.Rows, width, make([]float64, a.Rows*width+lanes))
	table.View(0, 0, a.Rows, a.Cols).CopyFrom(a)
	return table
}

// gatherDotsGo sets dst[k] to the product of x with row index[k].
func gatherDotsGo(dst, x []float64, table dense.Mat, index []int32) {
	for k, j := range index {
		dst[k] = dense.Dot(x, table.Row(int(j)))
	}
}

// gatherSumGo adds values[k] times row index[k] to sum.
func gatherSumGo(sum []float64, table dense.Mat, index []int32, values []float64) {
	for k, j := range index {
		dense.Axpy(values[k], table.Row(int(j)), sum)
	}
}

// scatterGo adds values[k] times x to row index[k].
func scatterGo(table dense.Mat, index []int32, values, x []float64) {
	for k, j := range index {
		dense.Axpy(values[k], x, table.Row(int(j)))
	}
}

// gatherGramGo sets the upper triangle of gram to the sum of the rows' outer
// products. The rows of gram are one vector longer than those of the table.
func gatherGramGo(gram, table dense.Mat, index []int32) {
	gram.Zero()
	for _, j := range index {
		row := table.Row(int(j))
		for a, v := range row {
			dense.Axpy(v, row[a:], gram.Row(a)[a:len(row)])
		}
	}
}

// eliminateGo subtracts row a of the upper triangle of order n from the rows
// below it, given the inverse of its pivot.
func eliminateGo(gram dense.Mat, a, n int, inverse float64) {
	pivotRow := gram.Row(a)[:n]
	for b := a + 1; b < n; b++ {
		dense.Axpy(-pivotRow[b]*inverse, pivotRow[b:], gram.Row(b)[b:n])
	}
}
