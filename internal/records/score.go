package records

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
)

// Plant is a sampled state-space model, with each input's operating point and its dead time in samples.
type Plant struct {
	A, B, C, D mat.Matrix
	U0, Delay  []float64
}

// Score is the simulation fit 100(1 − ‖y − ŷ‖/‖y‖) on the samples after
// [Record.Training], floored at 0 and averaged over the outputs. The initial state
// is estimated. A straight line is first removed from y and ŷ, so that a model
// gains nothing by passing a drift off as a mode of the plant.
func (r Record) Score(p Plant) float64 {
	forced, free := r.responses(p)
	// With each output scaled to a norm of 1, all count alike in the initial state.
	misses := make([]dense.Mat, len(free))
	for i := range free {
		y := withoutLine(mat.Col(nil, i, r.Y)[r.split():])
		scale := 1 / floats.Norm(y, 2)
		floats.Sub(y, withoutLine(forced.Row(i)))
		floats.Scale(scale, y)
		for k := range free[i].Rows {
			floats.Scale(scale, withoutLine(free[i].Row(k)))
		}
		misses[i], free[i] = dense.Wrap(len(y), 1, y), free[i].Transposed()
	}
	initial, _ := dense.LeastSquares(dense.Stack(free...), dense.Stack(misses...))
	sum := 0.0
	for i, miss := range misses {
		// A response that overflows has a fit of NaN, and counts as 0 too.
		if fit := 100 * (1 - miss.Plus(-1, dense.Mul(free[i], initial)).Norm()); fit > 0 {
			sum += fit
		}
	}
	return sum / float64(len(misses))
}

// ScoreOf is [Record.Score] for outputs that were simulated already, a row for each of those samples.
func (r Record) ScoreOf(simulated dense.Mat) (score float64) {
	for i := range simulated.Cols {
		y := withoutLine(mat.Col(nil, i, r.Y)[r.split():])
		if fit := 100 * (1 - floats.Distance(y, withoutLine(simulated.Col(i)), 2)/floats.Norm(y, 2)); fit > 0 {
			score += fit / float64(simulated.Cols)
		}
	}
	return score
}

// responses returns the response from rest over the scored samples, a row for each
// output, and for each output the free responses, a row for each state.
func (r Record) responses(p Plant) (forced dense.Mat, free []dense.Mat) {
	a, b, c, d := dense.Of(p.A), dense.Of(p.B), dense.Of(p.C), dense.Of(p.D)
	samples, _ := r.Y.Dims()
	forced = dense.New(c.Rows, samples-r.split())
	for range c.Rows {
		free = append(free, dense.New(a.Rows, forced.Cols))
	}
	x, seen := dense.New(a.Rows, 1), c
	for t := range forced.Cols {
		v := dense.New(b.Cols, 1)
		for j, delay := range p.Delay {
			if at := r.split() + t - int(delay); at >= 0 {
				v.Set(j, 0, r.U.At(at, j)-p.U0[j])
			}
		}
		forced.View(0, t, c.Rows, 1).CopyFrom(dense.Mul(c, x).Plus(1, dense.Mul(d, v)))
		for i := range free {
			free[i].View(0, t, a.Rows, 1).CopyFrom(dense.Wrap(a.Rows, 1, seen.Row(i)))
		}
		x, seen = dense.Mul(a, x).Plus(1, dense.Mul(b, v)), dense.Mul(seen, a)
	}
	return forced, free
}

// withoutLine takes the least-squares line from a signal in place, and returns it.
func withoutLine(signal []float64) []float64 {
	times := floats.Span(make([]float64, len(signal)), -1, 1)
	level, slope := stat.LinearRegression(times, signal, nil, false)
	floats.AddConst(-level, signal)
	floats.AddScaled(signal, -slope, times)
	return signal
}
