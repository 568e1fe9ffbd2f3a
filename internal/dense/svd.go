package dense

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack/gonum"
)

// SVD returns the thin decomposition a = u*diag(s)*vᵀ with s descending,
// leaving a alone. It reports false if a is not finite.
func SVD(a Mat) (u Mat, s []float64, v Mat, ok bool) {
	m, n := a.Rows, a.Cols
	switch {
	case m < n:
		v, s, u, ok = SVD(a.Transposed())
		return u, s, v, ok
	case n == 0:
		return New(m, 0), nil, Mat{}, true
	}
	var outer reflectors
	if isTall(a) {
		outer, a = factorQR(a)
	}
	b, ok := bidiagonalize(a)
	if !ok {
		return Mat{}, nil, Mat{}, false
	}
	u, v = New(m, n), New(n, n)
	if !b.diagonalize(u.View(0, 0, n, n), v) {
		return Mat{}, nil, Mat{}, false
	}
	b.left.apply(u.View(0, 0, a.Rows, n), false)
	b.right.apply(v.View(1, 0, n-1, n), false)
	outer.apply(u, false)
	Scal(b.scale, b.d)
	return u, b.d, v, true
}

// SingularValues is [SVD] without the vectors.
func SingularValues(a Mat) (s []float64, ok bool) {
	if a.Empty() {
		return nil, true
	}
	if a.Rows < a.Cols {
		a = a.Transposed()
	}
	if isTall(a) {
		a = QRTriangle(a)
	}
	b, ok := bidiagonalize(a)
	n := a.Cols
	if !ok || !(gonum.Implementation{}).Dbdsqr(blas.Upper, n, 0, 0, 0, b.d, b.e, nil, 1, nil, 1, nil, 1, make([]float64, 4*n)) {
		return nil, false
	}
	Scal(b.scale, b.d)
	return b.d, true
}

// isTall reports whether a QR factorisation first, which runs on the fast
// product, saves time.
func isTall(a Mat) bool { return 2*a.Rows > 3*a.Cols && a.Rows > 48 }

// bidiagonal is the form a = scale*left*B*rightᵀ, where B has diagonal d and
// superdiagonal e, and right acts on all coordinates but the first.
type bidiagonal struct {
	d, e        []float64
	left, right reflectors
	scale       float64
}

// bidiagonalize reduces a matrix with Rows >= Cols > 0.
func bidiagonalize(input Mat) (b bidiagonal, ok bool) {
	m, n := input.Rows, input.Cols
	a, memory := borrowMat(m, n)
	defer memory.release()
	a.CopyFrom(input)
	if b.scale, ok = normalize(a); !ok {
		return b, false
	}
	b.d, b.e = make([]float64, n), make([]float64, n-1)
	b.left, b.right = newReflectors(n, m), newReflectors(n-1, n-1)
	store, storeMemory := borrowMat(2*pendingRows+2, max(m, pendingRows))
	defer storeMemory.release()
	p, spare := pendingIn(store, m, n), store.Row(2*pendingRows+1)
	for j := range n {
		u := b.left.v.Row(j)[j:]
		p.column(a, j, j, u)
		b.left.tau[j], b.d[j] = makeReflector(u)
		if j == n-1 {
			break
		}
		y := spare[j+1 : n]
		combineRows(1, a.View(j, j+1, m-j, len(y)), u, 1, 0, y)
		flipped := p.transposed()
		flipped.correctProduct(j+1, j, u, y)
		Scal(b.left.tau[j], y)
		p.add(u, y)

		v := b.right.v.Row(j)[j:]
		copy(v, a.Row(j)[j+1:])
		flipped = p.transposed()
		flipped.correctColumn(j+1, j, v)
		b.right.tau[j], b.e[j] = makeReflector(v)
		x, rest := spare[j+1:m], a.View(j+1, j+1, m-j-1, len(v))
		clear(x)
		addProduct(1, rest, v, x)
		p.correctProduct(j+1, j+1, v, x)
		Scal(b.right.tau[j], x)
		p.add(x, v)
		if p.count == pendingRows {
			left, right := p.from(j+1, j+1)
			Gemm(true, false, -1, left, right, 1, rest)
			p.count = 0
		}
	}
	return b, true
}

