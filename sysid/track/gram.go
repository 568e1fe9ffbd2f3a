package track

import "example.com/sysidkit/internal/dense"

// gram is the upper triangle of a Gram matrix. None of its methods allocates.
type gram struct {
	dense.Mat
	// squares is the diagonal before any elimination.
	squares []float64
}

func newGram(size int) gram { return gram{Mat: dense.New(size, size), squares: make([]float64, size)} }

func (g gram) reset() { clear(g.Data) }

func (g gram) set(from gram) { copy(g.Data, from.Data) }

// add adds the products of the signals over the rows from lo up to hi.
func (g gram) add(signals [][]float64, lo, hi int) {
	for i, a := range signals {
		for j, row := i, g.Row(i); j < len(signals); j++ {
			row[j] += dense.Dot(a[lo:hi], signals[j][lo:hi])
		}
	}
}

// addCorner adds the last rows and columns of a larger matrix.
func (g gram) addCorner(from gram) {
	skip := from.Rows - g.Rows
	for i := range g.Rows {
		dense.Axpy(1, from.Row(skip + i)[skip:], g.Row(i))
	}
}

// dependent is the share of a signal's square below which the earlier ones explain it.
const dependent = 1e-11

// eliminate regresses the later signals on the first count. It zeroes the rows
// of those that depend on earlier ones, and returns what is left of the last.
func (g gram) eliminate(count int) float64 {
	for k := range count {
		g.squares[k] = g.At(k, k)
	}
	for k := range count {
		pivot := g.Row(k)
		if !(pivot[k] > dependent*g.squares[k]+1e-200) {
			clear(pivot)
			continue
		}
		for i := k + 1; i < g.Rows; i++ {
			factor, row := pivot[i]/pivot[k], g.Row(i)
			for j := i; j < len(row); j++ {
				row[j] -= factor * pivot[j]
			}
		}
	}
	return max(g.At(g.Rows-1, g.Rows-1), 0)
}

// solve finds, after eliminate, the first count gains of the regression of the last signal, given the others.
func (g gram) solve(gains []float64, count int) {
	for k := count - 1; k >= 0; k-- {
		row := g.Row(k)
		if gains[k] = 0; row[k] != 0 {
			gains[k] = (row[len(gains)] - dense.Dot(row[k+1:len(gains)], gains[k+1:])) / row[k]
		}
	}
}

// whiten replaces a gradient by a vector whose square is gradientᵀ·G⁻¹·gradient,
// after eliminate. A dependent signal counts as known.
func (g gram) whiten(gradient []float64) (square float64) {
	for k := range gradient {
		row := g.Row(k)
		if row[k] == 0 {
			gradient[k] = 0
			continue
		}
		for j := k + 1; j < len(gradient); j++ {
			gradient[j] -= row[j] / row[k] * gradient[k]
		}
		square += gradient[k] * gradient[k] / row[k]
	}
	return square
}
