package lowrank

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// ShrinkInto sets dst to a with every singular value lowered by threshold, and
// returns the values that are left, descending. It works on the smaller Gram
// matrix, which is much faster than an SVD when one side of a is short.
func ShrinkInto(dst, a dense.Mat, threshold float64) []float64 {
	tall, n := a.Rows > a.Cols, min(a.Rows, a.Cols)
	gram := dense.New(n, n)
	dense.Syrk(tall, 1, a, 0, gram)
	squares, vectors, ok := dense.SymEig(gram)
	// Squaring costs an error of about ε·σ₁²/threshold.
	if !ok || threshold*threshold < 1e-10*squares[n-1] {
		x := Full(a).Shrink(threshold)
		x.Form(dst)
		return x.S
	}
	var values []float64
	for i := n - 1; i >= 0 && squares[i] > threshold*threshold; i-- {
		values = append(values, math.Sqrt(squares[i])-threshold)
	}
	rank := len(values)
	kept, factors := vectors.View(0, n-rank, n, rank), make([]float64, rank)
	for i, value := range values {
		factors[rank-1-i] = value / (value + threshold)
	}
	dense.Gemm(false, true, 1, kept.Rescaled(nil, factors), kept, 0, gram)
	if tall {
		dense.Gemm(false, false, 1, a, gram, 0, dst)
	} else {
		dense.Gemm(false, false, 1, gram, a, 0, dst)
	}
	return values
}

// SignalRank returns how many singular values of a stand out from white noise
// of unknown size, at least 1, and all the values. It applies Gavish and Donoho's
// threshold, a multiple of the median, so the rank is at most half the shorter side.
func SignalRank(a dense.Mat) (rank int, values []float64) {
	values, ok := dense.SingularValues(a)
	if !ok || len(values) == 0 {
		return 1, nil
	}
	aspect := float64(len(values)) / float64(max(a.Rows, a.Cols))
	multiple := ((0.56*aspect-0.95)*aspect+1.82)*aspect + 1.43
	threshold := max(multiple*values[len(values)/2], 1e-9*values[0])
	return max(1, dense.CountAbove(values, threshold)), values
}
