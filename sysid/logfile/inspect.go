package logfile

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/hankel"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/table"
)

// MaxExcitation is the highest order of excitation that [Log.Inspect] tests for.
const MaxExcitation = 50

// Profile describes one channel.
type Profile struct {
	// Missing counts the rows without a value.
	Missing int
	// Min and Max are NaN when there is no value.
	Min, Max float64
	// Clipped counts the samples that sit at a limit of the sensor or actuator.
	Clipped int
	// Excitation is the order of persistent excitation, up to [MaxExcitation]:
	// about the number of parameters that the channel, as an input, can determine.
	// A constant has 1 and a sinusoid about 2. It is 0 for text and for the time.
	Excitation int
}

// Inspection says whether a model can be identified from a log.
type Inspection struct {
	// Profiles has an entry for each channel of the log.
	Profiles []Profile
	// Inputs and Outputs name the channels that the options choose or, if Guessed,
	// the likeliest ones. Both are empty if neither the names nor the signals tell.
	Inputs, Outputs []string
	Guessed         bool
	// References names those that the options choose or, without any, the channels that look like
	// the setpoints or injected signals of a closed loop.
	References []string
	// Result is what [Assemble] makes of those channels, or nil.
	Result *Result
	// Experiments counts those of Result or, without one, the stretches of the log.
	Experiments int
	// Warnings include those of the log.
	Warnings sysidkit.Warnings
}

// Inspect describes the channels and tries the options on the log. It fails
// only if the options choose columns, a window or a step that the log rules out.
func (l *Log) Inspect(opts Options) (*Inspection, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	in := &Inspection{Profiles: make([]Profile, len(l.Channels)), Experiments: len(l.time.runs)}
	in.Warnings = slices.Clone(l.Warnings)
	parallel.For(len(l.Channels), func(j int) { in.Profiles[j] = l.profile(j) })
	if l.isFrequencyTable(opts) {
		in.warn(l, frequencyTableCode, frequencyTableText)
		return in, nil
	}
	inputsGiven := opts.Inputs != nil
	result, err := Assemble([]*Log{l}, opts)
	if err != nil && opts.Outputs == nil && l.table != nil {
		candidates := l.candidates(in.Profiles, opts)
		if opts.Inputs, opts.Outputs = l.guessRoles(candidates, opts); len(opts.Outputs) == 0 && !inputsGiven {
			if len(candidates) == 0 {
				in.warn(l, "nothing_varies", "no channel varies, so no model can be identified")
			}
			in.warnOfChannels(l)
			return in, nil
		}
		in.Guessed = true
		result, err = Assemble([]*Log{l}, opts)
	}
	if err != nil {
		return nil, err
	}
	in.take(result)
	if opts.References == nil {
		if closed := l.asClosedLoop(in, opts, in.Guessed && !inputsGiven); closed != nil {
			in.take(closed)
		}
	}
	in.warnOfChannels(l)
	return in, nil
}

func (in *Inspection) take(result *Result) {
	in.Result, in.Warnings, in.Experiments = result, slices.Clone(result.Warnings), len(result.Data.Experiments)
	in.Inputs, in.Outputs, in.References = result.Data.Inputs, result.Data.Outputs, result.Data.References
}

func (in *Inspection) warn(l *Log, code, format string, args ...any) {
	in.Warnings.Add(code, "%s: %s", l.Source, fmt.Sprintf(format, args...))
}

func (in *Inspection) warnOfChannels(l *Log) {
	const enoughSamples, enoughExcitation = 30, 5
	if l.Samples < enoughSamples {
		in.warn(l, "short_log", "%s are too few for a reliable model", table.Count(l.Samples, "sample"))
	}
	for j, p := range in.Profiles {
		name := l.Channels[j].Name
		if warning, _ := (column{l, j}).check(); warning != "" && !slices.Contains(in.Warnings.Texts(), warning) {
			in.Warnings.Add(unreadableCode, "%s", warning)
		}
		isInput := slices.Contains(in.Inputs, name)
		if !isInput && !slices.Contains(in.Outputs, name) {
			continue
		}
		switch {
		case p.Min == p.Max:
			in.warn(l, "constant_channel", "%q is constant, so nothing can be learnt from it", name)
		case isInput && p.Excitation > 0 && p.Excitation < enoughExcitation && l.Samples >= enoughSamples:
			in.warn(l, "low_excitation_order", "input %q is exciting only of order %d, too little for all but the simplest model: use steps, a PRBS or a chirp", name, p.Excitation)
		}
	}
}

func (l *Log) profile(j int) Profile {
	values := l.Channels[j].Values
	known := summarise(values)
	p := Profile{Missing: len(values) - known.Count, Min: known.Low, Max: known.High}
	switch {
	case p.Min > p.Max:
		p.Min, p.Max = math.NaN(), math.NaN()
	case l.isClock(j) || l.table.Columns[j].Kind != table.Number:
	case p.Min == p.Max:
		p.Excitation = 1
	default:
		p.Clipped = clipped(values)
		p.Excitation = excitation(values, p)
	}
	return p
}

// excitation measures a channel about the middle of its range, so that an offset neither helps nor hides anything.
func excitation(values []float64, p Profile) int {
	centred := slices.Clone(values)
	dense.Interpolate(dense.Wrap(len(centred), 1, centred))
	middle, scale := p.Min/2+p.Max/2, p.Max/2-p.Min/2
	for i, v := range centred {
		centred[i] = (v - middle) / scale
	}
	order, _ := hankel.ExcitationOrder(MaxExcitation, mat.NewDense(len(centred), 1, centred)) // An order of 0 goes with any error.
	return order
}
