// Package subspace is the family of the methods that need no iteration: N4SID,
// MOESP, CVA and ARX. They are candidates themselves, and the starts of all refinements.
package subspace

import (
	"cmp"
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/noise"
)

// Family tries one estimator on the folds. Its zero value tries a mix of them all.
type Family struct{ Estimator }

// Fit implements [family.Family].
func (f Family) Fit(ctx context.Context, p family.Problem, _ family.Pool) (family.Pool, error) {
	p.Report("trying subspace models", 0, 0)
	return scan(ctx, p, f.settings(p, trainingRecords(p)...), p.Orders()), ctx.Err()
}

// Probe tries just enough to compare one timing with another.
func Probe(ctx context.Context, p family.Problem) family.Pool {
	horizons, orders := threeHorizons(p, trainingRecords(p)...), p.Orders()
	if len(orders) > 1 {
		orders = slices.DeleteFunc(orders, func(n int) bool { return !slices.Contains([]int{1, 2, 4, 8}, n) })
	}
	return scan(ctx, p, []setting{{Estimator: CVA, horizon: horizons[len(horizons)/2], direct: p.Timing.Direct}}, orders)
}

func trainingRecords(p family.Problem) []dataset.Record {
	return list.Map(p.Blocks.Folds, func(fold dataset.Fold) dataset.Record { return fold.Train })
}

// settings returns those that the records have room for. Those of one horizon stand together.
func (f Family) settings(p family.Problem, records ...dataset.Record) (all []setting) {
	arx := setting{Estimator: ARX, direct: p.Timing.Direct}
	switch f.Estimator {
	case ARX:
		return []setting{arx}
	case Estimator{}:
		for i, horizon := range threeHorizons(p, records...) {
			// Some candidates allow for a drift, at no cost but that of their own decomposition.
			detrended := i == 1 && !p.NoOffset && p.Sample.Inputs > 0
			for _, e := range []Estimator{N4SID, MOESP, SSARX} {
				all = append(all, setting{Estimator: e, horizon: horizon, direct: p.Timing.Direct, detrended: detrended})
			}
		}
		return append(all, arx)
	}
	// One estimator alone can afford a horizon more.
	horizons := roomyHorizons(p, f.LeastHorizon(p.Order, p.Sample.Outputs), records...)
	for _, horizon := range horizons[max(len(horizons)-4, 0):] {
		all = append(all, setting{Estimator: f.under(p.ClosedLoop), horizon: horizon, direct: p.Timing.Direct})
	}
	return all
}

// scan tries the settings order by order, while more states pay.
func scan(ctx context.Context, p family.Problem, settings []setting, orders []int) family.Pool {
	folds := make([][]decomposition, len(p.Blocks.Folds))
	parallel.For(len(folds), func(k int) { folds[k] = decompose(ctx, p, settings, p.Blocks.Folds[k].Train, slices.Max(orders)) })
	try := func(order int) family.Pool {
		drafts := list.Map(settings, func(s setting) family.Candidate { return s.draft(p, order) })
		return p.CrossValidate(ctx, drafts, func(i, fold int) *estimate.Plant { return folds[fold][i].plant(order) })
	}
	// A structure with many modes fits at no low order, so a high one shows what there is to gain.
	const telling = 20
	high := orders[0]
	for _, order := range orders {
		if order <= telling {
			high = order
		}
	}
	atHigh, patience := try(high), family.NewPatience()
	pool := slices.Clone(atHigh)
	for _, order := range orders {
		tried := atHigh
		if order != high {
			tried = try(order)
			pool = append(pool, tried...)
		}
		patience.Note(p.LeastLoss(tried))
		if patience.Exhausted() && (order >= high || patience.Best < p.LeastLoss(atHigh)) {
			break
		}
	}
	return pool
}

// draft returns a setting's candidate of an order, without plants or a score.
func (s setting) draft(p family.Problem, order int) family.Candidate {
	c := family.Candidate{Method: s.name, Finish: s.finish}
	c.Order, c.Timing, c.Minimises = order, family.Timing{Delay: p.Timing.Delay, Direct: s.direct}, estimate.Prediction
	if s.detrended {
		c.Disturbance.Baseline = noise.Lines
	}
	return c
}

func (s setting) finish(ctx context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
	r := c.Recipe
	if c.Criterion != choose.Likelihood {
		r = p.Retimed(ctx, c)
	}
	m := &family.Model{Description: s.describe(c.Order), Delay: r.Delay, Status: sysidkit.Converged}
	err := p.FitWhole(r.Delay, p.Whole.Channels(), func(whole dataset.Record) (*estimate.Plant, error) {
		d := decompose(ctx, p, []setting{s}, whole, c.Order)[0]
		m.Plant, m.SingularValues = d.plant(c.Order), d.relativeValues(c.Order)
		if m.Plant == nil {
			return nil, cmp.Or(ctx.Err(), family.ErrNoModel)
		}
		return m.Plant, nil
	})
	switch {
	case err != nil:
		return nil, err
	case p.Named:
		return m, p.Complete(ctx, m, r)
	}
	// It has beaten the refinements on their own criterion, so their error bars hold for it.
	return m, p.CompleteWithErrorBars(ctx, m, r)
}

// Predictors is a [Family] that is fitted to the whole sample and competes on its
// likelihood. It stands in for refined predictors where those are too costly.
type Predictors Family

// Fit implements [family.Family].
func (f Predictors) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (pool family.Pool, err error) {
	if leaders := p.Likeliest(earlier); len(leaders) > 0 && !leaders[0].Innovates() {
		return nil, nil
	}
	record, orders := p.Blocks.Record, p.Orders()
	if p.Order > 0 {
		orders = []int{p.Order}
	}
	settings := Family(f).settings(p, record)
	for i := range settings {
		settings[i].direct, settings[i].keepUnstable = false, p.ClosedLoop
	}
	for i, d := range decompose(ctx, p, settings, record, slices.Max(orders)) {
		for k := 0; k < len(orders) && ctx.Err() == nil; k++ {
			c, err := p.Weighed(settings[i].draft(p, orders[k]), d.plant(orders[k]), record, nil)
			if err == nil {
				pool = append(pool, c)
			}
		}
	}
	return pool, ctx.Err()
}
