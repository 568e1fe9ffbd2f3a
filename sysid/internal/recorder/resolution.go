package recorder

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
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
	return resolution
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
