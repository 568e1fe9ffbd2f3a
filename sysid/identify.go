package sysid

import (
	"context"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sysid/internal/estimate"
)

// Identify fits the model
//
//	x(t+1) = A x(t) + B v(t) + K e(t),  v_j(t) = u_j(t − delay_j) − u0_j
//	y(t)   = y0 + C x(t) + D v(t) + e(t)
//
// to the data. Whatever the options leave open is chosen by cross-validation:
// each candidate is fitted four times, each time without one quarter of the
// training data, and scored on the quarter that it has not seen. The model is
// unstable only if that fits clearly better than any stable one. The result
// does not depend on the units of the channels or on the number of cores.
//
// The error matches [sysidkit.ErrOption] for an option that is wrong in itself,
// [sysidkit.ErrInput] for data that cannot support the model, such as too few
// samples or a constant input, and [sysidkit.ErrTooLarge] past a limit. A poor
// model is no error, but comes with [Result.Warnings].
func Identify(ctx context.Context, data Data, opts Options) (*Result, error) {
	data, err := data.checked()
	if err != nil {
		return nil, err
	}
	if opts, err = opts.checked(len(data.Inputs), len(data.Outputs)); err != nil {
		return nil, err
	}
	if opts.Method == OE && len(data.Inputs) == 0 {
		return nil, fault.Input("oe needs inputs: use pem for output-only data")
	}
	result := &Result{}
	if result.TrainingData, result.ValidationData, err = split(data, opts); err != nil {
		return nil, err
	}
	if err := enoughSamples(result.TrainingData.samples(), len(data.Inputs), len(data.Outputs), opts); err != nil {
		return nil, err
	}
	signals, scale, err := scaledCopy(result.TrainingData, !opts.NoOffset)
	if err != nil {
		return nil, err
	}
	found, err := findPlant(ctx, newRecord(signals, len(data.Inputs)), opts)
	if err != nil {
		return nil, err
	}
	found.describe(result, scale)
	if err := result.score(); err != nil {
		return nil, err
	}
	result.Warnings = found.warnings(result)
	return result, ctx.Err()
}

// enoughSamples refuses data with fewer than about two values for each parameter.
func enoughSamples(samples, m, p int, opts Options) error {
	order := max(opts.Order, 1)
	lag := leastHorizon(opts.Method, order, p)
	needed := max(2*(order*(m+p+1)+p)/p, lag*(2*m+p+2)+1, 10) + longest(opts.Delay)
	switch forHorizon := opts.Horizon*(2*m+p+2) + 1 + longest(opts.Delay); {
	case samples < needed && opts.Order > 1:
		return fault.Input("too few samples for order %d: there are %d to fit to, and it needs at least %d", order, samples, needed)
	case samples < needed:
		return fault.Input("too few samples: there are %d to fit to, and even the smallest model needs %d", samples, needed)
	case samples < forHorizon:
		return fault.Input("too few samples for horizon %d: there are %d to fit to, and it needs at least %d", opts.Horizon, samples, forHorizon)
	}
	return nil
}

// finding is a plant with the way to it.
type finding struct {
	*study
	fitted
	trials       []*trial
	best, chosen *trial
	// adviser is the trial that gave a rank method its order, or nil.
	adviser *trial
	// spikes counts, for each output, the samples that were left out as such.
	spikes []int
}

// searchAndFit chooses a recipe for the record and carries it out.
func searchAndFit(ctx context.Context, record estimate.Record, opts Options) (*finding, error) {
	if err := enoughSamples(record.Samples(), record.Inputs, record.Outputs, opts); err != nil {
		return nil, fault.Input("%w, not counting those that are missing", err)
	}
	f := &finding{study: newStudy(ctx, record, opts)}
	if f.trials = f.gather(); len(f.trials) > 0 {
		f.best, f.chosen = f.choose(f.trials)
		if opts.Method.isRank() {
			// A rank method is too slow to try at every order, so the others advise it.
			advised := *f.chosen
			advised.recipe = recipe{method: opts.Method, order: advised.order, offset: !opts.NoOffset, unstable: advised.unstable, timing: timing{advised.delay, true}}
			f.adviser, f.chosen = f.chosen, &advised
		}
		f.fitted = f.fit(f.chosen, record)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if f.err != nil {
		return nil, f.err
	}
	if f.plant == nil {
		return nil, fault.Input("no model could be fitted: the experiments are too short for the order, horizon or dead time, or the inputs move too little")
	}
	return f, nil
}

// The covariance is kept up to this many entries of A, B, C and D, where it
// makes a model file of about 5 MB.
const maxUncertainEntries = 500

// describe fills in the model and how it was found.
func (f *finding) describe(result *Result, scale scaling) {
	model := scale.model(f.plant, f.chosen.delay, result.TrainingData)
	model.NoiseCovariance = scale.noiseCovariance(estimate.NoiseCovariance(f.plant, excerpt(f.record, 4*f.sample.Samples())))
	if n := f.plant.Order(); f.deviations != nil && (n+f.inputs)*(n+f.outputs) <= maxUncertainEntries {
		f.report("estimating the uncertainty", 0, 0)
		if draws := f.deviations(min(max(20_000_000/(f.record.Samples()*f.outputs), 48), 256)); !draws.Empty() {
			model.Covariance = scale.covariance(f.plant, draws)
		}
	}
	result.Model, result.Method, result.Feedback = model, f.chosen.method, f.feedback
	result.Status, result.Iterations, result.History = f.status, f.iterations, f.history
	if len(f.trials) > 1 && f.adviser == nil {
		result.Candidates = f.candidates(f.trials, f.chosen)
	}
	result.SingularValues, result.Choice = f.singularValues(), f.explanation()
}

// singularValues returns those of the chosen subspace method, or else of MOESP.
func (f *finding) singularValues() []float64 {
	values := f.values
	if values == nil {
		r := excerpt(f.record, f.sample.Samples())
		kind := recipe{method: MOESP, horizon: 1, offset: !f.opts.NoOffset}
		for kind.horizon*f.outputs < max(2*f.plant.Order(), 20) && fitsHorizon(r, kind.horizon+1, 2) {
			kind.horizon++
		}
		if subspace := decompose(r, f.centre(r), []recipe{kind}, 1)[0]; subspace != nil {
			values = subspace.Values
		}
	}
	if len(values) == 0 || values[0] == 0 {
		return nil
	}
	values = values[:min(len(values), max(2*f.plant.Order(), 20))]
	dense.Scal(1/values[0], values)
	return values
}

func (r *Result) score() error {
	training, err := Evaluate(r.Model, r.TrainingData)
	if err != nil {
		return err
	}
	r.Training = training.Score
	if len(r.ValidationData.Experiments) == 0 {
		r.ValidationData = Data{}
		return nil
	}
	validation, err := Evaluate(r.Model, r.ValidationData)
	if err != nil {
		return err
	}
	r.Validation = &validation.Score
	return nil
}
