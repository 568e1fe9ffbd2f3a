// Package recorder finds the samples of an output that were never measured, but filled
// in by whatever stored the log: straight lines between kept points, or values held.
//
// A measured signal can be straight or flat too, within the resolution of its sensor. But
// it eases into such a stretch by steps of that resolution, where a filled one begins abruptly.
package recorder

import (
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// Code is that of the warning about a filled signal.
const Code = "filled_samples"

// Kind is the way in which samples were filled in.
type Kind string

const (
	// Compressed is straight lines between the points that a historian kept.
	Compressed Kind = "compressed"
	// Held is a value that stays until the signal has moved by some amount.
	Held Kind = "held"
	// Scanned is a value that is read only every so many samples.
	Scanned Kind = "scanned"
	// Frozen is a few flat or straight stretches in a signal that is otherwise measured.
	Frozen Kind = "frozen"
)

// Filling is what was filled in of one signal.
type Filling struct {
	Kind Kind
	// Filled counts those of the Samples, which are all that have a value.
	Filled, Samples int
	// stretches are the filled samples, each from its first up to its end.
	stretches []stretch
}

type stretch struct{ from, to int }

func (s stretch) length() int { return s.to - s.from }

const (
	// A recorder is at work throughout if it has filled this share of a signal, in so many stretches.
	leastShare, fewestStretches = 0.25, 3
	// Otherwise a stretch has to be this long not to be chance.
	shortestAlone = 12
)

// Find returns the filling of an output. NaN marks a missing value there and in the inputs.
func Find(y []float64, inputs [][]float64) Filling {
	s := signal{values: y, inputs: inputs, resolution: Resolution(y), samples: list.Count(y, dense.Known)}
	if !(s.resolution > 0) {
		return Filling{Samples: s.samples}
	}
	holds, heldAbruptly := s.holds()
	if s.followsAnInput(heldAbruptly) || s.pervade(heldAbruptly) && !s.deliberate(heldAbruptly) {
		heldAbruptly = nil
	}
	lines, drawnAbruptly := s.lines()
	if s.followsAnInput(drawnAbruptly) {
		drawnAbruptly = nil
	}
	switch scan := s.scan(holds); {
	case scan != nil:
		return s.filling(Scanned, scan)
	case s.pervade(drawnAbruptly):
		return s.filling(Compressed, lines)
	case s.pervade(heldAbruptly):
		return s.filling(Held, holds)
	}
	alone := list.Filter(slices.Concat(heldAbruptly, drawnAbruptly), func(f stretch) bool { return f.length() >= shortestAlone })
	return s.filling(Frozen, slices.Concat(alone, s.unresponsive(holds), s.bridges(lines)))
}

// signal is an output with what is known about it.
type signal struct {
	values     []float64
	inputs     [][]float64
	resolution float64
	samples    int
}

func (s signal) filling(kind Kind, stretches []stretch) Filling {
	if len(stretches) == 0 {
		return Filling{Samples: s.samples}
	}
	slices.SortFunc(stretches, func(a, b stretch) int { return a.from - b.from })
	merged := stretches[:1]
	for _, f := range stretches[1:] {
		if last := &merged[len(merged)-1]; f.from <= last.to {
			last.to = max(last.to, f.to)
		} else {
			merged = append(merged, f)
		}
	}
	return Filling{Kind: kind, Filled: total(merged), Samples: s.samples, stretches: merged}
}

func total(stretches []stretch) (samples int) {
	for _, f := range stretches {
		samples += f.length()
	}
	return samples
}

func (s signal) pervade(stretches []stretch) bool {
	return len(stretches) >= fewestStretches && float64(total(stretches)) >= leastShare*float64(s.samples)
}

// followsAnInput reports whether each stretch begins a fixed time after an input has
// changed. Without noise, a gain is flat between those changes, and an integrator straight.
func (s signal) followsAnInput(stretches []stretch) bool {
	if len(stretches) < fewestStretches {
		return false
	}
	changed := func(t int) bool {
		return t > 0 && slices.ContainsFunc(s.inputs, func(u []float64) bool { return u[t] != u[t-1] })
	}
	// An input that changes most of the time precedes anything.
	for t, changes := 0, 0; t < len(s.values); t++ {
		if changed(t) {
			changes++
		}
		if 3*changes > len(s.values) {
			return false
		}
	}
	// The first stretch may date from before the log, and a fraction of a sample's dead time blurs each start.
	stretches = stretches[1:]
	for lag := range stretches[0].from {
		if !slices.ContainsFunc(stretches, func(f stretch) bool { return !changed(f.from-lag) && !changed(f.from-lag-1) }) {
			return true
		}
	}
	return false
}

// Across returns the filling of an input that was bridged together with this output, as in an outage of the whole recorder.
func (f Filling) Across(u []float64) Filling {
	const tolerance = 0.02 // of the rise
	if f.Kind != Frozen {
		return Filling{}
	}
	return signal{samples: len(u)}.filling(Frozen, list.Filter(f.stretches, func(out stretch) bool {
		rise := u[out.to-1] - u[out.from]
		for t := out.from; t < out.to; t++ {
			if !(math.Abs(u[t]-u[out.from]-rise*float64(t-out.from)/float64(out.length()-1)) < tolerance*math.Abs(rise)) {
				return false
			}
		}
		return true
	}))
}

// Blank sets the filled samples of a column to NaN.
func (f Filling) Blank(y dense.Mat, column int) {
	for _, filled := range f.stretches {
		for t := filled.from; t < filled.to; t++ {
			y.Set(t, column, math.NaN())
		}
	}
}

// Plus returns the counts of two experiments together, under the kind that filled more.
func (f Filling) Plus(other Filling) Filling {
	sum := Filling{Kind: f.Kind, Filled: f.Filled + other.Filled, Samples: f.Samples + other.Samples}
	if other.Filled > f.Filled {
		sum.Kind = other.Kind
	}
	return sum
}

// String completes a sentence that begins with the signal's name, such as "is compressed 31 to 1".
func (f Filling) String() string {
	ratio := float64(f.Samples) / float64(max(f.Samples-f.Filled, 1))
	digits := 0
	if ratio < 9.5 && f.Kind != Scanned {
		digits = 1
	}
	switch f.Kind {
	case Compressed:
		return fmt.Sprintf("is compressed %.*f to 1", digits, ratio)
	case Held:
		return fmt.Sprintf("is held until it changes, for %.*f samples on average", digits, ratio)
	case Scanned:
		return fmt.Sprintf("is read only every %.*f samples", digits, ratio)
	}
	return fmt.Sprintf("is frozen or bridged for %d samples", f.Filled)
}

// Sentence says what was found of a signal, and what is done about it.
func (f Filling) Sentence(name string) string {
	return fmt.Sprintf("%s %s: only the %d of its %d samples that were measured count", name, f, f.Samples-f.Filled, f.Samples)
}
