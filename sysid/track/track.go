// Package track follows a plant through time, one sample after another, and says when it changes.
//
// An [Estimator] suits a service that runs for months: it allocates nothing
// after [New], and it keeps what it knows while the inputs rest.
package track

import (
	"cmp"
	"math"

	"example.com/sysidkit/internal/fault"
)

// The limits of [New].
const (
	MaxInputs = 8
	// LeastWindow is the shortest and the default [Options.Window].
	LeastWindow = windowRows
)

// Options describe the samples. The zero value suits one input, sampled every second.
type Options struct {
	// Inputs counts the inputs; 0 means 1. There is one output.
	Inputs int
	// Dt is the sample time in seconds; 0 means 1.
	Dt float64
	// Window is the number of samples that an estimate rests on, rounded up to a
	// multiple of [LeastWindow]. It should span ten lags or more, and four dead
	// times. A longer one costs no memory, as samples are averaged in groups.
	Window int
	// LeastChange is the smallest change that is reported, as a share of the
	// response to the inputs. The default is 0.1.
	LeastChange float64
}

// Estimate describes the response to one input, with standard errors. Times are
// in seconds, and all figures NaN until the data has determined them once.
type Estimate struct {
	// Gain is the steady-state gain. It is infinite for a plant that integrates,
	// as far as the window shows, and so then is Lag.
	Gain, GainError float64
	// Lag is the time constant of the slowest pole.
	Lag, LagError           float64
	DeadTime, DeadTimeError float64
	// Time is when the data last determined the figures, counted from the first sample.
	Time float64
}

// Change is an abrupt change of the plant.
type Change struct {
	// Time is when it showed, and Detected when that became certain, in seconds from the first sample.
	Time, Detected float64
	// Earliest is how early it may have happened, which is long before if the inputs rested.
	Earliest float64
}

// Estimator fits a gain, two poles, a dead time and if need be a zero from each
// input to the output.
//
// It is a moving-horizon estimator. Every few samples it takes a Gauss-Newton
// step on the prediction error over the window, under an autoregressive model of
// the disturbances, and tests whether two plants explain the window far better
// than one. Samples after the response to the inputs has died away do not enter
// the window, so that a rest of any length erases nothing.
//
// An Estimator must not be used from several goroutines at once.
type Estimator struct {
	opts           Options
	window         window
	fitter         *fitter
	detector       *detector
	current, rival *fit

	// A row is the mean of so many samples, of which sum has gathered some.
	stride, gathered int
	sum              []float64
	samples          int
	// held is the latest known value of each input, and lastOutput that of the output.
	held       []float64
	lastOutput float64
	// missed counts the samples in a row that were incomplete, and broken marks the next row as fresh.
	missed int
	broken bool
	// due counts the rows since the last fit, and unscanned those since the last search of the grid.
	due, unscanned int
	plainSearch    bool
	// doubted is the time of the row at which a change was last suspected in vain, and wait the blocks until the next try.
	doubted, wait int

	// changed is when the last change was detected.
	changed   float64
	estimates []Estimate
	// known has the parameters behind the estimates.
	known *fit
}

// New returns an estimator that has seen nothing. Its error matches [example.com/sysidkit.ErrOption].
func New(opts Options) (*Estimator, error) {
	switch {
	case opts.Inputs < 0 || opts.Inputs > MaxInputs:
		return nil, fault.Option("there are %d inputs, but there must be from 1 to %d", opts.Inputs, MaxInputs)
	case !(opts.Dt >= 0) || math.IsInf(opts.Dt, 0):
		return nil, fault.Option("the sample time is %g, but must be positive", opts.Dt)
	case opts.Window < 0 || opts.Window > math.MaxInt32:
		return nil, fault.Option("the window is %d samples, but must be positive and at most %d", opts.Window, math.MaxInt32)
	case !(opts.LeastChange >= 0 && opts.LeastChange < 1):
		return nil, fault.Option("the least change is %g, but must be a share between 0 and 1", opts.LeastChange)
	}
	opts.Inputs, opts.Dt = max(opts.Inputs, 1), cmp.Or(opts.Dt, 1)
	e := &Estimator{
		opts: opts, window: newWindow(opts.Inputs), current: newFit(opts.Inputs), rival: newFit(opts.Inputs), known: newFit(opts.Inputs),
		stride: max((opts.Window+windowRows-1)/windowRows, 1), sum: make([]float64, opts.Inputs+1), held: make([]float64, opts.Inputs),
		missed: longestGap, unscanned: windowRows,
	}
	e.fitter = newFitter(&e.window, 1/float64(e.stride))
	e.detector = newDetector(e.fitter, cmp.Or(opts.LeastChange, 0.1))
	nan := math.NaN()
	for range opts.Inputs {
		e.estimates = append(e.estimates, Estimate{Gain: nan, GainError: nan, Lag: nan, LagError: nan, DeadTime: nan, DeadTimeError: nan, Time: nan})
	}
	return e, nil
}

