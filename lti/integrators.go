package lti

import (
	"math"
	"math/rand/v2"

	"example.com/sysidkit/internal/dense"
)

// Rounding scatters a k-fold integrator by the kth root of the precision, and
// further beside slow poles, so eigenvalues cannot count integrators. Ranks can:
// Kublanovskaya's staircase takes off the null space of A, then that of what is
// left, and so on.

// entryRoundings is how many roundings an entry of A may have seen on its way here.
const entryRoundings = 16

// staircase holds t = qᵀ(A − origin·I)q, which is strictly upper triangular in
// its first count columns.
type staircase struct {
	t, q  dense.Mat
	count int
	// widths are the sizes of the null spaces taken off so far.
	widths []int
	// values and vectors are the singular values and right vectors of the rest.
	values  []float64
	vectors dense.Mat
}

func newStaircase(a dense.Mat, origin float64) *staircase {
	c := &staircase{t: a.Shifted(-origin), q: dense.Eye(a.Rows)}
	c.factorise()
	return c
}

func (c *staircase) factorise() {
	size := c.t.Rows - c.count
	var ok bool
	if _, c.values, c.vectors, ok = dense.SVD(c.t.View(c.count, c.count, size, size)); !ok {
		c.values = nil // That ends the staircase, and the eigenvalue solver reports the overflow.
	}
}

// descend takes the last width singular values of the rest for zeros.
func (c *staircase) descend(width int) {
	n, size := c.t.Rows, len(c.values)
	turn := dense.Beside(c.vectors.View(0, size-width, size, width), c.vectors.View(0, 0, size, size-width))
	turnStates(c.t, c.q, c.count, turn)
	c.t.View(c.count, c.count, n-c.count, width).Zero()
	c.count, c.widths = c.count+width, append(c.widths, width)
	c.factorise()
}

// turnStates applies an orthogonal change of the states from first on to t, and to the columns of q.
func turnStates(t, q dense.Mat, first int, turn dense.Mat) {
	rows := t.View(first, 0, turn.Rows, t.Cols)
	rows.CopyFrom(dense.MulTN(turn, rows))
	for _, a := range []dense.Mat{t, q} {
		columns := a.View(0, first, a.Rows, turn.Rows)
		columns.CopyFrom(dense.Mul(columns, turn))
	}
}

// findIntegrators returns the staircase of a balanced a, or nil if it has no
// integrator. Each step magnifies rounding by an amount that is hard to bound,
// so a small singular value counts as zero if jittering a moves it by its own size.
func findIntegrators(a dense.Mat, origin float64) *staircase {
	// Singular values above this share of the largest are not worth the trial.
	const doubtful = 1e-5
	if !nearlyIntegrates(a, origin) {
		return nil
	}
	c := newStaircase(a, origin)
	size := max(c.t.Norm(), origin)
	var twins [jitterTrials]*staircase
	isZero := func(i int) bool {
		value := c.values[i]
		for k := 0; k < len(twins) && value > 4*eps*size && value < doubtful*size; k++ {
			if twins[k] == nil {
				twins[k] = newStaircase(jittered(a, k, 2*entryRoundings), origin)
			}
			for twin := twins[k]; len(twin.widths) < len(c.widths) && twin.values != nil; {
				twin.descend(c.widths[len(twin.widths)])
			}
			if other := twins[k].values; other != nil && math.Abs(other[i]-value) >= value {
				return true
			}
		}
		return value <= 4*eps*size
	}
	for len(c.values) > 0 {
		width := 0
		for width < len(c.values) && (c.count+width == 0 || isZero(len(c.values)-1-width)) {
			width++
		}
		if width == 0 {
			break
		}
		c.descend(width)
	}
	return c
}

// nearlyIntegrates reports whether a few roundings of each entry of a could
// cancel the determinant of a − origin·I. Exact zeros stay, so a chain of slow
// lags does not count, and neither do the units of the states.
func nearlyIntegrates(a dense.Mat, origin float64) bool {
	inverse, ok := dense.Solve(a.Shifted(-origin).Transposed(), dense.Eye(a.Rows))
	if !ok {
		return true
	}
	sensitivity := 0.0
	for i := range a.Rows {
		for j, v := range a.Row(i) {
			sensitivity += math.Abs(v * inverse.At(i, j))
		}
	}
	return entryRoundings*eps*sensitivity >= 1
}

// jitterTrials makes it unlikely that every jittered copy leaves a rounding error in place.
const jitterTrials = 3

// jittered returns a with each entry changed by up to so many roundings, alike on
// every call with the same trial. What that changes entirely was only rounding.
func jittered(a dense.Mat, trial int, roundings float64) dense.Mat {
	random, moved := rand.New(rand.NewPCG(uint64(trial), uint64(a.Cols))), a.Clone()
	for i := range moved.Data {
		moved.Data[i] *= 1 + roundings*eps*(2*random.Float64()-1)
	}
	return moved
}
