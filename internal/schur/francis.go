package schur

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// shiftPair is two real shifts or a conjugate pair.
type shiftPair [2]complex128

// window is the part [first, end) of a Hessenberg matrix within which
// reflectors are applied at once. They accumulate in the rows of ut, unless it
// is empty, for the rest of the matrix.
type window struct {
	h, ut      dense.Mat
	first, end int
}

// chase moves the bulge of a pair of shifts from row from to row to of the
// unreduced block [lo, hi). At from = lo it creates the bulge.
func (w window) chase(shifts shiftPair, lo, hi, from, to int) {
	h, stride := w.h.Data, w.h.Stride
	for p := from; p < to; p++ {
		size := min(3, hi-p)
		var x [3]float64
		if p == lo {
			routines.Dlaqr1(size, h[p*stride+p:], stride, real(shifts[0]), imag(shifts[0]), real(shifts[1]), imag(shifts[1]), x[:size])
		} else {
			for i := range size {
				x[i], h[(p+i)*stride+p-1] = h[(p+i)*stride+p-1], 0
			}
		}
		r, beta := newReflector(x)
		if p > lo {
			h[p*stride+p-1] = beta
		}
		if r.tau == 0 {
			continue
		}
		r.applyToRows(w.h, p, size, p, w.end)
		r.applyToColumns(w.h, p, size, w.first, min(p+4, hi))
		if !w.ut.Empty() {
			r.applyToRows(w.ut, p-w.first, size, 0, w.ut.Cols)
		}
	}
}

// reflector is I − tau·vvᵀ with v = (1, v1, v2).
type reflector struct{ tau, v1, v2 float64 }

// newReflector returns the reflector that maps x to (beta, 0, 0).
func newReflector(x [3]float64) (r reflector, beta float64) {
	scale := math.Abs(x[0]) + math.Abs(x[1]) + math.Abs(x[2])
	if x[1] == 0 && x[2] == 0 || scale < tiny {
		return r, x[0]
	}
	a, b, c := x[0]/scale, x[1]/scale, x[2]/scale
	length := math.Copysign(math.Sqrt(a*a+b*b+c*c), a)
	return reflector{(length + a) / length, b / (length + a), c / (length + a)}, -length * scale
}

func (r reflector) applyToRows(a dense.Mat, row, size, from, to int) {
	t0, t1, t2 := r.tau, r.tau*r.v1, r.tau*r.v2
	x := a.Data[row*a.Stride+from : row*a.Stride+to]
	y := a.Data[(row+1)*a.Stride+from:][:len(x)]
	if size == 2 {
		for j := range x {
			sum := x[j] + r.v1*y[j]
			x[j], y[j] = x[j]-sum*t0, y[j]-sum*t1
		}
		return
	}
	z := a.Data[(row+2)*a.Stride+from:][:len(x)]
	for j := range x {
		sum := x[j] + r.v1*y[j] + r.v2*z[j]
		x[j], y[j], z[j] = x[j]-sum*t0, y[j]-sum*t1, z[j]-sum*t2
	}
}

func (r reflector) applyToColumns(a dense.Mat, col, size, from, to int) {
	t0, t1, t2 := r.tau, r.tau*r.v1, r.tau*r.v2
	data, stride := a.Data, a.Stride
	if size == 2 {
		for at := from*stride + col; at < to*stride; at += stride {
			x := (*[2]float64)(data[at : at+2])
			sum := x[0] + r.v1*x[1]
			x[0], x[1] = x[0]-sum*t0, x[1]-sum*t1
		}
		return
	}
	for at := from*stride + col; at < to*stride; at += stride {
		x := (*[3]float64)(data[at : at+3])
		sum := x[0] + r.v1*x[1] + r.v2*x[2]
		x[0], x[1], x[2] = x[0]-sum*t0, x[1]-sum*t1, x[2]-sum*t2
	}
}

