package greybox

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ode"
)

// Nonlinear equations are fitted through a predictor: each sample's errors correct the state, by the gains of an extended Kalman filter.
// That keeps an unstable plant, or one whose parameters are still far off, near the log. The gains and the responses to the initial state
// are held during a descent and then found anew, so that a trial of parameters costs one run of the equations.

// tuning says how a predictor is made.
type tuning struct {
	// memory is about the number of samples in which the state follows the outputs.
	// At [nonlinear.endless] a stable plant is simulated, and an unstable one has the least gains that hold it.
	memory   float64
	substeps int
	// sizes says how far each state moves.
	sizes []float64
}

// track is the predictor of a piece.
type track struct {
	tuning
	start []float64
	// These have a row for each sample. The gains are a matrix of the states by the outputs. The tangents are
	// [Φ B; C D], perhaps without B and D, with Φ and B at the corrected state. The outputs are in units of their scales.
	states, gains, tangents dense.Mat
	// own has the responses to what the piece has of its own, as in [form.signals].
	own dense.Mat
}

// runner is the equations at some values. It serves one goroutine at a time.
type runner struct {
	*nonlinear
	*ode.Stepper
	// Each dead time is whole samples and a fraction, and cuts has the ends of the parts of a sample in which all inputs are steady.
	whole           []int
	fractions, cuts []float64
	// v has the inputs, with nudge added.
	v, nudge []float64
}

// runner returns nil where there are no such equations.
func (p *nonlinear) runner(values, sizes []float64) *runner {
	system, err := p.system(values)
	delays := p.delays(values)
	if err != nil || delays == nil {
		return nil
	}
	r := &runner{nonlinear: p, Stepper: system.Stepper(sizes), v: make([]float64, p.inputs), nudge: make([]float64, p.inputs)}
	for _, delay := range delays {
		whole, fraction := math.Modf(min(delay/p.Dt, float64(p.Samples())))
		r.whole, r.fractions = append(r.whole, int(whole)), append(r.fractions, fraction)
	}
	r.cuts = slices.Compact(slices.Sorted(slices.Values(append([]float64{0, 1}, r.fractions...))))[1:]
	return r
}

// arriving returns the inputs that reach the plant this share of a sample after sample t of a piece.
func (r *runner) arriving(c *piece, t int, share float64) []float64 {
	for j, whole := range r.whole {
		if share < r.fractions[j] {
			whole++
		}
		r.v[j] = c.u.At(max(c.lo+t-whole, 0), j) + r.nudge[j]
	}
	return r.v
}

func (r *runner) advance(c *piece, t int, x []float64) {
	from := 0.0
	for _, to := range r.cuts {
		r.Advance(x, r.arriving(c, t, from), (to-from)*r.Dt, c.track.substeps)
		from = to
	}
}

func (r *runner) measure(c *piece, t int, x, y []float64) {
	r.Measure(x, r.arriving(c, t, 0), y)
	for j := range y {
		y[j] = (y[j] - r.centres[j]) / r.sizes[j]
	}
}

// predict sets the errors of a piece from an initial state, and reports whether they are finite.
// If learn is not nil, it is called to set each sample's gains, with the state before they correct it.
func (r *runner) predict(c piece, start, errors []float64, learn func(t int, x []float64)) bool {
	const checkEvery = 64
	n, x, y := c.hi-c.lo, slices.Clone(start), make([]float64, r.outputs)
	for t := range n {
		if t%checkEvery == 0 && (r.ctx.Err() != nil || !finite(x)) {
			errors[0] = math.NaN()
			return false
		}
		if learn != nil {
			learn(t, x)
		}
		r.measure(&c, t, x, y)
		gains := c.track.gains.Row(t)
		for j := range y {
			e := c.series[j].Values[t] - y[j]
			errors[j*n+t] = e
			for i := range x {
				x[i] += gains[i*len(y)+j] * e
			}
		}
		r.advance(&c, t, x)
	}
	return finite(errors)
}

func finite(values []float64) bool { return dense.Wrap(1, len(values), values).Finite() }

