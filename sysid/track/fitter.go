package track

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lsq"
)

const (
	// noiseLags is the order of the autoregression that whitens the errors.
	noiseLags = 8
	// nudge is the step of the finite differences.
	nudge = 1e-5
	// The bounds of a path's T, in rows, and of its r, which stands for a damping ratio of 0.025.
	leastTime, mostTime, mostShape = 0.05, 30 * windowRows, 400
)

// rows are those from lo up to hi of the window. Unless split is 0, the gapRows from that row on are left out,
// and the state and the level are new after them.
type rows struct{ lo, split, hi int }

// fit is the parameters of all paths on some rows.
type fit struct {
	rows
	x []float64
	// zeros frees the L of each path.
	zeros bool
	// normal holds the Gram matrix of the slopes by x, and of the errors.
	normal lsq.Gram
	// cost is the sum of the squared whitened errors, of which there are count.
	cost  float64
	count int
}

func newFit(inputs int) *fit {
	return &fit{x: make([]float64, perPath*inputs), normal: lsq.NewGram(perPath*inputs + 1)}
}

// startAt takes the parameters of another fit, for use on the given rows.
func (f *fit) startAt(other *fit, r rows) {
	copy(f.x, other.x)
	f.rows, f.zeros = r, other.zeros
}

func (f *fit) path(input int) []float64 { return f.x[perPath*input:][:perPath] }

func (f *fit) variance() float64 { return f.cost / float64(max(f.count-2*len(f.x), 1)) }

// fitter minimises the prediction error over rows of a window, as an
// [lsq.Problem], in storage that it allocates once. Each unbroken
// span has a level and free responses of its own, which are projected out.
type fitter struct {
	*window
	// hold is a sample's part of a row.
	hold float64
	// whitening predicts an error from the earlier ones.
	whitening [noiseLags]float64
	// signals has, for a span, its own ones, the slopes and the errors.
	signals     [][]float64
	own         int
	span        lsq.Gram
	step, gains []float64
	damped      lsq.Gram
	// refining is the fit that is being refined, and trial its next candidate.
	refining, trial *fit
	// errors is a spare signal, and lagged has views of it.
	errors []float64
	lagged [][]float64
	noise  lsq.Gram
}

func newFitter(w *window, hold float64) *fitter {
	inputs := len(w.inputs)
	f := &fitter{window: w, hold: hold, own: 1 + 2*inputs, trial: newFit(inputs), damped: lsq.NewGram(perPath*inputs + 1), noise: lsq.NewGram(noiseLags + 1)}
	for range f.own + perPath*inputs + 1 {
		f.signals = append(f.signals, make([]float64, windowRows))
	}
	f.span, f.step, f.gains = lsq.NewGram(len(f.signals)), make([]float64, perPath*inputs), make([]float64, len(f.signals)-1)
	f.errors, f.lagged = make([]float64, windowRows), make([][]float64, noiseLags+1)
	return f
}

// fill writes the signals of the span from lo up to hi. Without slopes, only the gains have any.
func (f *fitter) fill(at *fit, lo, hi int, slopes bool) {
	n, last := hi-lo, len(f.signals)-1
	errors := f.signals[last][:n]
	for t := range errors {
		f.signals[0][t], errors[t] = 1, f.output[lo+t]-f.output[lo]
	}
	for j, u := range f.inputs {
		path, signals := at.path(j), f.signals[f.own+perPath*j:]
		base, response, lead := newFilter(path, f.hold), signals[gainAt][:n], signals[leadAt][:n]
		base.free(f.signals[1+2*j][:n], 0)
		base.free(f.signals[2+2*j][:n], 1)
		base.respond(response, u, lo)
		if clear(lead); at.zeros {
			differentiate(lead, response, path)
		}
		for k := timeAt; k < perPath; k++ {
			slope := signals[k][:n]
			if clear(slope); slopes {
				moved := [perPath]float64(path)
				moved[k] += nudge
				respondInFull(slope, f.errors[:n], moved[:], u, lo, f.hold)
				dense.Axpy(-path[gainAt], response, slope)
				dense.Axpy(-path[leadAt], lead, slope)
				dense.Scal(1/nudge, slope)
			}
		}
		// An operating point far from zero would cost digits.
		for t, start := 0, response[0]; t < n; t++ {
			response[t] -= start
		}
		dense.Axpy(-path[gainAt], response, errors)
		dense.Axpy(-path[leadAt], lead, errors)
	}
}

