package identify

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// mostPaths bounds the rows of the table of paths.
const mostPaths = 64

// figure is a number with its standard error, which is 0 if that is not known.
type figure struct{ value, standardError float64 }

// reach widens the error until a 95% interval holds a rival's value.
func (f *figure) reach(rival float64) {
	f.standardError = max(f.standardError, math.Abs(rival-f.value)/1.96)
}

// keyFigures are what an engineer checks first of the path from one input to one output. Times are in seconds.
type keyFigures struct {
	input, output string
	// label, unless empty, names the path in place of those.
	label               string
	gain, deadTime, lag figure
	// The gain of a path that integrates is per second if it is finite. The lag of an
	// underdamped pair is 1/ω, and has a damping.
	integrates, unstable bool
	damping              float64
}

// keyFiguresOf returns those of a model's first paths, output by output.
func keyFiguresOf(model *lti.Model) []keyFigures {
	inputs, outputs := cli.Labels(model)
	gains, err := model.DCGain()
	if err != nil {
		return nil
	}
	// A model without a covariance has only the errors that its rivals give it.
	gainErrors, _ := model.DCGainErrors()
	modes, _ := model.Modes()
	modeErrors, _ := model.ModeErrors()
	rivalLags := list.Map(model.Rivals, func(rival *lti.Model) []float64 {
		theirs, _ := rival.Modes()
		return list.Map(theirs, func(mode lti.Mode) float64 { return 1 / mode.Frequency })
	})
	rivalGains := list.Map(model.Rivals, func(rival *lti.Model) *mat.Dense {
		theirs, _ := rival.DCGain()
		return theirs
	})
	all := make([]keyFigures, min(len(inputs)*len(outputs), mostPaths))
	parallel.For(len(all), func(k int) {
		i, j := k/len(inputs), k%len(inputs)
		f := &all[k]
		f.input, f.output, f.integrates = inputs[j], outputs[i], math.IsInf(gains.At(i, j), 0)
		f.gain = figure{gains.At(i, j), dense.OrZero(gainErrors, len(outputs), len(inputs)).At(i, j)}
		f.deadTime.value = list.Padded(model.Delay, len(inputs))[j] * cmp.Or(model.Dt, 1)
		for r, rival := range model.Rivals {
			if gainErrors == nil && rivalGains[r] != nil {
				f.gain.reach(rivalGains[r].At(i, j))
			}
			f.deadTime.reach(list.Padded(rival.Delay, len(inputs))[j] * cmp.Or(model.Dt, 1))
		}
		main, err := model.MainMode(i, j)
		if err != nil || main < 0 {
			return
		}
		mode := modes[main]
		f.lag.value, f.unstable = 1/mode.Frequency, mode.Damping < 0
		if modeErrors != nil {
			f.lag.standardError = modeErrors[main].Frequency / (mode.Frequency * mode.Frequency)
		}
		for _, lags := range rivalLags {
			if len(lags) > 0 {
				f.lag.reach(lags[floats.NearestIdx(lags, f.lag.value)])
			}
		}
		if imag(mode.Pole) != 0 {
			f.damping = mode.Damping
		}
	})
	return all
}

// processFigures returns those of a process model, which states them itself.
func processFigures(paths []sysid.Path) []keyFigures {
	return list.Map(paths[:min(len(paths), mostPaths)], func(p sysid.Path) keyFigures {
		f := keyFigures{
			input: p.Input, output: p.Output, integrates: p.Integrating, damping: p.Damping,
			gain: figure{p.Gain, p.Errors.Gain}, deadTime: figure{p.DeadTime, p.Errors.DeadTime},
		}
		if len(p.TimeConstants) > 0 {
			f.lag = figure{p.TimeConstants[0], p.Errors.TimeConstants[0]}
		}
		return f
	})
}

// cells returns the gain, the dead time and the main time constant as text.
func (f keyFigures) cells() []string {
	gain, lag := plusMinus(f.gain.value, f.gain.standardError), "none"
	switch {
	case f.gain.value == 0 && f.lag.value == 0:
		return []string{"0", "", ""}
	case f.integrates && math.IsInf(f.gain.value, 0):
		gain = "integrates"
	case f.integrates:
		gain += " a second"
	}
	if f.lag.value > 0 && !math.IsInf(f.lag.value, 1) {
		lag = plusMinus(f.lag.value, f.lag.standardError) + " s"
	}
	switch {
	case f.unstable:
		lag += ", unstable"
	case f.damping > 0:
		lag += ", damping " + words.Rounded(f.damping, 2)
	}
	return []string{gain, plusMinus(f.deadTime.value, f.deadTime.standardError) + " s", lag}
}

// pathTable has a header, and a row for each of the paths that are shown of a model's.
func pathTable(model *lti.Model, shown []keyFigures) [][]string {
	rows := [][]string{{"Path", "Gain", "Dead time", "Main time constant"}}
	for _, f := range shown {
		rows = append(rows, append([]string{cmp.Or(f.label, f.input+" → "+f.output)}, f.cells()...))
	}
	if _, inputs, outputs := model.Dims(); inputs*outputs > len(shown) {
		rows = append(rows, []string{fmt.Sprintf("and %d more", inputs*outputs-len(shown)), "", "", ""})
	}
	return rows
}

func pathFields(shown []keyFigures) []cli.Object {
	return list.Map(shown, func(f keyFigures) cli.Object {
		fields := cli.Object{"input": f.input, "output": f.output, "integrating": f.integrates, "damping": f.damping}
		for name, number := range map[string]figure{"gain": f.gain, "dead_time": f.deadTime, "time_constant": f.lag} {
			fields[name], fields[name+"_standard_error"] = number.value, number.standardError
		}
		return fields
	})
}
