package design

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// faceplateFlags say how a control system wants its numbers.
type faceplateFlags struct {
	pv, op, measured []float64
	form             string
	band, minutes    bool
}

func (f *faceplateFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Float64SliceVar(&f.pv, "pv-range", nil, "the process variable's range, `LOW,HIGH`, or a pair for each output: gives gains in %/%")
	flags.Float64SliceVar(&f.op, "op-range", nil, "the range of the controller's output, `LOW,HIGH`, or a pair for each input")
	flags.Float64SliceVar(&f.measured, "measured-range", nil, "the measured input's range, `LOW,HIGH`, or a pair for each")
	flags.StringVar(&f.form, "form", string(control.StandardForm), "the control system's `FORM`: standard, series or parallel")
	flags.BoolVar(&f.band, "band", false, "give the proportional band in % in place of the gain")
	flags.BoolVar(&f.minutes, "minutes", false, "give the control system's times in minutes")
}

// check finds what is wrong before the design takes its time.
func (f *faceplateFlags) check(c control.Channels) error {
	switch {
	case (f.pv == nil) != (f.op == nil):
		return fault.Option("gains in %%/%% need both --pv-range and --op-range, such as 0,100 for a valve in percent")
	case f.pv == nil && (f.band || f.measured != nil):
		return fault.Option("--band and --measured-range need --pv-range and --op-range")
	case f.measured != nil && c.Measured == nil:
		return fault.Option("--measured-range needs --measured")
	}
	_, errPV := spansOf("pv-range", f.pv, len(c.Outputs))
	_, errOP := spansOf("op-range", f.op, len(c.Outputs))
	_, errMeasured := spansOf("measured-range", f.measured, len(c.Measured))
	_, errForm := control.PIDGains{Kp: 1}.Settings(control.Faceplate{Form: control.Form(f.form)})
	return cmp.Or(errPV, errOP, errMeasured, errForm)
}

// spansOf returns the width of each of so many channels' ranges, or 1 where there are none.
func spansOf(flag string, ends []float64, count int) ([]float64, error) {
	spans := slices.Repeat([]float64{1}, count)
	if ends == nil {
		return spans, nil
	}
	if len(ends) != 2 && len(ends) != 2*count {
		return nil, fault.Option("--%s takes LOW,HIGH for all channels, or such a pair for each of %d", flag, count)
	}
	for k := range spans {
		low, high := ends[2*k%len(ends)], ends[2*k%len(ends)+1]
		if !(low < high) || !dense.Finite(high-low) {
			return nil, fault.Option("--%s: %g must be below %g, and both finite", flag, low, high)
		}
		spans[k] = high - low
	}
	return spans, nil
}

