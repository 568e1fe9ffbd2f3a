package noise

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lsq"
)

// Best returns the fit whose disturbance has the least information criterion,
// among those with at least the given baseline. The terms keep their shapes.
// Zero allows no baseline and no integrator.
func (r Regression) Best(ctx context.Context, least Baseline) *Fit {
	terms := r.Terms
	r.Terms = slices.Clone(terms)
	for i, term := range terms {
		r.Terms[i] = Term{Shared: term.Shared, Own: term.Own, Fill: func(_ []float64, signals dense.Mat) { term.Fill(term.Shape, signals) }}
	}
	best := r.bestBaseline(ctx, r.Fit(ctx, Model{Structure: Structure{Baseline: least}}), least)
	for order, last := 1, best; order <= MaxOrder-r.Spare && best.Model.Order >= order-1 && best.Variance > leastVariance; order++ {
		last = r.bestStart(ctx, last, order)
		best = Better(best, last)
		if least > Zero {
			best = Better(best, r.Fit(ctx, last.Model.integrated()))
		}
	}
	if best.Model.Order > 0 {
		best = r.bestBaseline(ctx, best, least)
	}
	best.Terms = terms
	return best
}

// Better returns the fit with the lesser criterion, and of equals the first.
func Better(a, b *Fit) *Fit {
	if a == nil || b.Criterion() < a.Criterion() {
		return b
	}
	return a
}

func (r Regression) bestBaseline(ctx context.Context, best *Fit, least Baseline) *Fit {
	model, had := best.Model, best.Model.Baseline
	for model.Baseline = least; model.Baseline <= Lines && least > Zero; model.Baseline++ {
		sameAsOffset := model.Baseline == Levels && least < Levels && (len(r.Ends) == 1 || model.Integrated)
		if model.Baseline != had && !sameAsOffset {
			best = Better(best, r.Fit(ctx, model))
		}
	}
	return best
}

// bestStart fits a stationary filter of one order more than the last, from the
// most promising of several starts.
func (r Regression) bestStart(ctx context.Context, last *Fit, order int) *Fit {
	structure := Structure{Baseline: last.Model.Baseline, Order: order}
	best := r.At(Model{Structure: structure, Filter: last.twoStage(order)})
	// Slow noise is hard to see in a few lags, so a slow pole is tried beside zeros of several speeds.
	for _, memory := range []float64{3, 20, 120} {
		start := Model{Structure: structure}
		copy(start.A[:], times(last.Model.A[:order-1], math.Exp(-0.1/memory)))
		copy(start.C[:], times(last.Model.C[:order-1], math.Exp(-1/memory)))
		best = Better(best, r.At(start))
	}
	return r.Fit(ctx, best.Model)
}

// twoStage is the estimate of Hannan and Rissanen: a long autoregression gives
// the innovations, and a regression on those the filter.
func (f *Fit) twoStage(order int) Filter {
	v := slices.Clone(f.Innovations)
	f.whitener(f.Model.Filter).colour(v)
	lags := min(24, len(v)/8)
	if lags <= order {
		return Filter{}
	}
	lagged := func(x []float64, count, from int) (rows [][]float64) {
		for lag := 1; lag <= count; lag++ {
			rows = append(rows, x[from-lag:len(x)-lag])
		}
		return rows
	}
	e := slices.Clone(v)
	past := lagged(v, lags, lags)
	for k, gain := range regress(v[lags:], past) {
		dense.Axpy(-gain, past[k], e[lags:])
	}
	gains := regress(v[lags+order:], slices.Concat(lagged(v, order, lags+order), lagged(e, order, lags+order)))
	dense.Scal(-1, gains[:order])
	var filter Filter
	copy(filter.A[:], polynomial(reflectionsOf(gains[:order])))
	copy(filter.C[:], polynomial(reflectionsOf(gains[order:])))
	return filter
}

func regress(target []float64, regressors [][]float64) []float64 {
	gram, gains := lsq.NewGram(len(regressors)+1), make([]float64, len(regressors))
	gram.Add(append(slices.Clone(regressors), target), 0, len(target))
	gram.Eliminate(len(gains))
	gram.Solve(gains, len(gains))
	return gains
}

// integrated returns the stationary model with its slowest pole moved to 1.
func (m Model) integrated() Model {
	reflections := reflectionsOf(m.A[:m.Order])
	reflections[0] = -1
	copy(m.A[:], polynomial(reflections))
	m.Integrated = true
	return m
}
