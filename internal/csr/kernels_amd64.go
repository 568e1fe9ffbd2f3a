//go:build !purego

package csr

import (
	"golang.org/x/sys/cpu"

	"example.com/sysidkit/internal/dense"
)

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// In the assembly, width counts the values in a row of the table and n the
// indices. Both are positive, and width is a multiple of 4.

//go:noescape
func gatherDotsAVX2(dst, x, table *float64, width int, index *int32, n int) // n is a multiple of 4.

//go:noescape
func gatherSumAVX2(sum, table *float64, width int, index *int32, values *float64, n int) // n is a multiple of 4.

//go:noescape
func scatterAVX2(table *float64, width int, index *int32, values *float64, n int, x *float64)

//go:noescape
func gramTileAVX2(tile *float64, stride int, first, second *float64, width int, index *int32, n int)

//go:noescape
func eliminateAVX2(gram *float64, stride, a, n int, inverse float64)

func gatherDots(dst, x []float64, table dense.Mat, index []int32) {
	if !hasAVX2 {
		gatherDotsGo(dst, x, table, index)
		return
	}
	whole := len(index) &^ 3
	if whole > 0 {
		gatherDotsAVX2(&dst[0], &x[0], &table.Data[0], table.Cols, &index[0], whole)
	}
	if whole < len(index) {
		var lastIndex [4]int32
		var last [4]float64
		copy(lastIndex[:], index[whole:])
		gatherDotsAVX2(&last[0], &x[0], &table.Data[0], table.Cols, &lastIndex[0], 4)
		copy(dst[whole:], last[:])
	}
}

func gatherSum(sum []float64, table dense.Mat, index []int32, values []float64) {
	if !hasAVX2 {
		gatherSumGo(sum, table, index, values)
		return
	}
	whole := len(index) &^ 3
	if whole > 0 {
		gatherSumAVX2(&sum[0], &table.Data[0], table.Cols, &index[0], &values[0], whole)
	}
	if whole < len(index) {
		var lastIndex [4]int32
		var last [4]float64
		copy(lastIndex[:], index[whole:])
		copy(last[:], values[whole:])
		gatherSumAVX2(&sum[0], &table.Data[0], table.Cols, &lastIndex[0], &last[0], 4)
	}
}

func scatter(table dense.Mat, index []int32, values, x []float64) {
	if !hasAVX2 || len(index) == 0 {
		scatterGo(table, index, values, x)
		return
	}
	scatterAVX2(&table.Data[0], table.Cols, &index[0], &values[0], len(index), &x[0])
}

func gatherGram(gram, table dense.Mat, index []int32) {
	if !hasAVX2 || len(index) == 0 {
		gatherGramGo(gram, table, index)
		return
	}
	for a := 0; a < table.Cols; a += lanes {
		for b := a; b < table.Cols; b += 2 * lanes {
			gramTileAVX2(&gram.Data[a*gram.Stride+b], gram.Stride, &table.Data[a], &table.Data[b], table.Cols, &index[0], len(index))
		}
	}
}

func eliminate(gram dense.Mat, a, n int, inverse float64) {
	if !hasAVX2 {
		eliminateGo(gram, a, n, inverse)
		return
	}
	eliminateAVX2(&gram.Data[0], gram.Stride, a, n, inverse)
}
