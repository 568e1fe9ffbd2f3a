// Package diagnose says what a log can support: whether its loop was closed, how
// much its inputs excite, whether they reach the plant unchanged, and where it has spikes.
package diagnose

import (
	"math"
	"slices"

	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// From this share of an input's surprise on, past outputs count as its cause.
	leastFeedback = 0.04
	// From this share on, an input and the outputs of the same sample are tied.
	leastCoupling = 0.5
)

// Loop is what a record shows of a controller.
type Loop struct {
	// Closed is set if the inputs react to the outputs.
	Closed bool
	// Coupled is set if an input and the outputs surprise together, which is the
	// work of a controller or of a direct term.
	Coupled bool
	// OnOff lists the inputs that a relay switches.
	OnOff []int
}

// FindLoop looks for a controller.
func FindLoop(r dataset.Record) Loop {
	loop := granger(r)
	for j := range r.Inputs {
		for i := range r.Outputs {
			if switchedBy(r.Channel(j), r.Channel(r.Inputs+i)) {
				loop.Closed, loop.OnOff = true, append(loop.OnOff, j)
				break
			}
		}
	}
	return loop
}

// granger asks how much of an input's surprise the outputs explain.
//
// Samples at which an input jumps are left out. Steps of a set point would drown
// the controller's small reactions, and the outputs, as a longer memory of the
// input, can foretell the steps of a clocked test signal.
func granger(r dataset.Record) (loop Loop) {
	lags := r.MostLags(min(40, 400/r.Channels()), 5*r.Channels())
	if lags == 0 || r.Inputs == 0 {
		return loop
	}
	change := func(s dataset.Segment, t, j int) float64 { return math.Abs(s.W.At(t, j) - s.W.At(t-1, j)) }
	limits := make([]float64, r.Inputs)
	for j := range limits {
		var changes []float64
		for _, s := range r.Segments {
			for t := 1; t < s.W.Rows; t++ {
				changes = append(changes, change(s, t, j))
			}
		}
		// The upper quartile allows for a controller that runs slower than the log.
		slices.Sort(changes)
		limits[j] = 5 * changes[len(changes)*3/4]
	}
	var calm []dataset.Segment
	for _, s := range r.Segments {
		for _, run := range dataset.Runs(s.W.Rows, func(t int) bool {
			for j, limit := range limits {
				if t < lags || change(s, t, j) > limit || s.IsMissing(t, j) {
					return false
				}
			}
			return true
		}) {
			calm = append(calm, s.Slice(run[0]-lags, run[1]))
		}
	}
	_, overall := estimate.Feedback(r, lags)
	loop.Coupled = overall > leastCoupling
	if between := r.With(calm); between.Windows(lags+1) >= 2*(lags+1)*r.Channels() {
		past, present := estimate.Feedback(between, lags)
		// A direct term ties the output to the input at the jumps too; a controller does not.
		loop.Closed = past > leastFeedback || present > leastCoupling && overall < present/2
	}
	return loop
}
