package logfile

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/hankel"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/gaps"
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
	// the likeliest ones. Outputs is empty when no channel varies.
	Inputs, Outputs []string
	Guessed         bool
	// Result is what [Assemble] makes of those channels, or nil.
	Result *Result
	// Warnings include those of the log, and WarningCodes names the kind of each.
	Warnings, WarningCodes []string
}

// Inspect describes the channels and tries the options on the log. It fails
// only if the options choose columns, a window or a step that the log rules out.
func (l *Log) Inspect(opts Options) (*Inspection, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	in := &Inspection{Profiles: make([]Profile, len(l.Channels))}
	in.Warnings, in.WarningCodes = slices.Clone(l.Warnings), slices.Clone(l.WarningCodes)
	parallel.For(len(l.Channels), func(j int) { in.Profiles[j] = l.profile(j) })
	if l.isFrequencyTable(opts) {
		in.warn(l, frequencyTableCode, frequencyTableText)
		return in, nil
	}
	chosen := opts.Inputs != nil || opts.Outputs != nil
	result, err := Assemble([]*Log{l}, opts)
	if err != nil && opts.Outputs == nil && l.table != nil {
		if opts.Inputs, opts.Outputs = l.guessRoles(in.Profiles, opts); len(opts.Outputs) == 0 && !chosen {
			in.warn(l, "nothing_varies", "no channel varies, so no model can be identified")
			in.warnOfChannels(l)
			return in, nil
		}
		in.Guessed = true
		result, err = Assemble([]*Log{l}, opts)
	}
	if err != nil {
		return nil, err
	}
	in.Result, in.Warnings, in.WarningCodes = result, slices.Clone(result.Warnings), slices.Clone(result.WarningCodes)
	in.Inputs, in.Outputs = result.Data.Inputs, result.Data.Outputs
	in.warnOfChannels(l)
	return in, nil
}

func (in *Inspection) warn(l *Log, code, format string, args ...any) {
	in.WarningCodes = append(in.WarningCodes, code)
	in.Warnings = append(in.Warnings, l.Source+": "+fmt.Sprintf(format, args...))
}

func (in *Inspection) warnOfChannels(l *Log) {
	const enoughSamples, enoughExcitation = 30, 5
	if l.Samples < enoughSamples {
		in.warn(l, "short_log", "%s are too few for a reliable model", table.Count(l.Samples, "sample"))
	}
	for j, p := range in.Profiles {
		name := l.Channels[j].Name
		if warning, _ := (column{l, j}).check(); warning != "" && !slices.Contains(in.Warnings, warning) {
			in.Warnings, in.WarningCodes = append(in.Warnings, warning), append(in.WarningCodes, unreadableCode)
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
	p := Profile{Min: math.Inf(1), Max: math.Inf(-1)}
	values := l.Channels[j].Values
	for _, v := range values {
		if isKnown(v) {
			p.Min, p.Max = min(p.Min, v), max(p.Max, v)
		} else {
			p.Missing++
		}
	}
	switch {
	case p.Min > p.Max:
		p.Min, p.Max = math.NaN(), math.NaN()
	case j == l.time.column || l.table.Columns[j].Kind != table.Number:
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
	gaps.Interpolate(dense.Wrap(len(centred), 1, centred))
	middle, scale := p.Min/2+p.Max/2, p.Max/2-p.Min/2
	for i, v := range centred {
		centred[i] = (v - middle) / scale
	}
	order, _ := hankel.ExcitationOrder(MaxExcitation, mat.NewDense(len(centred), 1, centred)) // An order of 0 goes with any error.
	return order
}

var (
	inputWords = []string{
		"u", "in", "input", "cmd", "command", "commanded", "control", "ctrl", "pwm", "duty", "heater", "valve", "pump", "throttle", "force", "f",
		"torque", "voltage", "vin", "drive", "actuator", "excitation", "stimulus", "prbs", "mv", "op",
	}
	referenceWords = []string{"setpoint", "set", "sp", "ref", "reference", "target"}
	counterWords   = []string{"index", "idx", "sample", "row", "no", "record", "seq", "sequence"}
)

// guessRoles picks inputs by their names, or else the channel that changes
// least often, and takes the next few for the outputs. It returns column numbers.
func (l *Log) guessRoles(profiles []Profile, opts Options) (inputs, outputs []string) {
	const mostOutputs = 4
	given, _ := resolve([]*Log{l}, opts.Inputs) // Assemble reports what is wrong with them.
	var named, references, rest []int
	for j, p := range profiles {
		isNamed := func(list []string) bool {
			return slices.ContainsFunc(table.Words(l.Channels[j].Name), func(word string) bool { return slices.Contains(list, word) })
		}
		values := l.Channels[j].Values
		switch {
		case p.Excitation == 0 || p.Min == p.Max || 2*p.Missing > l.Samples || table.CountsRows(values) || slices.Contains(given, column{l, j}):
		case (l.timeRank(j) > rankLetter || isNamed(counterWords)) && trendOf(values).advances():
		case isNamed(inputWords):
			named = append(named, j)
		case isNamed(referenceWords):
			references = append(references, j)
		default:
			rest = append(rest, j)
		}
	}
	switch {
	case opts.Inputs != nil:
		named, rest = nil, slices.Concat(rest, named)
	case len(named) == 2 && len(rest) == 0:
		named, rest = nil, named
	case len(named) == 0 && len(references) > 0:
		named = references
	}
	if len(rest) == 0 {
		return append([]string{}, opts.Inputs...), columnNumbers(named[:min(len(named), mostOutputs)])
	}
	if len(named) == 0 && opts.Inputs == nil && len(rest) > 1 {
		// Only a clear difference overrules the order of the columns.
		steadiest := slices.MinFunc(rest, func(a, b int) int { return changes(l.Channels[a].Values) - changes(l.Channels[b].Values) })
		if 2*changes(l.Channels[steadiest].Values) > changes(l.Channels[rest[0]].Values) {
			steadiest = rest[0]
		}
		named, rest = []int{steadiest}, slices.DeleteFunc(rest, func(j int) bool { return j == steadiest })
	}
	return append(columnNumbers(named), opts.Inputs...), columnNumbers(rest[:min(len(rest), mostOutputs)])
}

func columnNumbers(indices []int) []string {
	numbers := []string{}
	for _, j := range indices {
		numbers = append(numbers, fmt.Sprint(j+1))
	}
	return numbers
}

func changes(values []float64) int {
	n := 0
	for i := 1; i < len(values); i++ {
		if math.Abs(values[i]-values[i-1]) > 0 {
			n++
		}
	}
	return n
}
