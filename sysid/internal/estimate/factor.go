package estimate

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/hankel"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Factor is a record compressed for regressions between its lags: the lower
// triangular L with LLᵀ = HHᵀ/windows, where H is a row of ones above the block
// Hankel matrix. A row of L stands in for the row of H in any least squares.
type Factor struct {
	l               dense.Mat
	depth           int
	inputs, outputs int
}

const (
	// The Gram matrix squares the condition number. It serves while the rows
	// above each row leave this fraction of its square unexplained.
	leastPivot = 1e-10
	// QR starts from this multiple of I, which keeps dependent rows harmless.
	qrRidge = 1e-13
)

// NewFactor compresses the windows of the given depth, of which r must have one.
func NewFactor(r dataset.Record, depth int) *Factor {
	l := momentMatrix(r, depth)
	if !dense.CholeskyConditioned(l, leastPivot) {
		l = factorByQR(r, depth)
	}
	return &Factor{l, depth, r.Inputs, r.Outputs}
}

// momentMatrix returns HHᵀ/windows without forming H.
func momentMatrix(r dataset.Record, depth int) dense.Mat {
	q := r.Channels()
	size := 1 + depth*q
	gram := dense.New(size, size)
	var trajectories []mat.Matrix
	for _, s := range r.Segments {
		windows := s.W.Rows - depth + 1
		if windows < 1 {
			continue
		}
		trajectories = append(trajectories, s.W.Dense())
		sums := s.W.View(0, 0, windows, q).ColumnSums()
		for lag := range depth {
			if lag > 0 {
				dense.Axpy(1, s.W.Row(windows+lag-1), sums)
				dense.Axpy(-1, s.W.Row(lag-1), sums)
			}
			dense.Axpy(1, sums, gram.Row(0)[1+lag*q:][:q])
		}
	}
	h, err := hankel.New(depth, trajectories...)
	if err != nil {
		panic(err) // Callers check that there is a window.
	}
	gram.View(1, 1, size-1, size-1).CopyFrom(dense.Of(h.Gram()))
	gram.Set(0, 0, float64(r.Windows(depth)))
	gram.View(1, 0, size-1, 1).TransposeFrom(gram.View(0, 1, 1, size-1))
	gram.Scale(1 / gram.At(0, 0))
	return gram
}

// factorByQR folds the windows into a triangle, a block of them at a time.
func factorByQR(r dataset.Record, depth int) dense.Mat {
	q := r.Channels()
	size, root := 1+depth*q, math.Sqrt(float64(r.Windows(depth)))
	triangle := dense.Eye(size)
	triangle.Scale(qrRidge * root)
	block, filled := dense.New(4*blockRows, size), 0
	for _, s := range r.Segments {
		for t := 0; t+depth <= s.W.Rows; t++ {
			block.Set(filled, 0, 1)
			copy(block.Row(filled)[1:], s.W.Data[t*q:])
			if filled++; filled == block.Rows {
				dense.FoldRows(triangle, block)
				filled = 0
			}
		}
	}
	dense.FoldRows(triangle, block.View(0, 0, filled, size))
	triangle.Scale(1 / root)
	return triangle.Transposed()
}

// lagged is a factor whose channels are centred for one structure.
type lagged struct {
	Factor
	Structure
}

func (f *Factor) centred(s Structure) lagged {
	c := lagged{*f, s}
	c.l = f.l.Clone()
	for i := 1; i < c.l.Rows; i++ {
		c.l.Row(i)[0] -= s.Centre[(i-1)%len(s.Centre)] * c.l.At(0, 0)
	}
	return c
}

// channels returns count channels from first on, at the lags from lo up to hi.
func (c lagged) channels(first, count, lo, hi int) dense.Mat {
	rows := dense.New((hi-lo)*count, c.l.Cols)
	for lag := lo; lag < hi; lag++ {
		source := c.l.View(1+lag*(c.inputs+c.outputs)+first, 0, count, c.l.Cols)
		rows.View((lag-lo)*count, 0, count, rows.Cols).CopyFrom(source)
	}
	return rows
}

func (c lagged) u(lo, hi int) dense.Mat { return c.channels(0, c.inputs, lo, hi) }
func (c lagged) y(lo, hi int) dense.Mat { return c.channels(c.inputs, c.outputs, lo, hi) }
func (c lagged) w(lo, hi int) dense.Mat { return c.channels(0, c.inputs+c.outputs, lo, hi) }

// constant returns the row of ones if the offset is fitted, and otherwise no row.
func (c lagged) constant() dense.Mat {
	if c.Offset {
		return c.l.View(0, 0, 1, c.l.Cols)
	}
	return dense.New(0, c.l.Cols)
}

// present returns the rows of (u, 1) at a lag, zero where not allowed, so that
// their coefficients in a regression come out as zero.
func (c lagged) present(lag int, inputs bool) dense.Mat {
	rows := dense.New(c.inputs+1, c.l.Cols)
	if inputs {
		rows.View(0, 0, c.inputs, rows.Cols).CopyFrom(c.u(lag, lag+1))
	}
	if c.Offset {
		copy(rows.Row(c.inputs), c.l.Row(0))
	}
	return rows
}

// regress returns the coefficients of target on the regressors, and what is left.
func regress(target, regressors dense.Mat) (coefficients, residual dense.Mat) {
	solution, _ := dense.LeastSquares(regressors.Transposed(), target.Transposed())
	residual = target.Clone()
	dense.Gemm(true, false, -1, solution, regressors, 1, residual)
	return solution.Transposed(), residual
}

// triangular returns the lower triangular matrix with the Gram matrix of the rows.
func triangular(rows ...dense.Mat) dense.Mat {
	return dense.QRTriangle(dense.Stack(rows...).Transposed()).Transposed()
}
