package design

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/logfile"
)

// setpointFile is the flags that give `loop` a move to follow.
type setpointFile struct {
	path string
	opts logfile.Options
}

func (f *setpointFile) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.path, "setpoints", "", "follow the setpoints in this log `FILE`, in place of --step, and report the tracking error")
	flags.StringArrayVar(&f.opts.Outputs, "setpoint-columns", nil, "its `COLUMNS`, one for each output (default: by name, or its only one)")
	flags.StringVar(&f.opts.Time, "time", "", "its time `COLUMN`, or none for a row each sample (default: detected)")
	flags.StringVar(&f.opts.TimeUnit, "time-unit", "", "`UNIT` of that column: ns, us, ms, s, min, h or d")
	flags.StringVar(&f.opts.DateOrder, "date-order", "", "`ORDER` of dates like 01/02/2024: dmy or mdy")
	cli.TableFlags(cmd, &f.opts.Delimiter, &f.opts.Decimal, &f.opts.Encoding, &f.opts.Sheet)
	cli.MarkInputs(cmd, "setpoints")
}

// load gives a scenario any move for the outputs of a plant, and returns the warnings of its file.
func (f *setpointFile) load(cmd *cobra.Command, plant *lti.Model, scenario *control.Scenario) (sysidkit.Warnings, error) {
	if f.path == "" {
		if slices.ContainsFunc([]string{"setpoints", "setpoint-columns", "time", "time-unit", "date-order", "delimiter", "decimal", "encoding", "sheet"}, cmd.Flags().Changed) {
			return nil, fault.Option("the flags that read a file of setpoints need --setpoints FILE")
		}
		return nil, nil
	}
	opts := f.opts
	log, err := logfile.Read(cmd.Context(), f.path, opts)
	if err != nil {
		return nil, err
	}
	_, outputs := cli.Labels(plant)
	if opts.Outputs == nil {
		opts.Outputs, err = setpointColumns(log, outputs)
	}
	if err != nil {
		return nil, cli.Blame(err, f.path)
	}
	opts.Inputs = []string{}
	loaded, err := logfile.Assemble([]*logfile.Log{log}, opts)
	if err != nil {
		return nil, err
	}
	if err := checkMove(log, loaded, plant); err != nil {
		return nil, cli.Blame(err, f.path)
	}
	scenario.Move = loaded.Data.Experiments[0].Y
	if log.Dt > 0 {
		scenario.MoveDt = loaded.Data.Dt
	}
	return list.Filter(loaded.Warnings, func(w sysidkit.Warning) bool { return w.Code != "log_without_time" }), nil
}

// setpointColumns numbers those that are named as --signals writes them. Failing that, the file must hold
// nothing but setpoints: in a log, the column with an output's own name is its measurement.
func setpointColumns(log *logfile.Log, outputs []string) ([]string, error) {
	numeric := list.Where(log.Channels, func(c logfile.Channel) bool { return c.Values != nil && c.Clock != c.Name && c.Name != log.TimeChannel })
	names := list.Map(numeric, func(k int) string { return log.Channels[k].Name })
	named := func(suffix string) []int {
		return list.Map(outputs, func(output string) int {
			return slices.IndexFunc(names, func(name string) bool {
				return strings.EqualFold(strings.ReplaceAll(name, "_", " "), strings.ReplaceAll(output, "_", " ")+suffix)
			})
		})
	}
	places := named(" setpoint")
	switch {
	case len(names) == 0:
		return nil, fault.Input("it has no column of numbers besides its time")
	case !slices.Contains(places, -1) || len(names) != len(outputs):
	case len(names) == 1:
		places = []int{0}
	default:
		places = named("")
	}
	if slices.Contains(places, -1) {
		return nil, fault.Input("it is not clear which of its columns (%s) are the setpoints of %s: choose them with --setpoint-columns",
			cli.List(names, cli.Printable), strings.Join(outputs, ", "))
	}
	return list.Map(places, func(place int) string { return strconv.Itoa(numeric[place] + 1) }), nil
}

