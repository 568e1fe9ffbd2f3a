package search

import (
	"slices"

	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// refine adds the candidates that take work: the regularised impulse response,
// and output-error models.
func (c *contest) refine(drifts bool) {
	if len(c.folds) == 0 {
		return
	}
	// Of a long record, the average only has to give an order and a start.
	if !c.excerpted() {
		c.tryKernel()
	}
	plain := noise.Model{Structure: noise.Structure{Baseline: c.baseline()}}
	if c.NoOffset || c.rounds == 0 {
		c.climb(OE, plain)
		return
	}
	if drifts {
		plain.Baseline = noise.Lines
	}
	// Where no model is true, it is also open which disturbance is best to assume. The
	// second one takes all that is slower than a hundredth of the log for a random walk.
	c.climb(OE, plain, noise.Wandering(noise.Offset, float64(c.record.Samples())/100))
}

// affordable returns the orders that a method can be refined at within the
// budget, ascending. Those that screened worst are the first to be left out.
func (c *contest) affordable(method Method) []int {
	// Low orders cost little, and lead up to the others where the screen failed.
	low := []int{1, 2, 3, 4}[:min(4, slices.Max(c.orders()))]
	var wanted, orders []int
	if c.Order > 0 && c.named() {
		wanted = append(wanted, c.Order)
	}
	for i, t := range c.ranked(func(t *trial) bool { return t.method != Kernel }) {
		if wanted = append(wanted, t.order); i == 0 {
			wanted = append(wanted, low...)
		}
	}
	budget := refinementBudget
	if c.Record.Samples() > 10*c.sample.Samples() && !c.named() {
		budget /= 200
	}
	for _, n := range append(wanted, low...) {
		work := refinementWork(method, n, c.folds[0].Train)
		// The most promising order is worth a much higher cost.
		needed := len(orders) == 0 && (work <= 30*budget || c.named())
		if !slices.Contains(orders, n) && (work <= budget || needed) {
			orders, budget = append(orders, n), budget-work
		}
	}
	slices.Sort(orders)
	return orders
}

// climb refines at one order after another. Each fold starts both from the best
// screened plants of that order and from the last order's plant with a state more.
// Any other disturbance starts from the outcome, for as long as it keeps up.
func (c *contest) climb(method Method, disturbance noise.Model, others ...noise.Model) {
	const keepsUp, chances = 1.02, 2
	last, behind := make([]*estimate.Plant, len(c.folds)), make([]int, len(others))
	scan, orders := newPatience(), c.affordable(method)
	for i, order := range orders {
		r := recipe{method: method, order: order, offset: !c.NoOffset, disturbance: disturbance, timing: c.timing}
		trials := c.tryRefined(r, last)
		if len(trials) > 0 {
			last = trials[0].plants
		}
		for k, other := range others {
			if len(trials) == 0 || behind[k] >= chances || refinementWork(method, order, c.folds[0].Train) > refinementBudget/4 {
				continue
			}
			r.disturbance, behind[k] = other, behind[k]+1
			for _, t := range c.tryRefined(r, nil) {
				if trials = append(trials, t); t.error < keepsUp*trials[0].error {
					behind[k] = 0
				}
			}
		}
		c.report("refining by "+string(method), i+1, len(orders))
		fixed := c.Order > 0 && c.named()
		if scan.exhausted(c.leastLoss(trials)) && !fixed && len(c.trials) > 0 && order >= c.ranked(nil)[0].order {
			return
		}
	}
}

// tryRefined enters a refined recipe. Unless smaller is nil, its plants are grown for further starts.
func (c *contest) tryRefined(r recipe, smaller []*estimate.Plant) []*trial {
	return c.try([]recipe{r}, func(_, k int) *estimate.Plant {
		train := c.folds[k].Train
		groups := [][]*estimate.Plant{c.starts(r.order, k, 2)}
		if smaller != nil {
			groups = append(groups, grown(smaller[k], r.order, train))
		}
		fit := bestDescent(c.ctx, c.refinement(r, train, trialTolerance, trialIterations), groups...)
		if fit == nil {
			return nil
		}
		// Filtered data has an operating point of its own.
		if r.disturbance.Order > 0 {
			fit.Point = c.centre(train)
		}
		return c.complete(r, fit.Plant, train)
	})
}
