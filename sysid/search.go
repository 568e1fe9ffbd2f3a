package sysid

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/estimate"
)

// search tries recipes of one timing on the folds.
type search struct {
	*study
	timing
	record estimate.Record
	folds  []fold
	trials []*trial
}

func (s *study) newSearch(t timing, skip int) *search {
	return s.searchOn(s.aligned(s.sample, t, skip), t)
}

// withInputsEstimated returns the search anew, with the missing inputs estimated
// from a quick model. Interpolated ones leave bursts in the outputs, which
// higher orders would seem to explain.
func (s *search) withInputsEstimated() *search {
	if !s.record.Misses(0, s.inputs) {
		return s
	}
	s.run(true)
	record := s.record
	if len(s.trials) > 0 {
		_, pilot := s.choose(s.trials)
		if plant := pilot.plants[0]; plant.Stable() {
			record = estimate.Impute(estimate.FitNoise(plant, record), record)
		}
	}
	return s.searchOn(record, s.timing)
}

func (s *study) searchOn(r estimate.Record, t timing) *search {
	folds := []fold{{train: r, test: r}}
	if s.heldBack() {
		folds = cutFolds(r, s.rounds)
	}
	folds = slices.DeleteFunc(folds, func(f fold) bool { return len(f.train.Segments) == 0 || len(f.test.Segments) == 0 })
	for k := range folds {
		folds[k].centre = s.centre(folds[k].train)
	}
	return &search{study: s, timing: t, record: r, folds: folds}
}

// try makes each recipe's plant on each fold with fit, scores them, and returns
// the trials that have a plant for every fold. A recipe with an unstable
// estimate is also tried with its poles left where they are.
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
		if r.unstable = true; slices.ContainsFunc(plants, func(p *estimate.Plant) bool { return !p.Stable() }) {
			variants = append(variants, r)
		}
		for _, variant := range variants {
			trials = append(trials, &trial{recipe: variant, plants: slices.Clone(plants), errors: make([]float64, count)})
		}
	}
	parallel.For(len(trials)*count, func(task int) {
		t, k := trials[task/count], task%count
		if s.ctx.Err() != nil {
			t.plants[k] = nil
		}
		if t.plants[k] = t.complete(t.plants[k], s.folds[k].train, s.folds[k].centre, s.criterion()); t.plants[k] == nil {
			return
		}
		t.errors[k] = s.relativeError(t.plants[k], s.folds[k].test)
		if k == 0 {
			t.lifetimes = t.plants[k].Lifetimes()
		}
	})
	trials = slices.DeleteFunc(trials, func(t *trial) bool { return slices.Contains(t.plants, nil) })
	s.trials = append(s.trials, trials...)
	return trials
}

// relativeError is the plant's error as a fraction of the spread, averaged over the outputs.
func (s *study) relativeError(p *estimate.Plant, r estimate.Record) float64 {
	sum := 0.0
	for i, e := range estimate.Errors(p, r, s.criterion()) {
		sum += min(max(e/s.spread[i], exactError), worstError)
	}
	return sum / float64(s.outputs)
}

// orders returns those worth trying, ascending.
func (s *study) orders() []int {
	if s.opts.Order > 0 {
		return []int{s.opts.Order}
	}
	// The data must outnumber the parameters, and each segment its initial state.
	channels := s.inputs + s.outputs
	highest := min(max(20, 2*s.outputs), int(s.samples)/(4*max(channels, len(s.sample.Segments))), (maxGains-s.inputs*s.outputs)/channels)
	orders := []int{1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40}
	return slices.DeleteFunc(orders, func(n int) bool { return n > max(highest, 1) })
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

// residualMemory returns the number of samples over which the trial's held-back
// simulation errors stay correlated, averaged over the blocks and outputs.
func (s *search) residualMemory(t *trial) float64 {
	sum, count := 1.0, 1.0
	for k, f := range s.folds {
		for _, e := range estimate.Residuals(t.plants[k], f.test, estimate.Simulation) {
			for i := range e.Cols {
				sum, count = sum+float64(e.Rows)*correlationTime(e.Col(i)), count+float64(e.Rows)
			}
		}
	}
	return sum / count
}

// correlationTime sums the size of the autocorrelation of x on both sides, as
// far as it stands out from chance. For a resonance that is its decay, not its period.
func correlationTime(x []float64) float64 {
	time, power, lastSeen := 1.0, dense.Dot(x, x), 0
	for lag := 1; lag < len(x)/4 && lag <= 2*lastSeen+2; lag++ {
		size := math.Abs(dense.Dot(x[lag:], x[:len(x)-lag]) / power)
		if size > min(2*math.Sqrt(time/float64(len(x))), 0.3) {
			time, lastSeen = time+2*size, lag
		}
	}
	return time
}
