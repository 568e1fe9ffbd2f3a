// Package excite designs the inputs of an identification experiment: a
// pseudo-random binary sequence, a chirp or a multisine, between given levels
// and with its power in a given band. Several inputs get signals that are nearly
// uncorrelated, so that one experiment serves for all.
package excite

import (
	"cmp"
	"context"
	"math"
	"strconv"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

// Limits on the size of a signal.
const (
	maxSamples = 10_000_000
	maxInputs  = 64
	maxValues  = 40_000_000
	maxTones   = 1000
)

// Kind is a family of test signals.
type Kind string

const (
	// PRBS is a maximum-length binary sequence. It has the most power that the
	// levels allow and suits most plants, but cannot reveal a nonlinearity.
	PRBS Kind = "prbs"
	// Chirp is a sine that sweeps the band once. It has no jumps.
	Chirp Kind = "chirp"
	// Multisine is a periodic sum of sines, with no power outside the band.
	Multisine Kind = "multisine"
)

// Options describes the experiment. The zero value asks for a PRBS of 1000
// samples, one second apart, on one input between -1 and 1.
type Options struct {
	Kind            Kind
	Samples, Inputs int
	// Dt is the sample time in seconds.
	Dt float64
	// Low and High hold the levels that each input stays between, or one for all.
	Low, High []float64
	// From and To are the band in Hz. Zero means as low as the length allows,
	// and a fifth of the sampling rate.
	From, To float64
	// Seed picks the start of a PRBS and the phases of a multisine.
	Seed uint64
	// Linear makes a chirp spend equal time on each hertz, not on each decade.
	Linear bool
	// Tones is the most sines that an input of a multisine gets (default 40), and
	// Periods how many periods of it the samples hold (default 1).
	Tones, Periods int
}

// Signal is a designed signal and what it achieves.
type Signal struct {
	// Time is in seconds, from 0.
	Time *mat.VecDense
	// U has a row for each sample and a column for each input.
	U *mat.Dense
	// From and To are the band that is covered, in Hz.
	From, To float64
	// Period is the number of samples after which the signal repeats, or 0.
	Period int
	// Crest is the largest ratio of an input's peak to its RMS, about its middle level.
	Crest float64
	// Correlation is the largest magnitude of the correlation of two inputs.
	Correlation float64
	// Warnings say where the signal falls short of the options.
	Warnings sysidkit.Warnings
}

// A generator fills s.U with values in [-1, 1] and records the band and period.
type generator func(ctx context.Context, opts Options, s *Signal) error

// Design returns the signal that opts describes. The same options always give
// the same signal. Options that contradict each other, such as a band above
// half the sampling rate, give an error that matches sysidkit.ErrOption. The
// limits are 10 million samples, 64 inputs and 40 million values.
func Design(ctx context.Context, opts Options) (*Signal, error) {
	opts = opts.withDefaults()
	generate, ok := map[Kind]generator{PRBS: prbs, Chirp: chirp, Multisine: multisine}[opts.Kind]
	if !ok {
		return nil, fault.Option("unknown kind of signal %q: choose one of %s, %s, %s", opts.Kind, PRBS, Chirp, Multisine)
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	if opts.To == 0 {
		opts.To = 0.2 / opts.Dt
	}
	if opts.From >= opts.To {
		return nil, fault.Option("the band must rise, but goes from %g Hz to %g Hz", opts.From, opts.To)
	}
	s := &Signal{Time: mat.NewVecDense(opts.Samples, nil), U: mat.NewDense(opts.Samples, opts.Inputs, nil)}
	if err := generate(ctx, opts, s); err != nil {
		return nil, err
	}
	if duration := opts.duration(); opts.From > 0 && opts.From*duration < 1-1e-9 {
		s.Warnings.Add("signal_too_short",
			"a cycle at %g Hz takes %.4g s but the signal lasts %.4g s: ask for more samples", opts.From, 1/opts.From, duration)
	}
	s.measure()
	for t := range opts.Samples {
		// Rounding gives 0.3 where the product is 0.30000000000000004.
		time, _ := strconv.ParseFloat(strconv.FormatFloat(float64(t)*opts.Dt, 'g', 14, 64), 64)
		s.Time.SetVec(t, time)
		row := s.U.RawRowView(t)
		for j, v := range row {
			low, high := opts.levels(j)
			// This form gives the levels themselves exactly at -1 and 1.
			row[j] = min(max(low*((1-v)/2)+high*((1+v)/2), low), high)
		}
	}
	return s, nil
}

func (o Options) withDefaults() Options {
	o.Kind, o.Samples, o.Inputs, o.Dt = cmp.Or(o.Kind, PRBS), cmp.Or(o.Samples, 1000), cmp.Or(o.Inputs, 1), cmp.Or(o.Dt, 1)
	o.Tones, o.Periods = cmp.Or(o.Tones, 40), cmp.Or(o.Periods, 1)
	if o.Low == nil {
		o.Low = []float64{-1}
	}
	if o.High == nil {
		o.High = []float64{1}
	}
	return o
}

func (o Options) duration() float64 { return float64(o.Samples) * o.Dt }

func (o Options) levels(input int) (low, high float64) {
	return o.Low[input%len(o.Low)], o.High[input%len(o.High)]
}

func (o Options) check() error {
	switch {
	case o.Samples < 8 || o.Inputs < 1:
		return fault.Option("a signal needs at least 8 samples and 1 input, not %d and %d", o.Samples, o.Inputs)
	case o.Samples > maxSamples || o.Inputs > maxInputs || o.Samples*o.Inputs > maxValues:
		return fault.TooLarge("%d samples of %d inputs are past the limit of %d samples, %d inputs or %d values",
			o.Samples, o.Inputs, maxSamples, maxInputs, maxValues)
	case !(o.Dt > 0) || math.IsInf(o.duration()+1/o.Dt, 0):
		return fault.Option("the sample time must be a positive number of seconds, not %g", o.Dt)
	case !(o.From >= 0 && o.To >= 0):
		return fault.Option("the band must be two frequencies that are not negative, not %g and %g", o.From, o.To)
	case o.To*o.Dt > 0.5+1e-12:
		return fault.Option("the band ends at %g Hz, above %g Hz, half the sampling rate: lower it or shorten the sample time", o.To, 0.5/o.Dt)
	}
	for _, levels := range [][]float64{o.Low, o.High} {
		if len(levels) != 1 && len(levels) != o.Inputs {
			return fault.Option("give one level for all inputs or one for each of the %d, not %d", o.Inputs, len(levels))
		}
	}
	for j := range o.Inputs {
		if low, high := o.levels(j); !(low < high) || math.IsInf(high-low, 0) {
			return fault.Option("the low level of input %d must be a number below its high level, not %g against %g", j+1, low, high)
		}
	}
	return nil
}

func (s *Signal) measure() {
	samples, inputs := s.U.Dims()
	for j := range inputs {
		column := s.U.ColView(j)
		s.Crest = max(s.Crest, mat.Norm(column, math.Inf(1))/mat.Norm(column, 2)*math.Sqrt(float64(samples)))
	}
	if inputs == 1 {
		return
	}
	var correlation mat.SymDense
	stat.CorrelationMatrix(&correlation, s.U, nil)
	for i := range inputs {
		for j := range i {
			s.Correlation = max(s.Correlation, math.Abs(correlation.At(i, j)))
		}
	}
	if s.Correlation > 0.2 {
		s.Warnings.Add("signals_correlate",
			"two inputs correlate by %.2f, which makes their effects harder to tell apart: ask for more samples or a wider band", s.Correlation)
	}
}
