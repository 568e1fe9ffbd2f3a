package design

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid/freqfit"
)

// tableFlags are those of a loop on a measured frequency response.
type tableFlags struct {
	columns       []string
	unstablePoles int
}

func (t *tableFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&t.columns, "columns", nil, "for a measured response: `LIST` of what each column holds, as in freqfit")
	cmd.Flags().IntVar(&t.unstablePoles, "unstable-poles", 0, "for a measured response: the plant has `N` unstable poles, integrators aside")
}

// read returns the measured response at path, or nil if that is a model or a design. A pipe holds one of those.
func (t *tableFlags) read(cmd *cobra.Command, path string) (*freqfit.Table, error) {
	asked := t.columns != nil || cmd.Flags().Changed("unstable-poles")
	var errModel error
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		_, errModel = readDesign(path)
	}
	switch {
	case errModel == nil && asked:
		return nil, fault.Option("--columns and --unstable-poles are for a measured response, in the first file")
	case errModel == nil:
		return nil, nil
	}
	read, err := freqfit.ReadFile(cmd.Context(), path, freqfit.ReadOptions{Columns: t.columns})
	switch {
	case err == nil || asked:
		return read, err
	case fault.Code(errModel) == "not_a_model_file":
		return nil, fmt.Errorf("neither a model nor a measured response: %w", err)
	}
	return nil, errModel
}

// plantOf keeps the frequencies at which all channels have a value, each once and in order.
func (t *tableFlags) plantOf(r freqfit.Response) control.MeasuredPlant {
	plant, inputs := control.MeasuredPlant{UnstablePoles: t.unstablePoles}, max(r.Inputs, 1)
	outputs, last := len(r.Channels)/inputs, 0.0
	for _, k := range list.Order(r.Omega, cmp.Compare) {
		missing := slices.ContainsFunc(r.Channels, func(c freqfit.Channel) bool { return !dense.Finite(cmplx.Abs(c.Values[k])) })
		if missing || r.Omega[k] <= last {
			continue
		}
		last = r.Omega[k]
		values, deviations := mat.NewCDense(outputs, inputs, nil), mat.NewDense(outputs, inputs, nil)
		for c, channel := range r.Channels {
			values.Set(c%outputs, c/outputs, channel.Values[k])
			if channel.Uncertainty != nil && dense.Finite(channel.Uncertainty[k]) {
				deviations.Set(c%outputs, c/outputs, channel.Uncertainty[k]*cmplx.Abs(channel.Values[k]))
			}
		}
		plant.Omega, plant.Response = append(plant.Omega, r.Omega[k]), append(plant.Response, values)
		if r.Channels[0].Uncertainty != nil {
			plant.Errors = append(plant.Errors, deviations)
		}
	}
	return plant
}

func (f *loopFlags) runOnTable(cmd *cobra.Command, read *freqfit.Table, paths []string) error {
	var errFlag error
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if !slices.Contains(gainFlags, flag.Name) && !cli.IsDisplayFlag(flag.Name) && !slices.Contains([]string{"dt", "columns", "unstable-poles"}, flag.Name) {
			errFlag = fault.Option("--%s needs a model, and %s is a measured response: 'sysid freqfit' fits one to it", flag.Name, paths[0])
		}
	})
	controller, err := f.controllerOnTable(cmd, paths[1:], len(read.Channels)/max(read.Inputs, 1))
	if err := cmp.Or(errFlag, err); err != nil {
		return err
	}
	loop, err := control.CheckMeasured(f.table.plantOf(read.Response), controller)
	if err != nil {
		return cli.Blame(err, paths[0])
	}
	shown := measuredLoop{loop, list.Named(list.Filter(controller.Signals().Commands, func(name string) bool { return name != "" }), "u", len(loop.Open))}
	verdict := verdictOf(slices.Concat(loop.Warnings, read.Warnings))
	if slices.Equal(loop.Warnings.Codes(), []string{"loop_uncertain"}) {
		verdict.Distrust = "NOT TRUSTED: the response is too uncertain for this controller. See the warnings."
	}
	var text cli.Summary
	lines := shown.lines(f.table.unstablePoles, cli.FrequencyUnit(cmd))
	text.Lines(lines)
	report := verdict.Report(cmd, f.report, func(page *plot.Document) error {
		page.Title, page.Verdict, page.Facts = "Loop on "+cli.ReportSource(paths[:1]), plot.Verdict{Grade: plot.Good, Text: lines[0]}, lines[1:]
		page.Add(plot.Section{Title: "Margins", Figures: shown.figures(page.FrequencyUnit("s"))})
		return nil
	})
	return verdict.Emit(cmd, shown.fields(), &text, report)
}