// checkMove refuses what the reader of logs would mend, since setpoints that are filled in make another move.
func checkMove(log *logfile.Log, loaded *logfile.Result, plant *lti.Model) error {
	_, outputs := cli.Labels(plant)
	data := loaded.Data
	if len(data.Outputs) != len(outputs) {
		return fault.Input("the loop needs a column of setpoints for each of %s, but %d are chosen", strings.Join(outputs, ", "), len(data.Outputs))
	}
	if untimed := slices.IndexFunc(log.Time(), math.IsNaN); untimed >= 0 {
		return fault.Input("row %d of the data has no time", untimed+1)
	}
	for i, name := range data.Outputs {
		channel := log.Channels[slices.IndexFunc(log.Channels, func(c logfile.Channel) bool { return c.Name == name })]
		missing, unit := slices.IndexFunc(channel.Values, math.IsNaN), list.Padded(plant.OutputUnits, len(outputs))[i]
		switch {
		case missing >= 0:
			return fault.Input("%s has no value in row %d of the data: a move needs a setpoint in every row", cli.Printable(name), missing+1)
		case unit != "" && channel.Unit != "" && unit != channel.Unit:
			return fault.Input("%s is in %s, but the model's %s is in %s: convert the setpoints", cli.Printable(name), cli.Printable(channel.Unit), outputs[i], cli.Printable(unit))
		case !slices.Equal(mat.Col(nil, i, data.Experiments[0].Y), channel.Values):
			return fault.Input("its time has gaps, restarts or uneven steps: a move needs one row for every sample")
		}
	}
	return nil
}

// addTracking reports the errors of a move, if the scenario has one.
func (o *outcome) addTracking(ctx context.Context, scenario control.Scenario) error {
	s, plant := o.simulation, atRest(o.loop).Plant
	if s.Errors == nil {
		return nil
	}
	drawn, err := largestErrors(ctx, o.loop, scenario)
	if err != nil {
		return err
	}
	_, outputs := cli.Labels(plant)
	rows, fields := [][]string{{"Tracking error", "Largest", "At", "RMS", "Final"}}, make([]cli.Object, len(outputs))
	for i, output := range outputs {
		errors := mat.Col(nil, i, s.Errors)
		worst, rms, final := floats.MaxIdx(list.Map(errors, math.Abs)), floats.Norm(errors, 2)/math.Sqrt(float64(len(errors))), errors[len(errors)-1]
		fields[i] = cli.Object{
			"output": output, "largest": math.Abs(errors[worst]), "time": s.Time[worst], "rms": rms, "final": final, "largest_spread": nil,
			"largest_undelayed": floats.Distance(mat.Col(nil, i, s.Setpoints), mat.Col(nil, i, s.Outputs), math.Inf(1)),
		}
		if drawn != nil {
			fields[i]["largest_spread"] = drawn[i]
		}
		rows = append(rows, []string{
			cli.WithUnit(output, plant.OutputUnits, i), figure(math.Abs(errors[worst]), ""), figure(s.Time[worst], " s"), figure(rms, ""), figure(final, ""),
		})
	}
	o.fields["tracking"], o.fields["setpoint_delay"] = fields, s.SetpointDelay
	o.table(rows)
	lines := []string{"These errors take the model as exact, and a real plant's are larger."}
	if drawn != nil {
		lines[0] = "On the other plants that fit the data, the error reaches " + cli.List(drawn, func(v float64) string { return figure(v, "") }) + "."
	}
	if s.SetpointDelay > 0 {
		lines = append(lines, fmt.Sprintf("The error is against the setpoint of %s earlier, as the feedback sees it. Against the present one it reaches %s.",
			figure(s.SetpointDelay, " s"), figure(fields[0]["largest_undelayed"].(float64), "")))
	}
	o.text.Lines(lines)
	o.own = append(o.own, lines...)
	return nil
}

// largestErrors returns that of each output over the plants of a linear loop's spread, or nil without one.
// Feedforward is only as good as the model, so they may be many times those on the model itself.
func largestErrors(ctx context.Context, loop *control.Loop, scenario control.Scenario) ([]float64, error) {
	if loop.Spread == nil || loop.Range != nil {
		return nil, nil
	}
	largest := make([]float64, len(loop.Controller.Signals().Setpoints))
	for _, plant := range loop.Spread.Plants {
		drawn := *loop
		drawn.Plant = plant
		run, err := drawn.Simulate(ctx, scenario)
		if err != nil {
			return nil, err
		}
		for i := range largest {
			largest[i] = max(largest[i], floats.Norm(mat.Col(nil, i, run.Errors), math.Inf(1)))
		}
	}
	return largest, nil
}

func (o *outcome) trackingSection() (section plot.Section) {
	s, plant := o.simulation, atRest(o.loop).Plant
	if s == nil || s.Errors == nil {
		return section
	}
	_, outputs := cli.Labels(plant)
	section.Title = "Tracking"
	for i, output := range outputs {
		section.Figures = append(section.Figures, plot.Figure{
			Title: "Tracking error of " + output, X: plot.Axis{Name: "time (s)"}, Y: plot.Axis{Name: cli.WithUnit("setpoint less "+output, plant.OutputUnits, i)},
			Traces: []plot.Series{{Name: "error", X: s.Time, Y: mat.Col(nil, i, s.Errors)}},
		})
	}
	return section
}
