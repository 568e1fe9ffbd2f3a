package sysid

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/estimate"
)

// study is what stays fixed while candidates are tried.
type study struct {
	ctx  context.Context
	opts Options
	// sample is the part of the training data that all choices are made on.
	sample estimate.Record
	// spread is the standard deviation of each scaled output.
	spread []float64
	judge
	feedback bool
}

// search tries recipes of one timing on the folds.
type search struct {
	*study
	timing
	folds  []fold
	trials []*trial
}

// aligned returns r as the timing sees it, less the first skip samples, whose
// delayed inputs are unknown. A step test starts at rest and cannot spare them.
func (s *study) aligned(r estimate.Record, t timing, skip int) estimate.Record {
	if !s.heldBack {
		skip = 0
	}
	return delayed(r, t.delay, skip)
}

// centre returns the point that r is taken around before any offset is fitted.
func (s *study) centre(r estimate.Record) []float64 {
	if s.opts.NoOffset {
		return make([]float64, r.Channels())
	}
	return r.Mean()
}

func (s *study) newSearch(t timing, skip int) *search {
	r := s.aligned(s.sample, t, skip)
	folds := []fold{{train: r, test: r}}
	if s.heldBack {
		folds = cutFolds(r)
	}
	folds = slices.DeleteFunc(folds, func(f fold) bool { return len(f.train.Segments) == 0 || len(f.test.Segments) == 0 })
	for k := range folds {
		folds[k].centre = s.centre(folds[k].train)
	}
	return &search{study: s, timing: t, folds: folds}
}

func (s *study) allows(method Method) bool { return s.opts.Method == Auto || s.opts.Method == method }

func (s *study) report(stage string, done, total int) {
	s.opts.Progress(sysidkit.Progress{Stage: stage, Done: done, Total: total})
}

// try makes each recipe's plant on each fold with fit, scores them, and returns
// the trials that have a plant for every fold. A recipe whose estimates are all
// unstable is also tried with its poles left where they are.
func (s *search) try(recipes []recipe, fit func(recipe, fold int) *estimate.Plant) []*trial {
	count := len(s.folds)
	fresh := make([]*estimate.Plant, len(recipes)*count)
	parallel.For(len(fresh), func(task int) {
		if s.ctx.Err() == nil {
			fresh[task] = fit(task/count, task%count)
		}
	})
	var trials []*trial
	for i, r := range recipes {
		plants := fresh[i*count : (i+1)*count]
		if count == 0 || slices.Contains(plants, nil) {
			continue
		}
		variants := []recipe{r}
		if r.unstable = true; !slices.ContainsFunc(plants, (*estimate.Plant).Stable) {
			variants = append(variants, r)
		}
		for _, variant := range variants {
			trials = append(trials, &trial{variant, slices.Clone(plants), make([]float64, count), make([]float64, count)})
		}
	}
	parallel.For(len(trials)*count, func(task int) {
		t, k := trials[task/count], task%count
		if s.ctx.Err() != nil {
			t.plants[k] = nil
		}
		if t.plants[k] = t.complete(t.plants[k], s.folds[k].train, s.folds[k].centre); t.plants[k] == nil {
			return
		}
		if s.inputs > 0 {
			t.simulation[k] = s.relativeError(t.plants[k], s.folds[k].test, estimate.Simulation)
		}
		if s.byPrediction {
			t.prediction[k] = s.relativeError(t.plants[k], s.folds[k].test, estimate.Prediction)
		}
	})
	trials = slices.DeleteFunc(trials, func(t *trial) bool { return slices.Contains(t.plants, nil) })
	s.trials = append(s.trials, trials...)
	return trials
}

// relativeError is the plant's error as a fraction of the spread, averaged over the outputs.
func (s *study) relativeError(p *estimate.Plant, r estimate.Record, criterion estimate.Criterion) float64 {
	sum := 0.0
	for i, e := range estimate.Errors(p, r, criterion) {
		sum += min(max(e/s.spread[i], exactError), worstError)
	}
	return sum / float64(s.outputs)
}

// orders returns those worth trying, ascending.
func (s *study) orders() []int {
	if s.opts.Order > 0 {
		return []int{s.opts.Order}
	}
	orders := []int{1}
	for _, n := range []int{2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40} {
		if n <= max(20, 2*s.outputs) && float64(4*n*(s.inputs+s.outputs)) <= s.samples {
			orders = append(orders, n)
		}
	}
	return orders
}

// patience ends a scan up the orders when several in a row have brought nothing.
type patience struct {
	left, full int
	best       float64
}

func newPatience(orders int) patience { return patience{orders, orders, math.Inf(1)} }

// exhausted notes the trials of one more order.
func (p *patience) exhausted(j judge, trials []*trial) bool {
	p.left--
	for _, t := range trials {
		if loss := j.loss(t); loss < p.best-0.005 {
			p.best, p.left = loss, p.full
		}
	}
	return p.left <= 0
}
