package sysid

import (
	"context"
	"fmt"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/nonlinear"
)

// kinds has the method of each kind of nonlinear candidate, and what to call it in a sentence.
var kinds = map[nonlinear.Kind]struct {
	method Method
	words  string
}{
	nonlinear.InputCurves:  {InputCurves, "a curve at the input"},
	nonlinear.OutputCurves: {OutputCurves, "a curve at the output"},
	nonlinear.Curves:       {Curves, "curves at the input and the output"},
	nonlinear.Terms:        {Terms, "nonlinear terms"},
}

// nonlinearResult lets nonlinear models compete with the finding, and judges the winner.
func (f *finding) nonlinearResult(ctx context.Context, opts Options, filled sysidkit.Warnings) (*Result, error) {
	// These options ask for a linear plant of some kind, which only a curve ahead of it leaves as it is.
	inputsOnly := opts.asks() || opts.NoOffset
	contest, refusal := nonlinear.Compete(ctx, f.data, f.Model, nonlinear.Options{
		InputsOnly: inputsOnly, Linear: f.smallModel(opts), Progress: opts.Progress,
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if refusal != nil || contest.Chosen.Kind == nonlinear.Linear {
		r, err := f.judged(ctx, opts, filled)
		if err != nil {
			return nil, err
		}
		if refusal != nil {
			r.Warnings.Add("nonlinear_not_tried", "no nonlinear model was tried: %v", refusal)
		} else {
			r.Choice += " " + describeContest(contest, 0)
		}
		return r, nil
	}
	finished, err := contest.Finish(ctx, f.scaling)
	if err != nil {
		return nil, err
	}
	conclude := f.judgedNonlinear
	if contest.Chosen.Kind == nonlinear.InputCurves {
		conclude = f.refittedBehind
	}
	r, err := conclude(ctx, finished, opts, filled)
	if err != nil {
		return nil, err
	}
	r.Method, r.Criterion, r.Candidates = kinds[contest.Chosen.Kind].method, ByHeldBackError, nil
	r.Choice = describeContest(contest, finished.Members) + r.Choice
	for _, c := range contest.Candidates {
		method := kinds[c.Kind].method
		if c.Kind == nonlinear.Linear {
			method = Method(f.Method)
		}
		r.Candidates = append(r.Candidates, Candidate{Method: method, Order: c.Order, Fit: 100 * (1 - c.Error()), Chosen: c.Kind == contest.Chosen.Kind})
	}
	return r, nil
}

// smallModel returns what finds the likeliest small model of other data, or nil.
func (f *finding) smallModel(opts Options) func(context.Context, dataset.Set) *family.Model {
	plan := methods[Auto].plan
	plan.Large = nil
	opts.Method, opts.Form, opts.Order, opts.Horizon, opts.Before = Auto, "", 0, 0, nil
	return func(ctx context.Context, data dataset.Set) *family.Model {
		other := *f
		other.data = data
		if err := other.search(ctx, opts, plan); err != nil {
			return nil
		}
		return other.Model
	}
}

func describeContest(contest *nonlinear.Contest, members int) string {
	fit := func(c nonlinear.Candidate) string { return words.Percent(100 * (1 - c.Error())) }
	linear, others := contest.Candidates[0], contest.Candidates[1:]
	if contest.Chosen.Kind == nonlinear.Linear {
		text := "No nonlinear model does clearly better on held-back blocks"
		for _, c := range others {
			text += fmt.Sprintf(", %s with %s", fit(c), kinds[c.Kind].words)
		}
		return fmt.Sprintf("%s, than this one's %s.", text, fit(linear))
	}
	text := fmt.Sprintf("With %s, the simulation fit on held-back blocks of the training data is %s, against %s for the linear model",
		kinds[contest.Chosen.Kind].words, fit(contest.Chosen), fit(linear))
	for _, c := range others {
		if c.Kind != contest.Chosen.Kind {
			text += fmt.Sprintf(", and %s with %s", fit(c), kinds[c.Kind].words)
		}
	}
	if contest.Whitened {
		text += ". Slow noise blurs these fits, so the curves were fitted and chosen by the errors without it"
	}
	if members > 1 {
		text += fmt.Sprintf(". The model is the mean of %s from different starts", table.Count(members, "fit"))
	}
	return text + "."
}

// refittedBehind has the linear plant behind input curves chosen as any other is, with its dead time, disturbance and error bars.
func (f *finding) refittedBehind(ctx context.Context, finished *nonlinear.Finished, opts Options, filled sysidkit.Warnings) (*Result, error) {
	opts.curves = finished.Model.Nonlinear.InputCurves
	training, validation := f.logged()
	behind, err := findBehind(ctx, training, validation, opts)
	if err != nil {
		return nil, err
	}
	for _, rival := range finished.Model.Rivals {
		behind.otherCurves = append(behind.otherCurves, rival.Nonlinear.InputCurves)
	}
	r, err := behind.judged(ctx, opts, filled)
	if err != nil {
		return nil, err
	}
	r.Choice = " Behind the curve: " + r.Choice
	return r, nil
}

// whole returns the finding's model with what lies ahead of it, and with the curves that the data cannot rule out as further rivals.
func (f *finding) whole() *lti.Model {
	if f.ahead == nil {
		return f.model
	}
	training, _ := f.logged()
	whole, ahead := *f.model, *f.ahead
	training.Cover(&ahead)
	whole.Nonlinear, whole.Rivals = &ahead, slices.Clone(whole.Rivals)
	for _, curves := range f.otherCurves {
		whole.Rivals = append(whole.Rivals, &lti.Model{
			A: whole.A, B: whole.B, C: whole.C, D: whole.D, Dt: whole.Dt, U0: whole.U0, Y0: whole.Y0, Delay: whole.Delay,
			Nonlinear: &lti.Nonlinearity{Actuators: ahead.Actuators, InputCurves: curves, RestInputs: ahead.RestInputs},
		})
	}
	return &whole
}

// judgedNonlinear is [finding.judged] for a model that takes the place of the finding's.
func (f *finding) judgedNonlinear(ctx context.Context, finished *nonlinear.Finished, opts Options, filled sysidkit.Warnings) (*Result, error) {
	model, m := finished.Model, len(f.training.Inputs)
	training, _ := f.logged()
	for _, plant := range append([]*lti.Model{model}, model.Rivals...) {
		plant.Dt = f.model.Dt
		if f.ahead != nil {
			plant.Nonlinear.Actuators = f.ahead.Actuators
		}
		training.Cover(plant.Nonlinear)
	}
	training.Label(model)
	innovations := dense.Stack(list.Map(finished.Noise, func(fit *noise.Fit) dense.Mat { return dense.Wrap(1, len(fit.Innovations), fit.Innovations) })...)
	model.NoiseCovariance = noiseCovariance(innovations, f.scaling.Size[m:])
	model.Disturbance = noise.Disturbance(list.Map(finished.Noise, func(fit *noise.Fit) noise.Model { return fit.Model }), f.Sample.Longest())
	if err := model.Validate(); err != nil {
		return nil, fault.Input("the nonlinear model cannot be represented: %v", err)
	}
	r := f.described()
	r.Model, r.Choice, r.Criterion, r.Process, r.SingularValues = model, "", ByHeldBackError, nil, nil
	r.Disturbances, r.Status, r.Iterations, r.History = f.disturbancesOf(finished.Noise), sysidkit.Converged, 0, nil
	fit := f.toJudge(opts)
	fit.Choice = choose.Choice{Criterion: choose.HeldBack}
	if err := f.scored(r, &fit, opts); err != nil {
		return nil, err
	}
	return f.concluded(ctx, r, fit, opts, filled)
}
