package recorder

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// Resolution returns the step to which values were rounded, or a step too fine to
// matter. It is 0 for a constant.
func Resolution(y []float64) float64 {
	const enough, perBand, mostBands, arithmetic = 4000, 200, 8, 1e-9
	var values []float64
	for t := 0; t < len(y); t += len(y)/enough | 1 {
		if dense.Finite(y[t]) {
			values = append(values, y[t])
		}
	}
	slices.Sort(values)
	if len(values) == 0 || values[0] == values[len(values)-1] {
		return 0
	}
	floor := arithmetic * (values[len(values)-1] - values[0])
	gaps := gapsOf(values, floor)
	// Where hardly a value comes twice, the gaps are several steps wide, and only their differences show one.
	recurs := 4*len(gaps) < 3*len(values)
	// A fixed number of digits rounds large values more coarsely, so each band of values has its own step.
	resolution, bands := floor, min(max(len(gaps)/perBand, 1), mostBands)
	for k := range bands {
		band := gaps[k*len(gaps)/bands : (k+1)*len(gaps)/bands]
		if !recurs {
			band = gapsOf(slices.Sorted(slices.Values(append([]float64{0}, band...))), floor)
		}
		resolution = max(resolution, slices.Min(append(slices.Clip(band), math.MaxFloat64)))
	}
	if recurs {
		return resolution
	}
	return max(resolution, encoderStep(y, resolution))
}

// encoderStep returns a step that the signal was rounded to before it was written in finer digits, or 0.
// An axis that travels shows it in its second differences, which are all whole steps.
func encoderStep(y []float64, digit float64) float64 {
	const enough, fewest, coarser, mostSteps, nearlyAll = 4000, 100, 8, 4, 0.99
	var bends []float64
	for t := 2; t < len(y); t += len(y)/enough | 1 {
		if bend := math.Abs(y[t] - 2*y[t-1] + y[t-2]); bend > 2.5*digit {
			bends = append(bends, bend)
		}
	}
	if len(bends) < fewest {
		return 0
	}
	slices.Sort(bends)
	step := stat.Mean(list.Filter(bends, func(bend float64) bool { return bend < 1.5*bends[0] }), nil)
	near := list.Filter(bends, func(bend float64) bool { return bend < mostSteps*step })
	whole := list.Count(near, func(bend float64) bool { return math.Abs(math.Remainder(bend, step)) < 2.5*digit })
	if step < coarser*digit || len(near) < fewest || float64(whole) < nearlyAll*float64(len(near)) {
		return 0
	}
	return step
}

// gapsOf returns the differences of sorted values that are above a floor.
func gapsOf(sorted []float64, floor float64) (gaps []float64) {
	for i := 1; i < len(sorted); i++ {
		if gap := sorted[i] - sorted[i-1]; gap > floor {
			gaps = append(gaps, gap)
		}
	}
	return gaps
}
