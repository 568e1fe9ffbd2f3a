package nonlinear

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

// tracker follows the slow part of an output's errors, which is then no error: level ← pole·level + share·(error − level).
// That is the Kalman filter of first-order noise under white noise. The zero value follows nothing.
type tracker struct{ pole, share float64 }

// trackerOf returns one for a wandering level, or none if a disturbance
// neither integrates nor is much slower than its output. The level follows twice as fast as the output moves.
func trackerOf(disturbance *noise.Fit, output []float64) tracker {
	const slower, shortestMemory = 2, 10
	own := correlationTime(output)
	if !disturbance.Model.Integrated && correlationTime(disturbance.Disturbance()) < slower*own {
		return tracker{}
	}
	return tracker{1, 1 / max(own/2, shortestMemory)}
}

// track takes the trackers' levels out of the errors on a segment, and clears those that were not measured.
func (p *problem) track(s dataset.Segment, errors dense.Mat) {
	for i, k := range p.trackers {
		level := 0.0
		for t := range errors.Rows {
			e := &errors.Data[t*errors.Stride+i]
			*e -= level
			if s.IsMissing(t, p.Inputs+i) {
				*e = 0
			}
			level = k.pole*level + k.share**e
		}
	}
}

// whitening returns the problem with the trackers that leave least of a network's errors,
// in which those count for what they are then worth. It returns nil if they gain little on the problem's own.
func (p *problem) whitening(n *network) *problem {
	const little = 0.85
	white, trial, least := *p, *p, slices.Repeat([]float64{math.Inf(1)}, p.Outputs)
	white.trackers = slices.Clone(p.trackers)
	// A level that never faded would leave the operating point to the first samples.
	for memory := max(float64(p.Longest())/8, 20); memory > 2; memory /= 1.7 {
		for _, share := range []float64{0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 0.9} {
			trial.trackers = slices.Repeat([]tracker{{1 - 1/memory, share * (1 - 1/memory)}}, p.Outputs)
			errors := trial.meanErrors([]*network{n})
			for i := range least {
				if size := errors.View(0, i, errors.Rows, 1).Norm(); size < least[i] {
					least[i], white.trackers[i] = size, trial.trackers[i]
				}
			}
		}
	}
	errors := white.meanErrors([]*network{n})
	if !(errors.Norm() < little*p.meanErrors([]*network{n}).Norm()) {
		return nil
	}
	white.worth = list.Map(independent(errors), func(count float64) float64 { return min(count/float64(errors.Rows), 1) })
	return &white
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
