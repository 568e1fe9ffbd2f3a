package sysid

import (
	"slices"

	"example.com/sysidkit/sysid/internal/estimate"
)

// Candidates are refined loosely: the last digits do not change the choice.
const (
	trialTolerance  = 1e-3
	trialIterations = 25
)

// refinementWork estimates the operations of one Gauss-Newton iteration.
func refinementWork(method Method, order int, r estimate.Record) float64 {
	n, channels, p := float64(order), float64(r.Inputs+1), float64(r.Outputs)
	if method == PEM {
		channels += p
	}
	signals, parameters := n*(channels+4), n*(channels+p)+p*float64(r.Inputs)
	groups := 1.0
	if r.Misses(r.Inputs, r.Channels()) {
		groups = p
	}
	return float64(r.Samples())*signals*(groups*signals+100) + parameters*parameters*(parameters+200*groups)
}

// affordable returns the orders that a method can be refined at within the
// budget, ascending. Those that screened worst are the first to be left out,
// and if the method is needed the best stays at a much higher cost.
func (s *search) affordable(method Method, budget float64, needed bool) []int {
	// Low orders cost little, and lead up to the others where the screen failed.
	low := []int{1, 2, 3, 4, 5, 6}[:min(6, slices.Max(s.orders()))]
	var wanted, orders []int
	if s.opts.Order > 0 {
		wanted = append(wanted, s.opts.Order)
	}
	for i, t := range s.ranked(s.trials) {
		if wanted = append(wanted, t.order); i == 0 {
			wanted = append(wanted, low[:min(len(low), 4)]...)
		}
	}
	wanted = append(wanted, low...)
	for _, n := range wanted {
		work := refinementWork(method, n, s.folds[0].train)
		if !slices.Contains(orders, n) && (work <= budget || needed && len(orders) == 0 && (work <= 30*budget || s.opts.Method == method)) {
			orders, budget = append(orders, n), budget-work
		}
	}
	slices.Sort(orders)
	return orders
}

// climb refines at one order after another. Each fold starts both from the best
// screened plants of that order and from the last order's plant with a state more.
func (s *search) climb(method Method, orders []int, stage string) {
	last := make([]*estimate.Plant, len(s.folds))
	scan := newPatience(3)
	for i, order := range orders {
		r := recipe{method: method, order: order, offset: !s.opts.NoOffset, timing: s.timing}
		var screened []*trial
		for _, t := range s.ranked(s.trials) {
			if t.order == order && len(screened) < 3 {
				screened = append(screened, t)
			}
		}
		starts := func(k int) (plants []*estimate.Plant) {
			for _, t := range screened {
				plants = append(plants, t.plants[k])
			}
			return plants
		}
		trials := s.tryRefined(r, last, func(k int) [][]*estimate.Plant {
			return [][]*estimate.Plant{starts(k), grown(last[k], order, s.folds[k].train)}
		})
		if method == OE && len(trials) > 0 && s.pressesOnBound(trials[0]) {
			r.integrating = true
			trials = append(trials, s.tryRefined(r, slices.Clone(last), func(k int) [][]*estimate.Plant {
				return [][]*estimate.Plant{append(starts(k), last[k])}
			})...)
		}
		if stage != "" {
			s.report(stage, i+1, len(orders))
		}
		if s.opts.Order == 0 && scan.exhausted(s.judge, trials) && len(s.trials) > 0 && order >= s.ranked(s.trials)[0].order {
			return
		}
	}
}

// tryRefined refines each fold's groups of starts, and leaves the outcomes in plants.
func (s *search) tryRefined(r recipe, plants []*estimate.Plant, groups func(fold int) [][]*estimate.Plant) []*trial {
	return s.try([]recipe{r}, func(_, k int) *estimate.Plant {
		fit := bestDescent(s.ctx, r.refinement(s.folds[k].train, s.folds[k].centre, trialTolerance, trialIterations), groups(k)...)
		if fit == nil {
			return nil
		}
		plants[k] = fit.Plant
		return fit.Plant
	})
}

// pressesOnBound reports whether half the folds or more have a mode about as slow as they are long.
func (s *search) pressesOnBound(t *trial) bool {
	pressing := 0
	for k, p := range t.plants {
		if slices.Max(p.Lifetimes()) > 0.9*float64(s.folds[k].train.Samples()) {
			pressing++
		}
	}
	return 2*pressing >= len(t.plants)
}

// grown returns p with states added up to the order, for new poles of several
// speeds; or nothing if that takes more than two.
func grown(p *estimate.Plant, order int, r estimate.Record) []*estimate.Plant {
	have := 0
	if p != nil {
		have = p.Order()
	}
	if order-have > 2 {
		return nil
	}
	var starts []*estimate.Plant
	for _, rate := range []float64{0.6, 0.08, 0.008} {
		start := p.Grown(1-rate, r)
		if start.Order() < order {
			start = start.Grown(1-rate/2, r)
		}
		starts = append(starts, start)
	}
	return starts
}

// refinedMethods returns the refinements that suit the data and the options.
func (s *study) refinedMethods() []Method {
	switch {
	case s.opts.Method.isRefined():
		return []Method{s.opts.Method}
	case s.opts.Method != Auto && !s.opts.Method.isRank():
		return nil
	case s.byPrediction:
		return []Method{PEM}
	}
	return []Method{OE, PEM}
}

// run makes all trials; quick makes just enough to compare timings.
func (s *search) run(quick bool) {
	if len(s.folds) == 0 {
		return
	}
	s.screen(quick)
	if s.memory == 0 && !s.byPrediction && len(s.trials) > 0 {
		s.memory = s.residualMemory(s.ranked(s.trials)[0])
	}
	for i, method := range s.refinedMethods() {
		named := s.opts.Method == method
		switch budget := refinementBudget; {
		case quick && i == 0:
			s.climb(method, s.affordable(method, budget/8, named), "")
		case !quick && i == 0:
			s.climb(method, s.affordable(method, budget, named || method == OE), "refining by "+string(method))
		case !quick && len(s.trials) > 0:
			// Judged by simulation, PEM seldom wins, and then at a modest order.
			limit := s.ranked(s.trials)[0].order
			orders := slices.DeleteFunc(s.affordable(method, budget/4, false), func(n int) bool { return n > limit })
			s.climb(method, orders, "refining by "+string(method))
		}
	}
	open := s.opts.Method == Auto || s.opts.Method.isRank()
	s.trials = slices.DeleteFunc(s.trials, func(t *trial) bool {
		return !open && t.method != s.opts.Method || s.opts.Order > 0 && t.order != s.opts.Order
	})
	if s.opts.Method == Auto && !quick {
		s.tryRank()
	}
}

// refinementBudget bounds the operations of one iteration summed over the
// orders. Counting work rather than time keeps the result the same everywhere.
const refinementBudget = 3e8
