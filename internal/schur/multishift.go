package schur

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/lapack"

	"example.com/sysidkit/internal/dense"
)

// smallOrder is the size up to which the double-shift iteration is faster.
const smallOrder = 64

// multishift is the QR iteration of Braman, Byers and Mathias. It chases chains
// of small bulges and deflates early, both inside small windows whose effect on
// the rest of the matrix is a matrix product.
type multishift struct {
	h, qt   dense.Mat
	scratch []float64
}

// iterate is francis for any size and scale.
func iterate(h, qt dense.Mat) bool {
	size := h.MaxAbs()
	if !(size < 0x1p1000) {
		return false
	}
	size = PowerOfTwo(size)
	h.Scale(1 / size)
	defer h.Scale(size)
	if h.Rows <= smallOrder {
		return francis(h, qt)
	}
	return (&multishift{h: h, qt: qt}).run()
}

func (m *multishift) run() bool {
	const exceptionalEvery, maxStalls = 6, 30
	for hi, stalls := m.h.Rows, 0; hi > 0; stalls++ {
		lo := blockStart(m.h, hi)
		bulges := min(max((hi-lo)/24, 5), 40)
		size := 3 * bulges
		if hi-lo <= smallOrder || stalls > maxStalls {
			size = hi - lo
		}
		deflated, candidates, ok := m.deflate(lo, hi, size)
		if !ok {
			return false
		}
		if deflated > 0 {
			hi, stalls = hi-deflated, 0
		}
		// After a good harvest another window is cheaper than a sweep.
		if 5*deflated > size || hi-lo <= smallOrder {
			continue
		}
		shifts := pairUp(candidates, bulges)
		if stalls > 0 && stalls%exceptionalEvery == 0 {
			for i := range shifts {
				shifts[i] = exceptionalShifts(m.h, hi-1-2*i)
			}
		}
		m.sweep(lo, hi, shifts)
	}
	return true
}

// pairUp returns up to count pairs from the smallest candidates.
func pairUp(candidates []complex128, count int) (pairs []shiftPair) {
	slices.SortFunc(candidates, func(a, b complex128) int { return cmp.Compare(cmplx.Abs(a), cmplx.Abs(b)) })
	var reals []complex128
	for _, value := range candidates {
		switch {
		case imag(value) > 0:
			pairs = append(pairs, shiftPair{value, cmplx.Conj(value)})
		case imag(value) == 0:
			if reals = append(reals, value); len(reals) == 2 {
				pairs, reals = append(pairs, shiftPair(reals)), reals[:0]
			}
		}
	}
	return pairs[:min(count, len(pairs))]
}

// sweep chases a bulge for each pair, three rows apart, down the block [lo, hi).
func (m *multishift) sweep(lo, hi int, shifts []shiftPair) {
	chain := 3 * (len(shifts) - 1)
	advance := chain + 3
	for head := lo; head-chain < hi-1; head += advance {
		first, end := max(lo, head-chain), min(hi, head+advance+2)
		w := window{m.h, dense.Eye(end - first), first, end}
		for i, pair := range shifts {
			w.chase(pair, lo, hi, max(lo, head-3*i), min(hi-1, head+advance-3*i))
		}
		m.spread(w, lo, hi)
	}
}

// spread applies a window's transformation to the rest of h and to qt.
func (m *multishift) spread(w window, lo, hi int) {
	size := w.end - w.first
	if !m.qt.Empty() {
		lo, hi = 0, m.h.Rows
		rows := m.qt.View(w.first, 0, size, m.qt.Cols)
		dense.Gemm(false, false, 1, w.ut, m.copyOf(rows), 0, rows)
	}
	right, above := m.h.View(w.first, w.end, size, hi-w.end), m.h.View(lo, w.first, w.first-lo, size)
	dense.Gemm(false, false, 1, w.ut, m.copyOf(right), 0, right)
	dense.Gemm(false, true, 1, m.copyOf(above), w.ut, 0, above)
}

func (m *multishift) copyOf(a dense.Mat) dense.Mat {
	m.scratch = slices.Grow(m.scratch[:0], a.Rows*a.Cols)[:a.Rows*a.Cols]
	duplicate := dense.Wrap(a.Rows, a.Cols, m.scratch)
	duplicate.CopyFrom(a)
	return duplicate
}

// deflate brings the last size rows of the block [lo, hi) to Schur form, which
// turns their one subdiagonal link into a spike. Eigenvalues whose part of the
// spike is negligible have converged. The others are returned as shifts.
func (m *multishift) deflate(lo, hi, size int) (deflated int, shifts []complex128, ok bool) {
	first, link := hi-size, 0.0
	if first > lo {
		link = m.h.At(first, first-1)
	}
	block := m.h.View(first, first, size, size)
	t, ut := block.Clone(), dense.Eye(size)
	if !francis(t, ut) {
		return 0, nil, false
	}
	u, work := ut.Transposed(), make([]float64, size)
	open := size
	for kept := 0; kept < open; {
		width := blockSizeBefore(t, open)
		spike := math.Abs(link) * max(math.Abs(u.At(0, open-width)), math.Abs(u.At(0, open-1)))
		if spike <= max(tiny, eps*cmp.Or(cmplx.Abs(eigenvalueAt(t, open-width)), math.Abs(link))) {
			open -= width
			continue
		}
		if _, _, ok := routines.Dtrexc(lapack.UpdateSchur, size, t.Data, size, u.Data, size, open-width, kept, work); !ok {
			break
		}
		kept += width
	}
	shifts = Form{T: t.View(0, 0, open, open)}.Eigenvalues()
	if open == size {
		return 0, shifts, true
	}
	// The open part and its spike go back to Hessenberg form together.
	bordered := dense.New(open+1, open+1)
	bordered.View(1, 1, open, open).CopyFrom(t.View(0, 0, open, open))
	bordered.View(1, 0, open, 1).TransposeFrom(u.View(0, 0, 1, open).Times(link))
	bordered, q := Hessenberg(bordered)
	q = q.View(1, 1, open, open)
	block.CopyFrom(t)
	block.View(0, 0, open, open).CopyFrom(bordered.View(1, 1, open, open))
	dense.Gemm(true, false, 1, q, t.View(0, open, open, size-open), 0, block.View(0, open, open, size-open))
	if first > lo {
		m.h.Set(first, first-1, bordered.At(min(1, open), 0))
	}
	ut.TransposeFrom(u)
	dense.Gemm(true, true, 1, q, u.View(0, 0, size, open), 0, ut.View(0, 0, open, size))
	m.spread(window{m.h, ut, first, hi}, lo, hi)
	return size - open, shifts, true
}
