package logfile

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
)

const (
	// onGrid is the share of a step by which a sample may miss its place on an even grid.
	onGrid = 0.02
	// A gap of more than longGap steps ends an experiment.
	longGap = 20
)

// timeline is when the samples of a log were taken. Samples are the rows,
// after those without a usable time are dropped and the rest put in order.
type timeline struct {
	// column is the index of the time column, or -1. One of its units is unit
	// seconds, and its value origin is time 0.
	column       int
	unit, origin float64
	// times are in seconds and rise within each run. When they are nil, the
	// samples lie step apart from start on.
	times  []float64
	start  float64
	length int
	// slot is the sample of each row, or -1; nil when rows and samples are the same.
	slot []int
	// runs are the stretches without a restart or a long gap.
	runs []span
	// step is the sample time, or 0 for none; a step above gapAbove is a gap.
	step, gapAbove float64
}

// span is the samples from one index up to but not including another.
type span struct{ from, to int }

func splitAt(breaks []int, length int) []span {
	spans := []span{{0, length}}
	for _, at := range breaks {
		if last := &spans[len(spans)-1]; at > last.from && at < length {
			last.to = at
			spans = append(spans, span{at, length})
		}
	}
	return spans
}

func (t *timeline) at(sample int) float64 {
	if t.times == nil {
		return t.start + float64(sample)*cmp.Or(t.step, 1)
	}
	return t.times[sample]
}

// samples returns a column's values by sample. Of rows with the same time, the last known value counts.
func (t *timeline) samples(values []float64) []float64 {
	if t.slot == nil {
		return values
	}
	ordered := slices.Repeat([]float64{math.NaN()}, t.length)
	for row, v := range values {
		if t.slot[row] >= 0 && dense.Known(v) {
			ordered[t.slot[row]] = v
		}
	}
	return ordered
}

// buildTimeline turns the time column into rising times in seconds.
func (l *Log) buildTimeline(c *table.Column) error {
	t := &l.time
	stamps := newStamps(l, c)
	stamps.repair()
	t.times, t.length, t.runs = stamps.times, len(stamps.times), splitAt(stamps.restarts, len(stamps.times))
	t.slot = stamps.slots()
	if first := t.times[0]; c.Kind != table.Number || isEpoch(first*t.unit) || t.unit == 86400 && isDateSerial(first) {
		t.origin = first
	}
	// Dividing by a thousand is exact where multiplying by a thousandth is not.
	divisor := max(1, math.Round(1/t.unit))
	for i, v := range t.times {
		t.times[i] = (v - t.origin) / divisor * max(1, t.unit)
	}
	if t.length == len(t.runs) || slices.ContainsFunc(t.times, func(v float64) bool { return !(math.Abs(v) < 1e100) }) {
		return fault.WithCode("unusable_time", fault.Input("%s: column %q is of no use as the time", l.Source, c.Name))
	}
	return nil
}
