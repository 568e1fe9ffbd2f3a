// Package freqfit fits a continuous-time model to a measured frequency response.
//
// [ReadFile] reads an analyser's table, and [Fit] finds the model.
package freqfit

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/rational"
)

// The limits of [Fit].
const (
	// MaxOrder bounds [Options.Order]. The order is chosen up to half of it.
	MaxOrder = 80
	// maxPoints bounds the frequencies times the channels.
	maxPoints = 500_000
)

// Response is a measured frequency response.
type Response struct {
	// Omega holds the frequencies in rad/s, in any order.
	Omega []float64
	// Channels has the response of each output to the first input, then to the
	// second, and so on.
	Channels []Channel
	// Inputs counts the inputs; 0 means 1.
	Inputs int
}

// Channel is the response of one output to one input.
type Channel struct {
	Name string
	// Values has an entry for each frequency, NaN where it is missing.
	Values []complex128
	// Coherence is nil, or has the squared coherence, from 0 to 1, of each value.
	Coherence []float64
	// Uncertainty is nil, or has the standard error of each value as a share of its size. It then weighs them in place of the coherence.
	Uncertainty []float64
}

// Options steer [Fit]. The zero value chooses everything from the data.
type Options struct {
	// Order is the number of poles for each input, or 0 to choose it.
	Order int
	// Delay is the dead time in seconds, or nil to add one if the data asks for it.
	Delay *float64
	// Unstable allows poles in the right half-plane.
	Unstable bool
	Progress func(sysidkit.Progress)
}

// Result is the fitted model and how well it does.
type Result struct {
	// Model is in continuous time. Its Doubts are those of the warnings that
	// make it unfit to rely on.
	Model *lti.Model
	// Errors has, for each channel, the root mean square of the relative error,
	// with the weights of the fit. Noise is the part of it that is random from
	// one frequency to the next, and that no model could remove.
	Errors, Noise []float64
	// DelayErrors has the standard error of each input's dead time, 0 unless it was fitted.
	DelayErrors []float64

	Warnings sysidkit.Warnings
}

