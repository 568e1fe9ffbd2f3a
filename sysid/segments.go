package sysid

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// A longer run without an input, or without any output, ends a segment:
	// a fresh initial state then says all that is known of what went on in it.
	longestBridge = 20
	// Longer segments are cut so that the cores can share them. An initial
	// state more in so many samples costs no accuracy.
	longestSegment = 1 << 17
)

// newRecord cuts signals with NaN for missing values into segments, and
// replaces those values in place by interpolation.
func newRecord(signals []dense.Mat, inputs int) estimate.Record {
	r := estimate.Record{Inputs: inputs, Outputs: signals[0].Cols - inputs}
	for _, w := range signals {
		whole := estimate.Segment{W: w}
		pieces := []estimate.Segment{whole}
		if !w.Finite() {
			whole.Missing = make([]bool, len(w.Data))
			for k, v := range w.Data {
				whole.Missing[k] = math.IsNaN(v)
			}
			interpolate(w)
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

// interpolate replaces NaN by straight lines, and by the nearest value at the
// ends. A channel without any value becomes zero.
func interpolate(w dense.Mat) {
	for j := range w.Cols {
		last := -1
		for t := 0; t <= w.Rows; t++ {
			if t < w.Rows && math.IsNaN(w.At(t, j)) {
				continue
			}
			var from, to float64
			if t < w.Rows {
				from, to = w.At(t, j), w.At(t, j)
			}
			if last >= 0 {
				if from = w.At(last, j); t == w.Rows {
					to = from
				}
			}
			for k := last + 1; k < t; k++ {
				w.Set(k, j, from+(to-from)*float64(k-last)/float64(t-last))
			}
			last = t
		}
	}
}

// runs returns the start and the end of each run of samples for which holds is true.
func runs(samples int, holds func(t int) bool) [][2]int {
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
	all := runs(len(holes), blind)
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
func splitAtHoles(s estimate.Segment, inputs int) []estimate.Segment {
	q, holes := s.W.Cols, make([]bool, s.W.Rows)
	markHoles(holes, func(t int) bool { return slices.Contains(s.Missing[t*q:t*q+inputs], true) })
	markHoles(holes, func(t int) bool { return !slices.Contains(s.Missing[t*q+inputs:(t+1)*q], false) })
	var pieces []estimate.Segment
	for _, run := range runs(len(holes), func(t int) bool { return !holes[t] }) {
		if run[1] > run[0]+1 {
			pieces = append(pieces, s.Slice(run[0], run[1]))
		}
	}
	return pieces
}

// delayed returns r with each input moved later by its delay, and without the
// first skip samples of each segment. Before a segment, inputs hold their first value.
func delayed(r estimate.Record, delay []int, skip int) estimate.Record {
	if skip == 0 && longest(delay) == 0 {
		return r
	}
	var segments []estimate.Segment
	for _, s := range r.Segments {
		if s.W.Rows < skip+2 {
			continue
		}
		kept := s.Slice(skip, s.W.Rows)
		moved := estimate.Segment{W: kept.W.Clone(), Missing: slices.Clone(kept.Missing)}
		for j, samples := range delay {
			for t := range moved.W.Rows {
				source := max(t+skip-samples, 0)
				if moved.W.Set(t, j, s.W.At(source, j)); moved.Missing != nil {
					moved.Missing[t*s.W.Cols+j] = s.IsMissing(source, j)
				}
			}
		}
		segments = append(segments, moved)
	}
	return r.With(segments)
}

func longest(delay []int) int { return slices.Max(append([]int{0}, delay...)) }

// between returns the samples from lo up to hi, counted through all segments.
func between(r estimate.Record, lo, hi int) []estimate.Segment {
	var parts []estimate.Segment
	for _, s := range r.Segments {
		if from, to := max(lo, 0), min(hi, s.W.Rows); to > from+1 {
			parts = append(parts, s.Slice(from, to))
		}
		lo, hi = lo-s.W.Rows, hi-s.W.Rows
	}
	return parts
}

// excerpt returns about so many samples of r: from each quarter, the stretch in
// which the channels move most. A record that is not much longer stays whole.
func excerpt(r estimate.Record, samples int) estimate.Record {
	total, length := r.Samples(), samples/foldCount
	if total <= samples+samples/2 {
		return r
	}
	var parts []estimate.Segment
	for quarter := range foldCount {
		lo, hi := quarter*total/foldCount, (quarter+1)*total/foldCount
		var best []estimate.Segment
		bestSpread := -1.0
		for start := lo; start+length <= hi; start += max(length/2, (hi-lo)/16) {
			stretch := between(r, start, start+length)
			spread := 0.0
			for _, variance := range innerVariances(stretch, r.Channels()) {
				spread += math.Sqrt(variance)
			}
			if spread > bestSpread {
				best, bestSpread = stretch, spread
			}
		}
		parts = append(parts, best...)
	}
	return r.With(parts)
}

// innerVariances returns each channel's variance about the mean of its segment.
func innerVariances(segments []estimate.Segment, channels int) []float64 {
	variances, total := make([]float64, channels), 1e-300
	for _, s := range segments {
		for j, c := range summarise(s.W) {
			variances[j] += c.deviation * c.deviation * float64(c.count)
		}
		total += float64(s.W.Rows)
	}
	dense.Scal(1/total, variances)
	return variances
}
