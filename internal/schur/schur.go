// Package schur computes the Hessenberg and real Schur forms of square
// matrices, and solves the matrix equations that those forms make triangular.
package schur

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"

	"example.com/sysidkit/internal/dense"
)

const eps = 0x1p-52

var routines gonum.Implementation

// Form is the real Schur form A = Q T Qᵀ. Q is orthogonal, and T is upper
// triangular but for a standardised 2×2 block for each complex pair.
type Form struct{ T, Q dense.Mat }

// Decompose returns the Schur form of a, or false if a overflows or the iteration fails.
func Decompose(a dense.Mat) (Form, bool) {
	h, q := Hessenberg(a)
	qt := q.Transposed() // Rows are faster to combine than columns.
	ok := iterate(h, qt)
	q.TransposeFrom(qt)
	return Form{h, q}, ok
}

// Eigenvalues returns the eigenvalues of a, which it balances first.
func Eigenvalues(a dense.Mat) ([]complex128, bool) {
	h, _ := Balance(a)
	reduce(h)
	ok := iterate(h, dense.Mat{})
	return Form{T: h}.Eigenvalues(), ok
}

// Eigenvalues returns the eigenvalues in the order of the diagonal of T.
func (f Form) Eigenvalues() []complex128 {
	values := make([]complex128, f.T.Rows)
	for i := 0; i < len(values); i += blockSize(f.T, i) {
		values[i] = eigenvalueAt(f.T, i)
		if blockSize(f.T, i) == 2 {
			values[i+1] = complex(real(values[i]), -imag(values[i]))
		}
	}
	return values
}

// blockSize returns the order of the diagonal block that starts at row i.
func blockSize(t dense.Mat, i int) int {
	if i+1 < t.Rows && t.At(i+1, i) != 0 {
		return 2
	}
	return 1
}

// blockSizeBefore returns the order of the diagonal block that ends before row end.
func blockSizeBefore(t dense.Mat, end int) int {
	if end >= 2 && t.At(end-1, end-2) != 0 {
		return 2
	}
	return 1
}

func eigenvalueAt(t dense.Mat, i int) complex128 {
	if blockSize(t, i) == 1 {
		return complex(t.At(i, i), 0)
	}
	return complex(t.At(i, i), math.Sqrt(math.Abs(t.At(i, i+1)))*math.Sqrt(math.Abs(t.At(i+1, i))))
}

// Reorder moves the eigenvalues whose places are marked to the top of T and
// returns their number. A complex pair follows the mark of its first member.
// It reports false if two blocks are too close to be swapped accurately.
func (f Form) Reorder(marked []bool) (count int, ok bool) {
	n := f.T.Rows
	work := make([]float64, n)
	for i := 0; i < n; {
		size := blockSize(f.T, i)
		if marked[i] {
			if _, _, ok := routines.Dtrexc(lapack.UpdateSchur, n, f.T.Data, f.T.Stride, f.Q.Data, f.Q.Stride, i, count, work); !ok {
				return count, false
			}
			count += size
		}
		i += size
	}
	return count, true
}

// Balance returns D⁻¹aD and the diagonal of D, powers of two that bring each
// row near its column in norm. The diagonal counts towards both, which stops a
// nearly triangular matrix from being scaled without bound.
func Balance(a dense.Mat) (balanced dense.Mat, scale []float64) {
	const maxSweeps = 100
	a = a.Clone()
	scale = slices.Repeat([]float64{1}, a.Rows)
	for sweep, changed := 0, true; changed && sweep < maxSweeps; sweep++ {
		changed = false
		for i := range scale {
			var rowSum, colSum float64
			for j, v := range a.Row(i) {
				rowSum += math.Abs(v)
				colSum += math.Abs(a.At(j, i))
			}
			factor := PowerOfTwo(math.Sqrt(rowSum) / math.Sqrt(colSum))
			if next := scale[i] * factor; !(colSum*factor+rowSum/factor < 0.95*(colSum+rowSum)) || next > 0x1p300 || next < 0x1p-300 {
				continue
			}
			changed = true
			scale[i] *= factor
			dense.Scal(1/factor, a.Row(i))
			for j := range scale {
				a.Row(j)[i] *= factor
			}
		}
	}
	return a, scale
}

// PowerOfTwo returns the power of two nearest x, by which numbers scale
// without rounding, or 1 if x is not positive and finite.
func PowerOfTwo(x float64) float64 {
	if !(x > 0x1p-1000 && x < 0x1p1000) {
		return 1
	}
	_, exponent := math.Frexp(x * math.Sqrt2)
	return math.Ldexp(1, exponent-1)
}
