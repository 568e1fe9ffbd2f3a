package estimate

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Impulse is the taps of an impulse response with their signals on a record.
type Impulse struct {
	Taps
	// Signals has a row for each tap, with the segments end to end.
	Signals dense.Mat
}

// NewImpulse returns up to so many taps for each input, which reach over a third of the longest segment.
func NewImpulse(r dataset.Record, direct bool, taps int) Impulse {
	const mostTaps = 180
	impulse := Impulse{Taps: NewTaps(r.Inputs, min(taps, mostTaps/r.Inputs), r.Longest()/3)}
	parts := list.Map(r.Segments, func(s dataset.Segment) dense.Mat { return impulse.Taps.Signals(s, direct) })
	impulse.Signals = parts[0]
	if len(parts) > 1 {
		impulse.Signals = dense.Beside(parts...)
	}
	return impulse
}
