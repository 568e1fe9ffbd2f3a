package control

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
)

// cmatrix is a small complex matrix, row by row. A tuning works on millions, so none of its arithmetic allocates.
type cmatrix struct {
	rows, cols int
	data       []complex128
}

func newCmatrix(rows, cols int) cmatrix { return cmatrix{rows, cols, make([]complex128, rows*cols)} }

func cmatrixOf(m *mat.CDense) cmatrix {
	raw := m.RawCMatrix()
	return cmatrix{raw.Rows, raw.Cols, raw.Data}
}

func complexEye(n int) cmatrix {
	m := newCmatrix(n, n)
	m.addIdentity()
	return m
}

func (m cmatrix) at(i, j int) complex128 { return m.data[i*m.cols+j] }

func (m cmatrix) row(i int) []complex128 { return m.data[i*m.cols:][:m.cols] }

func (m cmatrix) pick(rows, cols []int) cmatrix {
	picked := cmatrix{rows: len(rows), cols: len(cols)}
	for _, i := range rows {
		picked.data = append(picked.data, list.Pick(m.row(i), cols)...)
	}
	return picked
}

func (m cmatrix) addIdentity() {
	for i := range m.rows {
		m.data[i*m.cols+i]++
	}
}

// setProduct sets m, which is neither of them, to a b.
func (m cmatrix) setProduct(a, b cmatrix) cmatrix {
	clear(m.data)
	for i := range a.rows {
		sum := m.row(i)
		for k, factor := range a.row(i) {
			for j, value := range b.row(k) {
				sum[j] += factor * value
			}
		}
	}
	return m
}

func (m cmatrix) times(b cmatrix) cmatrix { return newCmatrix(m.rows, b.cols).setProduct(m, b) }

// setInverse sets m to the inverse of a, which it destroys, and returns a's determinant. If that is 0, m is arbitrary.
func (m cmatrix) setInverse(a cmatrix) (determinant complex128) {
	clear(m.data)
	m.addIdentity()
	determinant = 1
	for k := range a.rows {
		best := k
		for i := k + 1; i < a.rows; i++ {
			if squared(a.at(i, k)) > squared(a.at(best, k)) {
				best = i
			}
		}
		pivot := a.at(best, k)
		if pivot == 0 {
			return 0
		}
		determinant *= pivot
		if best != k {
			determinant = -determinant
		}
		inverse := cmplx.Conj(pivot) * complex(1/squared(pivot), 0)
		for _, side := range [2]cmatrix{a, m} {
			top, from := side.row(k), side.row(best)
			for j := range top {
				from[j], top[j] = top[j], from[j]*inverse
			}
		}
		left, right := a.row(k), m.row(k)
		for i := range a.rows {
			if i == k {
				continue
			}
			factor, own, inverted := a.at(i, k), a.row(i), m.row(i)
			for j := range left {
				own[j] -= factor * left[j]
				inverted[j] -= factor * right[j]
			}
		}
	}
	return determinant
}

// inverse leaves m alone, and reports false if it is singular.
func (m cmatrix) inverse() (cmatrix, bool) {
	inverse := newCmatrix(m.rows, m.cols)
	return inverse, inverse.setInverse(m.times(complexEye(m.cols))) != 0
}

// normAbove returns the largest singular value of a square m, or any value up to floor if it is less. It
// takes the 512th root of the sum of such powers, which is smooth where two meet. The spares are overwritten.
func (m cmatrix) normAbove(floor float64, spare, other cmatrix) float64 {
	const squarings = 8
	for i := range m.rows {
		for j := range m.cols {
			other.data[j*m.rows+i] = cmplx.Conj(m.at(i, j))
		}
	}
	power, norm := spare.setProduct(other, m), 1.0
	for k := range squarings + 1 {
		trace := 0.0
		for i := range m.rows {
			trace += real(power.at(i, i))
		}
		root := trace
		for range k + 1 {
			root = math.Sqrt(root)
		}
		norm *= root
		if k == squarings || !(norm > floor) {
			break
		}
		for i, value := range power.data {
			power.data[i] = complex(real(value)/trace, imag(value)/trace)
		}
		power, other = other.setProduct(power, power), power
	}
	return norm
}
