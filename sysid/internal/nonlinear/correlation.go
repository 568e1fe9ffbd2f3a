package nonlinear

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

// trackingOf returns the share of each error that a wandering level should take up, or 0 if a disturbance
// neither integrates nor is much slower than its output. The level follows twice as fast as the output moves.
func trackingOf(disturbance *noise.Fit, output []float64) float64 {
	const slower, shortestMemory = 2, 10
	own := correlationTime(output)
	if !disturbance.Model.Integrated && correlationTime(disturbance.Disturbance()) < slower*own {
		return 0
	}
	return 1 / max(own/2, shortestMemory)
}

// correlationTime returns the lag at which the autocorrelation of a signal, less its trend, first falls below 1/e.
func correlationTime(x []float64) float64 {
	x = dataset.Detrended(dense.Wrap(len(x), 1, x)).Data
	whole, lag := dense.Dot(x, x), 1
	for lag < len(x) && dense.Dot(x[lag:], x[:len(x)-lag]) > whole/math.E {
		lag += 1 + lag/20
	}
	return float64(lag)
}

// independent returns how many independent samples each column of errors is worth. With their
// autocorrelation ρ that is their number over Σρ² of all lags. It is at least 30, as fewer cannot be told.
func independent(errors dense.Mat) []float64 {
	const fewest = 30
	return list.Map(list.Span(0, errors.Cols), func(i int) float64 {
		e, sum := errors.Col(i), 1.0
		whole := dense.Dot(e, e)
		// Ever fewer of the lags stand for all, and what chance gives at each is taken off.
		for lag, step := 1, 1; lag < len(e)/10 && whole > 0; lag, step = lag+step, 1+lag/50 {
			correlation := dense.Dot(e[lag:], e[:len(e)-lag]) / whole
			sum += 2 * float64(step) * max(correlation*correlation-sum/float64(len(e)), 0)
		}
		return max(float64(len(e))/sum, fewest)
	})
}
