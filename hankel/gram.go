package hankel

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

const (
	// Samples are grouped into rows about this wide, so that even one channel
	// makes a product that fills the vector kernels' tiles.
	groupWidth = 48
	// The rows of grouped samples in one product; its operands stay in cache.
	groupRows = 512
	// The most partial sums. It is fixed so that rounding does not depend on
	// the number of threads.
	mostShares = 16
)

// Gram returns H·Hᵀ. It takes time proportional to samples × depth × channels²,
// a factor of the depth less than the plain product, and never forms H.
func (h *Matrix) Gram() *mat.SymDense {
	q, size := h.channels, h.depth*h.channels
	gram := dense.New(size, size)
	gram.View(0, 0, q, size).CopyFrom(h.correlations())
	// Moving down a block diagonal slides every window on by one sample: each
	// trajectory loses its first product and gains a last one.
	if h.depth > 1 {
		heads, tails := h.ends()
		change := gram.View(q, q, size-q, size-q)
		dense.Syrk(true, 1, tails, 0, change)
		dense.Syrk(true, -1, heads, 1, change)
	}
	for i := q; i < size; i++ {
		dense.Axpy(1, gram.Row(i - q)[i-q:size-q], gram.Row(i)[i:])
	}
	for i := range size {
		for j := range i {
			gram.Set(i, j, gram.At(j, i))
		}
	}
	return mat.NewSymDense(size, gram.Data)
}

// ends returns the first and the last depth-1 samples of each trajectory that
// has a window, a row a trajectory.
func (h *Matrix) ends() (heads, tails dense.Mat) {
	lag := h.depth - 1
	heads, tails = dense.New(len(h.parts), lag*h.channels), dense.New(len(h.parts), lag*h.channels)
	for i, part := range h.parts {
		if windows := h.windows(i); windows > 0 {
			copyRows(heads.Row(i), part, 0, lag)
			copyRows(tails.Row(i), part, windows, lag)
		}
	}
	return heads, tails
}

// correlations returns the first block row of H·Hᵀ.
//
// The trajectories are laid end to end, which serves many short ones as well as
// one long one. A product of rows of grouped samples then holds the wanted
// block row once for each sample of a group, along its block diagonals.
func (h *Matrix) correlations() dense.Mat {
	q := h.channels
	group := min(max(1, groupWidth/q), h.depth)
	offsets := make([]int, len(h.parts)+1)
	for i, part := range h.parts {
		offsets[i+1] = offsets[i]
		if h.windows(i) > 0 {
			offsets[i+1] += part.Rows
		}
	}
	samples := offsets[len(h.parts)]
	rows := min(groupRows, (samples+group-1)/group)
	span := rows * group
	chunks := (samples + span - 1) / span
	shares := make([]dense.Mat, min(chunks, mostShares))
	parallel.For(len(shares), func(s int) {
		all := make([]float64, (span+h.depth-1)*q)
		leading := make([]float64, span*q)
		shares[s] = dense.New(group*q, (group+h.depth-1)*q)
		for chunk := s * chunks / len(shares); chunk < (s+1)*chunks/len(shares); chunk++ {
			h.gather(all, offsets, chunk*span, 0)
			h.gather(leading, offsets, chunk*span, h.depth-1)
			used := min(rows, (samples-chunk*span+group-1)/group)
			lagged := dense.Mat{Rows: used, Cols: shares[s].Cols, Stride: group * q, Data: all}
			dense.Gemm(true, false, 1, dense.Wrap(used, group*q, leading), lagged, 1, shares[s])
		}
	})
	sum := dense.New(q, h.depth*q)
	for _, share := range shares {
		for k := range group {
			sum.AddScaled(1, share.View(k*q, k*q, q, h.depth*q))
		}
	}
	return sum
}

// gather fills dst with samples from first on of the trajectories laid end to
// end at offsets, with zeros for the last skip samples of each.
func (h *Matrix) gather(dst []float64, offsets []int, first, skip int) {
	clear(dst)
	last := first + len(dst)/h.channels
	next, _ := slices.BinarySearch(offsets, first+1)
	for i := next - 1; i < len(h.parts) && offsets[i] < last; i++ {
		if from, to := max(first, offsets[i]), min(last, offsets[i+1]-skip); from < to {
			copyRows(dst[(from-first)*h.channels:], h.parts[i], from-offsets[i], to-from)
		}
	}
}
