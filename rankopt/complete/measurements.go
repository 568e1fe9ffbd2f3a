package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/csr"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// measurements is a general linear map. Each row of the contiguous matrix
// weights the entries of X, row by row.
type measurements struct {
	rows, cols int
	matrix     dense.Mat
}

func (m measurements) measure(dst []float64, x lowrank.Product) {
	dense.Gemv(false, 1, m.matrix, dense.MulNT(x.Left, x.Right).Data, 0, dst)
}

func (m measurements) combine(y []float64) dense.Mat {
	sum := dense.New(m.rows, m.cols)
	dense.Gemv(true, 1, m.matrix, y, 0, sum.Data)
	return sum
}

func (m measurements) adjoint(y []float64) lowrank.Operator { return lowrank.Dense(m.combine(y)) }

func (m measurements) addAdjointRows(dst dense.Mat, y []float64, rows []int) {
	dst.AddScaled(1, m.combine(y).PickRows(rows))
}

func (m measurements) fitLeft(right dense.Mat, targets, weights, ridge []float64) dense.Mat {
	count, unknowns := m.matrix.Rows, m.rows*right.Cols
	design := dense.Wrap(count, unknowns, dense.Mul(dense.Wrap(count*m.rows, m.cols, m.matrix.Data), right).Data)
	values := dense.Wrap(count, 1, slices.Clone(targets))
	for k, weight := range weights {
		dense.Scal(math.Sqrt(weight), design.Row(k))
		values.Data[k] *= math.Sqrt(weight)
	}
	gram, left := dense.New(unknowns, unknowns), dense.MulTN(design, values)
	dense.Syrk(true, 1, design, 0, gram)
	for i := range unknowns {
		gram.Set(i, i, gram.At(i, i)*(1+csr.Jitter)+ridge[i%right.Cols])
	}
	if factor := gram.Clone(); dense.Cholesky(factor) {
		dense.CholeskySolve(factor, left)
	} else {
		left, _ = dense.LeastSquares(gram, left)
	}
	return dense.Wrap(m.rows, right.Cols, left.Clone().Data)
}

func (m measurements) transposed(b []float64) (linearMap, []float64) {
	t := dense.New(m.matrix.Rows, m.matrix.Cols)
	for k := range t.Rows {
		dense.Wrap(m.cols, m.rows, t.Row(k)).TransposeFrom(dense.Wrap(m.rows, m.cols, m.matrix.Row(k)))
	}
	return measurements{m.cols, m.rows, t}, b
}

func (m measurements) split(b []float64, held []int) (rest, apart linearMap, restB []float64) {
	kept := slices.DeleteFunc(list.Span(0, len(b)), func(k int) bool {
		_, found := slices.BinarySearch(held, k)
		return found
	})
	return measurements{m.rows, m.cols, m.matrix.PickRows(kept)}, measurements{m.rows, m.cols, m.matrix.PickRows(held)}, list.Pick(b, kept)
}

// orthonormal returns an equivalent problem with AA* = I, as holds for sampled
// entries. The thresholding methods choose their steps on that assumption.
// Redundant measurements are merged in the sense of least squares.
func (p *Problem) orthonormal() *Problem {
	m, general := p.a.(measurements)
	if !general {
		return p
	}
	const dependent = 1e-12
	svd := lowrank.Full(m.matrix)
	svd = svd.Above(dependent * svd.S[0])
	b := make([]float64, svd.Rank())
	dense.Gemv(true, 1, svd.U, p.b, 0, b)
	for k, value := range svd.S {
		b[k] /= value
	}
	return p.with(measurements{m.rows, m.cols, svd.V.Transposed()}, b)
}
