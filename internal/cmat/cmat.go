// Package cmat has the arithmetic of small complex matrices, such as a frequency
// response at one frequency. Work on millions of them uses the Set methods, which do not allocate.
package cmat

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Mat holds its entries row by row.
type Mat struct {
	Rows, Cols int
	Data       []complex128
}

// New returns a matrix of zeros.
func New(rows, cols int) Mat { return Mat{rows, cols, make([]complex128, rows*cols)} }

// Of views a matrix that is no slice of a wider one.
func Of(m *mat.CDense) Mat {
	raw := m.RawCMatrix()
	return Mat{raw.Rows, raw.Cols, raw.Data}
}

// Eye returns the identity.
func Eye(n int) Mat {
	m := New(n, n)
	m.AddIdentity()
	return m
}

// Squared returns |z|².
func Squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// Scaled returns z times a real factor, at half the cost of a complex product.
func Scaled(factor float64, z complex128) complex128 { return complex(factor*real(z), factor*imag(z)) }

// Dense returns a view as gonum's type.
func (m Mat) Dense() *mat.CDense { return mat.NewCDense(m.Rows, m.Cols, m.Data) }

// At returns one entry.
func (m Mat) At(i, j int) complex128 { return m.Data[i*m.Cols+j] }

// Row returns a view of one row.
func (m Mat) Row(i int) []complex128 { return m.Data[i*m.Cols:][:m.Cols] }

// Clone returns a copy.
func (m Mat) Clone() Mat { return Mat{m.Rows, m.Cols, slices.Clone(m.Data)} }

// Pick returns a copy of some rows and columns.
func (m Mat) Pick(rows, cols []int) Mat {
	picked := New(len(rows), len(cols))
	for k, i := range rows {
		for l, j := range cols {
			picked.Data[k*len(cols)+l] = m.At(i, j)
		}
	}
	return picked
}

// Adjoint returns the conjugate transpose.
func (m Mat) Adjoint() Mat { return New(m.Cols, m.Rows).setAdjoint(m) }

func (m Mat) setAdjoint(a Mat) Mat {
	for i := range a.Rows {
		for j, value := range a.Row(i) {
			m.Data[j*a.Rows+i] = cmplx.Conj(value)
		}
	}
	return m
}

// AddIdentity adds 1 to the diagonal.
func (m Mat) AddIdentity() {
	for i := range m.Rows {
		m.Data[i*m.Cols+i]++
	}
}

// AddScaled adds a multiple of a matrix of the same shape.
func (m Mat) AddScaled(factor float64, a Mat) {
	for k, value := range a.Data {
		m.Data[k] += Scaled(factor, value)
	}
}

// SetProduct sets m, which is neither of them, to a b.
func (m Mat) SetProduct(a, b Mat) Mat {
	clear(m.Data)
	for i := range a.Rows {
		sum := m.Row(i)
		for k, factor := range a.Row(i) {
			for j, value := range b.Row(k) {
				sum[j] += factor * value
			}
		}
	}
	return m
}

// Times returns m b.
func (m Mat) Times(b Mat) Mat { return New(m.Rows, b.Cols).SetProduct(m, b) }

// Inner returns mᴴ b.
func (m Mat) Inner(b Mat) Mat {
	product := New(m.Cols, b.Cols)
	for k := range m.Rows {
		right := b.Row(k)
		for i, factor := range m.Row(k) {
			factor, sum := cmplx.Conj(factor), product.Row(i)
			for j, value := range right {
				sum[j] += factor * value
			}
		}
	}
	return product
}

// Congruent returns bᴴ m b: for the Gram matrix of some signals, that of their combinations b.
func (m Mat) Congruent(b Mat) Mat { return b.Inner(m.Times(b)) }

