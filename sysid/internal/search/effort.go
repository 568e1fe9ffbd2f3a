package search

import (
	"math"

	"example.com/sysidkit/sysid/internal/dataset"
)

// These bound the work, and are meant to change no choice. Counting operations
// rather than time keeps the result the same on every machine.
const (
	// A longer record is searched on an excerpt of about this many values, within
	// these numbers of samples. Only the chosen model sees all of it.
	searchValues, fewestSearched, mostSearched = 50_000, 4000, 12000
	// Process models and low-rank reductions are first tried on so many samples.
	glanceSamples = 1600
	// A process model has so few parameters that more samples than these add nothing.
	mostProcessSamples = 1 << 18
	// Above this order, a low-rank Hankel approximation is too slow to help with a reduction.
	mostLowRankOrder = 12
	// mostDelayStates bounds the delay lines of a process model that was asked for.
	mostDelayStates = 400
	// mostSmallParameters ends the search for a small model of many channels.
	mostSmallParameters = 40
	// Small models are not sought where the best of their order screens this many times worse than the best of all.
	hopelessRatio = 1.5

	// Candidates for the average are refined loosely, and a small model more closely.
	trialTolerance, trialIterations = 3e-3, 10
	smallIterations                 = 20
	// refinementBudget bounds the operations of one iteration, summed over the orders.
	refinementBudget = 3e8
	// A regularised impulse response has so many taps for one input, and in all.
	tapsPerInput, mostTaps = 130, 180

	// Errors below exactError are rounding. An error is not known better than
	// resolution, both as shares of the output.
	exactError, resolution = 1e-7, 0.002
	// A loss has to fall by this much to be worth more states, a dead time or a direct term.
	worthwhile = 0.005
	// A dead time has to take off as much error as so many samples hold.
	deadTimeSamples = 20
)

// refinementWork estimates the operations of one Gauss-Newton iteration.
func refinementWork(method Method, order int, r dataset.Record) float64 {
	n, channels, p := float64(order), float64(r.Inputs+1), float64(r.Outputs)
	if method == PEM {
		channels += p
	}
	signals, parameters := n*(channels+4), n*(channels+p)+p*float64(r.Inputs)
	groups := 1.0
	if r.Misses(r.Inputs, r.Channels()) {
		groups = p
	}
	return float64(r.Samples())*signals*(groups*signals+100) + parameters*parameters*(parameters+200*groups)
}

// patience ends a scan up the orders when two in a row have brought nothing.
type patience struct {
	misses int
	best   float64
}

func newPatience() patience { return patience{best: math.Inf(1)} }

// exhausted notes the least loss at one more order.
func (p *patience) exhausted(loss float64) bool {
	if p.misses++; loss < p.best-worthwhile {
		p.misses = 0
	}
	p.best = min(p.best, loss)
	return p.misses >= 2
}
