package dataset

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

const (
	// LongestBridge is the most missing samples in a row that any fit guesses. A longer
	// run is a hole, and a fresh initial state says all that is known of what went on in it.
	LongestBridge = 20
	// Longer segments are cut so that the cores can share them. An initial
	// state more in so many samples costs no accuracy.
	longestSegment = 1 << 17
)

// NewRecord cuts signals with NaN for missing values into segments at the holes in their inputs,
// and replaces those values in place by interpolation. Known inputs carry the state across any gap in the outputs.
func NewRecord(signals []dense.Mat, inputs int) Record {
	r := Record{Inputs: inputs, Outputs: signals[0].Cols - inputs}
	for _, w := range signals {
		whole, holes := Segment{W: w}, make([]bool, w.Rows)
		if !w.Finite() {
			whole.Missing = make([]bool, len(w.Data))
			for k, v := range w.Data {
				whole.Missing[k] = math.IsNaN(v)
			}
			markHoles(holes, func(t int) bool { return slices.ContainsFunc(w.Row(t)[:inputs], math.IsNaN) })
			dense.Interpolate(w)
		}
		for _, run := range Runs(w.Rows, func(t int) bool { return !holes[t] }) {
			rows := run[1] - run[0]
			parts := (rows + longestSegment - 1) / longestSegment
			for k := range parts {
				part := whole.Slice(run[0]+k*rows/parts, run[0]+(k+1)*rows/parts)
				// Nothing follows the last measurement that its inputs could explain.
				end := part.W.Rows
				for end > 0 && r.blind(part, end-1) {
					end--
				}
				if end > 1 {
					r.Segments = append(r.Segments, part.Slice(0, end))
				}
			}
		}
	}
	if inputs == 0 {
		return r.Unbroken()
	}
	return r
}

// Unbroken returns r cut at the holes in its outputs too. It is for the methods that
// take past outputs as regressors, which would fit a long run of guesses.
func (r Record) Unbroken() Record {
	var segments []Segment
	for _, s := range r.Segments {
		if s.Missing == nil {
			segments = append(segments, s)
			continue
		}
		holes := make([]bool, s.W.Rows)
		markHoles(holes, func(t int) bool { return r.blind(s, t) })
		for _, run := range Runs(s.W.Rows, func(t int) bool { return !holes[t] }) {
			if run[1]-run[0] > 1 {
				segments = append(segments, s.Slice(run[0], run[1]))
			}
		}
	}
	if segments == nil {
		return r
	}
	return r.With(segments)
}

// blind reports whether no output was measured at a sample.
func (r Record) blind(s Segment, t int) bool {
	return s.Missing != nil && !slices.Contains(s.Missing[t*s.W.Cols+r.Inputs:(t+1)*s.W.Cols], false)
}

// Bridged returns the inputs u with their missing values interpolated, and the
// start and the end of each stretch between their holes. It leaves u as it is.
func Bridged(u dense.Mat) (filled dense.Mat, stretches [][2]int) {
	if u.Finite() {
		return u, [][2]int{{0, u.Rows}}
	}
	holes := make([]bool, u.Rows)
	markHoles(holes, func(t int) bool { return slices.ContainsFunc(u.Row(t), math.IsNaN) })
	filled = u.Clone()
	dense.Interpolate(filled)
	return filled, Runs(u.Rows, func(t int) bool { return !holes[t] })
}

// Runs returns the start and the end of each run of samples for which holds is true.
func Runs(samples int, holds func(t int) bool) [][2]int {
	var all [][2]int
	for t := 0; t < samples; t++ {
		start := t
		for t < samples && holds(t) {
			t++
		}
		if t > start {
			all = append(all, [2]int{start, t})
		}
	}
	return all
}

// markHoles marks the long runs of blind samples, and those at the ends.
func markHoles(holes []bool, blind func(t int) bool) {
	all := Runs(len(holes), blind)
	length := func(run [2]int) int { return run[1] - run[0] }
	slices.SortFunc(all, func(a, b [2]int) int { return length(a) - length(b) })
	// A channel that is simply sampled more slowly has runs, but no holes.
	limit := LongestBridge
	if len(all) > LongestBridge {
		limit = max(limit, 3*length(all[len(all)/2]))
	}
	for _, run := range all {
		if length(run) > limit || run[0] == 0 || run[1] == len(holes) {
			for t := run[0]; t < run[1]; t++ {
				holes[t] = true
			}
		}
	}
}
