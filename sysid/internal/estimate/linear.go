package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// fitLinear returns f with the initial states and the free gains that minimise
// the squared errors, or nil if they overflow.
func fitLinear(f *filter, r dataset.Record, free freedom) *filter {
	weights := slices.Repeat([]float64{1}, r.Outputs)
	for range 4 {
		j := newJacobian(f, free)
		eq := j.normal(j.moments(r, 1, nil), weights)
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
		if after := eq.squares - eq.settled - dense.Dot(step.Data, eq.gradient.Data); !(after < 1e-7*eq.squares) {
			break
		}
	}
	return f
}

// started returns the filter of p with its initial states fitted, or nil.
func started(p *Plant, r dataset.Record, criterion Criterion) *filter {
	f := newFilter(p, r, criterion, p.Point)
	if f == nil {
		return nil
	}
	return fitLinear(f, r, freedom{})
}

// Residuals returns the errors of p on each segment of r, with the initial
// states fitted and 0 where an output is missing, or nil if they overflow.
func Residuals(p *Plant, r dataset.Record, criterion Criterion) []dense.Mat {
	f := started(p, r, criterion)
	if f == nil {
		return nil
	}
	return f.residuals(r)
}

// FitGains returns p with the B, D and operating point that minimise the error,
// which for an unstable p is always that of prediction; or nil.
func FitGains(p *Plant, r dataset.Record, s Structure, criterion Criterion) *Plant {
	if !p.Stable() {
		criterion = Prediction
	}
	f := newFilter(p.within(s), r, criterion, s.Centre)
	if f == nil {
		return nil
	}
	if f = fitLinear(f, r, freedomOf(f, s, false)); f == nil {
		return nil
	}
	fitted := f.plant()
	if criterion == Simulation {
		fitted.K = rebased(p.K, p, fitted)
	}
	return fitted
}

// Settled returns p at the operating point that suits the record best. Only its
// first so many states can hold a level; the rest are delay lines.
func Settled(p *Plant, r dataset.Record, states int) *Plant {
	settled, centre := *p, r.Mean()
	settled.Point = centre
	rest := dataset.Record{Outputs: r.Outputs}
	for _, s := range r.Segments {
		part := dataset.Segment{W: s.W.View(0, r.Inputs, s.W.Rows, r.Outputs).Plus(-1, settled.Response(s))}
		for t := 0; t < s.W.Rows && s.Missing != nil; t++ {
			part.Missing = append(part.Missing, s.Missing[t*s.W.Cols+r.Inputs:(t+1)*s.W.Cols]...)
		}
		rest.Segments = append(rest.Segments, part)
	}
	free := NewPlant(ss.Zero(states, 0, r.Outputs, 1))
	free.A, free.C = p.Truncated(states).A, p.Truncated(states).C
	f := newFilter(free, rest, Simulation, free.Point)
	if f != nil {
		f = fitLinear(f, rest, freedomOf(f, Structure{Offset: true}, false))
	}
	if f != nil {
		fitted, drift, bias := f.matrices()
		settled.settle(centre, list.Padded(rebased(column(drift), fitted, free).Data, p.Order()), bias)
	}
	return &settled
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
	rows := func(p *Plant) dense.Mat {
		blocks := []dense.Mat{p.C}
		for k := range 2 * p.Order() {
			blocks = append(blocks, dense.Mul(blocks[k], p.A))
		}
		return dense.Stack(blocks...)
	}
	moved, _ := dense.LeastSquares(rows(to), dense.Mul(rows(from), gain))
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
