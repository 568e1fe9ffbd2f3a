// Package search runs the families of a plan on a data set, and has package choose
// pick among their candidates. It knows no method, and changes no data.
package search

import (
	"cmp"
	"context"
	"slices"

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
	// explains the data. Without any, the best small model is returned untested.
	Large []family.Family
	// Open is set if the form is left to the data. A small model is then rejected for a
	// nonlinearity, and inputs that move with the outputs are also read as a controller's.
	Open bool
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
	// Feedback is set if that was known, or if the model explains the coupling by it.
	Feedback bool
	// Distortion is a nonlinearity that a small model showed, or nil.
	Distortion *diagnose.Distortion
}

// Missing values and a model are estimated in turn so many times.
const refills = 2

// Find chooses a model by a plan, and fits it to all of the data.
func Find(ctx context.Context, data dataset.Set, spec family.Spec, loop diagnose.Loop, plan Plan) (*Finding, error) {
	p := timed(ctx, family.Problem{Set: data, Spec: spec, ClosedLoop: loop.Closed})
	p, pool, err := plan.fitSmall(ctx, p, loop)
	if err != nil {
		return nil, err
	}
	pool, distortions := plan.testLeaders(ctx, p, pool)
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
	found.Feedback = loop.Closed || choice.Explains && winner.ClosedLoop
	found.Reason, found.Candidates = reason(model, choice, pool), listed(choice, pool)
	if winner.Among != nil && choice.Small >= 0 && p.Table(pool).Witness(choice.Small) {
		found.Distortion = distortions[choice.Small]()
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
func (plan Plan) fitSmall(ctx context.Context, p family.Problem, loop diagnose.Loop) (family.Problem, family.Pool, error) {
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
	// Inputs that move with the outputs, yet show no other sign of feedback, may be a
	// controller's or act through a direct term, so both readings compete.
	if err == nil && plan.Open && loop.Coupled && !loop.Closed {
		closed := p
		closed.ClosedLoop = true
		pool, err = fit(ctx, closed, plan.Small, pool)
	}
	return p, pool, err
}
