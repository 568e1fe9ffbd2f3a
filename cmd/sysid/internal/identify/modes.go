package identify

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/logfile"
	"example.com/sysidkit/sysid/modal"
)

type modesFlags struct {
	logs  cli.LogFlags
	opts  modal.Options
	files findingFiles
	band  []float64
}

func modesCommand() *cobra.Command {
	var f modesFlags
	cmd := &cobra.Command{
		Use:   "modes LOG...",
		Short: "Find frequencies, damping, time constants and mode shapes",
		Long: `Find the modes of a plant, with standard errors, and leave out spurious ones.

The log may hold any of these, and the kind is detected:
  free      a ring-down after one or more hits, or a cooling curve
  ambient   vibration from random forces that were not measured
  forced    the response to a hammer or shaker whose force -u names

Without -y, the outputs are the columns named y…, or else all that vary and are
not inputs. Several logs are several tests of the same plant.`,
		Example: `  sysid modes ringdown.csv --report modes.html
  sysid modes impact.lvm -u force -y accel1,accel2 --band 5,400 -o model.json
  sysid modes cooling.csv -y temperature --order 3`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	f.logs.Register(cmd)
	flags := cmd.Flags()
	flags.Lookup("outputs").Usage = "output `COLUMNS` (default: those named y…, or else all others)"
	flags.StringVar((*string)(&f.opts.Kind), "kind", "auto", "`KIND`: auto, free, ambient or forced")
	flags.IntVar(&f.opts.Order, "order", 0, "fit `N` poles: two for each mode that oscillates, one for each lag (default: chosen)")
	flags.Float64SliceVar(&f.band, "band", nil, "look only at the frequencies from `LOW,HIGH`, in Hz")
	f.files.register(cmd, "a stabilisation diagram")
	return cmd
}

func (f *modesFlags) run(cmd *cobra.Command, paths []string) error {
	if err := cmp.Or(cli.Positive(cmd, "order"), checkBand(f.band)); err != nil {
		return err
	}
	if f.band != nil {
		f.opts.Low, f.opts.High = f.band[0], f.band[1]
	}
	loaded, warnings, err := f.load(cmd, paths)
	if err != nil {
		return err
	}
	f.opts.Progress = cli.ProgressBar(cmd)
	result, err := modal.Identify(cmd.Context(), loaded.Data, f.opts)
	if err != nil {
		return fitFailure(cmd, paths, warnings, err)
	}
	if result.Warnings.Has("modes_clipped") || result.Warnings.Has("modes_clipped_left_out") {
		warnings = slices.DeleteFunc(warnings, func(w sysidkit.Warning) bool { return w.Code == "clipped_output" })
	}
	found := modesFinding(loaded.Data, result)
	found.warnings = append(result.Warnings, warnings...)
	return found.deliver(cmd, paths, f.files)
}

// load reads the logs. Where no outputs are named, it takes every signal that is no input.
func (f *modesFlags) load(cmd *cobra.Command, paths []string) (*logfile.Result, sysidkit.Warnings, error) {
	opts, err := f.logs.Options(cmd)
	if err != nil {
		return nil, nil, err
	}
	logs := make([]*logfile.Log, len(paths))
	for i, path := range paths {
		if logs[i], err = logfile.Read(cmd.Context(), path, opts); err != nil {
			return nil, nil, err
		}
	}
	var notes sysidkit.Warnings
	loaded, err := logfile.Assemble(logs, opts)
	if opts.Outputs == nil && errors.Is(err, table.ErrAbsent) {
		if opts.Inputs == nil {
			opts.Inputs = hammers(logs[0])
			if len(opts.Inputs) > 0 {
				notes.Add("modes_input_guessed", "%s is a few short pulses, and is taken for the force of a hammer", strings.Join(opts.Inputs, ", "))
			}
		}
		if opts.Outputs, err = otherSignals(logs[0], opts); err == nil {
			loaded, err = logfile.Assemble(logs, opts)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	return loaded, append(notes, loaded.Warnings...), nil
}

// signals returns the channels of a log that vary, other than its time and a count of its rows.
func signals(log *logfile.Log) []logfile.Channel {
	return slices.DeleteFunc(slices.Clone(log.Channels), func(c logfile.Channel) bool {
		known := slices.DeleteFunc(slices.Clone(c.Values), math.IsNaN)
		return c.Name == log.TimeChannel || len(known) == 0 || slices.Min(known) == slices.Max(known) || table.CountsRows(c.Values)
	})
}

// hammers names the one signal, among others, that has nearly all its variance in a few samples.
// Those lie on one side of its level, unlike the swings of a short ring-down in a long log.
func hammers(log *logfile.Log) []string {
	const fewSamples, nearlyAll, oneSided = 0.01, 0.95, 0.8
	all, names := signals(log), []string{}
	for _, c := range all {
		values := slices.DeleteFunc(slices.Clone(c.Values), math.IsNaN)
		slices.Sort(values)
		floats.AddConst(-values[len(values)/2], values)
		few := int(math.Ceil(fewSamples * float64(len(values))))
		low, high := values[:few], values[len(values)-few:]
		below, above := floats.Dot(low, low), floats.Dot(high, high)
		if below+above > nearlyAll*floats.Dot(values, values) && max(below, above) > oneSided*(below+above) {
			names = append(names, c.Name)
		}
	}
	if len(names) > 1 || len(all) == 1 {
		return []string{}
	}
	return names
}

func otherSignals(log *logfile.Log, opts logfile.Options) (names []string, err error) {
	var inputs []string
	if len(opts.Inputs) > 0 && !slices.Equal(opts.Inputs, []string{"none"}) {
		opts.Outputs = []string{}
		alone, err := logfile.Assemble([]*logfile.Log{log}, opts)
		if err != nil {
			return nil, err
		}
		inputs = alone.Data.Inputs
	}
	for _, c := range signals(log) {
		if !slices.Contains(inputs, c.Name) {
			names = append(names, c.Name)
		}
	}
	if names == nil {
		return nil, fault.Input("%s: no column varies that could be an output", log.Source)
	}
	return names, nil
}

func modesFinding(data sysid.Data, result *modal.Result) *finding {
	outputs := cli.Names(data.Outputs, "y", len(data.Outputs))
	figures := [][]string{{"Mode", "Frequency (Hz)", "Damping ratio", "Time constant (s)", "Share"}}
	shapes := [][]string{{"Shape of mode"}}
	for _, name := range outputs {
		shapes = append(shapes, []string{name})
	}
	var modes, stretches, diagram []cli.Object
	for k, m := range result.Modes {
		damping := plusMinus(m.Damping, m.DampingError)
		if m.Damping == 1 {
			damping = "1 (a lag)"
		}
		figures = append(figures, []string{fmt.Sprint(k + 1), plusMinus(m.Frequency, m.FrequencyError), damping,
			plusMinus(m.TimeConstant, m.TimeConstantError), fmt.Sprintf("%.2f%%", 100*m.Share)})
		shapes[0] = append(shapes[0], fmt.Sprint(k+1))
		var inPhase, quadrature []float64
		for j, v := range m.Shape {
			inPhase, quadrature = append(inPhase, real(v)), append(quadrature, imag(v))
			shapes[j+1] = append(shapes[j+1], fmt.Sprintf("%6.3f", real(v)))
		}
		modes = append(modes, cli.Object{
			"frequency_hz": m.Frequency, "frequency_hz_error": m.FrequencyError, "damping": m.Damping, "damping_error": m.DampingError,
			"time_constant": m.TimeConstant, "time_constant_error": m.TimeConstantError,
			"shape": inPhase, "shape_imaginary": quadrature, "shape_error": m.ShapeError, "share": m.Share,
		})
	}
	var starts []string
	for _, r := range result.Stretches {
		times := sampleTimes(data, r.Experiment, r.First, len(r.Fitted[0]))
		stretches = append(stretches, cli.Object{"experiment": r.Experiment + 1, "from": times[0], "to": times[len(times)-1]})
		starts = append(starts, fmt.Sprintf("%.5g", times[0]))
	}
	for _, p := range result.Diagram {
		diagram = append(diagram, cli.Object{"order": p.Order, "frequency_hz": p.Frequency, "damping": p.Damping, "stable": p.Stable})
	}
	found := &finding{
		model: result.Model,
		fields: cli.Object{"modes": modes, "kind": result.Kind, "outputs": data.Outputs, "order": result.Order,
			"fit": result.Fit, "stretches": stretches, "diagram": diagram},
		headline: fmt.Sprintf("Found %s in %s.", table.Count(len(modes), "mode"), map[modal.Kind]string{
			modal.Free:    table.Count(len(starts), "free decay") + ", from " + strings.Join(starts, ", ") + " s",
			modal.Ambient: "ambient vibration",
			modal.Forced:  "the response to " + strings.Join(cli.Names(data.Inputs, "u", len(data.Inputs)), ", "),
		}[result.Kind]),
		charts: func() ([]plot.Section, error) { return modesCharts(data, result), nil },
	}
	if len(modes) > 0 {
		found.tables = append(found.tables, figures)
	}
	if len(modes) > 0 && len(outputs) > 1 {
		found.tables = append(found.tables, shapes)
	}
	if len(result.Fit) > 0 {
		found.fact("Fit: %s.", namedFits(outputs, result.Fit))
	}
	return found
}

func namedFits(names []string, fits []float64) string {
	items := make([]string, len(fits))
	for j, fit := range fits {
		items[j] = names[j] + " " + words.Percent(fit)
	}
	return strings.Join(items, ", ")
}

// sampleTimes returns the times of so many samples of an experiment, from the given one.
func sampleTimes(data sysid.Data, experiment, first, count int) []float64 {
	times := make([]float64, count)
	for t := range times {
		times[t] = data.Experiments[experiment].Start + float64(first+t)*cmp.Or(data.Dt, 1)
	}
	return times
}

func modesCharts(data sysid.Data, result *modal.Result) []plot.Section {
	axis := plot.Axis{Name: "frequency (Hz)", Low: result.Frequencies[0], High: slices.Max(result.Frequencies)}
	axis.Log = slices.ContainsFunc(result.Modes, func(m modal.Mode) bool { return m.Frequency < axis.High/50 })
	stable, other := plot.Series{Name: "recurs", Style: plot.Dots}, plot.Series{Name: "new or moved", Style: plot.Crosses}
	highest := 1
	for _, p := range result.Diagram {
		series := &other
		if p.Stable {
			series = &stable
		}
		series.Add(p.Frequency, float64(p.Order))
		highest = max(highest, p.Order)
	}
	listed := plot.Series{Name: "listed mode", Style: plot.Rings}
	shapes := plot.Figure{Title: "Mode shapes", X: plot.Axis{Name: "output, in the order of the table"}, Y: plot.Axis{Name: "relative motion"}}
	for k, m := range result.Modes {
		axis.Low = min(axis.Low, m.Frequency/2)
		listed.Add(m.Frequency, float64(highest+1))
		shape := plot.Series{Name: fmt.Sprintf("%.4g Hz", m.Frequency)}
		for j, v := range m.Shape {
			shape.Add(float64(j+1), real(v))
		}
		if k < mostCharted {
			shapes.Traces = append(shapes.Traces, shape)
		}
	}
	figures := []plot.Figure{
		{Title: "Stabilisation diagram: a true mode recurs at every order", X: axis, Y: plot.Axis{Name: "order"},
			Traces: []plot.Series{stable, other, listed}},
		{Title: "Spectrum of the outputs", X: axis, Y: plot.Axis{Name: "share of the power", Log: true},
			Traces: []plot.Series{{Name: "spectrum", X: result.Frequencies, Y: result.Power}}},
	}
	if len(data.Outputs) > 2 && len(result.Modes) > 0 {
		figures = append(figures, shapes)
	}
	signals := plot.Section{Title: "Measured and fitted"}
	for j, name := range cli.Names(data.Outputs, "y", min(len(data.Outputs), mostCharted)) {
		f := plot.OverTime(name, cli.WithUnit(name, data.OutputUnits, j))
		for e, experiment := range data.Experiments[:min(len(data.Experiments), mostCharted)] {
			y := mat.Col(nil, j, experiment.Y)
			f.Traces = append(f.Traces, plot.Series{Name: "measured", X: sampleTimes(data, e, 0, len(y)), Y: y})
		}
		for _, r := range result.Stretches {
			f.Traces = append(f.Traces, plot.Series{Name: "fitted", X: sampleTimes(data, r.Experiment, r.First, len(r.Fitted[j])), Y: r.Fitted[j]})
		}
		signals.Figures = append(signals.Figures, f)
	}
	return []plot.Section{{Figures: figures}, signals}
}
