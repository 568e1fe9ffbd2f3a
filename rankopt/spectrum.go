package rankopt

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sdp"
)

// boundSpectrum is the matrix of a rank bound at one point. Turned so that it
// is tall, it equals left·diag(values)·rightᵀ with descending values.
type boundSpectrum struct {
	rankBound
	value       *mat.Dense
	values      []float64
	left, right dense.Mat
}

func (b rankBound) spectrumOf(matrix *mat.Dense) (spectrum boundSpectrum, ok bool) {
	spectrum = boundSpectrum{rankBound: b, value: matrix}
	m := dense.Of(matrix)
	if m.Rows < m.Cols {
		m = m.Transposed()
	}
	spectrum.left, spectrum.values, spectrum.right, ok = dense.SVD(m)
	return spectrum, ok && !m.Empty()
}

// tall returns the bound's expression with its small side as the columns.
func (b rankBound) tall() sdp.Expr {
	if rows, cols := b.matrix.Dims(); rows < cols {
		return b.matrix.T()
	}
	return b.matrix
}

func (b boundSpectrum) nullity() int { return max(0, len(b.values)-b.rank) }

// forbidden returns V, which spans the directions past the bound.
func (b boundSpectrum) forbidden() dense.Mat {
	return b.right.View(0, b.rank, b.right.Rows, b.nullity())
}

// next returns the largest value that the bound forbids.
func (b boundSpectrum) next() float64 {
	if b.nullity() == 0 {
		return 0
	}
	return b.values[b.rank]
}

// embedded turns a singular value into an eigenvalue of the matrix that IRM works on.
func (b rankBound) embedded(value float64) float64 {
	if b.semidefinite {
		return value
	}
	return value * value
}

// distance returns the squared Frobenius distance to the nearest matrix that meets the bound.
func (b boundSpectrum) distance() float64 {
	tail := b.values[len(b.values)-b.nullity():]
	return floats.Dot(tail, tail)
}

// truncated returns that nearest matrix, turned so that it is tall.
func (b boundSpectrum) truncated() dense.Mat {
	kept := make([]float64, len(b.values))
	copy(kept, b.values[:len(b.values)-b.nullity()])
	return dense.MulNT(b.left.Rescaled(nil, kept), b.right)
}

// tied reports that the last value kept equals the first one forbidden, so that
// the matrix does not say which directions to forbid.
func (b boundSpectrum) tied() bool {
	const resolution = 1e-5 // The steps are not solved more accurately.
	return b.rank > 0 && b.nullity() > 0 && b.next() >= (1-resolution)*b.values[b.rank-1]
}
