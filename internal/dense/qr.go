package dense

import "example.com/sysidkit/internal/parallel"

// QR returns the thin factors of the m×n matrix a = qr: q is m×min(m,n) with
// orthonormal columns and r is upper triangular. It leaves a alone.
func QR(a Mat) (q, r Mat) {
	h, r := factorQR(a)
	q = New(a.Rows, r.Rows)
	q.setIdentity()
	h.apply(q, true)
	return q, r
}

func factorQR(a Mat) (h reflectors, r Mat) {
	m, n := a.Rows, a.Cols
	k, width := min(m, n), panelWidth(n)
	work, memory := borrowMat(m, n)
	defer memory.release()
	work.CopyFrom(a)
	h = newReflectors(k, m)
	for j := 0; j < k; j += width {
		w := min(width, k-j)
		h.panel(j, w).eliminate(work.View(j, j, m-j, n-j))
	}
	r = work.View(0, 0, k, n).Clone()
	r.keep(Upper)
	return h, r
}

// eliminate triangularises the first columns of a, one for each reflector in
// h, and applies the reflectors to the other columns.
func (h reflectors) eliminate(a Mat) {
	w := h.v.Rows
	if w <= 16 {
		h.factorPanel(a.View(0, 0, a.Rows, w))
	} else {
		h.panel(0, 16).eliminate(a.View(0, 0, a.Rows, w))
		h.v.View(16, 0, w-16, 16).Zero()
		h.panel(16, w-16).eliminate(a.View(16, 16, a.Rows-16, w-16))
	}
	h.applyPanel(true, a.View(0, w, a.Rows, a.Cols-w))
}

// QRTriangle returns the n×n upper triangular r with rᵀr = aᵀa for the m×n
// matrix a, without forming q. It leaves a alone.
func QRTriangle(a Mat) Mat {
	if a.Rows >= a.Cols && a.Rows < 2*a.Cols {
		_, r := factorQR(a) // Folding into an empty triangle would waste a third.
		return r
	}
	r := New(a.Cols, a.Cols)
	FoldRows(r, a)
	return r
}

// FoldRows replaces the n×n upper triangular r by the triangular factor of r
// stacked on rows, which it leaves alone. Starting from zero, repeated calls
// factor a matrix that is too tall to hold. An r with fewer rows than columns
// stands for the top rows of the factor.
func FoldRows(r, rows Mat) { foldSideBySide(r, rows, Mat{Rows: rows.Rows}) }

// foldSideBySide is FoldRows for the rows of [a b].
func foldSideBySide(r, a, b Mat) {
	m, n := a.Rows, r.Cols
	need(r.Rows <= n && a.Cols+b.Cols == n && b.Rows == m, "FoldRows")
	if r.Empty() || m == 0 {
		return
	}
	count := min(m/max(16*n, 4096), 16) &^ 1
	if count == 0 {
		foldSerially(r, a, b)
		return
	}
	parts, memory := borrowMat(count*r.Rows, n)
	defer memory.release()
	parts.Zero()
	parallel.For(count, func(i int) {
		lo, hi := i*m/count, (i+1)*m/count
		foldSerially(parts.View(i*r.Rows, 0, r.Rows, n), a.View(lo, 0, hi-lo, a.Cols), b.View(lo, 0, hi-lo, b.Cols))
	})
	foldSerially(r, parts, Mat{Rows: parts.Rows})
}

// foldSerially takes the rows in blocks that stay in cache. A panel of
// reflectors touches the block and only its own rows of r, so these are copied
// in above the block for their turn.
func foldSerially(r, a, b Mat) {
	n, width := r.Cols, panelWidth(r.Cols)
	height := 256
	if n > 320 {
		height = 1024 // large enough for the products to use threads
	}
	height = min(height, a.Rows)
	stack, stackMemory := borrowMat(width+height, n)
	defer stackMemory.release()
	store, storeMemory := borrowMat(width+1, width+height)
	defer storeMemory.release()
	for i := 0; i < a.Rows; i += height {
		rows := min(height, a.Rows-i)
		stack.View(width, 0, rows, a.Cols).CopyFrom(a.View(i, 0, rows, a.Cols))
		stack.View(width, a.Cols, rows, b.Cols).CopyFrom(b.View(i, 0, rows, b.Cols))
		for j := 0; j < r.Rows; j += width {
			w := min(width, r.Rows-j)
			active := stack.View(width-w, j, w+rows, n-j)
			own, top := r.View(j, j, w, n-j), active.View(0, 0, w, n-j)
			top.CopyFrom(own)
			top.keep(Upper)
			reflectors{store.View(0, 0, w, w+rows), store.Row(width)[:w]}.eliminate(active)
			top.keep(Upper)
			own.CopyFrom(top)
		}
	}
}