// Window returns the number of samples in a full window.
func (e *Estimator) Window() int { return e.stride * windowRows }

// Estimate returns the latest figures for an input, counted from 0.
func (e *Estimator) Estimate(input int) Estimate { return e.estimates[input] }

// longestGap is the most rows over which missing values are held. It is less than other
// fits bridge, as a held output counts as measured: with a gap of 20 in every 200 samples,
// holding puts the gain 4.5% off and starting afresh 0.3% (rms over twenty seeds).
const longestGap = 2

// Update takes the next sample, and returns a change if it has just made one certain.
// Values that are not finite, or absent from u, count as missing. Most calls only
// store the sample; one in 32 or more fits the window.
func (e *Estimator) Update(u []float64, y float64) (change Change, changed bool) {
	e.samples++
	complete := finite(y) && len(u) >= len(e.held)
	for j := 0; complete && j < len(e.held); j++ {
		complete = finite(u[j])
	}
	if complete {
		e.missed, e.lastOutput = 0, y
		copy(e.held, u)
	} else if e.missed++; e.missed > longestGap*e.stride {
		e.interrupt()
		return Change{}, false
	}
	for j, v := range e.held {
		e.sum[j] += v / float64(e.stride)
	}
	e.sum[len(e.held)] += e.lastOutput / float64(e.stride)
	if e.gathered++; e.gathered < e.stride {
		return Change{}, false
	}
	e.window.append(e.sum[:len(e.held)], e.sum[len(e.held)], e.broken, e.samples-e.stride)
	clear(e.sum)
	e.gathered, e.broken = 0, false
	if e.due++; e.due < blockRows {
		return Change{}, false
	}
	e.due = 0
	return e.advance()
}

// Skip passes over so many samples that were lost. The plant's state and level are found anew after it.
func (e *Estimator) Skip(samples int) {
	e.samples += max(samples, 0)
	e.missed = longestGap * e.stride
	e.interrupt()
}

func (e *Estimator) interrupt() {
	clear(e.sum)
	e.gathered, e.broken = 0, true
}

// finite also refuses values whose squares would overflow.
func finite(v float64) bool { return math.Abs(v) < 1e100 }

// advance fits the window after a block of rows.
func (e *Estimator) advance() (change Change, changed bool) {
	w := &e.window
	if w.end()-w.first < leastRows || e.resting() {
		return Change{}, false
	}
	e.current.rows = rows{lo: w.first, hi: w.end()}
	e.fitter.refine(e.current, 3)
	e.fitter.learnNoise(e.current)
	// The grid is searched ever less often as the window fills, in case the fit has settled in the wrong place.
	if e.unscanned += blockRows; 2*e.unscanned >= w.end()-w.first {
		e.unscanned = 0
		e.search()
	}
	e.fitter.evaluate(e.current, true)
	row := e.detector.suspect(e.current)
	switch {
	case row == 0:
		e.detector.remember(e.current)
	case w.end()-e.detector.plausible[1] < leastRows && w.end()-row < windowRows/4:
		return Change{}, false // The fit is a blend of two, and too few rows can say of what.
	case e.worthTrying(row):
		change, changed = e.examine(row)
	}
	e.publish(e.current)
	return change, changed
}

// examine finds out what happened at a suspected row, and keeps it out of later fits.
func (e *Estimator) examine(row int) (change Change, changed bool) {
	w, d := &e.window, e.detector
	switch d.confirm(e.current, row) {
	case nothing:
		return Change{}, false
	case jump:
		w.fresh[row], w.fresh[row+gapRows] = true, true
		e.current.startAt(d.joint, e.current.rows)
	case newPlant:
		earliest, likely := d.date(row)
		change, changed = Change{Time: float64(likely) * e.opts.Dt, Earliest: float64(earliest) * e.opts.Dt, Detected: e.now()}, true
		// The rows next to the cut may lie on its wrong side.
		w.first, e.unscanned, e.changed = min(d.plausible[1]+gapRows, w.end()-leastRows/2), windowRows, e.now()
		e.current.startAt(d.after, rows{lo: w.first, hi: w.end()})
		d.calm.startAt(e.current, e.current.rows)
		d.latest.startAt(e.current, e.current.rows)
	}
	e.fitter.refine(e.current, 3)
	return change, changed
}

// rowTime is the duration of a row in seconds.
func (e *Estimator) rowTime() float64 { return float64(e.stride) * e.opts.Dt }