// SetInverse sets m to the inverse of a, which it destroys, and returns a's determinant. If that is 0, m is arbitrary.
func (m Mat) SetInverse(a Mat) (determinant complex128) {
	clear(m.Data)
	m.AddIdentity()
	determinant = 1
	for k := range a.Rows {
		best := k
		for i := k + 1; i < a.Rows; i++ {
			if Squared(a.At(i, k)) > Squared(a.At(best, k)) {
				best = i
			}
		}
		pivot := a.At(best, k)
		if pivot == 0 {
			return 0
		}
		determinant *= pivot
		if best != k {
			determinant = -determinant
		}
		inverse := Scaled(1/Squared(pivot), cmplx.Conj(pivot))
		for _, side := range [2]Mat{a, m} {
			top, from := side.Row(k), side.Row(best)
			for j := range top {
				from[j], top[j] = top[j], from[j]*inverse
			}
		}
		left, right := a.Row(k), m.Row(k)
		for i := range a.Rows {
			if i == k {
				continue
			}
			factor, own, inverted := a.At(i, k), a.Row(i), m.Row(i)
			for j := range left {
				own[j] -= factor * left[j]
				inverted[j] -= factor * right[j]
			}
		}
	}
	return determinant
}

// Inverse leaves m alone, and reports false if it is singular.
func (m Mat) Inverse() (Mat, bool) {
	inverse := New(m.Rows, m.Cols)
	return inverse, inverse.SetInverse(m.Clone()) != 0
}

// Root returns the upper triangular R with RᴴR = m, for a Gram matrix. The row of
// a signal is zero if the earlier ones leave no more than rounding of it.
func (m Mat) Root() Mat {
	const rounding = 1e-14
	root := m.Clone()
	for k := range m.Rows {
		row := root.Row(k)
		clear(row[:k])
		if !(real(row[k]) > rounding*real(m.At(k, k))) {
			clear(row)
			continue
		}
		scale := 1 / math.Sqrt(real(row[k]))
		row[k] = complex(real(row[k]), 0)
		for j := k; j < m.Cols; j++ {
			row[j] = Scaled(scale, row[j])
		}
		for i := k + 1; i < m.Rows; i++ {
			factor, below := cmplx.Conj(row[i]), root.Row(i)
			for j := i; j < m.Cols; j++ {
				below[j] -= factor * row[j]
			}
		}
	}
	return root
}

// RootInverse returns R⁻¹ for the [Mat.Root] R, with zeros for the signals that depend on
// earlier ones. Its columns are the combinations of the signals that are orthonormal.
func (m Mat) RootInverse() Mat {
	root, inverse := m.Root(), New(m.Rows, m.Cols)
	for k := m.Rows - 1; k >= 0; k-- {
		if root.At(k, k) == 0 {
			continue
		}
		row := inverse.Row(k)
		row[k] = 1
		for i := k + 1; i < m.Rows; i++ {
			for j := i; j < m.Cols; j++ {
				row[j] -= root.At(k, i) * inverse.At(i, j)
			}
		}
		for j := k; j < m.Cols; j++ {
			row[j] = Scaled(1/real(root.At(k, k)), row[j])
		}
	}
	return inverse
}

// NormAbove returns the largest singular value of a square m, or any value up to floor if it is less. It
// takes the 512th root of the sum of such powers, which is smooth where two meet. The spares are overwritten.
func (m Mat) NormAbove(floor float64, spare, other Mat) float64 {
	const squarings = 8
	power, norm := spare.SetProduct(other.setAdjoint(m), m), 1.0
	for k := range squarings + 1 {
		trace := 0.0
		for i := range m.Rows {
			trace += real(power.At(i, i))
		}
		root := trace
		for range k + 1 {
			root = math.Sqrt(root)
		}
		norm *= root
		if k == squarings || !(norm > floor) {
			break
		}
		for i, value := range power.Data {
			power.Data[i] = complex(real(value)/trace, imag(value)/trace)
		}
		power, other = other.SetProduct(power, power), power
	}
	return norm
}
