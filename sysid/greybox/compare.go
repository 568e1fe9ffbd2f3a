package greybox

import (
	"cmp"
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/formula"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/recorder"
)

// ofDefaultAlone are the warnings about what a model without a structure leaves open. Equations can
// settle that, and the parameters' errors say whether they do. All others are about the log.
var ofDefaultAlone = []string{"gain_unsure", "collinear_inputs", "integrator", "unstable", "not_converged", "misfit", "misfit_scant"}

// ofAnyPlant are the warnings about the log that do not take the plant to be linear. Only they hold for nonlinear equations.
var ofAnyPlant = []string{recorder.Code, "spikes", "spikes_removed", "feedback", "on_off_control", "quiet_validation", "not_validated"}

// ahead returns what the options put before the plant, or nil.
func (o Options) ahead() *lti.Nonlinearity {
	if !slices.ContainsFunc(o.Actuators, func(a sysid.Actuator) bool { return a != sysid.Actuator{} }) {
		return nil
	}
	return &lti.Nonlinearity{Actuators: o.Actuators}
}

// keepActuators puts them into the model, which was fitted to what they pass, and gives a nonlinear model the range of the log.
func (r *Result) keepActuators(actuators []sysid.Actuator, log dataset.Log) {
	m, ahead := r.Model, Options{Actuators: actuators}.ahead()
	if m.Nonlinear == nil && ahead == nil {
		return
	}
	m.Nonlinear = cmp.Or(m.Nonlinear, &lti.Nonlinearity{})
	log.Cover(m.Nonlinear)
	if m.Nonlinear.Equations != nil {
		m.Nonlinear.RestInputs = slices.Clone(m.U0)
	}
	if ahead == nil {
		return
	}
	m.Nonlinear.Actuators = slices.Clone(actuators)
	for j, a := range actuators {
		if m.Nonlinear.Equations != nil {
			// The command has to cross half of the dead band to give the equations their resting input.
			m.Nonlinear.RestInputs[j] += formula.Sign(m.U0[j]-(a.DeadBand[0]+a.DeadBand[1])/2) * (a.DeadBand[1] - a.DeadBand[0]) / 2
		}
	}
}

// fitDefault sets Default and the data that it was fitted to, and returns its warnings about the log.
func (r *Result) fitDefault(ctx context.Context, data sysid.Data, opts Options, isLinear bool) (warnings sysidkit.Warnings, err error) {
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
	// The end of a free response has died away, so that any model fits it poorly.
	freeResponse := len(free.Model.Inputs) == 0
	return slices.DeleteFunc(free.Warnings, func(w sysidkit.Warning) bool {
		if !isLinear {
			return !slices.Contains(ofAnyPlant, w.Code)
		}
		return slices.Contains(ofDefaultAlone, w.Code) || freeResponse && (w.Code == "poor_fit" || w.Code == "validation_drop")
	}), nil
}

// score sets the scores of the model. Where the default has not judged the fit, it doubts a hopeless one.
func (r *Result) score() error {
	model, err := r.Model.Convert(r.TrainingData.Dt, lti.ConvertOptions{})
	if err != nil {
		return err
	}
	training, err := sysid.Evaluate(model, r.TrainingData)
	if err != nil {
		return err
	}
	r.Training = training.Score
	unjudged := (r.Default == nil || len(model.Inputs) == 0) && !r.Warnings.Has("structure_unstable") && model.Nonlinear.Static()
	for j, fit := range r.Training.SimulationFit {
		if unjudged {
			r.doubtPoorFit(j, fit)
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

func (r *Result) doubtPoorFit(output int, fit float64) {
	const leastFit = 30
	if fit < leastFit {
		r.Warnings.Doubt("structure_poor_fit", "the structure fits %s to only %.1f%%: the equations do not describe it, or noise swamps it", r.Model.Outputs[output], fit)
	}
}
