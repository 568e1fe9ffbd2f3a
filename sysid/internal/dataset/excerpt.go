package dataset

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/noise"
)

// Between returns the samples from lo up to hi, counted through all segments.
func (r Record) Between(lo, hi int) []Segment {
	var parts []Segment
	for _, s := range r.Segments {
		if from, to := max(lo, 0), min(hi, s.W.Rows); to > from+1 {
			parts = append(parts, s.Slice(from, to))
		}
		lo, hi = lo-s.W.Rows, hi-s.W.Rows
	}
	return parts
}

// Excerpt returns about so many samples of r: from each quarter, the stretch in
// which the channels move most. A record that is not much longer stays whole.
func (r Record) Excerpt(samples int) Record {
	const quarters = 4
	total, length := r.Samples(), samples/quarters
	if total <= samples+samples/2 {
		return r
	}
	var parts []Segment
	for quarter := range quarters {
		lo, hi := quarter*total/quarters, (quarter+1)*total/quarters
		var best []Segment
		bestSpread := -1.0
		for start := lo; start+length <= hi; start += max(length/2, (hi-lo)/16) {
			stretch := r.Between(start, start+length)
			spread := 0.0
			for _, variance := range r.With(stretch).Variances() {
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

// Clone returns a record that holds none of the memory of r.
func (r Record) Clone() Record {
	r.Segments = slices.Clone(r.Segments)
	for i, s := range r.Segments {
		r.Segments[i] = Segment{W: s.W.Clone(), Missing: slices.Clone(s.Missing)}
	}
	return r
}

// Variances returns each channel's variance about the mean of its segment.
func (r Record) Variances() []float64 {
	variances := make([]float64, r.Channels())
	for _, s := range r.Segments {
		mean := s.W.ColumnSums()
		dense.Scal(1/float64(s.W.Rows), mean)
		for t := range s.W.Rows {
			for j, v := range s.W.Row(t) {
				variances[j] += (v - mean[j]) * (v - mean[j])
			}
		}
	}
	dense.Scal(1/float64(max(r.Samples(), 1)), variances)
	return variances
}

// LongerThan returns the segments of more than so many samples.
func (r Record) LongerThan(samples int) Record {
	return r.With(list.Filter(r.Segments, func(s Segment) bool { return s.W.Rows > samples }))
}

// Delayed returns r with each input moved later by its delay, and without the
// first skip samples of each segment. Before a segment, inputs hold their first value.
func (r Record) Delayed(delay []int, skip int) Record {
	if skip == 0 && !slices.ContainsFunc(delay, func(samples int) bool { return samples > 0 }) {
		return r
	}
	var segments []Segment
	for _, s := range r.LongerThan(skip + 1).Segments {
		kept := s.Slice(skip, s.W.Rows)
		moved := Segment{W: kept.W.Clone(), Missing: slices.Clone(kept.Missing)}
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

// Whitened returns the record on which the output error is the prediction error
// under a disturbance that all outputs share: every channel filtered alike, and
// the baseline and the filter's start as its basis.
func (r Record) Whitened(model noise.Model) Record {
	r.Basis = model.Basis(r.Longest()).Transposed()
	if model.Order == 0 {
		return r
	}
	r.Segments = slices.Clone(r.Segments)
	for i, s := range r.Segments {
		channels := s.W.Transposed()
		for j := range channels.Rows {
			model.Whiten(channels.Row(j))
		}
		r.Segments[i].W = channels.Transposed()
	}
	return r
}

// Unramped returns r or, if an output travels so far that its response and its noise are lost beside that, the
// changes of all channels from sample to sample, at unit size. Those have the same dead times.
func (r Record) Unramped() Record {
	const lost = 1e-5
	changes := r.Differenced()
	spreads, bends := r.Variances(), changes.Differenced().Variances()
	hidden := slices.ContainsFunc(list.Span(r.Inputs, r.Channels()), func(c int) bool { return bends[c] < lost*spreads[c] })
	if !hidden || len(changes.Segments) == 0 {
		return r
	}
	scales := list.Map(changes.Variances(), func(variance float64) float64 { return 1 / math.Sqrt(max(variance, 1e-30)) })
	for i, s := range changes.Segments {
		changes.Segments[i].W = s.W.Rescaled(nil, scales)
	}
	return changes
}

// Differenced returns the changes from sample to sample.
func (r Record) Differenced() Record {
	return r.With(list.Map(r.LongerThan(2).Segments, func(s Segment) Segment {
		later := s.Slice(1, s.W.Rows)
		return Segment{W: later.W.Plus(-1, s.Slice(0, s.W.Rows-1).W), Missing: later.Missing}
	}))
}

// Detrended returns w less the best straight line through each column.
func Detrended(w dense.Mat) dense.Mat {
	w = w.Clone()
	n := float64(w.Rows)
	middle := (n - 1) / 2
	for j := range w.Cols {
		var level, slope float64
		for t := range w.Rows {
			v := w.Data[t*w.Stride+j]
			level, slope = level+v, slope+v*(float64(t)-middle)
		}
		level, slope = level/n, slope/max(n*(n*n-1)/12, 1e-9)
		for t := range w.Rows {
			w.Data[t*w.Stride+j] -= level + slope*(float64(t)-middle)
		}
	}
	return w
}

// Trajectories returns copies of the segments of more than so many samples, with NaN for their guesses.
func (r Record) Trajectories(samples int) []mat.Matrix {
	var trajectories []mat.Matrix
	for _, segment := range r.LongerThan(samples).Segments {
		w := segment.W.Clone()
		for k, missing := range segment.Missing {
			if missing {
				w.Data[k] = math.NaN()
			}
		}
		trajectories = append(trajectories, w.Dense())
	}
	return trajectories
}
