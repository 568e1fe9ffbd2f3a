package main

import "fmt"

// A full tile keeps its sums in 24 registers, a row of b in six and elements of
// a in the last two. The widest cores have four multiply-add pipes with a latency
// of four cycles, so 16 independent sums are enough to keep them full. A step
// of the inner loop is 24 multiply-adds to 7 loads.
const (
	tileHeight = 4
	tileWidth  = 12
)

// tile emits the product kernel, with a body for every tile shape.
func (w *writer) tile() {
	w.function("tile", "(a, b, c *float64, rows, cols, depth, aRow, aCol, bRow, cRow, "+
		"count, aNext, bNext, cNext int, alpha, beta float64)")
	t := tileWriter{writer: w}
	t.a, t.b, t.c = w.arg("a"), w.arg("b"), w.arg("c")
	t.aCol, t.bRow, t.cRow = w.arg("aCol"), w.arg("bRow"), w.arg("cRow")
	t.aOffsets = w.multiples(w.arg("aRow"))
	aNext, bNext, cNext := w.arg("aNext"), w.arg("bNext"), w.arg("cNext")
	rows, cols, count := w.arg("rows"), w.arg("cols"), w.arg("count")

	// Shifting out the sign makes −0 a zero too.
	t.betaBits = w.arg("beta")
	w.emit("LSL $1, %s", t.betaBits)

	w.choose(cols, 1, tileWidth, func(width int) {
		w.choose(rows, 1, tileHeight, func(height int) {
			sums := []row{{first: 0, size: width}}
			for i := range height - 1 {
				sums = append(sums, sums[i].next())
			}
			w.repeat(count, func() {
				t.accumulate(sums)
				t.update(sums)
				w.add(aNext, t.a)
				w.add(bNext, t.b)
				w.add(cNext, t.c)
			})
			w.emit("RET")
		})
	})
}

// tileWriter holds the registers that all tile shapes share.
type tileWriter struct {
	*writer
	a, b, c          register
	aCol, bRow, cRow register
	aOffsets         [tileHeight]register // from the first row of a to each row
	betaBits         register             // zero if beta is
}

// The registers of a tile after its sums.
const (
	tileOperand vector = 24 // a row of b or of c
	tileFactor  vector = 30 // and the next: elements of a, or alpha and beta
)

// multiples returns registers that hold 0, 1, 2 and 3 times the stride.
func (w *writer) multiples(stride register) [tileHeight]register {
	twice, thrice := w.fresh(), w.fresh()
	w.emit("ADD %s, %s, %s", stride, stride, twice)
	w.emit("ADD %s, %s, %s", stride, twice, thrice)
	return [...]register{"ZR", stride, twice, thrice}
}

// accumulate leaves the product of one tile in sums.
func (t tileWriter) accumulate(sums []row) {
	for _, sum := range sums {
		t.zero(sum)
	}
	a, b := t.clone(t.a), t.clone(t.b)
	bRow := row{first: tileOperand, size: sums[0].size}
	factors := make([]lane, len(sums))
	fetch := func(i int) {
		if i < len(sums) {
			factors[i] = t.scalar(fmt.Sprintf("(%s)(%s)", a, t.aOffsets[i]), tileFactor+vector(i%2))
		}
	}
	t.repeat(t.arg("depth"), func() {
		// Each element of a is fetched a row early, for cores that run in order.
		fetch(0)
		t.load(b, 0, bRow)
		for i, sum := range sums {
			fetch(i + 1)
			t.addScaled(sum, factors[i], bRow)
		}
		t.add(t.aCol, a)
		t.add(t.bRow, b)
	})
}

// update merges the sums into c, which it does not read if beta is zero.
func (t tileWriter) update(sums []row) {
	alpha := t.scalar(t.slot("alpha"), tileFactor)
	beta := t.scalar(t.slot("beta"), tileFactor+1)
	c, old := t.clone(t.c), row{first: tileOperand, size: sums[0].size}
	for _, sum := range sums {
		write := t.label("write")
		t.scale(sum, alpha, sum)
		t.emit("CBZ %s, %s", t.betaBits, write)
		t.load(c, 0, old)
		t.addScaled(sum, beta, old)
		t.here(write)
		t.store(sum, c, 0)
		t.add(t.cRow, c)
	}
}

// pack emits the copy of rows into panels that are one tile wide.
func (w *writer) pack() {
	w.function("pack", "(dst, src *float64, rows, panels, srcRow, dstPanel int)")
	dst, src, srcRow, dstPanel := w.arg("dst"), w.arg("src"), w.arg("srcRow"), w.arg("dstPanel")
	piece := row{first: 0, size: tileWidth}
	w.repeat(w.arg("rows"), func() {
		to, from := w.clone(dst), w.clone(src)
		w.repeat(w.arg("panels"), func() {
			w.load(from, 0, piece)
			w.store(piece, to, 0)
			w.skip(tileWidth, from)
			w.add(dstPanel, to)
		})
		w.add(srcRow, src)
		w.skip(tileWidth, dst)
	})
	w.emit("RET")
}

// transpose emits the transposition of down×across blocks of 4×4.
func (w *writer) transpose() {
	w.function("transpose", "(dst, src *float64, down, across, dstRow, srcRow int)")
	dst, src, dstRow, srcRow := w.arg("dst"), w.arg("src"), w.arg("dstRow"), w.arg("srcRow")
	block := fourRowsOf(0)
	column := block[3].next()
	w.repeat(w.arg("across"), func() {
		to, from := w.fourPointers(dst, dstRow), w.clone(src)
		w.repeat(w.arg("down"), func() {
			for _, r := range block {
				w.load(from, 0, r)
				w.add(srcRow, from)
			}
			for j, pointer := range to {
				for half := range 2 {
					upper, lower := block[2*half].element(j), block[2*half+1].element(j)
					w.emit("VZIP%d %v, %v, %v", 1+upper.index, lower.vector, upper.vector, column.at(half))
				}
				w.store(column, pointer, 0)
			}
			w.skip(4, to...)
		})
		w.skip(4, src)
	})
	w.emit("RET")
}

// fourRowsOf returns a 4×4 block in the registers from first on.
func fourRowsOf(first vector) (block [4]row) {
	r := row{first: first, size: 4}
	for i := range block {
		block[i], r = r, r.next()
	}
	return block
}

// fourPointers returns pointers to the next four rows, and moves base past them.
func (w *writer) fourPointers(base, stride register) (rows []register) {
	for range 4 {
		rows = append(rows, w.clone(base))
		w.add(stride, base)
	}
	return rows
}
