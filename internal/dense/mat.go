// Package dense holds the toolkit's tuned dense linear algebra: products on
// vector kernels chosen at run time, and factorisations built on them.
//
// Matrices are row-major and any size may be zero. Mismatched shapes are bugs
// in the caller and panic; numerical failure is reported by a boolean. An
// output must not overlap an input unless a function says so. Results do not
// depend on the number of threads.
package dense

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"
)

// Mat is a view of a row-major matrix: element (i, j) is Data[i*Stride+j].
// Copying a Mat shares its elements. A matrix that is only read may have a
// Stride below Cols, which views a signal as its block Hankel matrix.
type Mat struct {
	Rows, Cols, Stride int
	Data               []float64
}

// New returns a zero matrix.
func New(rows, cols int) Mat { return Mat{rows, cols, cols, make([]float64, rows*cols)} }

// Wrap views the first rows*cols elements of data as a matrix.
func Wrap(rows, cols int, data []float64) Mat {
	need(len(data) >= rows*cols, "Wrap")
	return Mat{rows, cols, cols, data[:rows*cols]}
}

// Eye returns the identity of order n.
func Eye(n int) Mat {
	m := New(n, n)
	m.setIdentity()
	return m
}

// Normal returns a matrix of standard normal numbers, drawn row by row.
func Normal(rng *rand.Rand, rows, cols int) Mat {
	m := New(rows, cols)
	for i := range m.Data {
		m.Data[i] = rng.NormFloat64()
	}
	return m
}

// From returns a contiguous copy of a. A nil a gives an empty matrix.
func From(a mat.Matrix) Mat {
	m, shared := convert(a)
	if shared {
		return m.Clone()
	}
	return m
}

// Of returns a view of a where its storage allows, and a copy otherwise, so
// the result is for reading. A nil a gives an empty matrix.
func Of(a mat.Matrix) Mat {
	m, _ := convert(a)
	return m
}

func convert(a mat.Matrix) (m Mat, shared bool) {
	switch a := a.(type) {
	case nil:
		return Mat{}, false
	case *mat.Dense:
		if a == nil {
			return Mat{}, false
		}
		raw := a.RawMatrix()
		return Mat{raw.Rows, raw.Cols, raw.Stride, raw.Data}, true
	case *mat.VecDense:
		if a == nil || a.IsEmpty() {
			return Mat{}, false
		}
		raw := a.RawVector()
		return Mat{raw.N, 1, raw.Inc, raw.Data}, true
	case *mat.SymDense:
		if a == nil {
			return Mat{}, false
		}
	case mat.Transpose:
		return Of(a.Matrix).Transposed(), false
	}
	m = New(a.Dims())
	for i := range m.Rows {
		row := m.Row(i)
		for j := range row {
			row[j] = a.At(i, j)
		}
	}
	return m, false
}

// OrZero is [Of], or a new rows×cols zero matrix if a is nil or empty.
func OrZero(a mat.Matrix, rows, cols int) Mat {
	if view := Of(a); !view.Empty() {
		return view
	}
	return New(rows, cols)
}

// Empty reports whether m has no elements.
func (m Mat) Empty() bool { return m.Rows == 0 || m.Cols == 0 }

// At returns element (i, j).
func (m Mat) At(i, j int) float64 { return m.Data[i*m.Stride+j] }

// Set sets element (i, j).
func (m Mat) Set(i, j int, v float64) { m.Data[i*m.Stride+j] = v }

// Row returns a view of row i.
func (m Mat) Row(i int) []float64 {
	if m.Cols == 0 {
		return nil
	}
	return m.Data[i*m.Stride:][:m.Cols]
}

// Col returns a copy of column j.
func (m Mat) Col(j int) []float64 {
	col := make([]float64, m.Rows)
	for i := range col {
		col[i] = m.At(i, j)
	}
	return col
}

// Diagonal returns a copy of that of a square matrix.
func (m Mat) Diagonal() []float64 { return Mat{m.Rows, 1, m.Stride + 1, m.Data}.Col(0) }

// View returns the rows×cols block whose first element is (i, j).
func (m Mat) View(i, j, rows, cols int) Mat {
	if i|j|rows|cols < 0 || i+rows > m.Rows || j+cols > m.Cols {
		panic("dense: view out of range")
	}
	if rows == 0 || cols == 0 {
		return Mat{rows, cols, m.Stride, nil}
	}
	return Mat{rows, cols, m.Stride, m.Data[i*m.Stride+j:]}
}

