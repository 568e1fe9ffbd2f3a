package dataset

import "slices"

// A longer record is searched on an excerpt of about this many values, within
// these numbers of samples. Only the chosen model sees all of it.
const (
	excerptValues, longestExcerpt = 50_000, 12_000
	// ShortestExcerpt is enough samples for any choice.
	ShortestExcerpt = 4000
)

// Set is the data of one search for a model.
type Set struct {
	// Whole is all of the data, and Sample the part of it that every choice is made on.
	Whole, Sample Record
	// Rounds is the number of blocks that each fold holds back. It is 0 if
	// none can be spared, as in a single step test.
	Rounds int
}

// NewSet picks the sample of a record, and how to fold it.
func NewSet(r Record) Set {
	sample := r.Excerpt(min(max(excerptValues/r.Channels(), ShortestExcerpt), longestExcerpt))
	if sample.Samples() < r.Samples() {
		sample = sample.Clone()
	}
	return Set{Whole: r, Sample: sample, Rounds: foldRounds(sample)}
}

// Brief returns the set, or for a long record one that is quick to search: its sample as the whole, and a part of that as the sample.
func (s Set) Brief() Set {
	if !s.Excerpted() {
		return s
	}
	sample := s.Sample.Excerpt(ShortestExcerpt / 2)
	return Set{Whole: s.Sample, Sample: sample, Rounds: foldRounds(sample)}
}

// Excerpted reports whether the sample is only a part of the data.
func (s Set) Excerpted() bool { return s.Whole.Samples() > s.Sample.Samples() }

// Scant reports whether an output was measured so seldom that only a model of few
// numbers can be fitted. Any other would follow the guesses between the measurements.
func (s Set) Scant() bool {
	const few = 400
	fewest := slices.Min(s.Sample.Observed())
	return s.Sample.Inputs > 0 && fewest < few && 2*fewest < float64(s.Sample.Samples())
}

// WithSample returns the set with other guesses for the missing values of its sample.
func (s Set) WithSample(filled Record) Set {
	if !s.Excerpted() {
		s.Whole = filled
	}
	s.Sample = filled
	return s
}

// Aligned returns r behind the dead times, less the samples at the start of each
// segment that [Set.Skip] allows of so many.
func (s Set) Aligned(r Record, delay []int, skip int) Record {
	return r.Delayed(delay, s.Skip(r, skip))
}

// Skip returns how many samples to leave out for a dead time, as their inputs are
// unknown. They stay if nothing else would be left of r, and in a step test, which
// starts at rest and cannot spare them.
func (s Set) Skip(r Record, deadTime int) int {
	if s.Rounds == 0 || r.Longest() < deadTime+2 {
		return 0
	}
	return deadTime
}

// Longest returns the longest of the dead times, or 0.
func Longest(delay []int) int { return slices.Max(append([]int{0}, delay...)) }
