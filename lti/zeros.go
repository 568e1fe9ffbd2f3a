package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/schur"
)

// Zeros returns the finite invariant zeros, the least stable first: the points
// where [A − zI, B; C, D] loses rank. For a minimal model they are the
// transmission zeros. A model with more outputs than inputs, or fewer, seldom
// has any; see [Model.Channel] for those of one channel.
func (m *Model) Zeros() ([]complex128, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	return s.zeros()
}

// zeros follows Emami-Naeini and Van Dooren: orthogonal steps strip the
// system of its structure at infinity until D is square and invertible.
func (s system) zeros() ([]complex128, error) {
	s, _ = s.balanced()
	s.A = s.A.Shifted(-s.origin())
	rate := schur.PowerOfTwo(s.A.MaxAbs())
	rows, cols := unitRows(s.C), unitRows(s.B.Transposed())
	s = newSystem(s.A.Times(1/rate), s.B.Rescaled(nil, cols), s.C.Rescaled(rows, nil), s.D.Rescaled(rows, cols).Times(rate), s.Dt)
	if !s.Matrix().Finite() {
		return nil, errOverflow
	}
	n, inputs, outputs := s.Dims()
	tolerance := 8 * eps * float64(n+max(inputs, outputs)) * max(1, s.A.Norm())
	regular := s.deflated(tolerance).dual().deflated(tolerance)
	zeros, err := regular.regularZeros()
	// Rounding can bring a zero in from infinity, on either side.
	if inputs == outputs && regular.D.Rows == outputs {
		slices.SortStableFunc(zeros, func(p, q complex128) int { return cmp.Compare(cmplx.Abs(p), cmplx.Abs(q)) })
		most := n - max(s.zerosAtInfinity(), s.dual().zerosAtInfinity())
		if most >= 0 && most < len(zeros) && (most == 0 || cmplx.Abs(zeros[most-1]) < cmplx.Abs(zeros[most])) {
			zeros = zeros[:most]
		}
	}
	for i, zero := range zeros {
		zeros[i] = zero*complex(rate, 0) + s.point(0)
	}
	s.sortRoots(zeros)
	return zeros, err
}

// zerosAtInfinity returns the least number of them that an invertible system can
// have: the sum of its outputs' relative degrees.
func (s system) zerosAtInfinity() (count int) {
	_, inputs, outputs := s.Dims()
	for i := range outputs {
		least := s.channel(i, 0).relativeDegree()
		for j := 1; j < inputs && least > 1; j++ {
			least = min(least, s.channel(i, j).relativeDegree())
		}
		if s.D.View(i, 0, 1, inputs).MaxAbs() == 0 {
			count += least
		}
	}
	return count
}

// deflated returns a system with the same zeros whose D has full row rank.
func (s system) deflated(tolerance float64) system {
	for {
		n, inputs, outputs := s.Dims()
		u, rank := rowBasis(s.D, max(tolerance, 8*eps*s.D.Norm()))
		c, d := dense.MulTN(u, s.C), dense.MulTN(u, s.D).View(0, 0, rank, inputs)
		// Outputs without feedthrough can only be zero if the states that they
		// see are. The derivatives of those states become the new outputs.
		seen := rangeOf(c.View(rank, 0, outputs-rank, n).Transposed(), tolerance)
		s = newSystem(s.A.Clone(), s.B.Clone(), c.View(0, 0, rank, n), d, s.Dt)
		k := seen.Cols
		if k == 0 {
			return s
		}
		s.moveFirst(seen)
		s = newSystem(
			s.A.View(k, k, n-k, n-k), s.B.View(k, 0, n-k, inputs),
			dense.Stack(s.A.View(0, k, k, n-k), s.C.View(0, k, rank, n-k)), dense.Stack(s.B.View(0, 0, k, inputs), d), s.Dt,
		)
	}
}

// rowBasis returns an orthogonal matrix whose first rank columns span the range of a.
func rowBasis(a dense.Mat, tolerance float64) (u dense.Mat, rank int) {
	var svd mat.SVD
	if a.Empty() || !svd.Factorize(a.Dense(), mat.SVDFullU) {
		return dense.Eye(a.Rows), 0
	}
	var vectors mat.Dense
	svd.UTo(&vectors)
	return dense.Of(&vectors), dense.CountAbove(svd.Values(nil), tolerance)
}

// rangeOf returns orthonormal columns that span the range of a.
func rangeOf(a dense.Mat, tolerance float64) dense.Mat {
	u, values, _, ok := dense.SVD(a)
	if !ok || a.Empty() {
		return dense.New(a.Rows, 0)
	}
	return u.View(0, 0, a.Rows, dense.CountAbove(values, tolerance))
}

// moveFirst changes the coordinates of s in place, by reflections, so that the
// orthonormal columns of basis span the first states. It overwrites basis.
func (s system) moveFirst(basis dense.Mat) {
	for k := range basis.Cols {
		v := dense.Wrap(basis.Rows, 1, basis.Col(k))
		clear(v.Data[:k])
		v.Data[k] += math.Copysign(v.Norm(), v.Data[k])
		factor := -2 / dense.Dot(v.Data, v.Data)
		for _, a := range []dense.Mat{s.A, s.B, basis} {
			dense.Gemm(false, false, factor, v, dense.MulTN(v, a), 1, a)
		}
		for _, a := range []dense.Mat{s.A, s.C} {
			dense.Gemm(false, true, factor, dense.Mul(a, v), v, 1, a)
		}
	}
}

// regularZeros returns the zeros of a system scaled to unit size whose D is invertible.
func (s system) regularZeros() ([]complex128, error) {
	n, inputs, outputs := s.Dims()
	if n == 0 || inputs != outputs {
		return nil, nil
	}
	if feedback, ok := dense.Solve(s.D, s.C); ok && feedback.MaxAbs() < 1e4 {
		return s.roots(s.A.Plus(-1, dense.Mul(s.B, feedback)))
	}
	// A small D makes some zeros huge, and their rounding would swamp the
	// others. The reciprocals of the distances to a shift have no such trouble.
	var best dense.Mat
	var shift float64
	for _, trial := range []float64{0.618, -1.371, 2.203} {
		shifted := s
		shifted.A = s.A.Shifted(-trial)
		inverse, ok := dense.Solve(shifted.Matrix(), dense.Eye(n+inputs).View(0, 0, n+inputs, n))
		if ok && (best.Empty() || inverse.View(0, 0, n, n).Norm() < best.Norm()) {
			best, shift = inverse.View(0, 0, n, n), trial
		}
	}
	if best.Empty() {
		return nil, errOverflow
	}
	reciprocals, err := s.roots(best)
	var zeros []complex128
	for _, value := range reciprocals {
		if value != 0 {
			zeros = append(zeros, complex(shift, 0)+1/value)
		}
	}
	return zeros, err
}
