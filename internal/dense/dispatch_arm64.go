//go:build !purego

package dense

// Every arm64 processor has NEON, so only tests run the portable kernels here.
// No slice may be empty.

func supportedKernels() []kernelSet { return []kernelSet{portable, neon} }

func (t *tiles) run() {
	if kernels == portable {
		t.runPortable()
		return
	}
	tileNEON(&t.a[0], &t.b[0], &t.c[0], t.rows, t.cols, t.depth, 8*t.aRow, 8*t.aCol, 8*t.bRow, 8*t.cRow,
		t.count, 8*t.aNext, 8*t.bNext, 8*t.cNext, t.alpha, t.beta)
}

func packPanels(dst []float64, src Mat, panels int) {
	if kernels == portable {
		packPortable(dst, src, panels)
		return
	}
	packNEON(&dst[0], &src.Data[0], src.Rows, panels, 8*src.Stride, 8*src.Rows*tileWidth())
}

func transposeFours(dst, src *float64, down, across, dstStride, srcStride int) {
	transposeNEON(dst, src, down, across, 8*dstStride, 8*srcStride)
}

func dot(x, y []float64) float64 {
	if kernels == portable {
		return dotPortable(x, y)
	}
	return dotNEON(&x[0], &y[0], len(x))
}

func axpy(alpha float64, x, y []float64) {
	if kernels == portable {
		axpyPortable(alpha, x, y)
		return
	}
	axpyNEON(alpha, &x[0], &y[0], len(x))
}

func scal(alpha float64, x []float64) {
	if kernels == portable {
		scalPortable(alpha, x)
		return
	}
	scalNEON(alpha, &x[0], len(x))
}

func dotRows(alpha float64, a Mat, x, y []float64, groups int) {
	if kernels == portable {
		dotRowsPortable(alpha, a, x, y, groups)
		return
	}
	dotRowsNEON(alpha, &a.Data[0], &x[0], &y[0], groups, a.Cols, 8*a.Stride)
}

func dotAxpy(a []float64, stride, n int, x, y []float64) {
	if kernels == portable {
		dotAxpyPortable(a, stride, n, x, y)
		return
	}
	dotAxpyNEON(&a[0], &x[0], &y[0], n, 8*stride)
}

func rotate(z []float64, first, step int, pairs []float64) {
	if kernels == portable {
		rotatePortable(z, first, step, pairs)
		return
	}
	rotateNEON(&z[first*slabWidth], &pairs[0], len(pairs)/2, 8*step*slabWidth)
}

// The orders that recurNEON has a body for. Larger states do not fit the
// registers, and take the product kernel a row at a time.
const (
	fewestNEONStates = 5
	mostNEONStates   = 20
)

func recur(at Mat, _ []float64, x Mat) {
	if kernels == portable || x.Cols < fewestNEONStates || x.Cols > mostNEONStates {
		recurByRows(at, x)
		return
	}
	recurNEON(&at.Data[0], &x.Data[0], x.Cols, x.Rows-1, 8*at.Stride, 8*x.Stride)
}
