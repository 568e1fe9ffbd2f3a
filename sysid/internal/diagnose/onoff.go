package diagnose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	// With fewer switches, any rule would fit.
	fewestSwitches = 8
	// A relay is mistaken about this share of the samples at most, for noise and rounding.
	mostMistaken = 0.04
)

// switchedBy reports whether u has two levels, and a relay with hysteresis on y
// would have switched it as it was.
func switchedBy(u, y []float64) bool {
	if !twoLevels(u) {
		return false
	}
	middle := (floats.Min(u) + floats.Max(u)) / 2
	var rises, falls, periods []float64
	lastRise := -1
	for t, v := range u {
		switch {
		case t == 0 || v > middle == (u[t-1] > middle):
		case v > middle:
			if rises = append(rises, y[t]); lastRise >= 0 {
				periods = append(periods, float64(t-lastRise))
			}
			lastRise = t
		default:
			falls = append(falls, y[t])
		}
	}
	if min(len(rises), len(falls)) < fewestSwitches/2 {
		return false
	}
	// A clocked square wave also switches at the same outputs each time, but its
	// period does not vary.
	if stat.StdDev(periods, nil) < 0.6 {
		return false
	}
	on, off := median(rises), median(falls)
	// Off is where the output has risen, or for a cooler where it has fallen.
	least := math.Inf(1)
	for _, sign := range []float64{1, -1} {
		if sign*(off-on) >= 0 {
			least = min(least, mistaken(u, y, middle, sign, on, off))
		}
	}
	return least < mostMistaken && scatter(rises, on, falls, off) < 0.3*stat.StdDev(y, nil) && !settlesAt(y, on, off)
}

// settlesAt reports whether a coarse sensor comes a long way to two readings and waits at them. It then
// reads the same at every switch, as under a relay, which would not have waited.
func settlesAt(y []float64, on, off float64) bool {
	const fewestSteps, longWait = 6, 0.3
	waiting := floats.Count(func(v float64) bool { return v == on || v == off }, y)
	return float64(waiting) > longWait*float64(len(y)) && math.Abs(off-on) > fewestSteps*quantum(slices.Clone(y))
}

// twoLevels reports whether u is nearly always at its lowest or its highest.
func twoLevels(u []float64) bool {
	low, high := floats.Min(u), floats.Max(u)
	between := func(v float64) bool { return math.Abs(v-(low+high)/2) < 0.4*(high-low) }
	return floats.Count(between, u) <= len(u)/20
}

// mistaken returns the share of samples at which a relay would have held the other level.
func mistaken(u, y []float64, middle, sign, on, off float64) float64 {
	wrong := 0
	for t := 1; t < len(u); t++ {
		was, is := u[t-1] > middle, u[t] > middle
		if was && is && sign*(y[t]-off) > 0 || !was && !is && sign*(y[t]-on) < 0 {
			wrong++
		}
	}
	return float64(wrong) / float64(len(u))
}

// scatter is how far from its threshold the output is at nine switches in ten.
func scatter(rises []float64, on float64, falls []float64, off float64) float64 {
	floats.AddConst(-on, rises)
	floats.AddConst(-off, falls)
	misses := slices.Concat(rises, falls)
	for k, miss := range misses {
		misses[k] = math.Abs(miss)
	}
	slices.Sort(misses)
	return misses[len(misses)*9/10]
}
