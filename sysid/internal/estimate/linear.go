package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
)

// fitLinear returns f with the initial states and the free gains that minimise
// the weighted squared errors, or nil if they overflow. Nil weights are all 1.
func fitLinear(f *filter, r Record, free freedom, weights []float64) *filter {
	if weights == nil {
		weights = slices.Repeat([]float64{1}, r.Outputs)
	}
	for range 4 {
		j := newJacobian(f, free)
		all := j.moments(r, 1, nil)
		before := 0.0
		for _, sum := range all {
			before += dense.Dot(sum.squares, weights)
		}
		eq := j.normal(all, weights)
		if eq == nil {
			return nil
		}
		step, ok := eq.solve(nil, nil)
		if !ok {
			return nil
		}
		f = j.moved(eq, step.Data)
		// The normal equations lose digits, which matters, and is mended by
		// another pass, only when nearly all of the error was explained.
		if after := before - eq.settled - dense.Dot(step.Data, eq.gradient.Data); !(after < 1e-7*before) {
			break
		}
	}
	return f
}

// started returns the filter of p with its initial states fitted, or nil.
func started(p *Plant, r Record, criterion Criterion) *filter {
	f := newFilter(p, r, criterion, p.Point)
	if f == nil {
		return nil
	}
	return fitLinear(f, r, freedom{}, nil)
}

// Errors returns the root mean square error of p on each output of r, with the
// initial states fitted. It is +Inf where the response overflows.
func Errors(p *Plant, r Record, criterion Criterion) []float64 {
	errs := slices.Repeat([]float64{math.Inf(1)}, r.Outputs)
	if f := started(p, r, criterion); f != nil {
		// Each fitted initial state explains some error that the plant does not.
		spent := float64(p.Order()*len(r.Segments)) / float64(r.Outputs)
		counts := r.observed()
		for i, sum := range f.squares(r) {
			if !math.IsNaN(sum) {
				errs[i] = math.Sqrt(sum / max(counts[i]-spent, counts[i]/4))
			}
		}
	}
	return errs
}

// Residuals returns the errors of p on each segment of r, with the initial
// states fitted and 0 where an output is missing, or nil if they overflow.
func Residuals(p *Plant, r Record, criterion Criterion) []dense.Mat {
	f := started(p, r, criterion)
	if f == nil {
		return nil
	}
	return f.residuals(r)
}

// FitGains returns p with the B, D and operating point that minimise the error,
// which for an unstable p is always that of prediction; or nil.
func FitGains(p *Plant, r Record, s Structure, criterion Criterion) *Plant {
	if !p.Stable() {
		criterion = Prediction
	}
	f := newFilter(p.within(s), r, criterion, s.Centre)
	if f == nil {
		return nil
	}
	if f = fitLinear(f, r, freedomOf(f, s, false), nil); f == nil {
		return nil
	}
	fitted := f.plant()
	if criterion == Simulation {
		fitted.K = rebased(p.K, p, fitted)
	}
	return fitted
}

// within returns p without the terms that the structure forbids.
func (p *Plant) within(s Structure) *Plant {
	q := *p
	if !s.Offset {
		q.Point = s.Centre
	}
	if !s.Direct {
		q.D = dense.New(p.D.Rows, p.D.Cols)
	}
	return &q
}

// rebased carries a gain from the states of one plant to those of another that
// has the same A and C in a different basis, keeping its effect on the outputs.
func rebased(gain dense.Mat, from, to *Plant) dense.Mat {
	observability := func(p *Plant) dense.Mat {
		blocks := []dense.Mat{p.C}
		for k := range 2 * p.Order() {
			blocks = append(blocks, dense.Mul(blocks[k], p.A))
		}
		return dense.Stack(blocks...)
	}
	moved, _ := dense.LeastSquares(observability(to), dense.Mul(observability(from), gain))
	return moved
}

// objective returns the figure that refinement minimises, and the weights of
// the outputs in the least-squares problem that majorises it. Simulation errors
// are averaged as the fit is; prediction errors as the likelihood has it.
func objective(criterion Criterion, squares, counts []float64) (value float64, weights []float64) {
	weights = make([]float64, len(squares))
	for i, sum := range squares {
		rms := math.Sqrt(sum/counts[i] + 1e-28)
		if criterion == Simulation {
			value, weights[i] = value+rms, 1/(rms*counts[i])
		} else {
			value, weights[i] = value+math.Log(rms), 1/(rms*rms*counts[i])
		}
	}
	floats.Scale(1/floats.Max(weights), weights)
	if value /= float64(len(squares)); criterion == Prediction {
		value = math.Exp(value)
	}
	if math.IsNaN(value) {
		value = math.Inf(1)
	}
	return value, weights
}
