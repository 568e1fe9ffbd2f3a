package sysid

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/estimate"
)

// finding is a model with the way to it.
type finding struct {
	*study
	fitted
	scale        scaling
	model        *lti.Model
	trials       []*trial
	best, chosen *trial
	// adviser is the trial that gave a rank method its order, or nil.
	adviser *trial
	// passedOver is a first choice that failed on the whole data, or nil.
	passedOver *trial
	// spikes are those that a robust fit left out, or that harm any other.
	spikes []spike
}

// find chooses a recipe for the data and carries it out.
func find(ctx context.Context, data Data, opts Options) (*finding, error) {
	if err := enoughSamples(data.samples(), len(data.Inputs), len(data.Outputs), opts); err != nil {
		return nil, err
	}
	signals, scale, err := scaledCopy(data, !opts.NoOffset)
	if err != nil {
		return nil, err
	}
	record := newRecord(signals, len(data.Inputs))
	if err := enoughSamples(record.Samples(), record.Inputs, record.Outputs, opts); err != nil {
		return nil, fault.Input("%w, not counting those that are missing", err)
	}
	f := &finding{study: newStudy(ctx, record, opts), scale: scale}
	if f.trials = f.gather(); len(f.trials) > 0 {
		f.best, f.chosen = f.choose(f.trials)
		if opts.Method.isRank() {
			// A rank method is too slow to try at every order, so the others advise it.
			advised := *f.chosen
			advised.recipe = recipe{method: opts.Method, order: advised.order, offset: !opts.NoOffset, unstable: advised.unstable, timing: timing{advised.delay, true}}
			f.adviser, f.chosen = f.chosen, &advised
		}
		f.fitted = f.fit(f.chosen, record)
		f.fallBack(record)
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case f.err != nil:
		return nil, f.err
	case f.plant == nil:
		return nil, fault.Input("no model could be fitted: the experiments are too short for the order, horizon or dead time, or the inputs move too little")
	}
	f.model = scale.model(f.plant, f.chosen.delay, data)
	return f, nil
}

// fallBack replaces a choice that simulates all the data much worse than it did
// the blocks, as an estimate that this error does not steer can, by the best
// output-error candidate if that does better.
func (f *finding) fallBack(record estimate.Record) {
	ranked := f.ranked(f.trials)
	at := slices.IndexFunc(ranked, func(t *trial) bool { return t.method == OE })
	if f.opts.Method != Auto || f.chosen.method == OE || at < 0 {
		return
	}
	wholeError := func(fit fitted) float64 {
		if fit.plant == nil {
			return math.Inf(1)
		}
		return f.relativeError(fit.plant, excerpt(fit.record, f.sample.Samples()))
	}
	if miss := wholeError(f.fitted); miss > 1.3*ranked[at].meanError() {
		if other := f.fit(ranked[at], record); wholeError(other) < 0.8*miss {
			f.passedOver, f.chosen, f.fitted = f.chosen, ranked[at], other
		}
	}
}

// The covariance is kept up to this many entries of A, B, C and D, where it
// makes a model file of about 5 MB.
const maxUncertainEntries = 500

// describe fills in the model and how it was found.
func (f *finding) describe(result *Result) {
	f.model.NoiseCovariance = f.scale.noiseCovariance(estimate.NoiseCovariance(f.plant, excerpt(f.record, 4*f.sample.Samples())))
	if n := f.plant.Order(); f.deviations != nil && (n+f.inputs)*(n+f.outputs) <= maxUncertainEntries {
		f.report("estimating the uncertainty", 0, 0)
		if draws := f.deviations(min(max(20_000_000/(f.record.Samples()*f.outputs), 48), 256)); !draws.Empty() {
			f.model.Covariance = f.scale.covariance(f.plant, draws)
		}
	}
	result.Model, result.Method, result.Feedback = f.model, f.chosen.method, f.feedback
	result.Status, result.Iterations, result.History = f.status, f.iterations, f.history
	if len(f.trials) > 1 && f.adviser == nil {
		result.Candidates = f.candidates(f.trials, f.chosen)
	}
	result.SingularValues, result.Choice = f.singularValues(), f.explanation()
}

// singularValues returns those of the chosen subspace method, or else of MOESP.
func (f *finding) singularValues() []float64 {
	values, wanted := f.values, max(2*f.plant.Order(), 20)
	if values == nil {
		r := excerpt(f.record, f.sample.Samples())
		kind := recipe{method: MOESP, horizon: 1, offset: !f.opts.NoOffset}
		for kind.horizon*f.outputs < wanted && fitsHorizon(r, kind.horizon+1, 2) {
			kind.horizon++
		}
		if subspace := decompose(r, f.centre(r), []recipe{kind}, 1)[0]; subspace != nil {
			values = subspace.Values
		}
	}
	if len(values) == 0 || values[0] == 0 {
		return nil
	}
	values = values[:min(len(values), wanted)]
	dense.Scal(1/values[0], values)
	return values
}

// score fills in the fits.
func (f *finding) score(r *Result) error {
	f.report("scoring the model", 0, 0)
	training, err := Evaluate(r.Model, r.TrainingData)
	if err != nil {
		return err
	}
	if r.Training = training.Score; !f.opts.Robust {
		f.spikes = harmfulSpikes(r.TrainingData, training, f.byPrediction || !f.plant.Stable())
	}
	if len(r.ValidationData.Experiments) == 0 {
		r.ValidationData = Data{}
		return nil
	}
	validation, err := Evaluate(r.Model, r.ValidationData)
	if err != nil {
		return fault.Input("validation data: %w", err)
	}
	r.Validation, r.QuietValidation = &validation.Score, f.inputs > 0 && !inputsMove(r.ValidationData, r.TrainingData)
	return nil
}