// Clone returns a contiguous copy.
func (m Mat) Clone() Mat {
	c := New(m.Rows, m.Cols)
	c.CopyFrom(m)
	return c
}

// flat returns m as one long row if it is contiguous, so that elementwise
// loops over skinny matrices do not pay for each row.
func (m Mat) flat() Mat {
	if m.Stride != m.Cols {
		return m
	}
	return Mat{1, m.Rows * m.Cols, m.Rows * m.Cols, m.Data}
}

// flatPair is flat for two matrices of one shape.
func flatPair(a, b Mat, op string) (Mat, Mat) {
	need(a.Rows == b.Rows && a.Cols == b.Cols, op)
	if a.Stride == a.Cols && b.Stride == b.Cols {
		return a.flat(), b.flat()
	}
	return a, b
}

// CopyFrom sets m to src, which has the same shape.
func (m Mat) CopyFrom(src Mat) {
	m, src = flatPair(m, src, "CopyFrom")
	for i := range m.Rows {
		copy(m.Row(i), src.Row(i))
	}
}

// Zero sets every element to zero.
func (m Mat) Zero() {
	m = m.flat()
	for i := range m.Rows {
		clear(m.Row(i))
	}
}

// Scale multiplies every element by alpha.
func (m Mat) Scale(alpha float64) {
	if alpha == 1 {
		return
	}
	m = m.flat()
	for i := range m.Rows {
		Scal(alpha, m.Row(i))
	}
}

// AddScaled adds alpha*other to m.
func (m Mat) AddScaled(alpha float64, other Mat) {
	m, other = flatPair(m, other, "AddScaled")
	for i := range m.Rows {
		Axpy(alpha, other.Row(i), m.Row(i))
	}
}

// Norm returns the Frobenius norm, without overflow or underflow.
func (m Mat) Norm() float64 {
	m = m.flat()
	sum := 0.0
	for i := range m.Rows {
		sum += Dot(m.Row(i), m.Row(i))
	}
	if math.IsNaN(sum) || (sum > 1e-280 && sum < 1e280) {
		return math.Sqrt(sum)
	}
	largest := m.MaxAbs()
	if largest == 0 || math.IsInf(largest, 0) {
		return largest
	}
	sum = 0
	for i := range m.Rows {
		for _, v := range m.Row(i) {
			sum += (v / largest) * (v / largest)
		}
	}
	return largest * math.Sqrt(sum)
}

// MaxAbs returns the largest magnitude of an element, or NaN if there is one.
func (m Mat) MaxAbs() float64 {
	// Magnitudes are ordered as their bits are, with NaN above infinity.
	var largest uint64
	m = m.flat()
	for i := range m.Rows {
		for _, v := range m.Row(i) {
			largest = max(largest, math.Float64bits(v)<<1)
		}
	}
	return math.Float64frombits(largest >> 1)
}

// Finite reports whether no element is NaN or infinite.
func (m Mat) Finite() bool { return Finite(m.MaxAbs()) }

// Dense returns m as a gonum matrix, or nil if m is empty. It shares the
// elements of m unless the rows of m overlap.
func (m Mat) Dense() *mat.Dense {
	if m.Empty() {
		return nil
	}
	if m.Stride < m.Cols {
		m = m.Clone()
	}
	var d mat.Dense
	d.SetRawMatrix(m.general())
	return &d
}

// Sym returns a symmetric copy, (m + mᵀ)/2, or nil if m is empty.
func (m Mat) Sym() *mat.SymDense {
	if m.Empty() {
		return nil
	}
	c := m.Clone()
	c.Symmetrize()
	return mat.NewSymDense(c.Rows, c.Data)
}

// String formats m for debugging.
func (m Mat) String() string {
	if m.Empty() {
		return fmt.Sprintf("[%d×%d]", m.Rows, m.Cols)
	}
	return fmt.Sprintf("%.6g", mat.Formatted(m.Dense()))
}

func (m Mat) general() blas64.General {
	return blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: m.Stride, Data: m.Data[:m.extent()]}
}

// extent returns how many elements of Data the matrix spans.
func (m Mat) extent() int {
	if m.Empty() {
		return 0
	}
	return (m.Rows-1)*m.Stride + m.Cols
}

// dims returns the shape of m or of its transpose.
func (m Mat) dims(trans bool) (rows, cols int) {
	if trans {
		return m.Cols, m.Rows
	}
	return m.Rows, m.Cols
}

func need(shapesAgree bool, op string) {
	if !shapesAgree {
		panic("dense: mismatched shapes in " + op)
	}
}
