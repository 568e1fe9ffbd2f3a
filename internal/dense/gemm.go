package dense

import "example.com/sysidkit/internal/parallel"

const (
	// A packed block of b, blockDepth×blockCols, stays in the level 2 cache
	// while strips of a pass through level 1.
	blockDepth = 256
	blockCols  = 240
	// threadWork is the number of multiplications worth a thread's wake-up.
	threadWork = 1 << 21
)

// Gemm sets c = alpha*op(a)*op(b) + beta*c. With beta = 0, c is not read.
func Gemm(transA, transB bool, alpha float64, a, b Mat, beta float64, c Mat) {
	p := product{a: a, b: b, c: c, transA: transA, transB: transB, alpha: alpha, beta: beta}
	p.compute()
}

// Mul returns ab.
func Mul(a, b Mat) Mat { return newProduct(false, false, a, b) }

// MulTN returns aᵀb.
func MulTN(a, b Mat) Mat { return newProduct(true, false, a, b) }

// MulNT returns abᵀ.
func MulNT(a, b Mat) Mat { return newProduct(false, true, a, b) }

func newProduct(transA, transB bool, a, b Mat) Mat {
	m, _ := a.dims(transA)
	_, n := b.dims(transB)
	c := New(m, n)
	Gemm(transA, transB, 1, a, b, 0, c)
	return c
}

// Syrk sets the symmetric c = alpha*aaᵀ + beta*c, or alpha*aᵀa + beta*c with
// trans. It reads the lower triangle of c and writes both.
func Syrk(trans bool, alpha float64, a Mat, beta float64, c Mat) {
	GemmLower(trans, !trans, alpha, a, a, beta, c)
	c.MirrorLower()
}

// GemmLower is [Gemm] for the lower triangle of a square c, at half the cost.
// It leaves the elements above the diagonal unspecified.
func GemmLower(transA, transB bool, alpha float64, a, b Mat, beta float64, c Mat) {
	need(c.Rows == c.Cols, "GemmLower")
	p := product{a: a, b: b, c: c, transA: transA, transB: transB, alpha: alpha, beta: beta, lower: true}
	p.compute()
}

// product is one call of Gemm.
type product struct {
	a, b, c        Mat
	transA, transB bool
	lower          bool
	alpha, beta    float64
	depth          int // the inner dimension
}

// block returns a block of op(m), still stored as m is.
func (m Mat) block(trans bool, i, j, rows, cols int) Mat {
	if trans {
		return m.View(j, i, cols, rows)
	}
	return m.View(i, j, rows, cols)
}

// strides returns the distances between the rows and the columns of op(m).
func (m Mat) strides(trans bool) (row, col int) {
	if trans {
		return 1, m.Stride
	}
	return m.Stride, 1
}

// compute cuts the product into tasks. Only cuts of the inner dimension change
// the rounding, so only they must not depend on the number of threads.
func (p *product) compute() {
	m, k := p.a.dims(p.transA)
	kb, n := p.b.dims(p.transB)
	need(m == p.c.Rows && n == p.c.Cols && k == kb, "Gemm")
	p.a.check()
	p.b.check()
	p.c.check()
	if m == 0 || n == 0 {
		return
	}
	if k == 0 || p.alpha == 0 {
		p.c.scaleOrZero(p.beta)
		return
	}
	p.depth = k
	if n == 1 && m > 1 && p.c.Stride == 1 && (p.transB || p.b.Stride == 1) {
		// A contiguous column is also a row, and rows are what vectorises.
		p.a, p.b, p.c = rowOf(p.b.Data[:k]), p.a, rowOf(p.c.Data[:m])
		p.transA, p.transB = false, !p.transA
		m, n = 1, m
	}
	// Skinny products are bound by memory, as if they were wider.
	work := int64(max(m, 4)) * int64(max(n, 8)) * int64(max(k, 8))
	switch {
	case work < 2*threadWork:
		p.part(0, m, 0, n)
	case k >= 8*max(m, n) && m*n <= 1<<17:
		p.splitDepth(int(min(work/threadWork, int64(k/blockDepth), 16)))
	default:
		p.splitResult(int(min(work/threadWork, int64(parallel.Spare()))))
	}
}

func (m Mat) scaleOrZero(beta float64) {
	if beta == 0 {
		m.Zero()
	} else {
		m.Scale(beta)
	}
}

// splitDepth sums the products of slices of the inner dimension.
func (p product) splitDepth(count int) {
	m, n := p.c.Rows, p.c.Cols
	count = max(count&^1, 1)
	sums, memory := borrowMat(count*m, n)
	defer memory.release()
	sums.Zero()
	parallel.For(count, func(i int) {
		q, lo := p, p.depth/count*i
		if q.depth = p.depth / count; i == count-1 {
			q.depth = p.depth - lo
		}
		q.a, q.b = p.a.block(p.transA, 0, lo, m, q.depth), p.b.block(p.transB, lo, 0, q.depth, n)
		q.c, q.beta = sums.View(i*m, 0, m, n), 0
		q.part(0, m, 0, n)
	})
	p.c.scaleOrZero(p.beta)
	for i := range count {
		p.c.AddScaled(1, sums.View(i*m, 0, m, n))
	}
}

