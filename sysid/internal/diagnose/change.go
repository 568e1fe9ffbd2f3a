package diagnose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/noise"
)

// A response that is off by less than this share leaves a loop its margins.
const leastChange = 0.15

// changed reports whether an output differs from its simulation in a way that
// follows the simulation, as when the plant has changed. A new disturbance does
// not. NaN marks a missing value in either.
func changed(ctx context.Context, measured, simulated [][]float64) bool {
	var series noise.Series
	var response []float64
	for run, y := range measured {
		last := 0.0
		if at := slices.IndexFunc(simulated[run], func(v float64) bool { return !math.IsNaN(v) }); at >= 0 {
			last = simulated[run][at]
		}
		for t, v := range simulated[run] {
			miss := y[t] - v
			if series.Skipped = append(series.Skipped, math.IsNaN(miss)); math.IsNaN(miss) {
				miss, series.Guessed = 0, series.Guessed+1
			}
			if !math.IsNaN(v) {
				last = v
			}
			series.Values, response = append(series.Values, miss), append(response, last)
		}
		series.Ends = append(series.Ends, len(response))
	}
	mean, spread := stat.PopMeanStdDev(response, nil)
	if !(spread > 0) || math.IsInf(spread, 0) {
		return true
	}
	for t := range response {
		response[t], series.Values[t] = (response[t]-mean)/spread, series.Values[t]/spread
	}
	alike := [][]float64{response, smoothed(response, 4), smoothed(response, 32)}
	term := noise.Term{Shared: len(alike), Fill: func(_ []float64, signals dense.Mat) {
		for k, signal := range alike {
			copy(signals.Row(k), signal)
		}
	}}
	without := noise.Regression{Series: series}.Best(ctx, noise.Offset)
	with := noise.Regression{Series: series, Terms: []noise.Term{term}}.Best(ctx, noise.Offset)
	change := make([]float64, len(response))
	for k, gain := range with.Gains[0] {
		dense.Axpy(gain, alike[k], change)
	}
	return with.Criterion() < without.Criterion()-leastEvidence/2 && stat.PopStdDev(change, nil) > leastChange
}