// filter returns the piece with the track of an extended Kalman filter, and its errors, which are nil if they overflow.
// The tangents have so many of the inputs' columns.
func (r *runner) filter(c piece, tuned tuning, start, weights []float64, inputs int) (_ piece, errors []float64) {
	n, p, samples := r.states, r.outputs, c.hi-c.lo
	k := &track{tuning: tuned, start: start, states: dense.New(samples, n), gains: dense.New(samples, n*p), tangents: dense.New(samples, (n+p)*(n+inputs))}
	c.track, errors = k, make([]float64, p*samples)
	f := newKalman(tuned, weights)
	corrected, y := make([]float64, n), make([]float64, p)
	base, moved, probe := make([]float64, max(n, p)), make([]float64, max(n, p)), make([]float64, n)
	// differentiate sets some rows of a tangent to the slopes of a function at x.
	differentiate := func(rows dense.Mat, x []float64, function func(x, values []float64)) {
		function(x, base)
		for col := range rows.Cols {
			copy(probe, x)
			var step float64
			if col < n {
				step = 1e-7 * (tuned.sizes[col] + math.Abs(x[col]))
				probe[col] += step
			} else {
				step = 1e-7 * r.inputSizes[col-n]
				r.nudge[col-n] = step
			}
			function(probe, moved)
			clear(r.nudge)
			for i := range rows.Rows {
				rows.Set(i, col, (moved[i]-base[i])/step)
			}
		}
	}
	ok := r.predict(c, start, errors, func(t int, x []float64) {
		tangent, gains := dense.Wrap(n+p, n+inputs, k.tangents.Row(t)), k.gains.Row(t)
		advanced := func(x, next []float64) {
			copy(next, x)
			r.advance(&c, t, next[:n])
		}
		copy(k.states.Row(t), x)
		differentiate(tangent.View(n, 0, p, n+inputs), x, func(x, y []float64) { r.measure(&c, t, x, y[:p]) })
		copy(y, base)
		if t == 0 {
			differentiate(tangent.View(0, 0, n, n), x, advanced)
			f.warmUp(tangent, samples)
		}
		f.correct(tangent, func(j int) bool { return c.series[j].Skipped == nil || !c.series[j].Skipped[t] }, gains)
		for i := range corrected {
			corrected[i] = x[i]
			for j := range y {
				corrected[i] += gains[i*p+j] * (c.series[j].Values[t] - y[j])
			}
		}
		differentiate(tangent.View(0, 0, n, n+inputs), corrected, advanced)
		f.advance(tangent)
	})
	k.own = dense.New(n, p*samples)
	for i := range n {
		if !r.knows(c, i) {
			k.respond(list.Padded(append(make([]float64, i), tuned.sizes[i]), n), k.own.Row(i), nil, nil)
		}
	}
	if !ok || !k.own.Finite() {
		return c, nil
	}
	return c, errors
}

// respond sets the small change of the predicted outputs that follows from one of the initial state, x. Unless they are nil,
// toOutputs and toNext add to each sample's outputs and to its next state, given its tangent.
func (k *track) respond(x, response []float64, toOutputs, toNext func(t int, tangent dense.Mat, values []float64)) {
	n, samples := len(x), k.gains.Rows
	p := k.gains.Cols / n
	y, next := make([]float64, p), make([]float64, n)
	for t := range samples {
		tangent, gains := dense.Wrap(n+p, k.tangents.Cols/(n+p), k.tangents.Row(t)), k.gains.Row(t)
		for j := range y {
			y[j] = dot(x, tangent.Row(n+j))
		}
		if toOutputs != nil {
			toOutputs(t, tangent, y)
		}
		for j, change := range y {
			response[j*samples+t] = change
		}
		for i := range x {
			x[i] -= dot(y, gains[i*p:])
		}
		for i := range next {
			// Subnormal numbers are slow.
			next[i] = dot(x, tangent.Row(i)) + 1e-150
		}
		if toNext != nil {
			toNext(t, tangent, next)
		}
		x, next = next, x
	}
}

// respondAt is [path.respond].
func (k *track) respondAt(where entry, signal, response []float64) {
	n, column := k.states.Cols, where.state
	if where.input >= 0 {
		column = n + where.input
	}
	k.respond(make([]float64, n), response, func(t int, tangent dense.Mat, y []float64) {
		for j := range y {
			y[j] += where.outputs * tangent.At(n+j, column) * signal[t]
		}
	}, func(t int, tangent dense.Mat, next []float64) {
		for i := range next {
			next[i] += where.rates * tangent.At(i, column) * signal[t]
		}
		next[where.state] += where.own * signal[t]
	})
}