func (f *loopFlags) controllerOnTable(cmd *cobra.Command, paths []string, outputs int) (control.Controller, error) {
	switch hasGains := slices.ContainsFunc(gainFlags, cmd.Flags().Changed); {
	case hasGains && len(paths) == 0:
		return f.pid(f.dt)
	case hasGains || len(paths) != 1:
		return nil, fault.Option("after a measured response give one design, or PID gains such as --kp 2 --ti 60")
	}
	design, err := readDesign(paths[0])
	if err != nil {
		return nil, err
	}
	controller, err := design.controller(outputs)
	if err != nil || f.dt == 0 {
		return controller, cli.Blame(err, paths[0])
	}
	return controller.With(f.dt, control.Limits{})
}

// measuredLoop is what loop shows of one.
type measuredLoop struct {
	*control.MeasuredLoop
	commands []string
}

func (l measuredLoop) fields() cli.Object {
	fields := cli.Object{"stable": l.Stable, "frequency_hz": list.Map(l.Omega, func(omega float64) float64 { return omega / (2 * math.Pi) }), "loop": l.Open}
	if !l.Stable {
		return fields
	}
	gain, lower, phase, delay := math.Inf(1), 0.0, math.Inf(1), math.Inf(1)
	var channels []cli.Object
	for j, m := range l.Channels {
		gain, lower, phase, delay = min(gain, m.Gain), max(lower, m.LowerGain), min(phase, math.Abs(m.Phase)), min(delay, m.Delay)
		channels = append(channels, marginFields(l.commands[j], m))
	}
	fields["sensitivity"], fields["sensitivity_bound"], fields["margins"] = l.Sensitivity, l.SensitivityBound, cli.Object{"inputs": cli.Object{"channels": channels}}
	fields["gain_margin"], fields["lower_gain_margin"], fields["phase_margin"], fields["delay_margin"] = gain, lower, phase, delay
	return fields
}

func (l measuredLoop) lines(unstablePoles int, unit plot.FrequencyUnit) []string {
	basis := fmt.Sprintf("This rests on %d measured frequencies from %s to %s Hz, and on a plant with %s.", len(l.Omega),
		words.Hertz(l.Omega[0]), words.Hertz(slices.Max(l.Omega)), table.Count(unstablePoles, "unstable pole"))
	if !l.Stable {
		return []string{basis}
	}
	peak := fmt.Sprintf("a sensitivity peak of %.2f at %s", l.Sensitivity, frequencyText(l.PeakFrequency, unit))
	lines := []string{"The closed loop is stable, with " + peak + "."}
	if !l.Warnings.Trusted() {
		lines[0] = "On the response as it stands the loop has " + peak + "."
	}
	for j, m := range l.Channels {
		line := marginLine(m, unit)
		if len(l.Channels) > 1 {
			line = cli.Printable(l.commands[j]) + ": " + line
		}
		lines = append(lines, line)
	}
	if l.OpenErrors != nil && !l.Warnings.Has("response_too_narrow") && !l.Warnings.Has("response_too_coarse") {
		lines = append(lines, "Within two standard errors of each point, the peak is at most "+figure(l.SensitivityBound, "")+".")
	}
	return append(lines, basis)
}

func (l measuredLoop) figures(unit plot.FrequencyUnit) (figures []plot.Figure) {
	for j, open := range l.Open[:min(len(l.Open), mostLoops)] {
		var deviations []float64
		if l.OpenErrors != nil {
			deviations = l.OpenErrors[j]
		}
		at := " at " + l.commands[j]
		gains, phases := modelplot.Measured("L", l.Omega, open, deviations)
		gain, phase := markedBode(at, open, gains, phases, l.Channels[j], unit)
		sensitivity, _ := modelplot.Measured("S", l.Omega, list.Map(open, func(value complex128) complex128 { return 1 / (1 + value) }), nil)
		figures = append(figures, gain, phase, nyquist(at, l.Stable, open),
			plot.Figure{Title: "Sensitivity S" + at, X: plot.FrequencyAxis("s"), Y: plot.Axis{Name: "gain (dB)"}, Traces: sensitivity})
	}
	return figures
}
