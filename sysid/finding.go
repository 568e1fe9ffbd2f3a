package sysid

import (
	"cmp"
	"context"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/excite"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/search"
)

// finding is a model in the units of its data, with the way to it.
type finding struct {
	*search.Finding
	model                *lti.Model
	training, validation dataset.Log
	data                 dataset.Set
	scaling              dataset.Scaling
	loop                 diagnose.Loop
	innovations          dense.Mat
	// removed are the spikes that a robust fit left out.
	removed []diagnose.Outlier
	// ahead is what lies before the model, or nil. The logs above have what it passes on of these inputs.
	ahead                            *lti.Nonlinearity
	trainingInputs, validationInputs []dense.Mat
}

// logged returns the data with the inputs as they were logged.
func (f *finding) logged() (training, validation dataset.Log) {
	training, validation = f.training, f.validation
	training.U, validation.U = f.trainingInputs, f.validationInputs
	return training, validation
}

// find has a model chosen for the training data.
func find(ctx context.Context, training, validation dataset.Log, opts Options) (*finding, error) {
	record, scaling, err := prepared(training, opts)
	if err != nil {
		return nil, err
	}
	f := &finding{training: training, validation: validation, data: dataset.NewSet(record), scaling: scaling}
	f.loop = diagnose.FindLoop(f.data)
	// Under feedback the plant may be unstable, and then no state outlasts a hole.
	if f.loop.Closed && !f.data.Scant() && record.Misses(record.Inputs, record.Channels()) {
		f.data = dataset.NewSet(record.Unbroken())
	}
	return f, f.search(ctx, opts, methods[opts.Method].planFor(f.data, opts.Order, f.loop.Closed))
}

// search chooses a model for the finding's data by a plan.
func (f *finding) search(ctx context.Context, opts Options, plan search.Plan) (err error) {
	m, p, method := f.data.Sample.Inputs, f.data.Sample.Outputs, methods[opts.Method]
	spec := family.Spec{
		Kinds: formKinds[opts.Form], Order: opts.Order, Horizon: opts.Horizon, Delay: opts.Delay, Named: !method.mixed,
		MaxOrder: min(maxOrder, (maxGains-m*p)/(m+p)), NoOffset: opts.NoOffset, Progress: opts.Progress,
	}
	if opts.Before != nil {
		spec.Lead = restSamples
	}
	f.Finding, err = search.Find(ctx, f.data, spec, f.loop.Closed, plan)
	if err != nil {
		return err
	}
	f.innovations = f.Innovations(f.Sample)
	f.model = f.restored()
	return nil
}

// judged scores the model, and says whether the data supports it.
func (f *finding) judged(ctx context.Context, opts Options, filled sysidkit.Warnings) (*Result, error) {
	reference, err := f.reference(ctx, opts)
	if err != nil {
		return nil, err
	}
	distortion := f.Distortion
	if reference != nil {
		f.adopt(reference)
		distortion = cmp.Or(distortion, reference.Distortion)
	}
	opts.Progress(sysidkit.Progress{Stage: "scoring the model"})
	r := f.described()
	fit := diagnose.Fit{
		Model: f.model, Scaled: f.Model, Scaling: f.scaling, Data: f.data, Sample: f.Sample, Innovations: f.innovations,
		Choice: f.Choice, Method: f.Method, AskedForm: opts.Method == Process, AskedIntegrator: opts.Form == Integrating,
		Loop: f.loop, Distortion: distortion, ByPrediction: r.ByPrediction(), Robust: opts.Robust, Removed: f.removed,
	}
	fit.Training, r.Training, err = f.responseTo(f.training)
	if err != nil {
		return nil, err
	}
	if f.validation.Samples() > 0 {
		response, score, err := f.responseTo(f.validation)
		if err != nil {
			return nil, fault.Input("validation data: %w", err)
		}
		fit.Validation, r.Validation = &response, &score
	}
	r.QuietValidation = fit.InputsRest()
	fit.QuietValidation = r.QuietValidation
	fit.Challenge = f.challenge(reference, fit.Validation != nil && !r.QuietValidation)
	r.Warnings = append(fit.Verdict(ctx), filled...)
	r.Trusted, r.Model.Doubts = r.Warnings.Trusted(), r.Warnings.Doubts()
	if !r.Trusted && len(f.model.Inputs) > 0 {
		r.NextTest, err = f.nextTest(opts.Before)
	}
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	if f.ahead != nil {
		training, _ := f.logged()
		whole := *r.Model
		whole.Nonlinear = f.ahead
		training.Cover(whole.Nonlinear)
		r.Model = &whole
	}
	return r, nil
}

// described returns the result without its scores and its verdict.
func (f *finding) described() *Result {
	training, validation := f.logged()
	r := &Result{
		Model: f.model, Method: Method(f.Method), Choice: f.Reason, Criterion: Criterion(f.Criterion), Feedback: f.loop.Closed,
		Process: f.paths(), Disturbances: f.disturbances(), SingularValues: f.SingularValues,
		TrainingData: dataset.As[Data](training), ValidationData: dataset.As[Data](validation),
		Status: f.Status, Iterations: f.Iterations, History: f.History,
	}
	for _, c := range f.Candidates {
		r.Candidates = append(r.Candidates, Candidate{Method: Method(c.Method), Order: c.Order, Fit: 100 * (1 - c.Error), Chosen: c.Chosen})
	}
	return r
}

func (f *finding) responseTo(log dataset.Log) (diagnose.Response, Score, error) {
	e, err := evaluate(f.model, log)
	if err != nil {
		return diagnose.Response{}, Score{}, err
	}
	return diagnose.Response{Log: log, Simulated: e.Simulated, SimulationFit: e.SimulationFit, PredictionFit: e.PredictionFit}, e.Score, nil
}

// nextTest plans an experiment within the middle half of the range that each input has had.
func (f *finding) nextTest(before []float64) (*Test, error) {
	test, err := excite.NextTest(f.model, float64(f.data.Whole.Samples())*f.model.Dt)
	if err != nil {
		return nil, err
	}
	for j, c := range dataset.Summarise(f.trainingInputs...) {
		if before != nil {
			c.Low, c.High = min(c.Low, before[j]), max(c.High, before[j])
		}
		quarter := (c.High - c.Low) / 4
		test.Low, test.High = append(test.Low, c.Low+quarter), append(test.High, c.High-quarter)
	}
	return test, nil
}
