package dataset

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/hankel"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/noise"
)

// Segment is an unbroken stretch of samples with an initial state of its own.
type Segment struct {
	// W has a row for each sample: the inputs, then the outputs. It is finite
	// and contiguous; a missing value is replaced by a guess.
	W dense.Mat
	// Missing marks the guesses, row by row. It is nil when there are none.
	Missing []bool
}

// Slice returns a view of the samples from lo up to hi.
func (s Segment) Slice(lo, hi int) Segment {
	part := Segment{W: s.W.View(lo, 0, hi-lo, s.W.Cols)}
	if s.Missing != nil {
		part.Missing = s.Missing[lo*s.W.Cols : hi*s.W.Cols]
	}
	return part
}

// IsMissing reports whether channel j of sample t is a guess.
func (s Segment) IsMissing(t, j int) bool { return s.Missing != nil && s.Missing[t*s.W.Cols+j] }

// Record is scaled signals, cut at their holes. Its methods return views or copies, and never change it.
type Record struct {
	Segments        []Segment
	Inputs, Outputs int
	// Basis has a column for each signal, such as a level or a slope, of which
	// every output of every segment may hold any amount. Its rows count from the
	// start of a segment, and are at least as many as the longest has.
	Basis dense.Mat
}

// With returns a record of the same channels with other segments.
func (r Record) With(segments []Segment) Record {
	r.Segments = segments
	return r
}

// Channels counts the inputs and outputs.
func (r Record) Channels() int { return r.Inputs + r.Outputs }

// Samples counts the samples of all segments.
func (r Record) Samples() int { return r.Windows(1) }

// Windows counts the runs of depth consecutive samples.
func (r Record) Windows(depth int) int {
	count := 0
	for _, s := range r.Segments {
		count += max(s.W.Rows-depth+1, 0)
	}
	return count
}

// Longest is the length of the longest segment.
func (r Record) Longest() int {
	longest := 0
	for _, s := range r.Segments {
		longest = max(longest, s.W.Rows)
	}
	return longest
}

// Channel returns one input or output, with its segments end to end.
func (r Record) Channel(j int) []float64 {
	values := make([]float64, 0, r.Samples())
	for _, s := range r.Segments {
		for t := range s.W.Rows {
			values = append(values, s.W.Data[t*s.W.Stride+j])
		}
	}
	return values
}

// Series returns one output, with its guesses skipped.
func (r Record) Series(output int) noise.Series {
	series, end := noise.Series{Values: r.Channel(r.Inputs + output)}, 0
	for _, s := range r.Segments {
		for t := 0; t < s.W.Rows && s.Missing != nil; t++ {
			if s.IsMissing(t, r.Inputs+output) {
				if series.Skipped == nil {
					series.Skipped = make([]bool, len(series.Values))
				}
				series.Skipped[end+t] = true
				series.Guessed++
			}
		}
		end += s.W.Rows
		series.Ends = append(series.Ends, end)
	}
	return series
}

// MostLags returns the most lags, up to limit, that leave r so many windows for
// each lag and half of its samples in play.
func (r Record) MostLags(limit, windowsPerLag int) int {
	lags := limit
	for lags > 0 && (r.Windows(lags+1) < windowsPerLag*(lags+1) || 2*r.Windows(lags+1) < r.Samples()) {
		lags--
	}
	return lags
}

// ExcitationOrder returns the order of persistent excitation of the inputs, up to most.
func (r Record) ExcitationOrder(most int) int {
	inputs := make([]mat.Matrix, len(r.Segments))
	for i, s := range r.Segments {
		inputs[i] = s.W.View(0, 0, s.W.Rows, r.Inputs).Dense()
	}
	order, err := hankel.ExcitationOrder(most, inputs...)
	if err != nil {
		return 0
	}
	return order
}

// Mean returns the mean of each channel, guesses included.
func (r Record) Mean() []float64 {
	mean := make([]float64, r.Channels())
	for _, s := range r.Segments {
		floats.Add(mean, s.W.ColumnSums())
	}
	floats.Scale(1/float64(r.Samples()), mean)
	return mean
}

// missingCounts returns how many samples of each channel are guesses.
func (r Record) missingCounts() []int {
	counts := make([]int, r.Channels())
	for _, s := range r.Segments {
		for i, missing := range s.Missing {
			if missing {
				counts[i%len(counts)]++
			}
		}
	}
	return counts
}

// Misses reports whether any channel from lo up to hi has a missing sample.
func (r Record) Misses(lo, hi int) bool {
	return slices.ContainsFunc(r.missingCounts()[lo:hi], func(count int) bool { return count > 0 })
}

// Observed returns how many samples of each output were measured, at least 1.
func (r Record) Observed() []float64 {
	counts := make([]float64, r.Outputs)
	for i, missing := range r.missingCounts()[r.Inputs:] {
		counts[i] = float64(max(r.Samples()-missing, 1))
	}
	return counts
}
