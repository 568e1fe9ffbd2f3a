package lsq

import "example.com/sysidkit/internal/dense"

// Gram is the upper triangle of the Gram matrix of some signals, for regressions
// in which any of them may depend on the others. None of its methods allocates.
type Gram struct {
	dense.Mat
	// squares is the diagonal before an elimination.
	squares []float64
}

// NewGram returns that of so many signals that are zero.
func NewGram(size int) Gram { return GramOf(dense.New(size, size)) }

// GramOf views a matrix as a Gram, whose methods overwrite it.
func GramOf(m dense.Mat) Gram { return Gram{m, make([]float64, m.Rows)} }

// Add adds the products of the signals over the samples from lo up to hi.
func (g Gram) Add(signals [][]float64, lo, hi int) {
	for i, a := range signals {
		for j, row := i, g.Row(i); j < len(signals); j++ {
			row[j] += dense.Dot(a[lo:hi], signals[j][lo:hi])
		}
	}
}

// AddCorner adds the last rows and columns of a larger one.
func (g Gram) AddCorner(from Gram) {
	skip := from.Rows - g.Rows
	for i := range g.Rows {
		dense.Axpy(1, from.Row(skip + i)[skip:], g.Row(i))
	}
}

// Eliminate regresses the later signals on the first count, and leaves in their corner
// the Gram matrix of what remains of them. It zeroes the rows of the first that depend
// on earlier ones, and returns how many do not.
func (g Gram) Eliminate(count int) (rank int) {
	// dependent is the share of a signal's square below which the earlier ones explain it.
	// A square below nothing is only what keeps a recursion out of the subnormal numbers.
	const dependent, nothing = 1e-11, 1e-60
	for k := range count {
		g.squares[k] = g.At(k, k)
	}
	for k := range count {
		pivot := g.Row(k)
		if !(pivot[k] > dependent*g.squares[k]+nothing) {
			clear(pivot)
			continue
		}
		rank++
		for i := k + 1; i < g.Rows; i++ {
			factor, row := pivot[i]/pivot[k], g.Row(i)
			for j := i; j < len(row); j++ {
				row[j] -= factor * pivot[j]
			}
		}
	}
	return rank
}

// Left returns the square of what remains of the last signal.
func (g Gram) Left() float64 { return max(g.At(g.Rows-1, g.Rows-1), 0) }

// Solve finds, after Eliminate, the first count gains of the regression of the
// signal that follows those with gains, given the other gains.
func (g Gram) Solve(gains []float64, count int) {
	for k := count - 1; k >= 0; k-- {
		row := g.Row(k)
		gains[k] = 0
		if row[k] != 0 {
			gains[k] = (row[len(gains)] - dense.Dot(row[k+1:len(gains)], gains[k+1:])) / row[k]
		}
	}
}

// Variance returns, after Eliminate, that of the sum of the gains times a gradient
// under noise of variance 1. It overwrites the gradient. A dependent signal counts as known.
func (g Gram) Variance(gradient []float64) (variance float64) {
	for k := range gradient {
		row := g.Row(k)
		if row[k] == 0 {
			continue
		}
		for j := k + 1; j < len(gradient); j++ {
			gradient[j] -= row[j] / row[k] * gradient[k]
		}
		variance += gradient[k] * gradient[k] / row[k]
	}
	return variance
}

// Pick returns a copy of the Gram matrix of some signals, with both of its triangles.
func (g Gram) Pick(signals []int) dense.Mat {
	full := g.Transposed()
	full.MirrorLower()
	return full.Pick(signals, signals)
}
