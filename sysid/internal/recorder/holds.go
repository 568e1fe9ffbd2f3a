package recorder

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// holds returns the stretches that repeat the sample before them, less those at a limit, and
// those of them that were reached by a jump.
func (s signal) holds() (all, abrupt []stretch) {
	const jump = 2.5 // times the resolution
	y, low, high := s.values, math.Inf(1), math.Inf(-1)
	for t, v := range y {
		if v < low {
			low = v
		}
		if v > high {
			high = v
		}
		switch last := len(all) - 1; {
		case t == 0 || v != y[t-1]:
		case last >= 0 && all[last].to == t:
			all[last].to++
		default:
			all = append(all, stretch{t, t + 1})
		}
	}
	// An end of the range that the signal stays at again and again is a limit of the plant or the sensor.
	for _, end := range []float64{low, high} {
		atEnd := func(f stretch) bool { return y[f.from] == end }
		if list.Count(all, atEnd) > 1 {
			all = slices.DeleteFunc(all, atEnd)
		}
	}
	return all, list.Filter(all, func(f stretch) bool { return f.from > 1 && math.Abs(y[f.from]-y[f.from-2]) > jump*s.resolution })
}

// deliberate reports whether holds are a recorder's: it waits either for a change of some
// least size or for some longest time. A coarse sensor that has been resampled does neither.
func (s signal) deliberate(holds []stretch) bool {
	const rare, alike, often = 20, 0.3, 10
	if len(holds) < fewestStretches {
		return false
	}
	jumps := list.Map(holds, func(f stretch) float64 { return math.Abs(s.values[f.from] - s.values[f.from-2]) })
	lengths := list.Map(holds, stretch.length)
	var changes []float64
	for t := 1; t < len(s.values); t++ {
		if change := math.Abs(s.values[t] - s.values[t-1]); change > 0 {
			changes = append(changes, change)
		}
	}
	slices.Sort(changes)
	slices.Sort(jumps)
	slices.Sort(lengths)
	// A few holds may be longer still, where the sensor froze.
	longest, common := lengths[len(lengths)-1-len(lengths)/100], lengths[len(lengths)-1-len(lengths)/often]
	return changes[len(changes)/rare] > alike*jumps[len(jumps)/2] || common >= longest-1
}

// scan returns the samples between the readings, if the signal changes only on a slower clock. That
// also shows of a coarse sensor, whose equal readings are measurements.
func (s signal) scan(holds []stretch) (between []stretch) {
	const fewestChanges, fewestLevels = 20, 5
	if len(holds) < fewestChanges {
		return nil
	}
	period, first, levels := 0, 0, map[float64]bool{}
	for t := 1; t < len(s.values) && period != 1; t++ {
		if !(math.Abs(s.values[t]-s.values[t-1]) > 0) {
			continue
		}
		if first == 0 {
			first = t
		}
		period, levels[s.values[t]] = gcd(period, t-first), true
	}
	if period < 2 || len(levels) < fewestLevels {
		return nil
	}
	for read := first%period - period; read < len(s.values); read += period {
		f := stretch{max(read+1, 0), min(read+period, len(s.values))}
		if f.length() > 0 && dense.Known(s.values[f.from]) {
			between = append(between, f)
		}
	}
	return between
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// unresponsive returns the holds that are far longer than the signal's others, although
// the inputs went on moving. They show where a coarse sensor froze.
func (s signal) unresponsive(holds []stretch) []stretch {
	return list.Filter(outstanding(holds), func(f stretch) bool {
		if f.from == 1 || len(s.inputs) == 0 {
			return false
		}
		// A move near the start may be what brought the plant to rest, and one near the end may not have reached it.
		return s.inputsMove(stretch{f.from + f.length()/5, f.to - f.length()/3})
	})
}

// outstanding returns the one or two stretches that are far longer than all others.
func outstanding(stretches []stretch) []stretch {
	const shortest, longer, several = 20, 5, 3
	lengths := append(list.Map(stretches, stretch.length), make([]int, several)...)
	slices.Sort(lengths)
	least := max(shortest, longer*lengths[len(lengths)-several])
	return list.Filter(stretches, func(f stretch) bool { return f.length() >= least })
}

// inputsMove reports whether every input covers most of its range in a stretch.
func (s signal) inputsMove(f stretch) bool {
	const part = 0.6
	span := func(u []float64) float64 {
		known := list.Filter(u, dense.Known)
		if len(known) == 0 {
			return 0
		}
		return slices.Max(known) - slices.Min(known)
	}
	return !slices.ContainsFunc(s.inputs, func(u []float64) bool { return !(span(u[f.from:f.to]) > part*span(u)) })
}
