package track

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Model returns the latest estimate as a continuous model with its covariance,
// or nil while the response to some input is unknown. Unlike [Estimator.Update]
// it allocates. The operating point is the mean of the window.
func (e *Estimator) Model() *lti.Model {
	if slices.ContainsFunc(e.estimates, func(estimate Estimate) bool { return math.IsNaN(estimate.Gain) }) {
		return nil
	}
	var free []int
	second := make([]bool, len(e.estimates))
	for j := range second {
		second[j] = secondOrder(e.known.path(j))
		if free = append(free, perPath*j+gainAt, perPath*j+timeAt, perPath*j+delayAt); second[j] {
			free = append(free, perPath*j+shapeAt)
		}
		if e.known.path(j)[leadAt] != 0 {
			free = append(free, perPath*j+leadAt)
		}
	}
	model := &lti.Model{Y0: []float64{stat.Mean(e.window.output[e.window.first:], nil)}, Doubts: e.doubts()}
	model.A, model.B, model.C, model.D = e.realise(e.known.x, second).Matrices()
	for j, u := range e.window.inputs {
		model.Delay = append(model.Delay, max(deadTime(e.known.path(j)), 0)*e.rowTime())
		model.U0 = append(model.U0, stat.Mean(u[e.window.first:], nil))
	}
	// A model without a covariance says that its errors are unknown.
	if factor, err := lsq.CovarianceFactor(e.known.normal.Pick(free), e.known.variance()); err == nil {
		model.Covariance, model.CovarianceFactor = ss.Stored(ss.Propagate(factor, ss.ShareOfError, func(change []float64) []float64 {
			moved := slices.Clone(e.known.x)
			for at, k := range free {
				moved[k] += change[at]
			}
			return e.realise(moved, second).Entries()
		}))
	}
	return model
}

func (e *Estimator) realise(x []float64, second []bool) ss.System {
	unit, states := e.rowTime(), len(second)+list.Count(second, func(has bool) bool { return has })
	s, row := ss.Zero(states, len(second), 1, 0), 0
	for j := range second {
		path := x[perPath*j:]
		total := math.Exp(path[timeAt]) * unit
		s.C.Set(0, row, path[gainAt])
		if second[j] {
			// The states are the output and T times its slope.
			fast := 1 / (path[shapeAt] * total)
			s.A.Set(row, row+1, 1/total)
			copy(s.A.Row(row + 1)[row:], []float64{-fast, -fast})
			s.B.Set(row+1, j, fast)
			s.C.Set(0, row+1, path[leadAt])
			row++
		} else {
			s.A.Set(row, row, -1/(slowest(path)*unit))
			s.B.Set(row, j, 1/(slowest(path)*unit))
			s.C.Set(0, row, path[gainAt]-path[leadAt])
			s.D.Set(0, j, path[leadAt])
		}
		row++
	}
	return s
}

func (e *Estimator) doubts() (doubts sysidkit.Warnings) {
	const mostGainError, leastLags, mostMisfit = 0.1, 8, 0.1
	span := float64(e.Window()) * e.opts.Dt
	for j, estimate := range e.estimates {
		switch {
		case leastLags*estimate.Lag > span || 5*estimate.DeadTime > span:
			doubts.Doubt("track_short_window", "the response to input %d does not settle well within the window of %.4g s, "+
				"so its gain and lag are not determined: the plant integrates, or the window must be longer", j+1, span)
		case estimate.GainError > mostGainError*math.Abs(estimate.Gain):
			doubts.Doubt("track_uncertain", "the gain of input %d is known only to %.0f%%: move that input further, or wait for more data",
				j+1, 100*estimate.GainError/math.Abs(estimate.Gain))
		case estimate.Time < e.changed:
			doubts.Doubt("track_stale", "input %d has hardly moved since the last change, or has lost its effect, so its figures are those from before", j+1)
		}
	}
	if share := e.unexplained(); share > mostMisfit {
		doubts.Doubt("track_misfit", "two poles, a zero and a dead time leave %.0f%% of the response in errors that follow the inputs: "+
			"the plant is more complex than that, so take the figures as a guide to change only", 100*share)
	}
	return doubts
}

// unexplained returns the size of the errors that lagged inputs explain, relative
// to that of the model's response, or 0 if chance would explain as much.
func (e *Estimator) unexplained() float64 {
	const taps, beyondChance = 16, 4
	f, at, w := e.fitter, e.current, &e.window
	lo, hi := w.first, w.first
	all := rows{lo: w.first, hi: w.end()}
	for from, to := f.nextSpan(all, all.lo); from < to; from, to = f.nextSpan(all, to) {
		if to-from > hi-lo {
			lo, hi = from, to
		}
	}
	n := hi - lo
	if n < 8*taps*len(w.inputs) {
		return 0
	}
	f.fill(at, lo, hi, false)
	response, part := make([]float64, n), make([]float64, n)
	var lagged, whitened [][]float64
	for j, u := range w.inputs {
		path := at.path(j)
		respondInFull(part, f.errors[:n], path, u, lo, f.hold)
		floats.Add(response, part)
		// The taps spread out with the lag, and each is smoothed as far as the next.
		reach := min(3*slowest(path)+2*path[delayAt]+4*taps, longestDelay)
		for k := range taps {
			from, to := reach*math.Pow(float64(k)/taps, 2), reach*math.Pow(float64(k+1)/taps, 2)
			tap := make([]float64, n)
			newFilter([]float64{timeAt: math.Log(to - from), delayAt: from}, f.hold).respond(tap, u, lo)
			lagged, whitened = append(lagged, tap), append(whitened, slices.Clone(tap))
		}
	}
	signals := slices.Concat(f.signals[:f.own], whitened, f.signals[len(f.signals)-1:])
	f.whiten(signals, n)
	gram := lsq.NewGram(len(signals))
	gram.Add(signals, noiseLags, n)
	without := lsq.GramOf(gram.Clone())
	without.Eliminate(f.own)
	gram.Eliminate(len(signals) - 1)
	before, after := without.Left(), gram.Left()
	if before-after < beyondChance*float64(len(lagged))*after/float64(n) {
		return 0
	}
	gains := make([]float64, len(signals)-1)
	gram.Solve(gains, len(gains))
	clear(part)
	for k, tap := range lagged {
		dense.Axpy(gains[f.own+k], tap, part)
	}
	return stat.StdDev(part, nil) / stat.StdDev(response, nil)
}