// whiten filters the first n values of each signal. The first noiseLags of them are of no use then.
func (f *fitter) whiten(signals [][]float64, n int) {
	for _, signal := range signals {
		if dense.Dot(signal[:n], signal[:n]) == 0 {
			continue
		}
		raw := f.errors[:n]
		copy(raw, signal)
		for lag, gain := range f.whitening {
			dense.Axpy(-gain, raw[lag:n-noiseLags+lag], signal[noiseLags:n])
		}
	}
}

// usable reports whether a span is long enough to count.
func (f *fitter) usable(lo, hi int) bool { return hi-lo > 2*(noiseLags+f.own) }

// nextSpan returns the first usable span of some rows that begins at from or later. It is empty if there is none.
func (f *fitter) nextSpan(r rows, from int) (lo, hi int) {
	for lo = from; lo < r.hi; lo = hi {
		switch hi = f.spanEnd(lo, r.hi); {
		case lo == r.split && lo > 0:
			hi = lo + gapRows
		case lo < r.split:
			hi = min(hi, r.split)
		}
		if f.usable(lo, hi) {
			return lo, hi
		}
	}
	return r.hi, r.hi
}

// evaluate sets the cost and the normal equations of a fit at its parameters.
func (f *fitter) evaluate(at *fit, slopes bool) {
	at.normal.Zero()
	at.count = 0
	for lo, hi := f.nextSpan(at.rows, at.lo); lo < hi; lo, hi = f.nextSpan(at.rows, hi) {
		f.fill(at, lo, hi, slopes)
		f.whiten(f.signals, hi-lo)
		f.span.Zero()
		f.span.Add(f.signals, noiseLags, hi-lo)
		f.span.Eliminate(f.own)
		at.normal.AddCorner(f.span)
		at.count += hi - lo - noiseLags - f.own
	}
	if at.cost = max(at.normal.At(len(at.x), len(at.x)), 0); math.IsNaN(at.cost) {
		at.cost = math.Inf(1)
	}
}

func bounds(k int) (lower, upper float64) {
	switch k % perPath {
	case timeAt:
		return math.Log(leastTime), math.Log(mostTime)
	case shapeAt:
		return 0, mostShape
	case delayAt:
		return 0, longestDelay - 2
	}
	return math.Inf(-1), math.Inf(1)
}

// propose sets the trial to the damped Gauss-Newton step from a fit, and returns the fall in cost that it promises.
func (f *fitter) propose(from *fit, damping float64) float64 {
	n := len(from.x)
	f.damped.CopyFrom(from.normal.Mat)
	for k, v := range from.x {
		lower, upper := bounds(k)
		factor := 1 + damping
		if push := from.normal.At(k, n); v <= lower && push < 0 || v >= upper && push > 0 {
			factor = 1e12
		}
		f.damped.Set(k, k, factor*from.normal.At(k, k))
	}
	f.damped.Eliminate(n)
	f.damped.Solve(f.step, n)
	f.trial.startAt(from, from.rows)
	for k, v := range from.x {
		lower, upper := bounds(k)
		f.trial.x[k] = min(max(v+f.step[k], lower), upper)
	}
	return from.cost - f.damped.Left()
}

// refine takes at most so many steps.
func (f *fitter) refine(at *fit, steps int) {
	f.refining = at
	f.evaluate(at, true)
	lsq.Minimise(context.Background(), f, lsq.Damping{First: 1e-4, Least: 1e-6, Most: 1e4, Growth: 100}, steps)
}

