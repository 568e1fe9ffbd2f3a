package sysid

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sysid/internal/search"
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
// The error matches [sysidkit.ErrOption] for an option that is wrong in itself,
// [sysidkit.ErrInput] for data that cannot support the model, such as too few
// samples or a constant input, and [sysidkit.ErrTooLarge] past a limit. A poor
// model is no error, but comes with [Result.Warnings] and is not [Result.Trusted].
func Identify(ctx context.Context, data Data, opts Options) (*Result, error) {
	data, err := data.checked()
	if err != nil {
		return nil, err
	}
	if opts, err = opts.checked(len(data.Inputs), len(data.Outputs)); err != nil {
		return nil, err
	}
	if len(data.Inputs) == 0 && slices.Contains([]Method{OE, Kernel, Process, Average}, opts.Method) {
		return nil, fault.Input("%s needs inputs: use pem for output-only data", opts.Method)
	}
	result := &Result{}
	data = data.through(opts.Actuators)
	if result.TrainingData, result.ValidationData, err = split(data, opts); err != nil {
		return nil, err
	}
	if opts.Validation != nil {
		result.ValidationData = result.ValidationData.through(opts.Actuators)
	}
	var found *finding
	if opts.Robust {
		found, err = findRobustly(ctx, result, opts)
	} else {
		found, err = find(ctx, result.TrainingData, opts)
	}
	if opts.Holdout > 0 && errors.Is(err, sysidkit.ErrInput) && !usable(result.TrainingData, opts) && usable(data, opts) {
		return nil, fault.WithCode("holdout_too_large", fmt.Errorf("%w; the whole log would do, so keep less of it for validation", err))
	}
	if err != nil {
		return nil, err
	}
	found.describe(result)
	if err := found.score(result); err != nil {
		return nil, err
	}
	found.judge(ctx, result)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return result, nil
}

// usable reports whether the data is long enough and all its channels move.
func usable(data Data, opts Options) bool {
	_, _, err := scaledCopy(data.afterRest(opts.Before), true)
	return err == nil && enoughSamples(data.samples(), len(data.Inputs), len(data.Outputs), opts) == nil
}

// enoughSamples refuses data with fewer than about two values for each parameter.
func enoughSamples(samples, m, p int, opts Options) error {
	order, delay := max(opts.Order, 1), slices.Max(append([]int{0}, opts.Delay...))
	lag := search.LeastHorizon(search.Method(opts.Method), order, p)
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
