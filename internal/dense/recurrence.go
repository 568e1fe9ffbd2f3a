package dense

import "math"

// negligibleState is where a decaying state is cut to zero. Left alone it would
// sink among the subnormal numbers, which many processors handle a hundred
// times slower, and rounding could hold it there for good.
const negligibleState = 1e-290

// Recurrence runs x[t+1] += x[t]*at down the rows of x. With at = Aᵀ, the
// initial state in row 0 and Bu[t] in row t+1, it leaves the states of
// x[t+1] = Ax[t] + Bu[t]. States below 1e-290 may be flushed to zero.
func Recurrence(at, x Mat) {
	n := x.Cols
	need(at.Rows == n && at.Cols == n, "Recurrence")
	at.check()
	x.check()
	if n == 0 || x.Rows < 2 {
		return
	}
	var state []float64
	if n > 4 {
		// The AVX kernels want whole vectors, and rows in fours.
		stride, rows := roundUp(n, tileHeight()), roundUp(n, 4)
		memory := borrow((rows + 1) * stride)
		defer memory.release()
		clear(memory.data[:(rows+1)*stride])
		padded := Mat{n, n, stride, memory.data}
		padded.CopyFrom(at)
		at, state = padded, memory.data[rows*stride:][:stride]
	}
	const steps = 256
	for t := 0; t < x.Rows-1; t += steps {
		part := x.View(t, 0, min(steps+1, x.Rows-t), n)
		switch n {
		case 1:
			recur1(at, part)
		case 2:
			recur2(at, part)
		case 3:
			recur3(at, part)
		case 4:
			recur4(at, part)
		default:
			copy(state, part.Row(0))
			recur(at, state, part)
		}
		FlushBelow(negligibleState, part.Row(part.Rows-1))
	}
}

// FlushBelow sets the elements of x that are smaller than least to zero.
func FlushBelow(least float64, x []float64) {
	for k, v := range x {
		if math.Abs(v) < least {
			x[k] = 0
		}
	}
}

func recurByRows(at, x Mat) {
	for t := range x.Rows - 1 {
		combineRows(1, at, x.Row(t), 1, 1, x.Row(t+1))
	}
}

// Up to four states are fastest in scalar registers, where a step does not wait
// for a broadcast.

func recur1(at, x Mat) {
	a, s := at.Data[0], x.Data[0]
	for t := 1; t < x.Rows; t++ {
		s = x.Data[t*x.Stride] + s*a
		x.Data[t*x.Stride] = s
	}
}

func recur2(at, x Mat) {
	a, b := [2]float64(at.Row(0)), [2]float64(at.Row(1))
	p, q := x.Data[0], x.Data[1]
	for t := 1; t < x.Rows; t++ {
		r := (*[2]float64)(x.Data[t*x.Stride:])
		p, q = r[0]+p*a[0]+q*b[0], r[1]+p*a[1]+q*b[1]
		r[0], r[1] = p, q
	}
}

func recur3(at, x Mat) {
	a, b, c := [3]float64(at.Row(0)), [3]float64(at.Row(1)), [3]float64(at.Row(2))
	p, q, u := x.Data[0], x.Data[1], x.Data[2]
	for t := 1; t < x.Rows; t++ {
		r := (*[3]float64)(x.Data[t*x.Stride:])
		p, q, u = (r[0]+p*a[0])+(q*b[0]+u*c[0]),
			(r[1]+p*a[1])+(q*b[1]+u*c[1]),
			(r[2]+p*a[2])+(q*b[2]+u*c[2])
		r[0], r[1], r[2] = p, q, u
	}
}

func recur4(at, x Mat) {
	a, b, c, d := [4]float64(at.Row(0)), [4]float64(at.Row(1)), [4]float64(at.Row(2)), [4]float64(at.Row(3))
	p, q, u, v := x.Data[0], x.Data[1], x.Data[2], x.Data[3]
	for t := 1; t < x.Rows; t++ {
		r := (*[4]float64)(x.Data[t*x.Stride:])
		p, q, u, v = (r[0]+p*a[0]+q*b[0])+(u*c[0]+v*d[0]),
			(r[1]+p*a[1]+q*b[1])+(u*c[1]+v*d[1]),
			(r[2]+p*a[2]+q*b[2])+(u*c[2]+v*d[2]),
			(r[3]+p*a[3]+q*b[3])+(u*c[3]+v*d[3])
		r[0], r[1], r[2], r[3] = p, q, u, v
	}
}