// Linearise has only to test the equations, as a fit comes with them.
func (f *fitter) Linearise(damping float64) (stationary, ok bool) {
	const negligible = 0.3 // noise variances
	return !(f.propose(f.refining, damping) > negligible*f.refining.variance()), true
}

func (f *fitter) Try(damping float64) (moved bool) {
	if stationary, _ := f.Linearise(damping); stationary {
		return false
	}
	f.evaluate(f.trial, true)
	moved = f.trial.cost < f.refining.cost
	if moved {
		*f.refining, *f.trial = *f.trial, *f.refining
	}
	return moved
}

func (f *fitter) Settled() bool { return false }

// scan moves each path in turn to the best of a grid of lags, shapes and dead times.
func (f *fitter) scan(at *fit) {
	n := float64(at.hi - at.lo)
	for j := range f.inputs {
		at.cost = math.Inf(1)
		for total := 1.0; total < n; total *= 2.5 {
			for _, shape := range [...]float64{0.1, 10} {
				for delay := 0.0; delay < min(longestDelay-2, n/4); delay = max(1.6*delay, delay+total/2+1) {
					f.trial.startAt(at, at.rows)
					copy(f.trial.path(j), []float64{0, 0, math.Log(total / math.Sqrt(max(shape, 1))), shape, delay})
					f.evaluate(f.trial, false)
					f.trial.normal.Eliminate(len(at.x))
					if left := f.trial.normal.Left(); left < at.cost {
						f.trial.normal.Solve(f.step, len(at.x))
						dense.Axpy(1, f.step, f.trial.x)
						copy(at.x, f.trial.x)
						at.cost = left
					}
				}
			}
		}
	}
}

// learnNoise fits the whitening to what the fits leave unexplained.
func (f *fitter) learnNoise(fits ...*fit) {
	f.noise.Zero()
	for _, at := range fits {
		for lo, hi := f.nextSpan(at.rows, at.lo); lo < hi; lo, hi = f.nextSpan(at.rows, hi) {
			n := hi - lo
			f.fill(at, lo, hi, false)
			f.span.Zero()
			f.span.Add(f.signals, 0, n)
			f.span.Eliminate(f.own)
			clear(f.gains)
			f.span.Solve(f.gains, f.own)
			copy(f.errors, f.signals[len(f.signals)-1][:n])
			for k, gain := range f.gains[:f.own] {
				dense.Axpy(-gain, f.signals[k][:n], f.errors[:n])
			}
			for lag := range f.lagged {
				f.lagged[lag] = f.errors[lag:]
			}
			f.noise.Add(f.lagged, 0, n-noiseLags)
		}
	}
	// The ridge keeps errors that are smooth, for lack of any noise, from being predicted away.
	for k := range noiseLags {
		f.noise.Set(k, k, f.noise.At(k, k)*(1+1e-4))
	}
	f.noise.Eliminate(noiseLags)
	f.noise.Solve(f.whitening[:], noiseLags)
}

// settle fits the parameters and the noise in turn.
func (f *fitter) settle(fits ...*fit) {
	const rounds, steps = 2, 12
	for range rounds {
		for _, at := range fits {
			f.refine(at, steps)
		}
		f.learnNoise(fits...)
	}
	for _, at := range fits {
		f.refine(at, steps)
	}
}

// deviation returns the standard error of a function of a fit's parameters, and overwrites its gradient.
func (f *fitter) deviation(at *fit, gradient []float64) float64 {
	f.damped.CopyFrom(at.normal.Mat)
	for j := range f.inputs {
		if k := perPath*j + shapeAt; !secondOrder(at.path(j)) {
			f.damped.Set(k, k, 1e12*f.damped.At(k, k)) // It counts as known.
		}
	}
	f.damped.Eliminate(len(at.x))
	return math.Sqrt(f.damped.Variance(gradient) * at.variance())
}
