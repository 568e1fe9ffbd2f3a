package main

// vectorBlock is the number of elements in a step of dot, axpy and scal. Its
// eight vectors give dot enough independent sums to keep up with the loads.
const vectorBlock = 16

func (w *writer) dot() {
	w.function("dot", "(x, y *float64, n int) (sum float64)")
	x, y := w.arg("x"), w.arg("y")
	sums := row{first: 0, size: vectorBlock}
	w.zero(sums)
	w.span(w.arg("n"), vectorBlock, []register{x, y}, func(size int) {
		xs := sums.next().part(0, size)
		ys := xs.next()
		w.load(x, 0, xs)
		w.load(y, 0, ys)
		// Each block of the rest has sums of its own, so that none waits for another.
		w.addProduct(sums.part(size%vectorBlock, size), xs, ys)
	})
	for half := vectorBlock / 2; half >= lanes; half /= 2 {
		w.sum(sums, sums.part(0, half), sums.part(half, half))
	}
	w.sumLanes(sums.first, sums.first, sums.first)
	w.emit("FMOVD F%d, %s", sums.first, w.slot("sum"))
	w.emit("RET")
}

func (w *writer) axpy() {
	w.function("axpy", "(alpha float64, x, y *float64, n int)")
	alpha, x, y := w.scalar(w.slot("alpha"), 0), w.arg("x"), w.arg("y")
	w.span(w.arg("n"), vectorBlock, []register{x, y}, func(size int) {
		xs := row{first: 1, size: size}
		ys := xs.next()
		w.load(x, 0, xs)
		w.load(y, 0, ys)
		w.addScaled(ys, alpha, xs)
		w.store(ys, y, 0)
	})
	w.emit("RET")
}

func (w *writer) scal() {
	w.function("scal", "(alpha float64, x *float64, n int)")
	alpha, x := w.scalar(w.slot("alpha"), 0), w.arg("x")
	w.span(w.arg("n"), vectorBlock, []register{x}, func(size int) {
		xs := row{first: 1, size: size}
		w.load(x, 0, xs)
		w.scale(xs, alpha, xs)
		w.store(xs, x, 0)
	})
	w.emit("RET")
}

// The registers of the kernels that take four rows of a matrix at once.
var (
	rowSums   = fourRowsOf(0)
	rowPieces = fourRowsOf(8)
	xPiece    = rowPieces[3].next()
	yPiece    = xPiece.next()
	factors   = yPiece.next()
)

// dotFourRows returns the products of four rows with x, and moves x past its n
// elements. It calls also whenever rowPieces holds the next size elements of the rows.
func (w *writer) dotFourRows(rows []register, x, n register, also func(size int)) row {
	for _, sum := range rowSums {
		w.zero(sum)
	}
	w.span(n, xPiece.size, append(rows, x), func(size int) {
		w.load(x, 0, xPiece.part(0, size))
		for i, pointer := range rows {
			w.load(pointer, 0, rowPieces[i].part(0, size))
		}
		for i, sum := range rowSums {
			w.addProduct(sum, rowPieces[i].part(0, size), xPiece)
		}
		also(size)
	})
	for _, sum := range rowSums {
		w.sum(sum, sum.part(0, lanes), sum.part(lanes, lanes))
	}
	totals := rowSums[0]
	w.sumLanes(totals.at(0), rowSums[0].first, rowSums[1].first)
	w.sumLanes(totals.at(1), rowSums[2].first, rowSums[3].first)
	return totals
}

// dotRows emits y += alpha*a*x for groups of four rows.
func (w *writer) dotRows() {
	w.function("dotRows", "(alpha float64, a, x, y *float64, groups, n, aRow int)")
	alpha := w.scalar(w.slot("alpha"), factors.first)
	a, y, n, aRow := w.arg("a"), w.arg("y"), w.arg("n"), w.arg("aRow")
	w.repeat(w.arg("groups"), func() {
		totals := w.dotFourRows(w.fourPointers(a, aRow), w.arg("x"), n, func(int) {})
		w.load(y, 0, yPiece)
		w.addScaled(yPiece, alpha, totals)
		w.store(yPiece, y, 0)
		w.skip(yPiece.size, y)
	})
	w.emit("RET")
}

// dotAxpy emits y[n:n+4] += a*x[:n] and y[:n] += aᵀ*x[n:n+4] for a 4×n matrix:
// the share of four rows in a symmetric product, in one pass over them.
func (w *writer) dotAxpy() {
	w.function("dotAxpy", "(a, x, y *float64, n, aRow int)")
	x, y, n, xEnd := w.arg("x"), w.arg("y"), w.arg("n"), w.fresh()
	w.emit("ADD %s<<3, %s, %s", n, x, xEnd)
	w.load(xEnd, 0, factors)
	totals := w.dotFourRows(w.fourPointers(w.arg("a"), w.arg("aRow")), x, n, func(size int) {
		ys := yPiece.part(0, size)
		w.load(y, 0, ys)
		for i, piece := range rowPieces {
			w.addScaled(ys, factors.element(i), piece.part(0, size))
		}
		w.store(ys, y, 0)
		w.skip(size, y)
	})
	w.load(y, 0, yPiece)
	w.sum(yPiece, yPiece, totals)
	w.store(yPiece, y, 0)
	w.emit("RET")
}

// slabWidth is the length of the rows that rotate works on, as in package dense.
const slabWidth = 32

// rotate emits a chain of plane rotations of neighbouring rows. The row that
// two rotations share stays in registers.
func (w *writer) rotate() {
	w.function("rotate", "(z, pairs *float64, count, zRow int)")
	z, pairs, zRow := w.arg("z"), w.arg("pairs"), w.arg("zRow")
	shared := row{first: 0, size: slabWidth}
	next := shared.next().part(0, 8)
	out := next.next()
	pair := out.next().part(0, 2)
	cos, sin, minusSin := pair.element(0), pair.element(1), pair.next().element(0)
	w.load(z, 0, shared)
	w.repeat(w.arg("count"), func() {
		w.load(pairs, 0, pair)
		w.load(pairs, 1, pair.next().part(0, 1))
		w.emit("FNEGD F%d, F%d", minusSin.vector, minusSin.vector)
		finished := w.clone(z)
		w.add(zRow, z)
		for j := 0; j < slabWidth; j += next.size {
			x := shared.part(j, next.size)
			w.load(z, j, next)
			w.scale(out, cos, x)
			w.scale(x, minusSin, x)
			w.addScaled(out, sin, next)
			w.addScaled(x, cos, next)
			w.store(out, finished, j)
		}
		w.skip(pair.size, pairs)
	})
	w.store(shared, z, 0)
	w.emit("RET")
}
