package dense

import "math"

// rankTolerance is the fraction of the largest singular value below which
// LeastSquares takes the others for zero.
const rankTolerance = 1e-13

// LeastSquares returns the x of least norm that minimises ‖ax − b‖, and the
// numerical rank of a: the count of singular values above 1e-13 of the largest.
// It leaves a and b alone. If a is not finite, x is NaN.
func LeastSquares(a, b Mat) (x Mat, rank int) {
	need(a.Rows == b.Rows, "LeastSquares")
	if n := a.Cols; a.Rows >= n {
		top := New(n, n+b.Cols)
		foldSideBySide(top, a, b)
		a, b = top.View(0, 0, n, n), top.View(0, n, n, b.Cols)
		if wellConditioned(a) {
			x = b.Clone()
			Trsm(Left, Upper, false, 1, a, x)
			return x, n
		}
	}
	u, s, v, ok := SVD(a)
	if !ok {
		x = New(a.Cols, b.Cols)
		x.Scale(math.NaN())
		return x, 0
	}
	if len(s) > 0 {
		rank = CountAbove(s, rankTolerance*s[0])
	}
	y := MulTN(u.View(0, 0, u.Rows, rank), b)
	for i := range rank {
		Scal(1/s[i], y.Row(i))
	}
	return Mul(v.View(0, 0, v.Rows, rank), y), rank
}

// NullSpace returns an orthonormal basis of the x with ax = 0, or false if a is not finite.
// A singular value counts as zero up to floor, and up to 1e-12 of the largest.
func NullSpace(a Mat, floor float64) (basis Mat, ok bool) {
	n := a.Cols
	if a.Empty() {
		return Eye(n), true
	}
	_, values, v, ok := SVD(a.Padded(max(n, a.Rows), n))
	if !ok {
		return Mat{}, false
	}
	rank := CountAbove(values, max(floor, 1e-12*values[0]))
	return v.View(0, rank, n, n-rank).Clone(), true
}

// CountAbove counts the values of a descending list that exceed floor.
func CountAbove(values []float64, floor float64) (count int) {
	for count < len(values) && values[count] > floor {
		count++
	}
	return count
}

// wellConditioned reports whether the upper triangular r surely has full rank.
// Frobenius norms bound the condition number from above.
func wellConditioned(r Mat) bool {
	inverse, memory := borrowMat(r.Rows, r.Rows)
	defer memory.release()
	inverse.setIdentity()
	Trsm(Left, Upper, false, 1, r, inverse)
	return r.Norm()*inverse.Norm() < 1/rankTolerance
}

// Solve returns a⁻¹b by LU factorisation with partial pivoting, leaving a and b
// alone. It reports false if a is singular or the solution is not finite.
func Solve(a, b Mat) (x Mat, ok bool) {
	n := a.Rows
	need(a.Cols == n && b.Rows == n, "Solve")
	x = b.Clone()
	if x.Empty() {
		return x, true
	}
	// Rows of the transpose are the columns in which pivots are sought.
	lu, memory := borrowMat(n, n)
	defer memory.release()
	lu.TransposeFrom(a)
	pivots := make([]int, n)
	if !factorLU(lu, pivots) {
		return x, false
	}
	for i, p := range pivots {
		for j, v := range x.Row(i) {
			x.Set(i, j, x.At(p, j))
			x.Set(p, j, v)
		}
	}
	withUnitDiagonal(lu, func() { Trsm(Left, Upper, true, 1, lu, x) })
	Trsm(Left, Lower, true, 1, lu, x)
	return x, x.Finite()
}

// factorLU overwrites the wide matrix a with the factors of aP = LU, where U
// has an implied unit diagonal and P swaps each column i with pivots[i] in turn.
func factorLU(a Mat, pivots []int) bool {
	m, n := a.Rows, a.Cols
	if m <= 12 {
		return factorLUByRows(a, pivots)
	}
	h, rest := halves(m)
	if !factorLU(a.View(0, 0, h, n), pivots[:h]) {
		return false
	}
	corner, below := a.View(0, 0, h, h), a.View(h, 0, rest, h)
	swapColumns(a.View(h, 0, rest, n), pivots[:h])
	withUnitDiagonal(corner, func() { Trsm(Right, Upper, false, 1, corner, below) })
	Gemm(false, false, -1, below, a.View(0, h, h, n-h), 1, a.View(h, h, rest, n-h))
	if !factorLU(a.View(h, h, rest, n-h), pivots[h:]) {
		return false
	}
	swapColumns(a.View(0, h, h, n-h), pivots[h:])
	for i := h; i < m; i++ {
		pivots[i] += h
	}
	return true
}

func factorLUByRows(a Mat, pivots []int) bool {
	for i := range a.Rows {
		row := a.Row(i)
		best, largest := i, 0.0
		for j := i; j < len(row); j++ {
			if size := math.Abs(row[j]); size > largest {
				best, largest = j, size
			}
		}
		if !validPivot(largest) {
			return false
		}
		pivots[i] = best
		for l := range a.Rows {
			r := a.Row(l)
			r[i], r[best] = r[best], r[i]
		}
		// Dividing, not scaling, cancels exactly repeated rows exactly.
		for j, pivot := i+1, row[i]; j < len(row); j++ {
			row[j] /= pivot
		}
		for l := i + 1; l < a.Rows; l++ {
			Axpy(-a.At(l, i), row[i+1:], a.Row(l)[i+1:])
		}
	}
	return true
}

func swapColumns(a Mat, pivots []int) {
	for l := range a.Rows {
		row := a.Row(l)
		for i, p := range pivots {
			row[i], row[p] = row[p], row[i]
		}
	}
}

// withUnitDiagonal calls do with ones standing in for the diagonal of a.
func withUnitDiagonal(a Mat, do func()) {
	saved := borrow(a.Rows)
	defer saved.release()
	for i := range a.Rows {
		saved.data[i] = a.At(i, i)
		a.Set(i, i, 1)
	}
	do()
	for i := range a.Rows {
		a.Set(i, i, saved.data[i])
	}
}
