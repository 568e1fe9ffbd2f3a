package sysid

import (
	"cmp"
	"context"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/search"
)

// finding is a model with the way to it.
type finding struct {
	*search.Finding
	opts  Options
	scale scaling
	loop  diagnose.Loop
	model *lti.Model
	// undelayed is the sample that the choices were made on, as it was logged.
	undelayed dataset.Record
	// samples counts those of the training data.
	samples int
	// validation is the response to the validation data, if there is any.
	validation *Evaluation
	// spikes are those that a robust fit left out, or that harm any other.
	spikes []spike
}

// find scales the data, has a model chosen for it, and takes that back to the data's units.
func find(ctx context.Context, data Data, opts Options) (*finding, error) {
	m, p := len(data.Inputs), len(data.Outputs)
	if err := enoughSamples(data.samples(), m, p, opts); err != nil {
		return nil, err
	}
	problem := search.Problem{
		Method: search.Method(opts.Method), Kinds: formKinds[opts.Form], Order: opts.Order, Horizon: opts.Horizon, Delay: opts.Delay,
		MaxOrder: min(maxOrder, (maxGains-m*p)/(m+p)), NoOffset: opts.NoOffset, Progress: opts.Progress,
	}
	var before []float64
	for j, v := range opts.Before {
		if before, problem.Lead = append(before, v), restSamples; opts.Actuators != nil {
			before[j] = opts.Actuators[j].apply([]float64{v})[0]
		}
	}
	signals, scale, err := scaledCopy(data.afterRest(before), !opts.NoOffset)
	if err != nil {
		return nil, err
	}
	problem.Record = dataset.NewRecord(signals, m)
	if err := enoughSamples(problem.Record.Samples(), m, p, opts); err != nil {
		return nil, fault.Input("%w, not counting those that are missing", err)
	}
	problem.Sample = search.Sample(problem.Record)
	f := &finding{opts: opts, scale: scale, loop: diagnose.FindLoop(problem.Sample), undelayed: problem.Sample, samples: problem.Record.Samples()}
	problem.Feedback, problem.Coupled = f.loop.Closed, f.loop.Coupled
	if f.Finding, err = search.Find(ctx, problem); err != nil {
		return nil, err
	}
	f.model = scale.model(f.Plant, f.Delay, data)
	scale.setCovariance(f.model, f.Plant, f.Deviations)
	f.model.NoiseCovariance = scale.noiseCovariance(f.innovations())
	if !f.Innovates {
		f.model.Disturbance = f.disturbanceModel()
	}
	return f, nil
}

// innovations returns the one-step prediction errors, a row for each output, or an empty matrix.
func (f *finding) innovations() dense.Mat {
	if f.Innovates || f.Noise == nil {
		residuals := estimate.Residuals(f.Plant, f.Sample, estimate.Prediction)
		if len(residuals) == 0 {
			return dense.Mat{}
		}
		return dense.Stack(residuals...).Transposed()
	}
	var rows []dense.Mat
	for _, fit := range f.Noise {
		rows = append(rows, dense.Wrap(1, len(fit.Innovations), fit.Innovations))
	}
	return dense.Stack(rows...)
}

// describe fills in the model and how it was found.
func (f *finding) describe(r *Result) {
	r.Model, r.Method, r.Choice, r.Feedback = f.model, Method(f.Method), f.Reason, f.Feedback
	r.Criterion = [...]Criterion{search.Likelihood: ByLikelihood, search.HeldBack: ByHeldBackError, search.Training: ByTrainingError}[f.Criterion]
	r.Status, r.Iterations, r.History, r.SingularValues = f.Status, f.Iterations, f.History, f.SingularValues
	r.Process, r.Disturbances = f.paths(), f.disturbances()
	for _, c := range f.Candidates {
		r.Candidates = append(r.Candidates, Candidate{Method: Method(c.Method), Order: c.Order, Fit: 100 * (1 - c.Error), Chosen: c.Chosen})
	}
}

// score fills in the fits.
func (f *finding) score(r *Result) error {
	f.opts.Progress(sysidkit.Progress{Stage: "scoring the model"})
	training, err := Evaluate(r.Model, r.TrainingData)
	if err != nil {
		return err
	}
	if r.Training = training.Score; !f.opts.Robust {
		f.spikes = harmfulSpikes(r.TrainingData, training, r.ByPrediction() || !f.Plant.Stable())
	}
	if len(r.ValidationData.Experiments) == 0 {
		r.ValidationData = Data{}
		return nil
	}
	validation, err := Evaluate(r.Model, r.ValidationData)
	if err != nil {
		return fault.Input("validation data: %w", err)
	}
	f.validation = validation
	r.Validation, r.QuietValidation = &validation.Score, len(r.Model.Inputs) > 0 && !inputsMove(r.ValidationData, r.TrainingData, f.scale)
	return nil
}

// inputsMove reports whether any input's spread is a tenth or more of that in the training data.
func inputsMove(data, training Data, scale scaling) bool {
	usual := summarise(training.inputs()...)
	for j, c := range summarise(data.inputs()...) {
		// An input that only moved before the log has no spread but its scale.
		if c.deviation >= 0.1*cmp.Or(usual[j].deviation, scale.size[j]) {
			return true
		}
	}
	return false
}
