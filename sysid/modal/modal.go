// Package modal finds the modes of a plant: their frequencies, damping, time
// constants and shapes. [Identify] takes a ring-down or a cooling curve, ambient
// vibration, or a test whose forces were measured.
package modal

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Kind says what set the plant in motion.
type Kind string

// The kinds of test. The empty string means Auto.
const (
	// Auto is Forced if the data has inputs, Free if the outputs die away, and otherwise Ambient.
	Auto Kind = "auto"
	// Free is a decay after one or more hits, or after a heater was switched off.
	Free Kind = "free"
	// Ambient is the response to steady random forces that were not measured.
	Ambient Kind = "ambient"
	// Forced is the response to the data's inputs.
	Forced Kind = "forced"
)

// The limits of [Identify].
const (
	// MaxOrder bounds [Options.Order]. The order is chosen up to half of it.
	MaxOrder = 80
	// maxChannels bounds the inputs and outputs together.
	maxChannels = 64
	// maxValues bounds the channels times the samples.
	maxValues = 20_000_000
)

const leastSamples = 24

// Options steer [Identify]. The zero value chooses everything from the data.
type Options struct {
	Kind Kind
	// Order is the number of poles to fit, two for a mode that oscillates and
	// one for a lag, or 0 to choose it. Spurious ones are still screened out.
	Order int
	// Low and High, unless 0, bound the frequencies of interest, in Hz.
	Low, High float64
	Progress  func(sysidkit.Progress)
}

// Mode is a real pole s or a complex pair, with the standard error of each figure.
type Mode struct {
	// Frequency is the natural frequency |s|/2π, in Hz.
	Frequency, FrequencyError float64
	// Damping is the ratio −Re s/|s|, which is 1 for a lag.
	Damping, DampingError float64
	// TimeConstant is −1/Re s, in seconds.
	TimeConstant, TimeConstantError float64
	// Shape has the motion of each output, relative to the largest.
	Shape      []complex128
	ShapeError []float64
	// Share is the mode's part of the outputs' variance, as a mean over them.
	Share float64
}

// Pole is a point of a stabilisation diagram.
type Pole struct {
	Order              int
	Frequency, Damping float64
	// Stable says that a model of the next lower orders has nearly the same pole.
	Stable bool
}

// Stretch is a part of an experiment that was fitted, as a decay after a hit is.
type Stretch struct {
	// Experiment is an index into the data's, and First one into its samples.
	Experiment, First int
	// Fitted has the model's response for each output.
	Fitted [][]float64
}

// Result is the modes and the evidence for them.
type Result struct {
	// Kind is never Auto.
	Kind Kind
	// Modes are in the order of rising frequency.
	Modes []Mode
	// Model is discrete, and has inputs only after a forced test. It may have
	// poles that are not listed as modes, and is nil if no mode was found.
	Model *lti.Model
	// Order counts the poles that were fitted.
	Order int
	// Stretches is empty for ambient vibration, and so is Fit, which otherwise
	// is each output's fit in percent, as in [sysid.Score].
	Stretches []Stretch
	Fit       []float64
	// Diagram has the poles of models of rising order, and Power the mean
	// spectrum of the scaled outputs at each of the Frequencies, in Hz.
	Diagram            []Pole
	Frequencies, Power []float64

	Warnings sysidkit.Warnings
}

// study is the state of one call of [Identify].
type study struct {
	dataset.Log
	dataset.Scaling
	opts   Options
	inputs int
	// filled has the experiments with channels of unit variance, and gaps interpolated.
	filled []dense.Mat
	// delays has each input's dead time in samples.
	delays []int
	// clipped has the samples at a sensor's limits, which are no measurements.
	clipped []sample
	// linear is set unless the best fit leaves systematic errors, and misshapen lists the frequencies at which it does.
	linear    bool
	misshapen []float64
	result    Result
}

