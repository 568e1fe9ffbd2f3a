package family

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
	"example.com/sysidkit/sysid/internal/score"
)

// Spec is what the caller has fixed.
type Spec struct {
	// Order and Horizon are 0, and Delay and Kinds nil, where they are open.
	Order, Horizon int
	Delay          []int
	Kinds          []process.Kind
	// MaxOrder bounds the states of any model.
	MaxOrder int
	NoOffset bool
	// Lead counts the samples that were put before each segment to say where it rested.
	Lead int
	// Named is set if one estimator was asked for, which can then afford more work.
	Named    bool
	Progress func(sysidkit.Progress)
}

// Timing says when the inputs reach the outputs.
type Timing struct {
	Delay  []int
	Direct bool
}

// DeadTime is the longest of the delays.
func (t Timing) DeadTime() int { return dataset.Longest(t.Delay) }

// Problem is all that a family is given. It is passed by value, and nothing that it points to changes.
type Problem struct {
	dataset.Set
	Spec
	// ClosedLoop takes the inputs to react to the outputs.
	ClosedLoop bool
	// Timing is that which the Blocks were cut at.
	Timing Timing
	Blocks *score.Blocks
}

// At returns the problem with its blocks cut at a timing, less so many samples at the start of each segment.
func (p Problem) At(t Timing, skip int) Problem {
	p.Timing, p.Blocks = t, score.NewBlocks(p.Set, t.Delay, skip)
	return p
}

// Behind returns the sample as a plant with these dead times sees it.
func (p Problem) Behind(delay []int) dataset.Record {
	return p.Aligned(p.Sample, delay, dataset.Longest(delay))
}

// Report tells the caller how far a stage has come.
func (p Problem) Report(stage string, done, total int) {
	p.Progress(sysidkit.Progress{Stage: stage, Done: done, Total: total})
}

// Baseline is the least that any disturbance has.
func (p Problem) Baseline() noise.Baseline {
	if p.NoOffset {
		return noise.Zero
	}
	return noise.Offset
}

// White is the disturbance of white noise on that baseline.
func (p Problem) White() noise.Model {
	return noise.Model{Structure: noise.Structure{Baseline: p.Baseline()}}
}

// Structure returns the terms that an estimator may use on a record.
func (p Problem) Structure(r dataset.Record, direct bool) estimate.Structure {
	if p.NoOffset {
		return estimate.Structure{Centre: make([]float64, r.Channels()), Direct: direct}
	}
	return estimate.Structure{Centre: r.Mean(), Offset: true, Direct: direct}
}

// Parameters counts the free numbers that shape the simulation of a state-space model, dead times included.
func (p Problem) Parameters(order int, direct bool) int {
	count := order*p.Sample.Channels() + p.Sample.Inputs
	if direct {
		count += p.Sample.Inputs * p.Sample.Outputs
	}
	return count
}

// Orders returns those worth trying, ascending.
func (p Problem) Orders() []int {
	if p.Order > 0 && p.Named {
		return []int{p.Order}
	}
	r, orders := p.Sample, []int{1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40}
	if p.Named || r.Inputs == 0 {
		orders = []int{1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40}
	}
	// The data must outnumber the parameters, and each segment its initial state.
	highest := min(r.Samples()*r.Outputs/(4*max(r.Channels(), len(r.Segments))), p.MaxOrder)
	orders = slices.DeleteFunc(orders, func(n int) bool { return n > max(highest, 1) })
	if p.Order > 0 && !slices.Contains(orders, p.Order) {
		orders = append(orders, p.Order)
		slices.Sort(orders)
	}
	return orders
}

// Table returns the scores of a pool, in its order.
func (p Problem) Table(pool Pool) choose.Table {
	scores := list.Map(pool, func(c Candidate) choose.Score { return c.Score })
	return choose.Table{Scores: scores, Samples: p.Blocks.Record.Samples(), Outputs: p.Sample.Outputs, Order: p.Order, ClosedLoop: p.ClosedLoop}
}

// Folded returns the candidates that were fitted on the folds, from the best down.
func (p Problem) Folded(pool Pool) Pool {
	return list.Pick(pool, p.Table(pool).Ranked(func(s choose.Score) bool { return s.Criterion != choose.Likelihood && !s.Undisturbed }))
}

// Likeliest returns the small models, from the least BIC up.
func (p Problem) Likeliest(pool Pool) Pool { return list.Pick(pool, p.Table(pool).Small()) }

// LeastLoss returns that of the best of the candidates that were fitted on the folds, or +Inf.
func (p Problem) LeastLoss(pool Pool) float64 {
	table, least := p.Table(pool), math.Inf(1)
	for _, s := range table.Scores {
		least = min(least, table.Loss(s))
	}
	return least
}

// Starts returns one fold's plants of the best two candidates of an order.
func (p Problem) Starts(pool Pool, order, fold int) []*estimate.Plant {
	var plants []*estimate.Plant
	for _, c := range p.Folded(pool) {
		if c.Order == order && !c.Regularised && len(plants) < 2 {
			plants = append(plants, c.Plants[fold])
		}
	}
	return plants
}

// CrossValidate gives each of the drafts a plant from each fold and their score. It
// returns those for which fit, which gives nil if it fails, and the score succeeded.
func (p Problem) CrossValidate(ctx context.Context, drafts Pool, fit func(draft, fold int) *estimate.Plant) Pool {
	folds := len(p.Blocks.Folds)
	plants := make([]*estimate.Plant, len(drafts)*folds)
	parallel.For(len(plants), func(task int) {
		if ctx.Err() == nil {
			plants[task] = fit(task/folds, task%folds)
		}
	})
	scored := make([]Pool, len(drafts))
	parallel.For(len(drafts), func(i int) {
		c := drafts[i]
		c.Criterion, c.Parameters, c.Plants = p.Blocks.Criterion, p.Parameters(c.Order, c.Direct), plants[i*folds:(i+1)*folds]
		if slices.Contains(c.Plants, nil) {
			return
		}
		var err error
		c.Errors, c.Error, err = p.Blocks.OfFolds(c.Plants)
		if err == nil {
			scored[i] = Pool{c}
		}
	})
	return slices.Concat(scored...)
}

// Patience ends a scan up the orders when two in a row have brought nothing.
type Patience struct {
	misses int
	// Best is the least loss so far.
	Best float64
}

// NewPatience begins a scan.
func NewPatience() Patience { return Patience{Best: math.Inf(1)} }

// Note enters the least loss at one more order.
func (p *Patience) Note(loss float64) {
	p.misses++
	if choose.Improves(loss, p.Best) {
		p.misses = 0
	}
	p.Best = min(p.Best, loss)
}

// Exhausted reports whether the scan may end.
func (p *Patience) Exhausted() bool { return p.misses >= 2 }
