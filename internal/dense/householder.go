package dense

import "math"

// makeReflector overwrites x with the v, v[0] = 1, for which I − tau*vvᵀ maps x
// to (beta, 0, …, 0).
func makeReflector(x []float64) (tau, beta float64) {
	head, tail := x[0], x[1:]
	x[0] = 1
	if squares := Dot(tail, tail); squares > 1e-280 && squares+head*head < 1e280 {
		beta = math.Sqrt(squares + head*head)
	} else if norm := rowOf(tail).Norm(); norm == 0 {
		return 0, head
	} else if beta = math.Hypot(head, norm); beta < 1e-290 {
		// Subnormal numbers have too few digits to keep v at unit length.
		const up = 0x1p600
		x[0] = head
		Scal(up, x)
		tau, beta = makeReflector(x)
		return tau, beta / up
	}
	beta = -math.Copysign(beta, head)
	Scal(1/(head-beta), tail)
	return (beta - head) / beta, beta
}

// reflectors is the orthogonal matrix Q = H₀H₁… with Hᵢ = I − tau[i]*vvᵀ, where
// v is row i of the matrix v: zeros, a one on the diagonal, then anything.
type reflectors struct {
	v   Mat
	tau []float64
}

func newReflectors(count, length int) reflectors {
	return reflectors{New(count, length), make([]float64, count)}
}

// panel returns count reflectors from first on, without their leading zeros.
func (h reflectors) panel(first, count int) reflectors {
	return reflectors{h.v.View(first, first, count, h.v.Cols-first), h.tau[first : first+count]}
}

// factorPanel triangularises the narrow matrix a. It leaves the reflectors in h
// and the triangle in the top rows of a.
func (h reflectors) factorPanel(a Mat) {
	// Working on the transpose makes every vector contiguous.
	h.v.TransposeFrom(a)
	memory := borrow(a.Cols)
	defer memory.release()
	update := tiles{depth: 1, aRow: 1, cRow: h.v.Stride, bNext: tileWidth(), alpha: -1, beta: 1}
	for j := range a.Cols {
		row := h.v.Row(j)
		v := row[j:]
		tau, beta := makeReflector(v)
		h.tau[j] = tau
		for i := range j {
			a.Set(i, j, row[i])
			a.Set(j, i, 0)
			row[i] = 0
		}
		a.Set(j, j, beta)
		rest := h.v.View(j+1, j, a.Cols-j-1, len(v))
		w := memory.data[:rest.Rows]
		clear(w)
		addProduct(tau, rest, v, w)
		for i := 0; i < rest.Rows; i += tileHeight() {
			update.a, update.b, update.c = w[i:], v, rest.Data[i*rest.Stride:]
			update.rows = min(tileHeight(), rest.Rows-i)
			update.across(len(v))
		}
	}
}

// applyPanel sets c = Qc, or Qᵀc with trans, for a few reflectors at once:
// Q = I − vᵀTv with T upper triangular.
func (h reflectors) applyPanel(trans bool, c Mat) {
	if c.Empty() {
		return
	}
	k := h.v.Rows
	small, smallMemory := borrowMat(2*k, k)
	defer smallMemory.release()
	gram, tT := small.View(0, 0, k, k), small.View(k, 0, k, k)
	if h.v.Cols <= 4*blockDepth && k <= 16 {
		gram.Zero()
		for i := range k {
			addProduct(1, h.v.View(0, 0, i, h.v.Cols), h.v.Row(i), gram.Row(i))
		}
	} else {
		GemmLower(false, true, 1, h.v, h.v, 0, gram)
	}
	tT.Zero()
	for i, tau := range h.tau {
		combineRows(-tau, tT.View(0, 0, i, i), gram.Row(i), 1, 0, tT.Row(i))
		tT.Set(i, i, tau)
	}
	work, workMemory := borrowMat(2*k, c.Cols)
	defer workMemory.release()
	vc, tvc := work.View(0, 0, k, c.Cols), work.View(k, 0, k, c.Cols)
	Gemm(false, false, 1, h.v, c, 0, vc)
	Gemm(!trans, false, 1, tT, vc, 0, tvc)
	Gemm(true, false, -1, h.v, tvc, 1, c)
}

// panelWidth returns how many reflectors to apply at once to cols columns.
func panelWidth(cols int) int {
	switch {
	case cols <= 96:
		return 8
	case cols <= 320:
		return 16
	}
	return 48
}

// apply sets c = Qc. With upper, c is known to be upper triangular.
func (h reflectors) apply(c Mat, upper bool) {
	count, width := h.v.Rows, max(16, panelWidth(c.Cols))
	for first := roundUp(count, width) - width; first >= 0; first -= width {
		skip := 0
		if upper {
			skip = first
		}
		h.panel(first, min(width, count-first)).applyPanel(false, c.View(first, skip, c.Rows-first, c.Cols-skip))
	}
}
