package sdp

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

const (
	maxRank = 8
	// What is left of a matrix counts as rounding error at this fraction of its largest entry.
	rankNoise = 2e-14
)

// rankFinder looks for structure in the matrices Fᵢ of a block.
type rankFinder struct {
	cone  *matrixCone
	local []int // Where each row stands in the latest support.
}

func newRankFinder(c *matrixCone) rankFinder { return rankFinder{c, make([]int, c.n)} }

// support returns the rows in which column k has entries.
func (r rankFinder) support(k int) (rows []int32) {
	clear(r.local)
	slots, _ := r.cone.data.column(k)
	for _, slot := range slots {
		at := r.cone.slots[slot]
		r.local[at.row], r.local[at.col] = 1, 1
	}
	for row, used := range r.local {
		if used != 0 {
			r.local[row] = len(rows)
			rows = append(rows, int32(row))
		}
	}
	return rows
}

// factor writes column k, whose support was the latest, as Σ ±vvᵀ with at most
// limit terms. It returns each v followed by its sign, or nil if that takes more.
//
// Subtracting (Fz)(Fz)ᵀ/zᵀFz lowers the rank of F by one. Taking z at the largest
// entry keeps zᵀFz large, as in Bunch and Parlett's pivoting.
func (r rankFinder) factor(k int, support []int32, limit int) (factors []float64) {
	if limit == 0 {
		return nil
	}
	c, s := r.cone, len(support)
	f, v := dense.Wrap(s, s, c.left.Data), c.right.Data[:s]
	f.Zero()
	slots, values := c.data.column(k)
	for e, slot := range slots {
		f.Set(r.local[c.slots[slot].col], r.local[c.slots[slot].row], values[e])
	}
	entry := func(i, j int) float64 { return f.At(max(i, j), min(i, j)) }
	noise := rankNoise * largestMagnitude(values)
	for rank := 0; ; rank++ {
		p, q, largest := largestEntry(f)
		if largest <= noise {
			return factors
		}
		if rank == limit {
			return nil
		}
		if math.Abs(entry(q, q)) > math.Abs(entry(p, p)) {
			p, q = q, p
		}
		mix := 0.0
		if math.Abs(entry(p, p)) < largest/2 {
			mix = 1
		}
		for i := range v {
			v[i] = entry(i, p) + mix*entry(i, q)
		}
		pivot := v[p] + mix*v[q]
		for i := range v {
			dense.Axpy(-v[i]/pivot, v[:i+1], f.Row(i)[:i+1])
		}
		vector, scale := make([]float64, c.n+1), 1/math.Sqrt(math.Abs(pivot))
		for i, row := range support {
			vector[row] = scale * v[i]
		}
		vector[c.n] = math.Copysign(1, pivot)
		factors = append(factors, vector...)
	}
}

// largestEntry searches the lower triangle.
func largestEntry(f dense.Mat) (row, col int, largest float64) {
	for i := range f.Rows {
		for j, v := range f.Row(i)[:i+1] {
			if math.Abs(v) > largest {
				row, col, largest = i, j, math.Abs(v)
			}
		}
	}
	return row, col, largest
}
