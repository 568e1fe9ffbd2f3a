package sysid

import (
	"context"
	"errors"
	"fmt"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Identify fits the model
//
//	x(t+1) = A x(t) + B v(t) + K e(t),  v_j(t) = u_j(t − delay_j) − u0_j
//	y(t)   = y0 + C x(t) + D v(t) + d(t) + e(t)
//
// to the data, where d is a disturbance apart from the plant: a level for each
// experiment, a trend, or coloured noise, as far as the data asks for them.
//
// By default the result is the process model or the model of few states with the
// least information criterion, if that explains the data. Otherwise it is the
// average of the candidates that simulate held-back data best. It does not depend
// on the units of the channels or on the number of cores.
//
// With [Data.References] it is the plant, of any order and stable or not, whose errors the
// references cannot explain. Feedback does not bias that. A method that is asked for is put to the same test.
//
// With [Options.Nonlinear] the model may have an [lti.Nonlinearity] around that core.
//
// The error matches [sysidkit.ErrOption] for an option that is wrong in itself,
// [sysidkit.ErrInput] for data that cannot support the model, such as too few
// samples or a constant input, and [sysidkit.ErrTooLarge] past a limit. A poor
// model is no error, but comes with [Result.Warnings] and is not [Result.Trusted].
func Identify(ctx context.Context, data Data, opts Options) (*Result, error) {
	log, err := dataset.Check(data)
	if err != nil {
		return nil, err
	}
	opts, err = opts.checked(len(log.Inputs), len(log.Outputs))
	if err != nil {
		return nil, err
	}
	log, filled := opts.usedOf(log)
	training, validation, err := dataset.Split(log, opts.Holdout, opts.Validation)
	if err != nil {
		return nil, err
	}
	if opts.Holdout > 0 && training.Samples() == log.Samples() {
		filled = append(filled, dataset.SweepWarning)
	}
	if opts.Validation != nil {
		validation, _ = opts.usedOf(validation)
	}
	found, err := findBehind(ctx, training, validation, opts)
	if opts.Holdout > 0 && errors.Is(err, sysidkit.ErrInput) && !usable(training, opts) && usable(log, opts) {
		return nil, fault.WithCode("holdout_too_large", fmt.Errorf("%w; the whole log would do, so keep less of it for validation", err))
	}
	if err != nil {
		return nil, err
	}
	if opts.Nonlinear && log.References != nil {
		filled.Add("nonlinear_not_tried", "no nonlinear model was tried: it would be fitted by its simulation, which feedback biases")
	} else if opts.Nonlinear {
		return found.nonlinearResult(ctx, opts, filled)
	}
	return found.judged(ctx, opts, filled)
}

// findBehind finds the linear plant behind what the options put ahead of it.
func findBehind(ctx context.Context, training, validation dataset.Log, opts Options) (*finding, error) {
	find, ahead := find, opts.ahead()
	if opts.Robust {
		find = findRobustly
	}
	found, err := find(ctx, training.Through(ahead), validation.Through(ahead), opts)
	if err != nil {
		return nil, err
	}
	found.ahead, found.trainingInputs, found.validationInputs = ahead, training.U, validation.U
	return found, nil
}

// usedOf returns what was measured of a log, and says which samples were not.
func (o Options) usedOf(log dataset.Log) (_ dataset.Log, filled sysidkit.Warnings) {
	if !o.AsRecorded {
		log, filled = log.Measured()
	}
	return log, filled
}

// prepared scales the data and cuts it at its holes, or says why it cannot support a model.
func prepared(log dataset.Log, opts Options) (dataset.Record, dataset.Scaling, error) {
	if err := enoughSamples(log.Samples(), log, opts); err != nil {
		return dataset.Record{}, dataset.Scaling{}, err
	}
	log = afterRest(log, opts)
	scaling, err := log.Scaling(dataset.Needs{KeepZero: opts.NoOffset})
	if err != nil {
		return dataset.Record{}, scaling, err
	}
	record := dataset.NewRecord(log.Scaled(scaling), len(log.Inputs))
	if err := enoughSamples(record.Samples(), log, opts); err != nil {
		return record, scaling, fault.Input("%w, not counting those that are missing", err)
	}
	const fewestMeasured = 6
	for i, measured := range record.Observed() {
		if measured < fewestMeasured {
			return record, scaling, fault.WithCode("too_few_measured", fault.Input("too few samples: %s was measured at %.0f of the %d to fit to, and "+
				"even the smallest model needs %d", log.Outputs[i], measured, record.Samples(), fewestMeasured))
		}
	}
	return record, scaling, nil
}

func usable(log dataset.Log, opts Options) bool {
	_, _, err := prepared(log.Through(opts.ahead()), opts)
	return err == nil
}

// enoughSamples refuses data with fewer than about two values for each parameter.
func enoughSamples(samples int, log dataset.Log, opts Options) error {
	m, p := len(log.Inputs), len(log.Outputs)
	order, delay := max(opts.Order, 1), dataset.Longest(opts.Delay)
	lag := methods[opts.Method].estimator.LeastHorizon(order, p)
	needed := max(2*(order*(m+p+1)+p)/p, lag*(2*m+p+2)+1, 10) + delay
	switch forHorizon := opts.Horizon*(2*m+p+2) + 1 + delay; {
	case samples < needed && opts.Order > 1:
		return fault.Input("too few samples for order %d: there are %d to fit to, and it needs at least %d", order, samples, needed)
	case samples < needed:
		return fault.Input("too few samples: there are %d to fit to, and even the smallest model needs %d", samples, needed)
	case samples < forHorizon:
		return fault.Input("too few samples for horizon %d: there are %d to fit to, and it needs at least %d", opts.Horizon, samples, forHorizon)
	}
	return nil
}
