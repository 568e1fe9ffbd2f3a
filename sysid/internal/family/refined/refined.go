// Package refined is the family of state-space models whose output error or
// prediction error is minimised on each fold, from the best earlier candidates.
package refined

import (
	"context"
	"fmt"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/noise"
)

// Family climbs the orders while more states pay.
type Family struct {
	name, title string
	minimises   estimate.Criterion
	// disturbances are those to assume: the first at every order, and the others while they keep up.
	disturbances func(p family.Problem, earlier family.Pool) []noise.Model
}

// The refinements.
var (
	// PEM minimises the prediction error.
	PEM = Family{"pem", "prediction-error refinement", estimate.Prediction, none}
	// OE minimises the output error, and may take a line out of each experiment.
	OE = Family{"oe", "output-error refinement", estimate.Simulation, levelOrLines}
	// Level is OE on one level alone.
	Level = Family{OE.name, OE.title, estimate.Simulation, none}
	// Hedged is OE for an average. Where no model is true, it is also open which disturbance to assume.
	Hedged = Family{OE.name, OE.title, estimate.Simulation, likelyOrWandering}
)

func none(family.Problem, family.Pool) []noise.Model { return []noise.Model{{}} }

func levelOrLines(p family.Problem, _ family.Pool) []noise.Model {
	if p.NoOffset {
		return []noise.Model{{}}
	}
	return []noise.Model{{}, {Structure: noise.Structure{Baseline: noise.Lines}}}
}

func likelyOrWandering(p family.Problem, earlier family.Pool) []noise.Model {
	likely := p.White()
	if p.NoOffset || p.Rounds == 0 {
		return []noise.Model{likely}
	}
	if small := p.Likeliest(earlier); len(small) > 0 && small[0].Disturbance.Baseline == noise.Lines {
		likely.Baseline = noise.Lines
	}
	// All that is slower than a hundredth of the log is taken for a random walk.
	return []noise.Model{likely, noise.Wandering(noise.Offset, float64(p.Blocks.Record.Samples())/100)}
}

// Fit implements [family.Family]. Each fold starts both from the best earlier plants
// of an order and from the last order's plant with a state more.
func (f Family) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	if len(p.Blocks.Folds) == 0 {
		return nil, nil
	}
	const keepsUp, chances = 1.02, 2
	disturbances, orders := f.disturbances(p, earlier), f.affordable(p, earlier)
	all, patience := slices.Clone(earlier), family.NewPatience()
	last, behind := make([]*estimate.Plant, len(p.Blocks.Folds)), make([]int, len(disturbances))
	for i, order := range orders {
		tried := f.try(ctx, p, all, order, disturbances[0], last)
		if len(tried) > 0 {
			last = tried[0].Plants
		}
		cheap := family.Work(f.minimises, order, p.Blocks.Folds[0].Train) <= family.Budget/4
		for k := 1; k < len(disturbances) && len(tried) > 0 && cheap; k++ {
			if behind[k] >= chances {
				continue
			}
			other := f.try(ctx, p, slices.Concat(all, tried), order, disturbances[k], nil)
			behind[k]++
			if len(other) > 0 && other[0].Error < keepsUp*tried[0].Error {
				behind[k] = 0
			}
			tried = append(tried, other...)
		}
		all = append(all, tried...)
		p.Report("refining by "+f.name, i+1, len(orders))
		patience.Note(p.LeastLoss(tried))
		if ranked := p.Folded(all); patience.Exhausted() && !orderIsFixed(p) && len(ranked) > 0 && order >= ranked[0].Order {
			break
		}
	}
	return all[len(earlier):], ctx.Err()
}

func orderIsFixed(p family.Problem) bool { return p.Order > 0 && p.Named }

// affordable returns the orders that can be refined within the budget, ascending.
// Those of the worst earlier candidates are the first to be left out.
func (f Family) affordable(p family.Problem, earlier family.Pool) []int {
	// Low orders cost little, and lead up to the others where the earlier families failed.
	low := []int{1, 2, 3, 4}[:min(4, slices.Max(p.Orders()))]
	var wanted, orders []int
	if orderIsFixed(p) {
		wanted = append(wanted, p.Order)
	}
	for i, c := range list.Filter(p.Folded(earlier), func(c family.Candidate) bool { return !c.Regularised }) {
		wanted = append(wanted, c.Order)
		if i == 0 {
			wanted = append(wanted, low...)
		}
	}
	budget := family.Budget
	// Of a very long record, an average only has to give an order and a start.
	if p.Whole.Samples() > 10*p.Sample.Samples() && !p.Named {
		budget /= 200
	}
	for _, n := range append(wanted, low...) {
		work := family.Work(f.minimises, n, p.Blocks.Folds[0].Train)
		// The most promising order is worth a much higher cost.
		needed := len(orders) == 0 && (work <= 30*budget || p.Named)
		if !slices.Contains(orders, n) && (work <= budget || needed) {
			orders, budget = append(orders, n), budget-work
		}
	}
	slices.Sort(orders)
	return orders
}

// try returns the candidate of one order, or none. Unless smaller is nil, its plants are grown for further starts.
func (f Family) try(ctx context.Context, p family.Problem, earlier family.Pool, order int, disturbance noise.Model, smaller []*estimate.Plant) family.Pool {
	draft := family.Candidate{Method: f.name, Recipe: family.Recipe{Timing: p.Timing, Minimises: f.minimises, Disturbance: disturbance}, Finish: f.finish}
	draft.Order = order
	return p.CrossValidate(ctx, family.Pool{draft}, func(_, fold int) *estimate.Plant {
		train := p.Blocks.Folds[fold].Train
		groups := [][]*estimate.Plant{p.Starts(earlier, order, fold)}
		if smaller != nil {
			groups = append(groups, family.Grown(smaller[fold], order, train))
		}
		fit := family.BestDescent(ctx, p.Refinement(draft.Recipe, train, family.LooseTolerance, family.LooseIterations), groups...)
		if fit == nil {
			return nil
		}
		// Filtered data has an operating point of its own.
		if disturbance.Order > 0 {
			fit.Point = p.Structure(train, draft.Direct).Centre
		}
		return p.Usable(fit.Plant, train, draft.Direct, false, false)
	})
}

func (f Family) finish(ctx context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
	r := p.Retimed(ctx, c)
	m, err := p.Refined(ctx, r, c.Plants...)
	if err != nil {
		return nil, err
	}
	m.Description = fmt.Sprintf("Order %d by %s", c.Order, f.title)
	return m, p.CompleteWithErrorBars(ctx, m, r)
}