// describe adds the numbers to type in, to the summary and to the JSON of each loop and compensator.
func (f *faceplateFlags) describe(o *outcome, pid *control.PIDResult, model *lti.Model) error {
	signals := pid.Controller.Signals()
	inputs, outputs := cli.Labels(model)
	pv, _ := spansOf("", f.pv, len(pid.Loops))
	op, _ := spansOf("", f.op, len(pid.Loops))
	measured, _ := spansOf("", f.measured, len(signals.Measured))
	spanOf := func(input int) float64 {
		return slices.Concat(op, measured)[max(slices.Index(slices.Concat(signals.Commands, signals.Measured), inputs[input]), 0)]
	}
	plate, unit := control.Faceplate{Form: control.Form(f.form), TimeUnit: 1}, "s"
	if f.minutes {
		plate.TimeUnit, unit = 60, "min"
	}
	rows := [][]string{f.header(unit)}
	for i, l := range pid.Loops {
		plate.InputSpan, plate.OutputSpan = spanOf(l.Input), pv[i]
		s, err := l.Settings(plate)
		if err != nil {
			return err
		}
		if f.pv != nil {
			plant, j := atRest(pid.Models[0]).Plant, max(slices.Index(signals.Commands, inputs[l.Input]), 0)
			noteOutside(o, "--pv-range", f.pv, i, plant.Y0, outputs[l.Output])
			noteOutside(o, "--op-range", f.op, j, plant.U0, inputs[l.Input])
		}
		action, gain := map[bool]string{false: "direct", true: "reverse"}[s.Reverse], s.Gain
		settings := cli.Object{
			"form": f.form, "action": action, "gain": s.Gain, "band": math.NaN(), "integral": s.Integral, "derivative": s.Derivative,
			"filter": s.Filter, "setpoint_weight": s.SetpointWeight, "time_unit": unit,
		}
		if f.pv != nil {
			settings["band"] = 100 / s.Gain
		}
		if f.band {
			gain = 100 / s.Gain
		}
		o.fields["loops"].([]cli.Object)[i]["settings"] = settings
		rows = append(rows, slices.Concat([]string{cli.Printable(inputs[l.Input] + " → " + outputs[l.Output]), action},
			list.Map([]float64{gain, s.Integral, s.Derivative, s.Filter, s.SetpointWeight}, rounded)))
	}
	o.table(rows)
	if signals.Dt > 0 {
		o.text.Line("These are for a scan every %s. For a much faster one, 'sysid convert --dt' the model first.", figure(signals.Dt, " s"))
	}
	if len(pid.Loops[0].Filters) > 0 {
		o.text.Line("They hold only with the filters below in series: without them the loop may be unstable.")
	}
	if pid.Strategy != "" && pid.Strategy != control.OneTuning {
		o.text.Line("These numbers hold near the operating point only.")
	}

	rows = [][]string{{"Compensator", "Gain", "Lead (" + unit + ")", "Lag (" + unit + ")", "Dead time (" + unit + ")"}}
	for _, kind := range []struct {
		field, name string
		all         []control.Compensator
		ranged      bool
	}{{"decouplers", "decoupler", pid.Decouplers, true}, {"feedforward", "feedforward", pid.Feedforward, f.measured != nil}} {
		for k, c := range kind.all {
			gain, lead, lag, delay := c.Gain*spanOf(c.From)/spanOf(c.To), c.Lead/plate.TimeUnit, c.Lag/plate.TimeUnit, c.Delay/plate.TimeUnit
			if f.pv != nil && !kind.ranged {
				gain *= 100
			}
			o.fields[kind.field].([]cli.Object)[k]["settings"] = cli.Object{"gain": gain, "lead": lead, "lag": lag, "dead_time": delay, "time_unit": unit}
			row := append([]string{cli.Printable(kind.name + " " + inputs[c.From] + " → " + inputs[c.To])}, list.Map([]float64{gain, lead, lag, delay}, rounded)...)
			if f.pv != nil {
				row[1] += map[bool]string{false: " % a unit", true: " %/%"}[kind.ranged]
			}
			rows = append(rows, row)
		}
	}
	if len(rows) > 1 {
		o.table(rows)
	}
	return nil
}

// noteOutside catches a range that is in other units than the log. A model that was typed in rests at 0, which says nothing.
func noteOutside(o *outcome, flag string, ends []float64, channel int, levels []float64, name string) {
	level, low, high := list.Padded(levels, channel+1)[channel], ends[2*channel%len(ends)], ends[2*channel%len(ends)+1]
	if level != 0 && (level < low || level > high) {
		o.warnings.Add("range_misses", "%s rests at %s, outside its %s of %g to %g: give that in the log's units", name, rounded(level), flag, low, high)
	}
}

func (f *faceplateFlags) header(unit string) []string {
	gain, integral, derivative := "Gain", "Ti ("+unit+")", "Td ("+unit+")"
	switch {
	case f.band:
		gain = "Band (%)"
	case f.pv != nil:
		gain = "Gain (%/%)"
	}
	if f.form == string(control.ParallelForm) {
		integral, derivative = "Ki (1/"+unit+")", "Kd ("+unit+")"
	}
	form := cmp.Or(f.form, string(control.StandardForm))
	return []string{strings.ToUpper(form[:1]) + form[1:] + " form", "Action", gain, integral, derivative, "Filter (" + unit + ")", "Setpoint weight"}
}
