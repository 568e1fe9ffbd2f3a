package logfile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/window"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
)

// antiAlias returns the taps of a symmetric low-pass filter that passes half
// of the band left after decimation, and stops what would alias by 70 dB.
func antiAlias(factor int) []float64 {
	half := 12 * factor
	taps := make([]float64, 2*half+1)
	for i := range taps {
		if x := 0.75 * math.Pi * float64(i-half) / float64(factor); x != 0 {
			taps[i] = math.Sin(x) / x
		} else {
			taps[i] = 1
		}
	}
	window.Blackman(taps)
	floats.Scale(1/floats.Sum(taps), taps)
	return taps
}

// decimate filters values and keeps every factor-th. Inputs and outputs pass
// the same filter, which leaves the system between them as it was. A result is
// missing when all of the samples that it replaces are.
func decimate(values []float64, factor int) []float64 {
	taps := antiAlias(factor)
	half := len(taps) / 2
	padded := slices.Repeat([]float64{math.NaN()}, len(values)+2*half)
	copy(padded[half:], values)
	dense.Interpolate(dense.Wrap(len(padded), 1, padded))
	// Filtering the differences from one value keeps a constant exactly constant.
	level := padded[0]
	floats.AddConst(-level, padded)
	kept := make([]float64, (len(values)+factor-1)/factor)
	for k := range kept {
		at := k * factor
		kept[k] = level + floats.Dot(taps, padded[at:at+len(taps)])
		block := values[max(0, at-factor/2):min(len(values), at+(factor+1)/2)]
		if !slices.ContainsFunc(block, dense.Known) {
			kept[k] = math.NaN()
		}
	}
	return kept
}