// tiny is negligible in a matrix of about unit size.
const tiny = 0x1p-900

// blockStart returns the first row of the unreduced block that ends before hi,
// and zeroes the negligible subdiagonal entry there. The test is that of Ahues
// and Tisseur, which spares the small eigenvalues of graded matrices.
func blockStart(h dense.Mat, hi int) int {
	for k := hi - 1; k > 0; k-- {
		below, above := math.Abs(h.At(k, k-1)), math.Abs(h.At(k-1, k))
		nearby := math.Abs(h.At(k-1, k-1)) + math.Abs(h.At(k, k))
		if nearby == 0 && k > 1 {
			nearby += math.Abs(h.At(k-1, k-2))
		}
		if nearby == 0 && k+1 < hi {
			nearby += math.Abs(h.At(k+1, k))
		}
		if below <= tiny || below <= eps*nearby && below*above <= max(tiny, eps*math.Abs(h.At(k, k)*(h.At(k-1, k-1)-h.At(k, k)))) {
			h.Set(k, k-1, 0)
			return k
		}
	}
	return 0
}

// exceptionalShifts breaks the cycles of matrices such as permutations.
func exceptionalShifts(h dense.Mat, row int) shiftPair {
	size := math.Abs(h.At(row, row-1)) + math.Abs(h.At(row-1, row-2))
	centre := h.At(row, row) + 0.75*size
	return shiftPair{complex(centre, 0.66*size), complex(centre, -0.66*size)}
}

// francis brings a small Hessenberg matrix to Schur form by the double-shift QR
// iteration, applying the transposed transformations to ut. With an empty ut
// it gets only the diagonal blocks right.
func francis(h, ut dense.Mat) bool {
	const maxStalls, exceptionalEvery = 300, 10
	for hi, stalls := h.Rows, 0; hi > 0; {
		lo := blockStart(h, hi)
		if hi-lo <= 2 {
			if hi-lo == 2 {
				standardise(h, ut, lo)
			}
			hi, stalls = lo, 0
			continue
		}
		if stalls++; stalls > maxStalls {
			return false
		}
		_, _, _, _, re1, im1, re2, im2, _, _ := routines.Dlanv2(h.At(hi-2, hi-2), h.At(hi-2, hi-1), h.At(hi-1, hi-2), h.At(hi-1, hi-1))
		shifts := shiftPair{complex(re1, im1), complex(re2, im2)}
		switch last := h.At(hi-1, hi-1); {
		case stalls%exceptionalEvery == 0:
			shifts = exceptionalShifts(h, max(lo+2, (hi-1)*(stalls/exceptionalEvery%2)))
		case im1 == 0 && math.Abs(re1-last) < math.Abs(re2-last):
			shifts[1] = shifts[0]
		case im1 == 0:
			shifts[0] = shifts[1]
		}
		w := window{h, ut, 0, h.Rows}
		if ut.Empty() {
			w.first, w.end = lo, hi
		}
		w.chase(shifts, lo, hi, lo, hi-1)
	}
	return true
}

// standardise rotates the 2×2 block at row k to triangular form, or to equal
// diagonal entries if its eigenvalues are complex.
func standardise(h, ut dense.Mat, k int) {
	top, bottom := h.Row(k), h.Row(k+1)
	var cos, sin float64
	top[k], top[k+1], bottom[k], bottom[k+1], _, _, _, _, cos, sin = routines.Dlanv2(top[k], top[k+1], bottom[k], bottom[k+1])
	if ut.Empty() {
		return
	}
	rotate := func(x, y []float64) {
		for j := range x {
			x[j], y[j] = cos*x[j]+sin*y[j], cos*y[j]-sin*x[j]
		}
	}
	rotate(top[k+2:], bottom[k+2:])
	rotate(ut.Row(k), ut.Row(k+1))
	for i := range k {
		rotate(h.Row(i)[k:k+1], h.Row(i)[k+1:])
	}
}
