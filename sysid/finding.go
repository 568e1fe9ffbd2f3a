package sysid

import (
	"cmp"
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/excite"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/instrument"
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
	// referenced is nil unless the data has references.
	referenced *instrument.Data
	// removed are the spikes that a robust fit left out.
	removed []diagnose.Outlier
	// ahead is what lies before the model, or nil. The logs above have what it passes on of these inputs.
	ahead                            *lti.Nonlinearity
	trainingInputs, validationInputs []dense.Mat
	// otherCurves are input curves that the data cannot rule out beside those of ahead.
	otherCurves [][]lti.Curve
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
	if training.References == nil {
		f.loop = diagnose.FindLoop(f.data)
	} else {
		f.loop.Closed = true
		f.referenced, err = instrument.Prepare(training, scaling)
	}
	if err != nil {
		return nil, err
	}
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
	if f.referenced != nil && opts.Method == Auto {
		f.Finding, err = f.instrumented(ctx, spec)
	} else {
		f.Finding, err = search.Find(ctx, f.data, spec, f.loop.Closed, plan)
	}
	if err != nil {
		return err
	}
	f.innovations = f.Innovations(f.Sample)
	f.model = f.restored()
	return nil
}

// judged scores the model, and says whether the data supports it.
func (f *finding) judged(ctx context.Context, opts Options, filled sysidkit.Warnings) (*Result, error) {
	standard, err := f.byDefault(ctx, opts)
	if err != nil {
		return nil, err
	}
	distortion := f.Distortion
	if standard != nil {
		f.adopt(standard)
		distortion = cmp.Or(distortion, standard.Distortion)
	}
	r, fit := f.described(), f.toJudge(opts)
	fit.Distortion = distortion
	if err := f.scored(r, &fit, opts); err != nil {
		return nil, err
	}
	fit.Witness, err = f.witness(ctx, r)
	if err != nil {
		return nil, err
	}
	// Simulations are no test where references give a better one.
	if fit.Witness == nil {
		fit.Challenge = f.challenge(standard, fit.Validation != nil && !r.QuietValidation)
	}
	return f.concluded(ctx, r, fit, opts, filled)
}

func (f *finding) toJudge(opts Options) diagnose.Fit {
	return diagnose.Fit{
		Model: f.model, Scaled: f.Model, Scaling: f.scaling, Data: f.data, Sample: f.Sample, Innovations: f.innovations,
		Choice: f.Choice, Method: f.Method, AskedForm: opts.Method == Process, AskedIntegrator: opts.Form == Integrating, Asked: opts.asks(),
		Loop: f.loop, Distortion: f.Distortion, Robust: opts.Robust, Removed: f.removed,
	}
}

// scored gives the result the scores of its model, and the fit the responses behind them.
func (f *finding) scored(r *Result, fit *diagnose.Fit, opts Options) (err error) {
	opts.Progress(sysidkit.Progress{Stage: "scoring the model"})
	training, validation := f.logged()
	fit.Training, r.Training, err = responseTo(r.Model, training)
	if err != nil {
		return err
	}
	if validation.Samples() > 0 {
		response, score, err := responseTo(r.Model, validation)
		if err != nil {
			return fault.Input("validation data: %w", err)
		}
		fit.Validation, r.Validation = &response, &score
	}
	r.QuietValidation = fit.InputsRest()
	fit.Whole, fit.ByPrediction, fit.QuietValidation = r.Model, r.ByPrediction(), r.QuietValidation
	return nil
}

// concluded gives the result its verdict.
func (f *finding) concluded(ctx context.Context, r *Result, fit diagnose.Fit, opts Options, filled sysidkit.Warnings) (_ *Result, err error) {
	r.Warnings = append(fit.Verdict(ctx), filled...)
	r.Trusted, r.Model.Doubts = r.Warnings.Trusted(), r.Warnings.Doubts()
	if f.referenced != nil {
		r.Model.TestedTo = 2 * math.Pi * f.referenced.To / r.Model.Dt
	}
	if !r.Trusted && len(f.model.Inputs) > 0 {
		r.NextTest, err = f.nextTest(opts.Before, fit.Learned(), f.loop.Closed || r.Warnings.Has("only_ramp") || r.Warnings.Has("unstable"))
	}
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	return r, nil
}

// described returns the result without its scores and its verdict.
func (f *finding) described() *Result {
	training, validation := f.logged()
	r := &Result{
		Model: f.whole(), Method: Method(f.Method), Choice: f.Reason, Criterion: Criterion(f.Criterion), Feedback: f.loop.Closed,
		Process: f.paths(), Disturbances: f.disturbances(), SingularValues: f.SingularValues,
		TrainingData: dataset.As[Data](training), ValidationData: dataset.As[Data](validation),
		Status: f.Status, Iterations: f.Iterations, History: f.History,
	}
	for _, c := range f.Candidates {
		r.Candidates = append(r.Candidates, Candidate{Method: Method(c.Method), Order: c.Order, Fit: 100 * (1 - c.Error), Chosen: c.Chosen})
	}
	return r
}

func responseTo(model *lti.Model, log dataset.Log) (diagnose.Response, Score, error) {
	e, err := evaluate(model, log)
	if err != nil {
		return diagnose.Response{}, Score{}, err
	}
	return diagnose.Response{Log: log, Simulated: e.Simulated, Predicted: e.Predicted, SimulationFit: e.SimulationFit, PredictionFit: e.PredictionFit}, e.Score, nil
}

// nextTest plans an experiment within the middle half of the range that each input has had,
// or for a nonlinearity over all of it. A signal to inject has as wide a range around 0.
func (f *finding) nextTest(before []float64, wholeRange, injected bool) (*Test, error) {
	test, err := excite.NextTest(f.model, float64(f.data.Whole.Samples())*f.model.Dt)
	if err != nil {
		return nil, err
	}
	// A plant that integrates may well have been logged without a controller.
	test.Injected = injected
	// A loop is tested for its fast part as well.
	if f.referenced != nil {
		test.Band = max(test.Band, min(f.referenced.To, 0.25)/f.model.Dt)
	}
	for j, c := range dataset.Summarise(f.trainingInputs...) {
		if before != nil {
			c.Low, c.High = min(c.Low, before[j]), max(c.High, before[j])
		}
		margin := (c.High - c.Low) / 4
		if wholeRange {
			margin = 0
		}
		if injected {
			middle := (c.Low + c.High) / 2
			c.Low, c.High = c.Low-middle, c.High-middle
		}
		test.Low, test.High = append(test.Low, c.Low+margin), append(test.High, c.High-margin)
	}
	return test, nil
}