// predictChange is [path.predict].
func (k *track) predictChange(change []float64) {
	k.respond(make([]float64, k.states.Cols), change, func(t int, _ dense.Mat, y []float64) {
		for j := range y {
			y[j] += change[j*k.gains.Rows+t]
		}
	}, nil)
}

// freeGains lets the piece scale each state's gains, unless they are too small to matter. Otherwise, as
// they are held, a change of parameters that only rescales a state would seem to show in the errors.
func (k *track) freeGains(errors []float64) {
	const slight = 0.2
	level := slices.Repeat([]float64{1}, len(errors))
	k.predictChange(level)
	if !slices.ContainsFunc(level, func(v float64) bool { return math.Abs(v-1) > slight }) {
		return
	}
	n, samples := k.states.Cols, k.gains.Rows
	rows := dense.New(n, len(errors))
	for i := range n {
		pushes := make([]float64, samples)
		for at, e := range errors {
			pushes[at%samples] += k.gains.At(at%samples, i*k.gains.Cols/n+at/samples) * e
		}
		k.respondAt(entry{input: -1, state: i, rates: 1}, pushes, rows.Row(i))
	}
	k.own = dense.Stack(k.own, rows)
}

// dot is for a few entries, of which b may have more than a.
func dot(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

// kalman is the covariance of a state's error, in units of the variance of the quietest output.
type kalman struct {
	covariance, work dense.Mat
	// drift is what each state's variance gains in a sample, and noise has the outputs' variances.
	drift, noise, sizes []float64
}

func newKalman(tuned tuning, weights []float64) *kalman {
	n := len(tuned.sizes)
	f := &kalman{covariance: dense.New(n, n), work: dense.New(n, n)}
	f.drift = list.Map(tuned.sizes, func(size float64) float64 { return size * size / (tuned.memory * tuned.memory) })
	f.sizes = tuned.sizes
	f.noise = list.Map(weights, func(weight float64) float64 { return math.Pow(slices.Max(weights)/weight, 2) })
	return f
}

// warmUp runs so many samples at one tangent, so that the gains hold an unstable plant from the first. It stops if a state that does not show grows.
func (f *kalman) warmUp(tangent dense.Mat, samples int) {
	const mostVariance = 1e4
	gains := make([]float64, len(f.sizes)*len(f.noise))
	for range samples {
		f.correct(tangent, func(int) bool { return true }, gains)
		f.advance(tangent)
		for i, size := range f.sizes {
			if f.covariance.At(i, i) > mostVariance*size*size {
				return
			}
		}
	}
}

// correct takes in the outputs that were measured, one by one, and sets their gains.
func (f *kalman) correct(tangent dense.Mat, measured func(output int) bool, gains []float64) {
	n, shared := f.covariance.Rows, f.work.Row(0)
	for j, noise := range f.noise {
		if !measured(j) {
			continue
		}
		for i := range shared {
			shared[i] = dot(f.covariance.Row(i), tangent.Row(n+j))
		}
		variance := noise + dot(shared, tangent.Row(n+j))
		for i, a := range shared {
			for l, b := range shared {
				f.covariance.Data[i*n+l] -= a * b / variance
			}
		}
	}
	for j, noise := range f.noise {
		for i := 0; i < n && measured(j); i++ {
			gains[i*len(f.noise)+j] = dot(f.covariance.Row(i), tangent.Row(n+j)) / noise
		}
	}
}

func (f *kalman) advance(tangent dense.Mat) {
	n := f.covariance.Rows
	for i := range n {
		for l := range n {
			f.work.Data[i*n+l] = dot(f.covariance.Row(l), tangent.Row(i))
		}
	}
	for i, drift := range f.drift {
		for l := range i + 1 {
			entry := dot(f.work.Row(i), tangent.Row(l))
			f.covariance.Data[i*n+l], f.covariance.Data[l*n+i] = entry, entry
		}
		f.covariance.Data[i*n+i] += drift
	}
}
