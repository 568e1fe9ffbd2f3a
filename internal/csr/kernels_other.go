//go:build !amd64 || purego

package csr

import "example.com/sysidkit/internal/dense"

func gatherDots(dst, x []float64, table dense.Mat, index []int32) { gatherDotsGo(dst, x, table, index) }

func gatherSum(sum []float64, table dense.Mat, index []int32, values []float64) {
	gatherSumGo(sum, table, index, values)
}

func scatter(table dense.Mat, index []int32, values, x []float64) { scatterGo(table, index, values, x) }

func gatherGram(gram, table dense.Mat, index []int32) { gatherGramGo(gram, table, index) }

func eliminate(gram dense.Mat, a, n int, inverse float64) { eliminateGo(gram, a, n, inverse) }