func (e *Estimator) now() float64 { return float64(e.samples-1) * e.opts.Dt }

// worthTrying spaces out the tries at a row that has failed before, as a change too small to report does for a whole window.
func (e *Estimator) worthTrying(row int) bool {
	if time := e.window.times[row]; max(time-e.doubted, e.doubted-time) > leastRows*e.stride {
		e.doubted, e.wait = time, 0
	}
	if e.wait--; e.wait > 0 {
		return false
	}
	e.wait = (e.window.end() - row) / (4 * blockRows)
	return true
}

// search replaces the current fit by a better one from the grid, with zeros or without.
func (e *Estimator) search() {
	const zeroPenalty = 40 // noise variances for each input: a zero is easily confused with a dead time
	f := e.fitter
	criterion := func(at *fit) float64 {
		if at.zeros {
			return at.cost + zeroPenalty*float64(len(e.held))*max(at.variance(), 1e-5*at.signal()/float64(at.count+1))
		}
		return at.cost
	}
	f.settle(e.current)
	// Whitening that was learnt beside a wrong fit can hide the right one, so every other search starts without.
	e.plainSearch = !e.plainSearch
	for _, zeros := range [...]bool{false, true} {
		whitening := f.whitening
		if e.plainSearch {
			clear(f.whitening[:])
		}
		e.rival.startAt(e.current, e.current.rows)
		for j := range e.held {
			e.rival.path(j)[leadAt] = 0
		}
		e.rival.zeros = zeros
		f.scan(e.rival)
		if f.settle(e.rival); criterion(e.rival) < criterion(e.current) {
			e.current, e.rival = e.rival, e.current
		} else {
			f.whitening = whitening
		}
	}
}

// resting reports whether the inputs have stood still for longer than the plant
// takes to settle, and if so takes a block out of the middle of that rest.
func (e *Estimator) resting() bool {
	// An input rests within this share of its swing, which allows for noise on it.
	const still, settlingLags = 0.1, 5
	w, quiet := &e.window, float64(leastRows)
	for j, estimate := range e.estimates {
		if path := e.known.path(j); !math.IsNaN(estimate.Gain) {
			quiet = max(quiet, settlingLags*slowest(path)+path[delayAt])
		}
	}
	length := int(min(quiet, windowRows/4)) + 3*blockRows
	if w.end()-w.first < length {
		return false
	}
	for j := range w.inputs {
		if w.swing(j, w.end()-length, w.end()) > still*w.swing(j, 0, w.end()) {
			return false
		}
	}
	// Two blocks stay, as the start of the span in which the inputs will move again.
	from := w.end() - 3*blockRows
	w.remove(from, from+blockRows)
	w.fresh[from] = true
	return true
}

// publish takes over the figures of the paths that a fit determines.
func (e *Estimator) publish(at *fit) {
	const mostError = 0.3
	unit, gradient := e.rowTime(), e.fitter.step
	for j := range e.estimates {
		path, first := at.path(j), perPath*j
		if at.signalOf(j) < leastSignal/4*at.variance() || path[gainAt] == 0 {
			continue
		}
		deviation := func(k int) float64 {
			clear(gradient)
			gradient[first+k] = 1
			return e.fitter.deviation(at, gradient)
		}
		next := Estimate{
			Gain: path[gainAt], GainError: deviation(gainAt), Lag: slowest(path) * unit,
			DeadTime: deadTime(path) * unit, DeadTimeError: deviation(delayAt) * unit, Time: e.now(),
		}
		// The main lag has a kink where two lags meet, so its slope is taken over a standard error.
		moved, reach := [perPath]float64(path), max(deviation(shapeAt), nudge)
		moved[shapeAt] = max(path[shapeAt]-reach, 0)
		lower := slowest(moved[:])
		moved[shapeAt] = path[shapeAt] + reach
		clear(gradient)
		gradient[first+timeAt], gradient[first+shapeAt] = slowest(path), (slowest(moved[:])-lower)/(2*reach)
		next.LagError = e.fitter.deviation(at, gradient) * unit

		if slowest(path) > windowRows && at.count > windowRows/2 {
			next.Gain, next.GainError, next.Lag, next.LagError = math.Copysign(math.Inf(1), next.Gain), math.NaN(), math.Inf(1), math.NaN()
		} else if !(next.GainError < mostError*math.Abs(next.Gain)) {
			continue
		}
		e.estimates[j] = next
		e.known.rows, e.known.cost, e.known.count = at.rows, at.cost, at.count
		e.known.normal.CopyFrom(at.normal.Mat)
		copy(e.known.path(j), path)
	}
}
