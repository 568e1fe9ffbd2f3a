package estimate

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/gaps"
)

const (
	// A longer run without an input, or without any output, ends a segment:
	// a fresh initial state then says all that is known of what went on in it.
	longestBridge = 20
	// Longer segments are cut so that the cores can share them. An initial
	// state more in so many samples costs no accuracy.
	longestSegment = 1 << 17
)

// NewRecord cuts signals with NaN for missing values into segments, and
// replaces those values in place by interpolation.
func NewRecord(signals []dense.Mat, inputs int) Record {
	r := Record{Inputs: inputs, Outputs: signals[0].Cols - inputs}
	for _, w := range signals {
		whole := Segment{W: w}
		pieces := []Segment{whole}
		if !w.Finite() {
			whole.Missing = make([]bool, len(w.Data))
			for k, v := range w.Data {
				whole.Missing[k] = math.IsNaN(v)
			}
			gaps.Interpolate(w)
			pieces = splitAtHoles(whole, inputs)
		}
		for _, piece := range pieces {
			parts := (piece.W.Rows + longestSegment - 1) / longestSegment
			for k := range parts {
				r.Segments = append(r.Segments, piece.Slice(k*piece.W.Rows/parts, (k+1)*piece.W.Rows/parts))
			}
		}
	}
	return r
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

// MarkHoles marks the long runs of blind samples, and those at the ends.
func MarkHoles(holes []bool, blind func(t int) bool) {
	all := Runs(len(holes), blind)
	length := func(run [2]int) int { return run[1] - run[0] }
	slices.SortFunc(all, func(a, b [2]int) int { return length(a) - length(b) })
	// A channel that is simply sampled more slowly has runs, but no holes.
	limit := longestBridge
	if len(all) > longestBridge {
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

// splitAtHoles leaves out the holes in any input, and those in all outputs at once.
func splitAtHoles(s Segment, inputs int) []Segment {
	q, holes := s.W.Cols, make([]bool, s.W.Rows)
	MarkHoles(holes, func(t int) bool { return slices.Contains(s.Missing[t*q:t*q+inputs], true) })
	MarkHoles(holes, func(t int) bool { return !slices.Contains(s.Missing[t*q+inputs:(t+1)*q], false) })
	var pieces []Segment
	for _, run := range Runs(len(holes), func(t int) bool { return !holes[t] }) {
		if run[1] > run[0]+1 {
			pieces = append(pieces, s.Slice(run[0], run[1]))
		}
	}
	return pieces
}