// Fit minimises the relative error |G(iω) − H(ω)|/|H(ω)| between a model G and
// the measured H. Points count less where their coherence is low or their
// neighbours scatter. The outputs of an input share its poles and its dead time,
// and each input has states of its own.
//
// Vector fitting gives the poles of each order, variable projection refines
// them, and the Bayesian information criterion chooses the numbers of poles and
// zeros and whether there is a dead time. Of these, only those stay that stand
// out from the noise and the ripple around them.
//
// Errors match [sysidkit.ErrOption], [sysidkit.ErrInput] or [sysidkit.ErrTooLarge].
// A poor model is no error, but has Doubts.
func Fit(ctx context.Context, response Response, opts Options) (*Result, error) {
	if err := check(response, opts); err != nil {
		return nil, err
	}
	inputs := max(response.Inputs, 1)
	outputs := len(response.Channels) / inputs
	result := &Result{}
	var found sysidkit.Warnings
	var columns []rational.Estimate
	for j := range inputs {
		channels := response.Channels[j*outputs:][:outputs]
		series, err := prepare(response.Omega, channels, opts, &found)
		if err != nil {
			return nil, err
		}
		search := search{opts: opts, series: series}
		fit, err := search.run(ctx)
		if err != nil {
			return nil, err
		}
		column, err := fit.Estimate()
		if err != nil {
			return nil, err
		}
		columns = append(columns, column)
		delay := column.Propagate(func(f *rational.Fit) []float64 { return []float64{f.Delay} })
		result.DelayErrors = append(result.DelayErrors, ss.StandardErrors(delay)...)
		for i := range channels {
			total, noise := relativeErrors(fit, i)
			result.Errors, result.Noise = append(result.Errors, total), append(result.Noise, noise)
		}
		search.judge(ctx, column, channels, &found)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	model := assemble(columns)
	for j := range model.Delay {
		if opts.Delay != nil {
			model.Delay[j] = *opts.Delay
		}
	}
	if inputs == 1 && outputs > 1 {
		for i, channel := range response.Channels {
			model.Outputs = append(model.Outputs, label(channel, i))
		}
	}
	if err := model.Validate(); err != nil {
		return nil, fault.Input("the response is too large or too small to be fitted: %w", err)
	}
	model.TestedTo = slices.Max(response.Omega)
	result.Model, model.Doubts = model, found.Doubts()
	result.Warnings = found
	return result, nil
}

// decayError returns the standard error of a pole's real part.
func decayError(estimate rational.Estimate, pole complex128) float64 {
	return ss.StandardErrors(estimate.Propagate(func(f *rational.Fit) []float64 {
		moved, _ := f.Residues(pole)
		return []float64{real(moved)}
	}))[0]
}

func label(channel Channel, index int) string {
	if channel.Name == "" {
		return fmt.Sprint("channel ", index+1)
	}
	return channel.Name
}

// Frequencies and gains stay within this factor of 1, so that their powers do not overflow.
const extreme = 1e30

func check(r Response, opts Options) error {
	switch {
	case opts.Order < 0 || opts.Order > MaxOrder:
		return fault.Option("the order is %d, but must be from 1 to %d", opts.Order, MaxOrder)
	case opts.Delay != nil && (!(*opts.Delay >= 0) || math.IsInf(*opts.Delay, 0)):
		return fault.Option("the dead time is %g, but must be 0 or more seconds", *opts.Delay)
	case len(r.Channels) == 0:
		return fault.Input("the response has no channel")
	case r.Inputs < 0 || len(r.Channels)%max(r.Inputs, 1) != 0:
		return fault.Input("%d channels cannot be shared evenly among %d inputs", len(r.Channels), r.Inputs)
	case len(r.Omega)*len(r.Channels) > maxPoints:
		return fault.TooLarge("the response has %d points, and the limit is %d", len(r.Omega)*len(r.Channels), maxPoints)
	}
	for k, omega := range r.Omega {
		if omega != 0 && !(omega > 1/extreme && omega < extreme) {
			return fault.Input("frequency %d is %g rad/s, but must be positive and of a plausible size", k+1, omega)
		}
	}
	for i, c := range r.Channels {
		if len(c.Values) != len(r.Omega) || c.Coherence != nil && len(c.Coherence) != len(r.Omega) || c.Uncertainty != nil && len(c.Uncertainty) != len(r.Omega) {
			return fault.Input("%s does not have one value for each of the %d frequencies", label(c, i), len(r.Omega))
		}
		for k, v := range c.Values {
			if cmplx.Abs(v) > extreme {
				return fault.Input("%s has a gain of %g at %s, which is not plausible", label(c, i), cmplx.Abs(v), hertz(r.Omega[k]))
			}
			if c.Coherence != nil && (c.Coherence[k] < 0 || c.Coherence[k] > 1.01) {
				return fault.Input("%s has a coherence of %g at %s, but it must be from 0 to 1", label(c, i), c.Coherence[k], hertz(r.Omega[k]))
			}
		}
	}
	return nil
}

func hertz(omega float64) string { return fmt.Sprintf("%.4g Hz", omega/(2*math.Pi)) }

// assemble joins the fits of all inputs, whose errors are independent.
func assemble(columns []rational.Estimate) *lti.Model {
	model, fits, first := &lti.Model{}, make([]*rational.Fit, len(columns)), make([]int, len(columns))
	for j, column := range columns {
		fits[j], model.Delay = column.Fit, append(model.Delay, column.Delay)
	}
	factors := make([]dense.Mat, len(columns))
	for j, column := range columns {
		factors[j] = column.Propagate(func(moved *rational.Fit) []float64 {
			return rational.Beside(slices.Replace(slices.Clone(fits), j, j+1, moved), first).Entries()
		})
	}
	model.A, model.B, model.C, model.D = rational.Beside(fits, first).Matrices()
	model.Covariance, model.CovarianceFactor = ss.Stored(dense.Stack(factors...))
	return model
}
