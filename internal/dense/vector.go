package dense

// shortVector is the length below which a call of a kernel does not pay.
const shortVector = 6

// Dot returns xᵀy. The lengths must agree.
func Dot(x, y []float64) float64 {
	need(len(x) == len(y), "Dot")
	if len(x) >= shortVector {
		return dot(x, y)
	}
	sum := 0.0
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// Axpy adds alpha*x to y. The lengths must agree.
func Axpy(alpha float64, x, y []float64) {
	need(len(x) == len(y), "Axpy")
	if len(x) >= shortVector {
		axpy(alpha, x, y)
	} else {
		axpyPortable(alpha, x, y)
	}
}

// Scal multiplies x by alpha.
func Scal(alpha float64, x []float64) {
	if len(x) >= shortVector {
		scal(alpha, x)
	} else {
		scalPortable(alpha, x)
	}
}

// Gemv sets y = alpha*op(a)*x + beta*y. With beta = 0, y is not read.
func Gemv(trans bool, alpha float64, a Mat, x []float64, beta float64, y []float64) {
	Gemm(false, !trans, alpha, rowOf(x), a, beta, rowOf(y))
}

func rowOf(x []float64) Mat { return Mat{1, len(x), len(x), x} }

// addProduct adds alpha*a*x to y on one thread.
func addProduct(alpha float64, a Mat, x, y []float64) {
	if a.Empty() {
		return
	}
	x, y = x[:a.Cols], y[:a.Rows]
	if a.Rows >= 4 {
		dotRows(alpha, a, x, y, a.Rows/4)
	}
	for i := a.Rows &^ 3; i < a.Rows; i++ {
		y[i] += alpha * dot(a.Row(i), x)
	}
}

// combineRows sets y = alpha*Σ x[i*inc]*a.Row(i) + beta*y on one thread. If a
// has no rows it leaves y alone.
func combineRows(alpha float64, a Mat, x []float64, inc int, beta float64, y []float64) {
	if a.Empty() {
		return
	}
	// Few rows at a time, or a wide matrix outruns the hardware's prefetching.
	depth := a.Rows
	if a.Stride > 128 {
		depth = 16
	}
	t := tiles{rows: 1, aCol: inc, bRow: a.Stride, bNext: tileWidth(), alpha: alpha, beta: beta}
	for i := 0; i < a.Rows; i += depth {
		t.a, t.b, t.c, t.depth = x[i*inc:], a.Data[i*a.Stride:], y[:a.Cols], min(depth, a.Rows-i)
		t.across(a.Cols)
		t.beta = 1
	}
}

// symv sets y = a*x, reading the lower triangle of the symmetric a.
func symv(a Mat, x, y []float64) {
	x, y = x[:a.Rows], y[:a.Rows]
	clear(y)
	i := 0
	for ; i+4 <= a.Rows; i += 4 {
		dotAxpy(a.Data[i*a.Stride:], a.Stride, i, x, y)
		block := a.Data[i*a.Stride+i:]
		r1, r2, r3 := block[a.Stride:][:2], block[2*a.Stride:][:3], block[3*a.Stride:][:4]
		u, v := x[i:i+4], y[i:i+4]
		v[0] += block[0]*u[0] + r1[0]*u[1] + r2[0]*u[2] + r3[0]*u[3]
		v[1] += r1[0]*u[0] + r1[1]*u[1] + r2[1]*u[2] + r3[1]*u[3]
		v[2] += r2[0]*u[0] + r2[1]*u[1] + r2[2]*u[2] + r3[2]*u[3]
		v[3] += r3[0]*u[0] + r3[1]*u[1] + r3[2]*u[2] + r3[3]*u[3]
	}
	for ; i < a.Rows; i++ {
		row := a.Row(i)
		y[i] = Dot(row[:i+1], x[:i+1])
		Axpy(x[i], row[:i], y[:i])
	}
}
