//go:build !purego

package dense

import "golang.org/x/sys/cpu"

// The functions here pick a kernel with a switch: a call through a function
// value would move its arguments to the heap. No slice may be empty.

func supportedKernels() []kernelSet {
	switch x := &cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return []kernelSet{portable}
	case x.HasAVX512F && x.HasBMI2:
		return []kernelSet{portable, avx2, avx512}
	}
	return []kernelSet{portable, avx2}
}

func (t *tiles) run() {
	switch kernels {
	case avx512:
		tileAVX512(&t.a[0], &t.b[0], &t.c[0], t.rows, t.cols, t.depth, 8*t.aRow, 8*t.aCol, 8*t.bRow, 8*t.cRow,
			t.count, 8*t.aNext, 8*t.bNext, 8*t.cNext, t.alpha, t.beta)
	case avx2:
		tileAVX2(&t.a[0], &t.b[0], &t.c[0], t.rows, t.cols, t.depth, 8*t.aRow, 8*t.aCol, 8*t.bRow, 8*t.cRow,
			t.count, 8*t.aNext, 8*t.bNext, 8*t.cNext, t.alpha, t.beta)
	default:
		t.runPortable()
	}
}

func packPanels(dst []float64, src Mat, panels int) {
	switch kernels {
	case avx512:
		packAVX512(&dst[0], &src.Data[0], src.Rows, panels, 8*src.Stride, 8*src.Rows*tileWidth())
	case avx2:
		packAVX2(&dst[0], &src.Data[0], src.Rows, panels, 8*src.Stride, 8*src.Rows*tileWidth())
	default:
		packPortable(dst, src, panels)
	}
}

func transposeFours(dst, src *float64, down, across, dstStride, srcStride int) {
	transposeAVX2(dst, src, down, across, 8*dstStride, 8*srcStride)
}

func dot(x, y []float64) float64 {
	switch kernels {
	case avx512:
		return dotAVX512(&x[0], &y[0], len(x))
	case avx2:
		return dotAVX2(&x[0], &y[0], len(x))
	}
	return dotPortable(x, y)
}

func axpy(alpha float64, x, y []float64) {
	switch kernels {
	case avx512:
		axpyAVX512(alpha, &x[0], &y[0], len(x))
	case avx2:
		axpyAVX2(alpha, &x[0], &y[0], len(x))
	default:
		axpyPortable(alpha, x, y)
	}
}

func scal(alpha float64, x []float64) {
	switch kernels {
	case avx512:
		scalAVX512(alpha, &x[0], len(x))
	case avx2:
		scalAVX2(alpha, &x[0], len(x))
	default:
		scalPortable(alpha, x)
	}
}

func dotRows(alpha float64, a Mat, x, y []float64, groups int) {
	switch kernels {
	case avx512:
		dotRowsAVX512(alpha, &a.Data[0], &x[0], &y[0], groups, a.Cols, 8*a.Stride)
	case avx2:
		dotRowsAVX2(alpha, &a.Data[0], &x[0], &y[0], groups, a.Cols, 8*a.Stride)
	default:
		dotRowsPortable(alpha, a, x, y, groups)
	}
}

func dotAxpy(a []float64, stride, n int, x, y []float64) {
	switch kernels {
	case avx512:
		dotAxpyAVX512(&a[0], &x[0], &y[0], n, 8*stride)
	case avx2:
		dotAxpyAVX2(&a[0], &x[0], &y[0], n, 8*stride)
	default:
		dotAxpyPortable(a, stride, n, x, y)
	}
}

func rotate(z []float64, first, step int, pairs []float64) {
	switch kernels {
	case avx512:
		rotateAVX512(&z[first*slabWidth], &pairs[0], len(pairs)/2, 8*step*slabWidth)
	case avx2:
		rotateAVX2(&z[first*slabWidth], &pairs[0], len(pairs)/2, 8*step*slabWidth)
		rotateAVX2(&z[first*slabWidth+slabWidth/2], &pairs[0], len(pairs)/2, 8*step*slabWidth)
	default:
		rotatePortable(z, first, step, pairs)
	}
}

func recur(at Mat, state []float64, x Mat) {
	switch {
	case kernels == portable || x.Cols > 13*tileHeight():
		recurByRows(at, x)
	case kernels == avx512:
		recurAVX512(&at.Data[0], &state[0], &x.Data[0], x.Cols, x.Rows-1, 8*x.Stride)
	default:
		recurAVX2(&at.Data[0], &state[0], &x.Data[0], x.Cols, x.Rows-1, 8*x.Stride)
	}
}
