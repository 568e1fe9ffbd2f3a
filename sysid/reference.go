package sysid

import (
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/processmodel"
	"example.com/sysidkit/sysid/internal/instrument"
	"example.com/sysidkit/sysid/internal/search"
)

// Agreement compares a model with the response that the references of a closed loop cause.
type Agreement struct {
	// From and To bound the frequencies, in radians a second, at which the references move the plant.
	From, To float64
	// Training is the model's error there, as a share of the response, and with each frequency weighed by how well it
	// is known. Noise is the error that the true plant would have.
	Training, Noise float64
	// Validation and ValidationNoise are those on the validation data, or NaN.
	Validation, ValidationNoise float64
}

// instrumented finds the plant that the references ask for.
func (f *finding) instrumented(ctx context.Context, spec family.Spec) (*search.Finding, error) {
	p := family.Problem{Set: f.data, Spec: spec, ClosedLoop: true}
	found, err := instrument.Fit(ctx, *f.referenced, spec, search.LikelyDelays(p))
	if err == nil {
		err = p.CompleteInLoop(ctx, found.Model)
	}
	if err != nil {
		return nil, err
	}
	plain, err := f.asProcess(ctx, spec, found)
	if plain != nil || err != nil {
		return plain, err
	}
	order := found.Plant.Order()
	result := &search.Finding{
		Model: found.Model, Choice: choose.Choice{Criterion: choose.Reference, Explains: true}, Method: string(Instrumental),
		Sample: p.Behind(found.Delay), Rivals: found.Rivals,
		Reason: fmt.Sprintf("Order %d with the reference as an instrument, which feedback cannot bias.", order),
	}
	if len(found.Candidates) > 1 {
		result.Reason += fmt.Sprintf(" It has the least information criterion (BIC) of %d orders.", len(found.Candidates))
		result.Candidates = list.Map(found.Candidates, func(c instrument.Candidate) search.Candidate {
			return search.Candidate{Method: result.Method, Order: c.Order, Error: c.Error, Chosen: c.Order == order}
		})
	}
	return result, nil
}

// asProcess returns a process model if the references cannot tell it from the plant that they ask for, and otherwise nil.
// It has fewer numbers, and learns from the noise too, which a short log needs.
func (f *finding) asProcess(ctx context.Context, spec family.Spec, found *instrument.Finding) (*search.Finding, error) {
	const mostLags = 3
	if spec.Order > 0 || found.Plant.Order() > mostLags*f.data.Sample.Inputs*f.data.Sample.Outputs {
		return nil, nil
	}
	plain, err := search.Find(ctx, f.data, spec, true, search.Plan{Small: families{processmodel.Family{Asked: true}}})
	if err != nil {
		return nil, ctx.Err()
	}
	// Both are tested on the same samples.
	skip := dataset.Longest(slices.Concat(found.Delay, plain.Delay))
	own, ownKnown := f.referenced.Test(ctx, found.Plant.System, found.Delay, skip)
	other, known := f.referenced.Test(ctx, plain.Plant.System, plain.Delay, skip)
	if !known || ownKnown && !instrument.AsGood(other, own, found.Parameters) {
		return nil, nil
	}
	plain.Explains, plain.Reason = true, plain.Description+". The reference shows no bias from feedback in it."
	plain.Rivals = append(plain.Rivals, family.Rival{Plant: found.Plant, Delay: found.Delay})
	return plain, nil
}

// witness puts the finding's model to the references, if there are any, and gives the result what they say.
func (f *finding) witness(ctx context.Context, r *Result) (*diagnose.Witness, error) {
	if f.referenced == nil {
		return nil, nil
	}
	training, ok := f.referenced.Test(ctx, f.Plant.System, f.Delay, dataset.Longest(f.Delay))
	if !ok {
		return nil, fault.Input("the log is too short for the dead time")
	}
	perSecond := 2 * math.Pi / f.training.Step()
	w := &diagnose.Witness{Training: training, From: f.referenced.From, To: f.referenced.To, Guessed: f.referenced.Guessed}
	r.Agreement = &Agreement{From: w.From * perSecond, To: w.To * perSecond, Training: training.Error, Noise: training.Noise, Validation: math.NaN(), ValidationNoise: math.NaN()}
	if f.validation.Samples() == 0 {
		return w, nil
	}
	// Validation data in which the references rest is no fault: it only has nothing to say.
	heldBack, err := instrument.Prepare(f.validation, f.scaling)
	if err != nil {
		return w, nil //nolint:nilerr
	}
	heldBack.From, heldBack.To = max(heldBack.From, w.From), min(heldBack.To, w.To)
	validation, ok := heldBack.Test(ctx, f.Plant.System, f.Delay, dataset.Longest(f.Delay))
	if ok {
		w.Validation, r.Agreement.Validation, r.Agreement.ValidationNoise = &validation, validation.Error, validation.Noise
	}
	return w, nil
}
