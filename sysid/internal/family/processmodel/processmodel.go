// Package processmodel is the family of gains, lags and dead times, which package process fits.
package processmodel

import (
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/process"
	"example.com/sysidkit/sysid/internal/score"
)

const (
	name = "process"
	// mostDelayStates bounds the delay lines of a process model that was asked for.
	mostDelayStates = 400
	// A process model has so few parameters that more samples than these add nothing.
	mostSamples = 1 << 18
)

// Family fits each output together with its disturbance.
type Family struct {
	// Asked is set if no other kind of model will do. Otherwise it gives up as
	// soon as it is plain that no process model explains the data.
	Asked bool
}

// Fit implements [family.Family].
func (f Family) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	statesOfTwoLagsEach := 2 * p.Sample.Inputs * p.Sample.Outputs
	if !f.Asked && (p.Table(earlier).OutOfReach(statesOfTwoLagsEach) || !promising(ctx, p)) {
		return nil, ctx.Err()
	}
	p.Report("fitting process models", 0, 0)
	var fits []*process.Fit
	for i := range p.Sample.Outputs {
		fit := problemOf(p, p.Sample, i).Solve(ctx)
		if fit == nil {
			return nil, ctx.Err()
		}
		fits = append(fits, fit)
		if !f.Asked && i+1 < p.Sample.Outputs && !p.LeavesNothing(scored(fits), i) {
			return nil, ctx.Err()
		}
	}
	pool := f.joined(p, scored(fits), fits)
	for i, c := range pool {
		pool[i].Explore = func(ctx context.Context) family.Candidate { return f.explored(ctx, p, c, fits) }
	}
	return pool, ctx.Err()
}

// scored returns the candidate of a fit to each output, without its plant.
func scored(fits []*process.Fit) family.Candidate {
	c := family.Candidate{Method: name, Score: choose.Score{Criterion: choose.Likelihood, Physical: true}}
	for _, fit := range fits {
		c.Likelihood.Noise, c.Likelihood.Criteria = append(c.Likelihood.Noise, fit.Fit), append(c.Likelihood.Criteria, fit.Criterion())
	}
	c.BIC, c.Disturbance = c.Likelihood.BIC(), family.SharedDisturbance(c.Likelihood.Noise)
	c.Finish = func(ctx context.Context, p family.Problem, _ family.Candidate) (*family.Model, error) {
		refitted := slices.Clone(fits)
		for i := 0; i < len(fits) && p.Excerpted(); i++ {
			refitted[i] = problemOf(p, p.Whole.Excerpt(mostSamples), i).Refit(ctx, fits[i])
		}
		return modelOf(p, refitted, "A process model")
	}
	return c
}

// explored returns the best candidate around one, with its rivals. The outputs are
// fitted apart, so each rival has one of every output's.
func (f Family) explored(ctx context.Context, p family.Problem, c family.Candidate, fits []*process.Fit) family.Candidate {
	p.Report("looking for rival models", 0, 0)
	best, rivals, most := slices.Clone(fits), make([][]*process.Fit, len(fits)), 0
	for i, fit := range fits {
		best[i], rivals[i] = problemOf(p, p.Sample, i).Explore(ctx, fit)
		most = max(most, len(rivals[i]))
	}
	if found := f.joined(p, scored(best), best); len(found) > 0 && !slices.Equal(best, fits) {
		if p.Scant() || simulatesAsWell(p, found[0], c) {
			c = found[0]
		} else {
			c.Rivals = []family.Rival{found[0].AsRival()}
		}
	}
	for k := range most {
		other := slices.Clone(best)
		for i := range other {
			if k < len(rivals[i]) {
				other[i] = rivals[i][k]
			}
		}
		if model := process.Exactly(other); model.Order() > 0 && model.Order() <= mostDelayStates {
			c.Rivals = append(c.Rivals, family.Rival{Plant: model.Plant(), Delay: model.Delay(), Process: model})
		}
	}
	return c
}

// simulatesAsWell reports whether a likelier candidate does not owe that to leaving more of the response to its disturbance.
func simulatesAsWell(p family.Problem, likelier, than family.Candidate) bool {
	own, err := p.Blocks.OfPlant(p.Placed(likelier), likelier.Delay)
	other, _ := p.Blocks.OfPlant(p.Placed(than), than.Delay) // A failure counts as an endless error.
	return err == nil && own <= other
}

// joined returns the candidate with the plant of the fits, or none if that fails, or is empty or too large.
func (f Family) joined(p family.Problem, c family.Candidate, fits []*process.Fit) family.Pool {
	var err error
	c.Process, err = process.Join(fits)
	if err != nil {
		return nil
	}
	c.Order, c.Parameters, c.Delay = c.Process.Order(), c.Process.Parameters(), c.Process.Delay()
	if c.Order == 0 || c.Order > mostDelayStates || c.Order > p.MaxOrder && !f.Asked {
		return nil
	}
	c.Plants = []*estimate.Plant{c.Process.Plant()}
	return family.Pool{c}
}

// promising tries the first output on the start of a long sample.
func promising(ctx context.Context, p family.Problem) bool {
	head := p.Sample.With(p.Sample.Between(0, family.Excerpt+10*p.Timing.DeadTime()))
	if head.Samples() > p.Sample.Samples()/2 {
		return true
	}
	fit := problemOf(p, head, 0).Solve(ctx)
	return fit == nil || score.Leftover(head, fit.Fit, p.ClosedLoop) < 2*choose.MostLeftoverOfLikely
}

func problemOf(p family.Problem, r dataset.Record, output int) process.Problem {
	kinds := p.Kinds
	if kinds == nil {
		kinds = []process.Kind{process.Lag, process.Second, process.SecondWithZero, process.Integrator, process.IntegratorWithLag, process.Third}
	}
	if r.Channels() > 2 {
		kinds = append(slices.Clip(kinds), process.None)
	}
	return process.Problem{Record: r, Output: output, Kinds: kinds, Delay: p.Delay, Baseline: p.Baseline(), Lead: p.Lead}
}

// modelOf joins the fits of all outputs.
func modelOf(p family.Problem, fits []*process.Fit, description string) (*family.Model, error) {
	joined, err := process.Join(fits)
	if err != nil || joined.Order() > mostDelayStates || joined.Order() == 0 {
		return nil, family.ErrNoModel
	}
	m := &family.Model{
		Description: description, Noise: list.Map(fits, (*process.Fit).Beside), Process: joined, Status: sysidkit.Converged,
		Plant: joined.Plant(), Delay: joined.Delay(), CovarianceFactor: joined.CovarianceFactor(),
	}
	if !p.NoOffset {
		m.Plant = estimate.Settled(m.Plant, p.Behind(m.Delay), joined.Modes())
	}
	return m, nil
}