// splitResult gives each task a block of c. Tasks pack their own operands and
// so never wait for each other.
func (p *product) splitResult(threads int) {
	m, n := p.c.Rows, p.c.Cols
	if threads == 1 {
		p.part(0, m, 0, n)
		return
	}
	// Cuts between columns are free, while a cut between rows packs b twice.
	tasks := 4 * threads
	cols := roundUp(ceilDiv(n, min(ceilDiv(n, blockCols), tasks)), tileWidth())
	if p.lower {
		cols = min(cols, blockCols/2)
	}
	if m < 128 {
		cols = roundUp(ceilDiv(n, threads), tileWidth())
	}
	across := ceilDiv(n, cols)
	rows := roundUp(ceilDiv(m, min(ceilDiv(tasks, across), ceilDiv(m, 128))), tileWidth())
	down := ceilDiv(m, rows)
	shared := *p
	parallel.For(across*down, func(task int) {
		i, j := task%down*rows, task/down*cols
		shared.part(i, min(i+rows, m), j, min(j+cols, n))
	})
}

// part computes rows [i0, i1) and columns [j0, j1) of c.
func (p *product) part(i0, i1, j0, j1 int) {
	m, n, k := p.c.Rows, p.c.Cols, p.depth
	if m == 1 && (!p.transA || p.a.Stride == 1) {
		p.rowPart(j0, j1)
		return
	}
	// Packing pays when a block is used often and its rows lie far apart.
	farB := p.b.Stride > 64 && k*p.b.Stride > 8192
	packB := p.transB || farB && m > 32
	packA := p.transA && p.a.Stride > 64 && k*p.a.Stride > 8192 && n > 48
	if !packA && !packB && k <= blockDepth && n <= blockCols {
		p.sweep(p.stripA(i0, 0), p.stripB(0, j0), i0, i1, j0, j1, k, p.beta)
		return
	}
	most := blockDepth
	if farB && !packB || p.transA && !packA && p.a.Stride > 64 {
		most = 32 // few enough rows for the hardware to prefetch them in place
	}
	width := tileWidth()
	depth := ceilDiv(k, ceilDiv(k, most))
	cols := roundUp(ceilDiv(j1-j0, ceilDiv(j1-j0, blockCols)), width)
	const packedRows = 96
	memory := borrow(depth * (cols + packedRows))
	defer memory.release()
	for j := j0; j < j1; j += cols {
		end, first := min(j+cols, j1), i0
		if p.lower {
			first = max(i0, j)
		}
		for l, beta := 0, p.beta; l < k && first < i1; l, beta = l+depth, 1 {
			d := min(depth, k-l)
			b := p.stripB(l, j)
			if packB {
				b = pack(memory.data, p.b.block(p.transB, l, j, d, end-j), p.transB)
			}
			if !packA {
				p.sweep(p.stripA(first, l), b, first, i1, j, end, d, beta)
				continue
			}
			for i := first; i < i1; i += packedRows {
				rows := min(packedRows, i1-i)
				a := pack(memory.data[depth*cols:], p.a.View(l, i, d, rows), false)
				for r := 0; r < rows; r += width {
					p.sweep(strip{a.data[r*d:], width, 1}, b, i+r, i+min(r+width, rows), j, end, d, beta)
				}
			}
		}
	}
}

// rowPart computes columns [j0, j1) of a product with one contiguous row.
func (p *product) rowPart(j0, j1 int) {
	b, y := p.b.block(p.transB, 0, j0, p.depth, j1-j0), p.c.Data[j0:j1]
	if p.transB {
		rowOf(y).scaleOrZero(p.beta)
		addProduct(p.alpha, b, p.a.Data, y)
	} else {
		combineRows(p.alpha, b, p.a.Data, 1, p.beta, y)
	}
}

// strip locates an operand for the kernel.
type strip struct {
	data  []float64
	inner int // the step along the inner dimension
	outer int // the step to the next row of a, or to the next tile of b
}

func (p *product) stripA(i, l int) strip {
	row, col := p.a.strides(p.transA)
	return strip{p.a.Data[i*row+l*col:], col, row}
}

func (p *product) stripB(l, j int) strip {
	row, col := p.b.strides(p.transB)
	return strip{p.b.Data[l*row+j*col:], row, tileWidth()}
}

// pack copies op(src) to dst in panels that are one tile wide.
func pack(dst []float64, src Mat, trans bool) strip {
	depth, cols := src.dims(trans)
	width, j := tileWidth(), 0
	if !trans && cols >= width {
		packPanels(dst, src, cols/width)
		j = cols / width * width
	}
	for ; j < cols; j += width {
		panel := Mat{depth, min(width, cols-j), width, dst[j*depth:]}
		if from := src.block(trans, 0, j, depth, panel.Cols); trans {
			transposeBlock(panel, from)
		} else {
			panel.CopyFrom(from)
		}
	}
	return strip{dst, width, depth * width}
}

// sweep runs the kernel over rows [i0, i1) and columns [j0, j1) of c, where a
// and b start.
func (p *product) sweep(a, b strip, i0, i1, j0, j1, depth int, beta float64) {
	var t tiles
	t.depth, t.aRow, t.aCol, t.bRow, t.cRow = depth, a.outer, a.inner, b.inner, p.c.Stride
	t.alpha, t.beta = p.alpha, beta
	if j1-j0 <= tileWidth() && !p.lower {
		t.a, t.b, t.c, t.cols = a.data, b.data, p.c.Data[i0*t.cRow+j0:], j1-j0
		t.down(i1 - i0)
		return
	}
	t.bNext = b.outer
	for i, height := i0, tileHeight(); i < i1; i += height {
		t.rows = min(height, i1-i)
		end := j1
		if p.lower {
			end = min(j1, i+t.rows)
		}
		if end > j0 {
			t.a, t.b, t.c = a.data[(i-i0)*a.outer:], b.data, p.c.Data[i*t.cRow+j0:]
			t.across(end - j0)
		}
	}
}
