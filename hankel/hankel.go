// Package hankel works with block Hankel matrices of signals without forming them.
//
// A trajectory w has a row for each sample and q columns. Its block Hankel
// matrix of depth L has a column for each window of L samples:
//
//	    ⎡ w(0)    w(1)  …  w(N-L)   ⎤
//	H = ⎢ w(1)    w(2)  …  w(N-L+1) ⎥
//	    ⎢  ⋮       ⋮         ⋮      ⎥
//	    ⎣ w(L-1)  w(L)  …  w(N-1)   ⎦
//
// so that row k·q+c is channel c at lag k. The mosaic matrix of several
// trajectories puts theirs side by side.
package hankel

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// Matrix is a block or mosaic Hankel matrix. It stores only its trajectories.
// Only [New] makes one: the zero value is not usable.
type Matrix struct {
	depth, channels int
	parts           []dense.Mat
	// Trajectory i has columns starts[i] up to starts[i+1].
	starts []int
}

// New returns the Hankel matrix of the given depth. The trajectories must have
// the same number of columns. One that is shorter than the depth adds no
// column, and it is an error if all are.
//
// The matrix is a view of each *mat.Dense and shows later changes to it; other
// types are copied. Values are not inspected: a NaN spreads through products
// and the Gram matrix, also to entries that do not depend on it.
func New(depth int, trajectories ...mat.Matrix) (*Matrix, error) {
	if depth < 1 {
		return nil, fault.Option("the depth must be at least 1, not %d", depth)
	}
	if len(trajectories) == 0 {
		return nil, fault.Input("there is no trajectory")
	}
	h := &Matrix{depth: depth, starts: make([]int, 1, len(trajectories)+1)}
	columns, longest := 0, 0
	for i, trajectory := range trajectories {
		part := dense.Of(trajectory)
		if part.Empty() {
			return nil, fault.Input("trajectory %d is empty", i+1)
		}
		if i > 0 && part.Cols != h.channels {
			return nil, fault.Input("trajectory %d has %d channels, but the first has %d", i+1, part.Cols, h.channels)
		}
		columns += max(0, part.Rows-depth+1)
		longest = max(longest, part.Rows)
		h.channels, h.parts, h.starts = part.Cols, append(h.parts, part), append(h.starts, columns)
	}
	if columns == 0 {
		return nil, fault.Input("too few samples: a depth of %d needs as many in a row, and there are %d", depth, longest)
	}
	return h, nil
}

// copyRows packs rows first to first+count of m into dst.
func copyRows(dst []float64, m dense.Mat, first, count int) {
	dense.Wrap(count, m.Cols, dst).CopyFrom(m.View(first, 0, count, m.Cols))
}

// Dims returns the depth times the number of channels, and the number of windows.
func (h *Matrix) Dims() (rows, cols int) { return h.depth * h.channels, h.starts[len(h.parts)] }

// At returns an entry. As all gonum matrices do, it panics if there is no such entry.
func (h *Matrix) At(i, j int) float64 {
	rows, cols := h.Dims()
	if i < 0 || i >= rows {
		panic(mat.ErrRowAccess)
	}
	if j < 0 || j >= cols {
		panic(mat.ErrColAccess)
	}
	next, _ := slices.BinarySearch(h.starts, j+1)
	return h.parts[next-1].At(j-h.starts[next-1]+i/h.channels, i%h.channels)
}

// T returns the transpose, as a view.
func (h *Matrix) T() mat.Matrix { return mat.Transpose{Matrix: h} }

// windows returns the number of columns that trajectory i adds.
func (h *Matrix) windows(i int) int { return h.starts[i+1] - h.starts[i] }
