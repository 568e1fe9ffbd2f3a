// Package search runs the families of a plan on a data set, and has package choose
// pick among their candidates. It knows no method, and changes no data.
package search

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/subspace"
)

// Plan lists the families of a method. Each sees the candidates of those before it.
type Plan struct {
	// Guides come first. They give the others a yardstick and their starts, and are never chosen.
	Guides []family.Family
	// Small families compete on their likelihood.
	Small []family.Family
	// Large families compete on their simulation, and are only fitted if no small model
	// explains the data. Without any, the best small model is returned whatever its tests say.
	Large []family.Family
	// KeepsForm is set if a small model stays although a nonlinearity shows in its residuals.
	KeepsForm bool
}

// Finding is the chosen model, with the way to it.
type Finding struct {
	*family.Model
	choose.Choice
	Method string
	// Reason says in a sentence or two what was chosen and why.
	Reason     string
	Candidates []Candidate
	// Sample is the part of the data that the choice was made on, behind the model's dead time.
	Sample dataset.Record
	// Rivals are the plants that the data cannot rule out beside the model.
	Rivals []family.Rival
	// Yardstick is the guide that simulates best, if a small model was chosen beside one; or nil.
	Yardstick *family.Rival
	// Distortion is a nonlinearity that a small model showed, or nil.
	Distortion *diagnose.Distortion
}

// Missing values and a model are estimated in turn so many times.
const refills = 2

// Find chooses a model by a plan, and fits it to all of the data.
func Find(ctx context.Context, data dataset.Set, spec family.Spec, closedLoop bool, plan Plan) (*Finding, error) {
	p := timed(ctx, family.Problem{Set: data, Spec: spec, ClosedLoop: closedLoop})
	p, pool, err := plan.fitSmall(ctx, p)
	if err != nil {
		return nil, err
	}
	pool, distortion := plan.examined(ctx, p, pool)
	if choice, _ := choose.From(p.Table(pool)); choice.Settled || len(plan.Large) == 0 {
		pool, distortion = plan.explored(ctx, p, pool, distortion)
	}
	small := p.Table(pool).Small()
	choice, chosen := choose.From(p.Table(pool))
	if !choice.Settled {
		pool, err = fit(ctx, p, plan.Large, pool)
		choice, chosen = choose.From(p.Table(pool))
	}
	if err != nil || !chosen {
		return nil, cmp.Or(err, ctx.Err(), family.ErrNoModel)
	}
	winner := pool[choice.Chosen]
	model, err := winner.Finish(ctx, p, winner)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	found := &Finding{Model: model, Choice: choice, Method: winner.Method, Sample: p.Behind(model.Delay)}
	found.Reason, found.Candidates = reason(model, choice, pool), listed(choice, pool)
	found.Rivals = append(rivalsOf(p, pool, choice), p.SlowParts(ctx, model)...)
	// What an integrator makes of a load would decide any comparison of simulations.
	if guides := p.Folded(pool); choice.Explains && !winner.Tests.Integrates && len(guides) > 0 {
		found.Yardstick = new(guides[0].AsRival())
	}
	if winner.Among != nil && len(small) > 0 && p.Table(pool).Witness(small[0]) {
		found.Distortion = distortion()
	}
	if model.SingularValues == nil {
		model.SingularValues = subspace.SingularValues(ctx, p, found.Sample, model.Plant.Order())
	}
	return found, ctx.Err()
}

// fit returns the earlier candidates, followed by those of each family.
func fit(ctx context.Context, p family.Problem, families []family.Family, earlier family.Pool) (family.Pool, error) {
	for _, f := range families {
		found, err := f.Fit(ctx, p, earlier)
		if err != nil {
			return nil, err
		}
		earlier = slices.Concat(earlier, found)
	}
	return earlier, nil
}

