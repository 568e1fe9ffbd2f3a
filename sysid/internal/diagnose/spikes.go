package diagnose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	// A sample is compared with so many neighbours on each side, so a burst may be as long.
	spikeReach = 4
	// The unrest around a sample is judged over so many on each side.
	unrestReach = 12
	// medianOfNormal is the median of |x| for a standard normal x.
	medianOfNormal = 0.6745
)

// spike is an outlier, with how far it stands off.
type spike struct {
	run, sample int
	size        float64
}

// spikes returns the samples of one output, less its modelled part if there is
// one, that stand more than height robust standard deviations off the median of
// their neighbours. NaN marks a missing sample.
func spikes(measured, modelled [][]float64, height float64) []spike {
	known := slices.DeleteFunc(slices.Concat(measured...), math.IsNaN)
	if len(known) < 2 {
		return nil
	}
	spread := stat.PopStdDev(known, nil)
	departures := make([][]float64, len(measured))
	for run, y := range measured {
		if modelled != nil {
			y = slices.Clone(y)
			for t := range y {
				y[t] -= modelled[run][t]
			}
		}
		departures[run] = departuresOf(y, modelled == nil)
	}
	// A sample is often its own median, and in quantised data mostly so.
	sizes := slices.DeleteFunc(slices.Concat(departures...), func(size float64) bool { return !(size > 1e-6*spread) })
	if len(sizes) == 0 {
		return nil
	}
	limit := height * median(sizes) / medianOfNormal
	// Where the only departures are the spikes themselves, they set no scale.
	if len(sizes) < len(known)/20 {
		limit = min(limit, spread/2)
	}
	// A sensor may always flicker by its last digit.
	limit = max(limit, 1.5*quantum(known))
	var found []spike
	for run, sizes := range departures {
		for t, size := range sizes {
			if size > limit && size > spikeToUnrest*unrest(sizes, t) {
				found = append(found, spike{run, t, size})
			}
		}
	}
	return found
}

// The peaks of a ring-down are less than this many times the departures that follow them.
const spikeToUnrest = 6

// departuresOf returns how far each sample lies from the median around it. A
// lopsided window would take a sloping signal's ends for spikes.
func departuresOf(x []float64, sloping bool) []float64 {
	sizes := make([]float64, len(x))
	var store [2*spikeReach + 1]float64
	for t, v := range x {
		reach := spikeReach
		if sloping {
			reach = min(reach, t, len(x)-1-t)
		}
		sizes[t] = math.Abs(v - median(append(store[:0], x[max(t-reach, 0):min(t+reach+1, len(x))]...)))
	}
	return sizes
}

// unrest is the typical departure on the livelier side of a sample.
func unrest(sizes []float64, t int) float64 {
	most := 0.0
	for _, side := range [][]float64{sizes[max(t-unrestReach, 0):t], sizes[t+1 : min(t+1+unrestReach, len(sizes))]} {
		if typical := median(slices.Clone(side)); len(side) > spikeReach && typical > most {
			most = typical
		}
	}
	return most
}

// median reorders x, and is NaN if all its values are.
func median(x []float64) float64 {
	if x = slices.DeleteFunc(x, math.IsNaN); len(x) == 0 {
		return math.NaN()
	}
	slices.Sort(x)
	return x[len(x)/2]
}

// quantum returns the usual gap between neighbouring values of a signal. It sorts x.
func quantum(x []float64) float64 {
	slices.Sort(x)
	var steps []float64
	for k := 1; k < len(x); k++ {
		if x[k] > x[k-1] {
			steps = append(steps, x[k]-x[k-1])
		}
	}
	if len(steps) == 0 {
		return 0
	}
	slices.Sort(steps)
	return steps[(len(steps)-1)/4]
}
