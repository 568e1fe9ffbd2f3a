// Package synth makes seeded random matrices for tests and benchmarks.
package synth

import (
	"math"
	"math/rand/v2"

	"example.com/sysidkit/internal/dense"
)

// Source is a stream of random numbers and matrices.
type Source struct{ *rand.Rand }

// New returns the stream for a seed.
func New(seed uint64) Source { return Source{rand.New(rand.NewPCG(seed, 0))} }

// Fill returns a matrix whose elements are drawn by draw.
func Fill(rows, cols int, draw func() float64) dense.Mat {
	m := dense.New(rows, cols)
	for i := range m.Data {
		m.Data[i] = draw()
	}
	return m
}

// Normal returns a matrix of standard normal elements.
func (s Source) Normal(rows, cols int) dense.Mat { return Fill(rows, cols, s.NormFloat64) }

// LowRank returns the product of two normal factors.
func (s Source) LowRank(rows, cols, rank int) dense.Mat {
	return dense.Mul(s.Normal(rows, rank), s.Normal(rank, cols))
}

// Sparse returns a matrix in which about the given share of elements are
// uniform between 0 and 1, and the others zero.
func (s Source) Sparse(rows, cols int, share float64) dense.Mat {
	return Fill(rows, cols, func() float64 { return max(0, 1-s.Float64()/share) })
}

// Chain returns normal samples as rows, in which each column has the given
// correlation with the last and depends on no earlier one directly.
func (s Source) Chain(rows, cols int, correlation float64) dense.Mat {
	m := s.Normal(rows, cols)
	for i := range rows {
		row := m.Row(i)
		for j := 1; j < cols; j++ {
			row[j] = correlation*row[j-1] + math.Sqrt(1-correlation*correlation)*row[j]
		}
	}
	return m
}

// Distance returns ‖got − want‖/‖want‖.
func Distance(got, want dense.Mat) float64 { return got.Plus(-1, want).Norm() / want.Norm() }
