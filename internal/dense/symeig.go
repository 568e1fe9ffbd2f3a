package dense

import (
	"math"

	"gonum.org/v1/gonum/lapack/gonum"
)

// SymEig returns the eigenvalues of the symmetric a in ascending order, and its
// eigenvectors as columns. It reads the lower triangle and leaves a alone. It
// reports false if a is not finite.
func SymEig(a Mat) (values []float64, vectors Mat, ok bool) {
	t, ok := tridiagonalize(a)
	n := a.Rows
	if !ok || n == 0 {
		return nil, Mat{}, ok
	}
	z := newBasis(n)
	defer z.release()
	if !chaseBulges(t.d, t.e, func(first, last, step int) { t.sweep(z, first, last, step) }) {
		return nil, Mat{}, false
	}
	vectors = New(n, n)
	z.columns(vectors, sortOrder(t.d))
	t.q.apply(vectors.View(1, 0, n-1, n), false)
	Scal(t.scale, t.d)
	return t.d, vectors, true
}

// SymEigValues is [SymEig] without the vectors.
func SymEigValues(a Mat) (values []float64, ok bool) {
	t, ok := tridiagonalize(a)
	// Dsterf panics when it has to rescale a block of tiny elements.
	for i, off := range t.e {
		if math.Abs(off) < negligibleCoupling {
			t.e[i] = 0
		}
	}
	if !ok || !(gonum.Implementation{}).Dsterf(a.Rows, t.d, t.e) {
		return nil, false
	}
	Scal(t.scale, t.d)
	return t.d, true
}

// tridiagonal is the form a = scale*QTQᵀ, where T has diagonal d and
// off-diagonal e, and Q is q acting on all coordinates but the first.
type tridiagonal struct {
	d, e  []float64
	q     reflectors
	scale float64
}

func tridiagonalize(input Mat) (t tridiagonal, ok bool) {
	n := input.Rows
	need(input.Cols == n, "SymEig")
	if n == 0 {
		return t, true
	}
	a, memory := borrowMat(n, n)
	defer memory.release()
	a.CopyFrom(input)
	a.keep(Lower)
	if t.scale, ok = normalize(a); !ok {
		return t, false
	}
	t.d, t.e, t.q = make([]float64, n), make([]float64, n-1), newReflectors(n-1, n-1)
	store, storeMemory := borrowMat(2*pendingRows+2, max(n, pendingRows))
	defer storeMemory.release()
	p, spare := pendingIn(store, n, n), store.Row(2*pendingRows+1)
	for j := range n {
		column := spare[j:n]
		p.column(a, j, j, column)
		t.d[j] = column[0]
		if j == n-1 {
			break
		}
		v, w := t.q.v.Row(j)[j:], column[1:]
		copy(v, w)
		tau, beta := makeReflector(v)
		t.q.tau[j], t.e[j] = tau, beta

		// Reflecting both sides of the rest subtracts vwᵀ + wvᵀ.
		rest := a.View(j+1, j+1, len(v), len(v))
		symv(rest, v, w)
		p.correctProduct(j+1, j+1, v, w)
		Scal(tau, w)
		Axpy(-tau/2*Dot(v, w), v, w)
		p.add(v, w)
		p.add(w, v)
		if p.count == pendingRows {
			left, right := p.from(j+1, j+1)
			GemmLower(true, false, -1, left, right, 1, rest)
			p.count = 0
		}
	}
	return t, true
}

// sweep does one implicit QR step with Wilkinson's shift.
func (t *tridiagonal) sweep(z *basis, first, last, step int) {
	d, e := t.d, t.e
	off := e[between(last, -step)]
	gap := (d[last-step] - d[last]) / 2
	shift := d[last] - off*off/(gap+math.Copysign(math.Sqrt(gap*gap+off*off), gap))
	pairs := z.chain(first, step, (last-first)*step)
	cos, sin, moved, g := 1.0, 1.0, 0.0, d[first]-shift
	for i := first; i != last; i, pairs = i+step, pairs[2:] {
		off := e[between(i, step)]
		b := cos * off
		var r float64
		cos, sin, r = givens(g, sin*off)
		if i != first {
			e[between(i, -step)] = r
		}
		diagonal := d[i] - moved
		r = (d[i+step]-diagonal)*sin + 2*cos*b
		moved = sin * r
		d[i], g = diagonal+moved, cos*r-b
		pairs[0], pairs[1] = cos, sin
	}
	d[last] -= moved
	e[between(last, -step)] = g
}
