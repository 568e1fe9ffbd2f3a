package greybox

import (
	"cmp"
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
)

// ofDefaultAlone are the warnings about what a model without a structure leaves open. Equations can
// settle that, and the parameters' errors say whether they do. All others are about the log.
var ofDefaultAlone = []string{"gain_unsure", "collinear_inputs", "integrator", "unstable", "not_converged", "misfit", "misfit_scant"}

// fitDefault sets Default and the data that it was fitted to, and returns its warnings about the log.
func (r *Result) fitDefault(ctx context.Context, data sysid.Data, opts Options) (warnings sysidkit.Warnings, err error) {
	changesLog := opts.Robust || opts.Actuators != nil
	if opts.NoComparison && changesLog {
		return nil, fault.Option("Actuators and Robust do not go with NoComparison")
	}
	if opts.NoComparison {
		return nil, nil
	}
	free, err := sysid.Identify(ctx, data, sysid.Options{
		NoOffset: opts.NoOffset, Holdout: opts.Holdout, Validation: opts.Validation, Actuators: opts.Actuators, Robust: opts.Robust,
		AsRecorded: opts.AsRecorded, Progress: opts.Progress,
	})
	if err != nil && (changesLog || ctx.Err() != nil) {
		return nil, cmp.Or(ctx.Err(), err)
	}
	if err != nil {
		warnings.Add("structure_not_compared", "the structure is not tested against a model without one, as none could be fitted: %v", err)
		return warnings, nil
	}
	r.Default, r.DefaultScores = free.Model, Scores{Training: free.Training, Validation: free.Validation}
	r.TrainingData, r.ValidationData = free.TrainingData, free.ValidationData
	for _, data := range []*sysid.Data{&r.TrainingData, &r.ValidationData} {
		if log, err := dataset.Check(*data); err == nil {
			*data = dataset.As[sysid.Data](log.Through(free.Model.Nonlinear))
		}
	}
	r.Default = free.Model.Core()
	// The end of a free response has died away, so that any model fits it poorly.
	freeResponse := len(free.Model.Inputs) == 0
	return slices.DeleteFunc(free.Warnings, func(w sysidkit.Warning) bool {
		return slices.Contains(ofDefaultAlone, w.Code) || freeResponse && (w.Code == "poor_fit" || w.Code == "validation_drop")
	}), nil
}

// score sets the scores of the model. Where the default has not judged the fit, it doubts a hopeless one.
func (r *Result) score() error {
	const leastFit = 30
	model, err := r.Model.Convert(r.TrainingData.Dt, lti.ConvertOptions{})
	if err != nil {
		return err
	}
	training, err := sysid.Evaluate(model, r.TrainingData)
	if err != nil {
		return err
	}
	r.Training = training.Score
	unjudged := (r.Default == nil || len(model.Inputs) == 0) && !r.Warnings.Has("structure_unstable")
	for j, fit := range r.Training.SimulationFit {
		if unjudged && fit < leastFit {
			r.Warnings.Doubt("structure_poor_fit", "the structure fits %s to only %.1f%%: the equations do not describe it, or noise swamps it",
				model.Outputs[j], fit)
		}
	}
	if len(r.ValidationData.Experiments) == 0 {
		return nil
	}
	validation, err := sysid.Evaluate(model, r.ValidationData)
	if err != nil {
		return fault.Input("the validation data: %w", err)
	}
	r.Validation = &validation.Score
	return nil
}
