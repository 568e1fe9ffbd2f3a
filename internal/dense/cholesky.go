package dense

import "math"

// Cholesky overwrites a with the lower triangular L of a = LLᵀ, zeros above the
// diagonal included. It reads the lower triangle. If a is not positive definite
// it reports false and leaves a in an unspecified state.
func Cholesky(a Mat) bool { return CholeskyUntil(a, func() bool { return false }) }

// CholeskyUntil is [Cholesky], but it asks stop before each panel and fails if told to.
func CholeskyUntil(a Mat, stop func() bool) bool {
	need(a.Rows == a.Cols, "Cholesky")
	a.check()
	ok := factorLower(a, stop)
	a.keep(Lower)
	return ok
}

func factorLower(a Mat, stop func() bool) bool {
	n := a.Rows
	switch {
	case stop():
		return false
	case n <= 10:
		return factorByElements(a)
	case n <= 128:
		u, memory := borrowMat(n, n)
		defer memory.release()
		u.TransposeFrom(a)
		ok := factorUpper(u)
		a.TransposeFrom(u)
		return ok
	}
	h, _ := halves(min(n, 2*blockDepth))
	top, side, rest := a.View(0, 0, h, h), a.View(h, 0, n-h, h), a.View(h, h, n-h, n-h)
	if !factorLower(top, stop) {
		return false
	}
	Trsm(Right, Lower, true, 1, top, side)
	GemmLower(false, true, -1, side, side, 1, rest)
	return factorLower(rest, stop)
}

func validPivot(p float64) bool { return p > 0 && p <= math.MaxFloat64 }

func factorByElements(a Mat) bool {
	for j := range a.Rows {
		done := a.Row(j)[:j]
		var root float64
		for i := j; i < a.Rows; i++ {
			row := a.Row(i)
			sum := row[j]
			for l, v := range done {
				sum -= v * row[l]
			}
			if i > j {
				row[j] = sum / root
				continue
			}
			if !validPivot(sum) {
				return false
			}
			root = math.Sqrt(sum)
			row[j] = root
		}
	}
	return true
}

// factorUpper overwrites the upper triangle of u with the factor of u = UᵀU.
// In this form every step runs along rows.
func factorUpper(u Mat) bool {
	n := u.Rows
	t := tiles{aRow: 1, aCol: u.Stride, bRow: u.Stride, cRow: u.Stride, bNext: tileWidth(), alpha: -1, beta: 1}
	for first := 0; first < n; first += tileHeight() {
		// eliminate removes the finished rows [lo, i) from rows [i, i+rows).
		eliminate := func(i, rows, lo int) {
			if lo < i {
				t.a, t.b, t.c = u.Data[lo*u.Stride+i:], u.Data[lo*u.Stride+first:], u.Data[i*u.Stride+first:]
				t.rows, t.depth = rows, i-lo
				t.across(n - first)
			}
		}
		rows := min(tileHeight(), n-first)
		eliminate(first, rows, 0)
		for i := first; i < first+rows; i++ {
			eliminate(i, 1, first)
			row := u.Row(i)
			if !validPivot(row[i]) {
				return false
			}
			root := math.Sqrt(row[i])
			scal(1/root, row[first:])
			row[i] = root
		}
	}
	return true
}

// CholeskyConditioned is [Cholesky] for a Gram matrix. It also fails if the signals
// before one of them leave no more than the share least of its square unexplained.
func CholeskyConditioned(gram Mat, least float64) bool {
	squares := gram.Diagonal()
	conditioned := Cholesky(gram)
	for i := 0; conditioned && i < gram.Rows; i++ {
		conditioned = gram.At(i, i)*gram.At(i, i) > least*squares[i]
	}
	return conditioned
}

// CholeskyRidged returns the factor of the semidefinite a with its diagonal
// raised by the share ridge > 0, or by more if rounding demands it. It reports
// false if a is far from semidefinite.
func CholeskyRidged(a Mat, ridge float64) (l Mat, ok bool) {
	for l = New(a.Rows, a.Cols); ridge < 10; ridge *= 100 {
		l.CopyFrom(a)
		for i := range l.Rows {
			l.Set(i, i, l.At(i, i)*(1+ridge)+1e-200)
		}
		if Cholesky(l) {
			return l, true
		}
	}
	return l, false
}

// CholeskySolve overwrites b with (LLᵀ)⁻¹b.
func CholeskySolve(l, b Mat) {
	Trsm(Left, Lower, false, 1, l, b)
	Trsm(Left, Lower, true, 1, l, b)
}

// CholeskyInverse returns (LLᵀ)⁻¹ as a new matrix.
func CholeskyInverse(l Mat) Mat {
	inverse := New(l.Rows, l.Cols)
	CholeskyInverseInto(l, inverse)
	return inverse
}

// CholeskyInverseInto sets inverse to (LLᵀ)⁻¹ without allocating.
func CholeskyInverseInto(l, inverse Mat) {
	inverse.CopyFrom(l)
	invertFactored(inverse)
	inverse.MirrorLower()
}

// invertFactored overwrites L with the lower triangle of (LLᵀ)⁻¹. With
// w = L₂₁L₁₁⁻¹, the blocks of the inverse are x₂₂ = (L₂₂L₂₂ᵀ)⁻¹, x₂₁ = −x₂₂w and
// x₁₁ = (L₁₁L₁₁ᵀ)⁻¹ − wᵀx₂₁.
func invertFactored(l Mat) {
	n := l.Rows
	if n <= 64 {
		inverse, memory := borrowMat(n, n)
		defer memory.release()
		inverse.setIdentity()
		Trsm(Left, Lower, false, 1, l, inverse)
		GemmLower(true, false, 1, inverse, inverse, 0, l)
		return
	}
	h, _ := halves(min(n, blockDepth))
	top, side, rest := l.View(0, 0, h, h), l.View(h, 0, n-h, h), l.View(h, h, n-h, n-h)
	invertFactored(rest)
	rest.MirrorLower()
	w, memory := borrowMat(n-h, h)
	defer memory.release()
	w.CopyFrom(side)
	Trsm(Right, Lower, false, 1, top, w)
	Gemm(false, false, -1, rest, w, 0, side)
	invertFactored(top)
	GemmLower(true, false, -1, w, side, 1, top)
}

func (m Mat) setIdentity() {
	m.Zero()
	for i := range min(m.Rows, m.Cols) {
		m.Set(i, i, 1)
	}
}