// diagonalize leaves the singular values of B in d, descending, and its
// singular vectors in u and v.
func (b *bidiagonal) diagonalize(u, v Mat) bool {
	left, right := newBasis(len(b.d)), newBasis(len(b.d))
	defer left.release()
	defer right.release()
	converged := chaseBulges(b.d, b.e, func(first, last, step int) {
		count := (last - first) * step
		rows, cols := left.chain(first, step, count), right.chain(first, step, count)
		if step < 0 {
			// Read backwards, B is the transpose of an upper bidiagonal matrix.
			rows, cols = cols, rows
		}
		if shift := b.shift(first, last, step); shift == 0 {
			b.sweepUnshifted(rows, cols, first, last, step)
		} else {
			b.sweep(rows, cols, first, last, step, shift)
		}
	})
	for i, value := range b.d {
		if value < 0 {
			right.negate(i)
		}
		b.d[i] = math.Abs(value)
	}
	order := sortOrder(b.d)
	slices.Reverse(order)
	slices.Reverse(b.d)
	left.columns(u, order)
	right.columns(v, order)
	return converged
}

// shift returns the smaller singular value of the block's last 2×2 corner, or
// zero if the block is singular to rounding, which an unshifted step deflates.
func (b *bidiagonal) shift(first, last, step int) float64 {
	lo, hi := min(first, last), max(first, last)
	smallest, largest := math.Abs(b.d[hi]), math.Abs(b.d[hi])
	for i := lo; i < hi; i++ {
		if size := math.Abs(b.d[i]); size < smallest {
			smallest = size
		} else if size > largest {
			largest = size
		}
	}
	if smallest <= epsilon*(largest+math.Abs(b.e[between(first, step)])) {
		return 0
	}
	shift, _ := gonum.Implementation{}.Dlas2(b.d[last-step], b.e[between(last, -step)], b.d[last])
	if shift*shift < epsilon*b.d[first]*b.d[first] {
		return 0
	}
	return shift
}

// sweep does one Golub–Kahan step, logging its rotations in rows and cols.
func (b *bidiagonal) sweep(rows, cols []float64, first, last, step int, shift float64) {
	d, e := b.d, b.e
	diagonal, off := d[first], e[between(first, step)]
	f, g := (diagonal-shift)*((diagonal+shift)/diagonal), off
	for i, l := first, 0; i != last; i, l = i+step, l+2 {
		cos, sin, r := givens(f, g)
		cols[l], cols[l+1] = cos, sin
		if i != first {
			e[between(i, -step)] = r
		}
		next := d[i+step]
		f, off = cos*diagonal+sin*off, cos*off-sin*diagonal
		g, next = sin*next, cos*next

		cos, sin, d[i] = givens(f, g)
		rows[l], rows[l+1] = cos, sin
		f, diagonal = cos*off+sin*next, cos*next-sin*off
		if i+step != last {
			off = e[between(i+step, step)]
			g, off = sin*off, cos*off
		}
	}
	d[last], e[between(last, -step)] = diagonal, f
}

// sweepUnshifted does one step of Demmel and Kahan's, which never subtracts.
func (b *bidiagonal) sweepUnshifted(rows, cols []float64, first, last, step int) {
	d, e := b.d, b.e
	colCos, rowCos, rowSin := 1.0, 1.0, 0.0
	for i, l := first, 0; i != last; i, l = i+step, l+2 {
		var colSin, r float64
		colCos, colSin, r = givens(d[i]*colCos, e[between(i, step)])
		if i != first {
			e[between(i, -step)] = rowSin * r
		}
		rowCos, rowSin, d[i] = givens(rowCos*r, d[i+step]*colSin)
		cols[l], cols[l+1], rows[l], rows[l+1] = colCos, colSin, rowCos, rowSin
	}
	end := d[last] * colCos
	d[last], e[between(last, -step)] = end*rowCos, end*rowSin
}
