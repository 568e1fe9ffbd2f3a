package dense

import "example.com/sysidkit/internal/parallel"

// Side says on which side of the other matrix a triangular matrix stands.
type Side bool

// Uplo says which triangle of a matrix is read.
type Uplo bool

// The sides and triangles.
const (
	Left  Side = false
	Right Side = true
	Lower Uplo = false
	Upper Uplo = true
)

// triangle is op(t) for a triangular t.
type triangle struct {
	Mat
	trans bool
	lower bool // whether op(t), not t, is lower triangular
}

func newTriangle(side Side, uplo Uplo, trans bool, t, b Mat) triangle {
	order, _ := b.dims(side == Right)
	need(t.Rows == order && t.Cols == order, "a triangular operation")
	t.check()
	b.check()
	return triangle{t, trans, (uplo == Lower) != trans}
}

func (t triangle) transposed() triangle { return triangle{t.Mat, !t.trans, !t.lower} }

// half is a diagonal block of a triangle with the part of b that it acts on.
type half struct {
	t triangle
	b Mat
}

// split cuts the operation in two. In the product of t and b, the part of the
// source also feeds that of the target, through op(link).
func (t triangle) split(side Side, b Mat) (source, target half, link Mat) {
	h, rest := halves(t.Rows)
	right := side == Right
	_, other := b.dims(right)
	source = half{triangle{t.View(0, 0, h, h), t.trans, t.lower}, b.block(right, 0, 0, h, other)}
	target = half{triangle{t.View(h, h, rest, rest), t.trans, t.lower}, b.block(right, h, 0, rest, other)}
	if t.lower == right {
		source, target = target, source
	}
	return source, target, t.block(t.trans == t.lower, h, 0, rest, h)
}

// feed adds alpha times the product of op(link) and source to target.
func (t triangle) feed(side Side, alpha float64, link, source, target Mat) {
	if side == Left {
		Gemm(t.trans, false, alpha, link, source, 1, target)
	} else {
		Gemm(false, t.trans, alpha, source, link, 1, target)
	}
}

// inSlices applies op to slices of b, which t acts on independently.
func (t triangle) inSlices(side Side, b Mat, op func(triangle, Side, Mat)) {
	order, other := b.dims(side == Right)
	size := roundUp(max(96, 2*threadWork/max(order*order, 256)), 24)
	if other < 2*size {
		op(t, side, b)
		return
	}
	count := roundUp(ceilDiv(other, max(size, blockCols)), 2)
	step := roundUp(ceilDiv(other, count), 8)
	parallel.For(ceilDiv(other, step), func(i int) {
		op(t, side, b.block(side == Right, 0, i*step, order, min(step, other-i*step)))
	})
}

// Trsm sets b = alpha*op(t)⁻¹*b (Left) or alpha*b*op(t)⁻¹ (Right), reading one triangle of t.
func Trsm(side Side, uplo Uplo, trans bool, alpha float64, t, b Mat) {
	tri := newTriangle(side, uplo, trans, t, b)
	if !b.Empty() {
		b.Scale(alpha)
		tri.inSlices(side, b, triangle.solve)
	}
}

func (t triangle) solve(side Side, b Mat) {
	switch {
	case side == Right && b.Rows == 1:
		t.transposed().solveVector(b.Row(0))
	case side == Left && b.Cols == 1:
		x, memory := borrowMat(1, b.Rows)
		transposePortable(x, b)
		t.solveVector(x.Row(0))
		transposePortable(b, x)
		memory.release()
	case side == Left && t.Rows <= 64:
		t.substitute(b)
	case side == Right && t.Rows <= 128:
		// The kernel runs along rows, so solve the transposed system.
		const step = 48
		x, memory := borrowMat(b.Cols, step)
		for i := 0; i < b.Rows; i += step {
			rows := b.View(i, 0, min(step, b.Rows-i), b.Cols)
			x.Cols = rows.Rows
			x.TransposeFrom(rows)
			t.transposed().substitute(x)
			rows.TransposeFrom(x)
		}
		memory.release()
	default:
		source, target, link := t.split(side, b)
		source.t.solve(side, source.b)
		t.feed(side, -1, link, source.b, target.b)
		target.t.solve(side, target.b)
	}
}

// solveVector sets x = op(t)⁻¹x, reading t along its rows.
func (t triangle) solveVector(x []float64) {
	n := len(x)
	for step := range n {
		i := step
		if !t.lower {
			i = n - 1 - step
		}
		row, lo, hi := t.Row(i), 0, i
		if t.lower == t.trans {
			lo, hi = i+1, n
		}
		if t.trans {
			x[i] /= row[i]
			Axpy(-x[i], row[lo:hi], x[lo:hi])
		} else {
			x[i] = (x[i] - Dot(row[lo:hi], x[lo:hi])) / row[i]
		}
	}
}

// substitute sets b = op(t)⁻¹b, a tile's height of rows at a time.
func (t triangle) substitute(b Mat) {
	n := t.Rows
	k := tiles{bRow: b.Stride, cRow: b.Stride, bNext: tileWidth()}
	k.aRow, k.aCol = t.strides(t.trans)
	// eliminate removes the solved rows [lo, hi) from rows [i, i+rows) and scales these.
	eliminate := func(i, rows, lo, hi int, scale float64) {
		if lo == hi {
			b.View(i, 0, rows, b.Cols).Scale(scale)
			return
		}
		k.a, k.b, k.c = t.Data[i*k.aRow+lo*k.aCol:], b.Data[lo*b.Stride:], b.Data[i*b.Stride:]
		k.rows, k.depth, k.alpha, k.beta = rows, hi-lo, -scale, scale
		k.across(b.Cols)
	}
	for done := 0; done < n; done += tileHeight() {
		rows := min(tileHeight(), n-done)
		if t.lower {
			eliminate(done, rows, 0, done, 1)
			for i := done; i < done+rows; i++ {
				eliminate(i, 1, done, i, 1/t.At(i, i))
			}
			continue
		}
		end := n - done
		eliminate(end-rows, rows, end, n, 1)
		for i := end - 1; i >= end-rows; i-- {
			eliminate(i, 1, i+1, end, 1/t.At(i, i))
		}
	}
}

// Trmm sets b = alpha*op(t)*b (Left) or alpha*b*op(t) (Right), reading one triangle of t.
func Trmm(side Side, uplo Uplo, trans bool, alpha float64, t, b Mat) {
	tri := newTriangle(side, uplo, trans, t, b)
	if !b.Empty() {
		b.Scale(alpha)
		tri.inSlices(side, b, triangle.multiply)
	}
}

func (t triangle) multiply(side Side, b Mat) {
	if t.Rows > 64 {
		source, target, link := t.split(side, b)
		target.t.multiply(side, target.b)
		t.feed(side, 1, link, source.b, target.b)
		source.t.multiply(side, source.b)
		return
	}
	// A small triangle is cheapest as a full matrix with zeros.
	full, fullMemory := borrowMat(t.Rows, t.Rows)
	defer fullMemory.release()
	full.CopyFrom(t.Mat)
	full.keep(Uplo(t.lower == t.trans))
	old, oldMemory := borrowMat(b.Rows, b.Cols)
	defer oldMemory.release()
	old.CopyFrom(b)
	b.Zero()
	t.feed(side, 1, full, old, b)
}

// keep zeroes all of m but one triangle.
func (m Mat) keep(uplo Uplo) {
	for i := range m.Rows {
		if row := m.Row(i); uplo == Upper {
			clear(row[:min(i, m.Cols)])
		} else {
			clear(row[min(i+1, m.Cols):])
		}
	}
}
