package track

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// The parameters of one input's path, (K + L T s)·exp(−θs)/(r T² s² + T s + 1), in units of rows.
const (
	gainAt  = iota // K
	leadAt         // L, which is 0 unless the data asks for a zero
	timeAt         // log T, where T is the sum of the lags
	shapeAt        // r: 0 for one lag, 1/4 for two equal ones, and more if the plant oscillates
	delayAt        // θ
	perPath
)

// filter is the sampled denominator of a path, with a gain of 1.
type filter struct {
	a1, a2 float64
	// shift is the delay of the input that completes the path's mean delay.
	shift float64
}

// slowest returns the time constant of a path's slowest pole.
func slowest(path []float64) float64 {
	total, r := math.Exp(path[timeAt]), path[shapeAt]
	if r > 0.25 {
		return 2 * r * total
	}
	return total * (0.5 + math.Sqrt(0.25-r))
}

// secondOrder reports whether a path's second lag spans enough of a row to be told from dead time.
func secondOrder(path []float64) bool { return path[shapeAt]*math.Exp(path[timeAt]) > 0.5 }

// deadTime includes a second lag that is too short for that.
func deadTime(path []float64) float64 {
	if secondOrder(path) {
		return path[delayAt]
	}
	return path[delayAt] + max(math.Exp(path[timeAt])-slowest(path), 0)
}

// newFilter samples a path whose input is held for so much of a row.
func newFilter(path []float64, hold float64) filter {
	total, r, main := math.Exp(path[timeAt]), path[shapeAt], slowest(path)
	var f filter
	if r > 0.25 {
		radius := math.Exp(-1 / main)
		f.a1, f.a2 = 2*radius*math.Cos(math.Sqrt(4*r-1)/main), -radius*radius
	} else {
		slow, fast := math.Exp(-1/main), math.Exp(-main/(r*total*total))
		f.a1, f.a2 = slow+fast, -slow*fast
	}
	// Holding the input adds half of that time to the delay of the continuous path.
	f.shift = max(path[delayAt]+total+hold/2-(f.a1+2*f.a2)/(1-f.a1-f.a2), 0)
	return f
}

// respond writes the response to u from index first on, starting at rest. Before its first value u is constant.
// The simulator of package ss would allocate, and take three times as long on a window.
func (f filter) respond(out, u []float64, first int) {
	whole := int(f.shift)
	part, gain := f.shift-float64(whole), 1-f.a1-f.a2
	var x1, x2 float64
	for t := range out {
		at := first + t - whole
		input := (1-part)*u[max(at, 0)] + part*u[max(at-1, 0)]
		if t == 0 {
			x1, x2 = input, input
		}
		x1, x2 = gain*input+f.a1*x1+f.a2*x2, x1
		out[t] = x1
	}
}

// respondInFull writes the response of a whole path, and overwrites spare.
func respondInFull(out, spare, path, u []float64, first int, hold float64) {
	newFilter(path, hold).respond(out, u, first)
	differentiate(spare, out, path)
	dense.Scal(path[gainAt], out)
	dense.Axpy(path[leadAt], spare, out)
}

// differentiate writes T times the slope of a response.
func differentiate(out, response, path []float64) {
	total := math.Exp(path[timeAt])
	for t := range out {
		out[t] = total * (response[t] - response[max(t-1, 0)])
	}
}

// free writes the response to a pulse at the given row. Those of the first two span all free responses.
func (f filter) free(out []float64, row int) {
	clear(out)
	x1, x2 := 1.0, 0.0
	// It ends well before the subnormal numbers, which are slow.
	for t := row; t < len(out) && math.Abs(x1)+math.Abs(x2) > 1e-30; t++ {
		out[t], x1, x2 = x1, f.a1*x1+f.a2*x2, x1
	}
}