// Identify finds the modes in the data.
//
// A free or forced response is fitted in the frequency domain, with exact terms
// for the state at both ends, so that it needs no window. The fit is the nearest
// signal whose Hankel matrix has the order for its rank, with each frequency
// weighted by the noise there. Ambient vibration is decomposed into canonical
// variates, with standard errors by the jackknife. Either way a pole is listed
// only if it recurs at higher orders and the data determines its decay, and
// it is no harmonic of stronger ones. Clipped samples and the quiet tail of a
// decay are left out.
//
// Errors match [sysidkit.ErrOption], [sysidkit.ErrInput] or [sysidkit.ErrTooLarge].
// Finding no mode is no error, but comes with a warning.
func Identify(ctx context.Context, data sysid.Data, opts Options) (*Result, error) {
	s, err := newStudy(data, opts)
	if err != nil {
		return nil, err
	}
	plan := s.plan(ctx)
	s.result.Kind = plan.kind()
	var model *modalFit
	if s.result.Kind == Ambient {
		model, err = s.fitAmbient(ctx)
	} else {
		model, err = s.fitSpectra(ctx, plan)
	}
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	s.screen(model)
	if len(s.result.Modes) > 0 {
		s.result.Model = model.model
		s.Label(model.model)
		model.model.Doubts = s.result.Warnings.Doubts()
		if err := model.model.Validate(); err != nil {
			return nil, fault.Input("the modes cannot be represented: %w", err)
		}
	}
	s.spectrum()
	return &s.result, nil
}

func newStudy(data sysid.Data, opts Options) (*study, error) {
	switch {
	case !slices.Contains([]Kind{"", Auto, Free, Ambient, Forced}, opts.Kind):
		return nil, fault.Option("unknown kind of test %q: choose auto, free, ambient or forced", opts.Kind)
	case opts.Order < 0 || opts.Order > MaxOrder:
		return nil, fault.Option("the order is %d, but must be from 1 to %d", opts.Order, MaxOrder)
	case !(opts.Low >= 0) || opts.High != 0 && !(opts.High > opts.Low):
		return nil, fault.Option("the band from %g to %g Hz is empty", opts.Low, opts.High)
	}
	if opts.Kind == Free || opts.Kind == Ambient {
		data.Experiments, data.Inputs, data.InputUnits = slices.Clone(data.Experiments), nil, nil
		for i := range data.Experiments {
			data.Experiments[i].U = nil
		}
	}
	log, err := dataset.Check(data)
	if err != nil {
		return nil, err
	}
	scaling, err := log.Scaling(dataset.Needs{})
	if err != nil {
		return nil, err
	}
	s := &study{Log: log, Scaling: scaling, opts: opts, inputs: len(log.Inputs), linear: true}
	s.Dt = log.Step()
	s.opts.High = cmp.Or(opts.High, math.Inf(1))
	switch channels := len(s.Size); {
	case opts.Kind == Forced && s.inputs == 0:
		return nil, fault.WithCode("modes_no_input", fault.Input("a forced test needs an input"))
	case channels > maxChannels || channels*s.Samples() > maxValues:
		return nil, fault.TooLarge("the data has %d channels of %d samples, and the limits are %d channels and %d values",
			channels, s.Samples(), maxChannels, maxValues)
	case !slices.ContainsFunc(s.Y, func(y dense.Mat) bool { return y.Rows >= leastSamples }):
		return nil, fault.Input("modes need at least %d samples in a row", leastSamples)
	}
	if data.Dt == 0 {
		s.result.Warnings.Add("modes_no_time", "the log has no time, so a sample counts as 1 s")
	}
	s.filled, s.clipped = s.Scaled(scaling), s.atLimits()
	for _, w := range s.filled {
		dense.Interpolate(w)
	}
	return s, nil
}

func (s *study) progress(stage string, done, total int) {
	iterate.Loop{Stage: stage, Progress: s.opts.Progress}.Report(done, total, 0)
}

// outputs returns a view of those of an experiment.
func (s *study) outputs(experiment int) dense.Mat {
	w := s.filled[experiment]
	return w.View(0, s.inputs, w.Rows, len(s.Outputs))
}

// output returns a copy of one over a stretch.
func (s *study) output(r stretch, j int) []float64 {
	return s.outputs(r.experiment).View(r.first, j, r.length(), 1).Col(0)
}