// fitSmall returns the guides and the small models, and the problem that they were
// fitted to. Inputs that were guessed badly leave bursts, which more states would seem
// to explain, so the best small model guesses them again and all are fitted anew.
func (plan Plan) fitSmall(ctx context.Context, p family.Problem) (family.Problem, family.Pool, error) {
	var families []family.Family
	for _, guide := range plan.Guides {
		families = append(families, family.Guide{Family: guide})
	}
	families = append(families, plan.Small...)
	pool, err := fit(ctx, p, families, nil)
	for round := 0; round < refills && err == nil && p.Sample.Misses(0, p.Sample.Inputs); round++ {
		leaders := p.Likeliest(pool)
		if len(leaders) == 0 || !leaders[0].Plants[0].Stable() {
			break
		}
		p = refilled(p, p.Placed(leaders[0]), leaders[0].Delay)
		pool, err = fit(ctx, p, families, nil)
	}
	return p, pool, err
}

// examined returns the pool with the best small model tested, and what finds a nonlinearity in its residuals.
func (plan Plan) examined(ctx context.Context, p family.Problem, pool family.Pool) (family.Pool, func() *diagnose.Distortion) {
	small := p.Table(pool).Small()
	distortion := sync.OnceValue(func() *diagnose.Distortion { return distortionOf(ctx, p, pool[small[0]]) })
	if len(small) == 0 || len(plan.Large) == 0 && !p.Scant() {
		return pool, distortion
	}
	return tested(p, pool, small[0], func() bool { return !plan.KeepsForm && distortion() != nil }), distortion
}

// explored returns the pool with a search around each small model that has one. That
// takes about as long as the fit, so it waits until a small model is to be returned.
func (plan Plan) explored(ctx context.Context, p family.Problem, pool family.Pool, distortion func() *diagnose.Distortion) (family.Pool, func() *diagnose.Distortion) {
	pool = slices.Clone(pool)
	for i, c := range pool {
		if c.Explore != nil {
			pool[i] = c.Explore(ctx)
		}
	}
	if small := p.Table(pool).Small(); len(small) > 0 && pool[small[0]].Tests == nil {
		return plan.examined(ctx, p, pool)
	}
	return pool, distortion
}

// rivalsOf returns the small models that the data cannot rule out beside a chosen one, with their own rivals.
func rivalsOf(p family.Problem, pool family.Pool, choice choose.Choice) []family.Rival {
	const mostOthers = 2
	table := p.Table(pool)
	leaders := table.Small()
	if len(leaders) == 0 {
		return nil
	}
	if winner := pool[choice.Chosen]; winner.Criterion != choose.Likelihood && !winner.Undisturbed {
		if table.SimulatesLike(leaders[0], choice.Chosen) {
			return []family.Rival{pool[leaders[0]].AsRival()}
		}
		return nil
	}
	others := table.Unrefuted(leaders[0])
	var rivals []family.Rival
	for _, i := range append(leaders[:1], others[:min(len(others), mostOthers)]...) {
		if i != choice.Chosen {
			rivals = append(rivals, pool[i].AsRival())
		}
		rivals = append(rivals, pool[i].Rivals...)
	}
	return rivals
}

// tested returns the pool with one small model put to its tests.
func tested(p family.Problem, pool family.Pool, index int, nonlinear func() bool) family.Pool {
	pool = slices.Clone(pool)
	c, plant := &pool[index], p.Placed(pool[index])
	miss, err := p.Blocks.OfPlant(plant, c.Delay)
	c.Error, c.Tests = miss, &choose.Tests{
		Unstable: !plant.Stable(), Integrates: slices.Max(plant.Lifetimes()) > float64(p.Sample.Samples()),
		PredictionError: p.Blocks.PredictionError(c.Likelihood),
	}
	if err != nil {
		c.Error = math.Inf(1)
	}
	// The costly tests stop at the first objection.
	passes := func() bool { return p.Table(pool).Objection(index) == "" }
	for output := 0; output < p.Sample.Outputs && passes(); output++ {
		c.Tests.Residuals = append(c.Tests.Residuals, c.Likelihood.Residuals(p.Set, output, p.ClosedLoop))
	}
	if passes() {
		c.Tests.Nonlinear, c.Tests.Complete = nonlinear(), true
	}
	return pool
}

// distortionOf returns the nonlinearity that shows in what a small model leaves, or nil.
func distortionOf(ctx context.Context, p family.Problem, c family.Candidate) *diagnose.Distortion {
	if c.Innovates() {
		return nil
	}
	return diagnose.FindDistortion(ctx, p.Placed(c), p.Behind(c.Delay), c.Likelihood.Noise)
}
