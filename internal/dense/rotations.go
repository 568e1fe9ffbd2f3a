package dense

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
)

const (
	epsilon = 0x1p-52
	// negligibleCoupling is an off-diagonal element that counts as zero in a
	// matrix of norm one, whatever its neighbours.
	negligibleCoupling = 1e-100
)

// givens returns the rotation with cos*f + sin*g = r and cos*g − sin*f = 0. Its
// callers scale their matrices, so the squares cannot overflow.
func givens(f, g float64) (cos, sin, r float64) {
	squares := f*f + g*g
	if squares < 1e-280 {
		if g == 0 {
			return 1, 0, f
		}
		const up = 0x1p500
		cos, sin, r = givens(f*up, g*up)
		return cos, sin, r / up
	}
	// The root and the division overlap this way round.
	r = math.Sqrt(squares)
	inverse := r * (1 / squares)
	return f * inverse, g * inverse, r
}

// basis accumulates the rotations of a QR iteration into orthonormal vectors.
// Rotations are logged and applied in batches to narrow slabs, which stay in
// cache and are independent of each other.
type basis struct {
	n      int
	slabs  *scratch // each slab holds slabWidth elements of all n vectors
	log    *scratch
	logged int
	chains []chain
}

// chain is a run of rotations of vectors (first, first+step), (first+step, …).
type chain struct{ first, step, count int }

// newBasis returns the unit vectors of length n.
func newBasis(n int) *basis {
	size := n * roundUp(n, slabWidth)
	b := &basis{n: n, slabs: borrow(size), log: borrow(n * min(4*n, 256))}
	clear(b.slabs.data[:size])
	for i := range n {
		b.slab(i/slabWidth).Set(i, i%slabWidth, 1)
	}
	return b
}

func (b *basis) release() {
	b.slabs.release()
	b.log.release()
}

func (b *basis) slab(i int) Mat { return Wrap(b.n, slabWidth, b.slabs.data[i*b.n*slabWidth:]) }

// chain logs count rotations and returns the (cos, sin) pairs to fill in.
func (b *basis) chain(first, step, count int) []float64 {
	if b.logged+2*count > len(b.log.data) {
		b.flush()
	}
	b.chains = append(b.chains, chain{first, step, count})
	b.logged += 2 * count
	return b.log.data[b.logged-2*count : b.logged]
}

func (b *basis) flush() {
	slabs := ceilDiv(b.n, slabWidth)
	parallel.Chunks(slabs, 1+threadWork/(4*slabWidth*b.logged+1), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			z, pairs := b.slab(i).Data, b.log.data
			for _, c := range b.chains {
				rotate(z, c.first, c.step, pairs[:2*c.count])
				pairs = pairs[2*c.count:]
			}
		}
	})
	b.chains, b.logged = b.chains[:0], 0
}

// negate flips the sign of vector i.
func (b *basis) negate(i int) {
	b.flush()
	for s := range ceilDiv(b.n, slabWidth) {
		Scal(-1, b.slab(s).Row(i))
	}
}

// columns writes the vectors in the given order as the columns of dst.
func (b *basis) columns(dst Mat, order []int) {
	b.flush()
	sorted, memory := borrowMat(b.n, slabWidth)
	defer memory.release()
	for i := 0; i < b.n; i += slabWidth {
		slab, width := b.slab(i/slabWidth), min(slabWidth, b.n-i)
		for to, from := range order {
			copy(sorted.Row(to), slab.Row(from))
		}
		dst.View(i, 0, width, b.n).TransposeFrom(sorted.View(0, 0, b.n, width))
	}
}

// sortOrder sorts values and returns where each came from.
func sortOrder(values []float64) []int {
	order := list.Span(0, len(values))
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(values[i], values[j]) })
	slices.Sort(values)
	return order
}

// chaseBulges drives the off-diagonal e of a tridiagonal or bidiagonal matrix,
// scaled to a norm near one, to zero. sweep does one QR step on the block from
// index first to last, which may run either way. Blocks are swept towards their
// smaller end, which keeps the small values of graded matrices accurate.
func chaseBulges(d, e []float64, sweep func(first, last, step int)) bool {
	tolerance := epsilon / 2
	negligible := func(i int) bool {
		return math.Abs(e[i]) <= tolerance*(math.Abs(d[i])+math.Abs(d[i+1]))+negligibleCoupling
	}
	budget, oldLo, downward := 60*len(d), len(d), true
	for hi := len(d) - 1; hi > 0; {
		lo := hi
		for lo > 0 && !negligible(lo-1) {
			lo--
		}
		if lo > 0 {
			e[lo-1] = 0
		}
		if lo == hi {
			hi--
			continue
		}
		if budget--; budget < 0 {
			return false
		}
		// Between two equal values, rounding in the shift can keep a coupling just above the tolerance for ever.
		if budget == 30*len(d) {
			tolerance = 4 * epsilon
		}
		if lo != oldLo {
			downward = math.Abs(d[lo])+math.Abs(e[lo]) >= math.Abs(d[hi])+math.Abs(e[hi-1])
		}
		oldLo = lo
		if downward {
			sweep(lo, hi, 1)
		} else {
			sweep(hi, lo, -1)
		}
	}
	return true
}

// between returns the index of the off-diagonal element between i and i+step.
func between(i, step int) int { return i + step>>1 }

// normalize scales a to a largest element near one, exactly, and returns the
// factor that undoes this. It reports false if a is not finite.
func normalize(a Mat) (undo float64, ok bool) {
	largest := a.MaxAbs()
	if !(largest <= math.MaxFloat64) {
		return 0, false
	}
	_, exponent := math.Frexp(largest)
	undo = math.Ldexp(1, min(max(exponent, -1021), 1021))
	a.Scale(1 / undo)
	return undo, true
}
