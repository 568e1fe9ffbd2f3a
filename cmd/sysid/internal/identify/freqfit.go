package identify

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/freqfit"
)

type freqfitFlags struct {
	read   freqfit.ReadOptions
	opts   freqfit.Options
	files  findingFiles
	delay  string
	band   []float64
	inputs int
}

func freqfitCommand() *cobra.Command {
	var f freqfitFlags
	cmd := &cobra.Command{
		Use:   "freqfit TABLE",
		Short: "Fit a continuous model to a measured frequency response",
		Long: `Fit a continuous-time model to a frequency response, as an analyser saves it.

The table has a column of frequencies and, for each channel, either magnitude and
phase or real and imaginary part, and perhaps a coherence. The headings give the
units, as in "Frequency (Hz), Magnitude (dB), Phase (deg)"; where they do not,
--columns does. The phase may be wrapped or not, and a lag is negative.

The fit minimises the relative error. The order and a dead time are chosen from
the data unless they are given, and the model is stable unless --unstable is.`,
		Example: `  sysid freqfit bode.csv -o model.json --report report.html
  sysid freqfit sweep.txt --columns hz,db,deg --band 2,400 --order 6 --delay none`,
		Args: cobra.ExactArgs(1),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.IntVar(&f.opts.Order, "order", 0, "the number of poles, `N`, for each input (default: chosen)")
	flags.StringVar(&f.delay, "delay", "auto", "the dead `TIME`, such as 1.5s or 20ms; none; or auto to fit one if the phase shows it")
	flags.BoolVar(&f.opts.Unstable, "unstable", false, "allow unstable poles")
	flags.Float64SliceVar(&f.band, "band", nil, "fit only the frequencies from `LOW,HIGH`, in Hz")
	flags.StringSliceVar(&f.read.Columns, "columns", nil,
		"`LIST` of what each column holds: hz, khz, rad/s, rpm, db, gain, deg, rad, re, im, coherence, uncertainty or skip")
	flags.IntVar(&f.inputs, "inputs", 0, "the channels belong to `N` inputs, all outputs of the first input first (default: 1, or by names like H21)")
	cli.TableFlags(cmd, &f.read.Delimiter, &f.read.Decimal, &f.read.Encoding, &f.read.Sheet)
	f.files.register(cmd, "Bode plots")
	return cmd
}

func (f *freqfitFlags) run(cmd *cobra.Command, paths []string) (err error) {
	if err := cmp.Or(cli.Positive(cmd, "order", "inputs"), checkBand(f.band)); err != nil {
		return err
	}
	if f.opts.Delay, err = freqfitDelay(f.delay); err != nil {
		return err
	}
	read, err := freqfit.ReadFile(cmd.Context(), paths[0], f.read)
	if err != nil {
		return err
	}
	response, warnings := withinBand(read.Response, f.band), read.Warnings
	response.Inputs = cmp.Or(f.inputs, response.Inputs, 1)

	f.opts.Progress = cli.ProgressBar(cmd)
	result, err := freqfit.Fit(cmd.Context(), response, f.opts)
	if err != nil {
		return fitFailure(cmd, paths, warnings, err)
	}
	found, err := freqfitFinding(response, result)
	if err != nil {
		return err
	}
	found.fact("Columns: %s.", cli.Printable(strings.Join(read.Notes[:min(len(read.Notes), 7)], ", ")))
	found.fields["columns"] = read.Notes
	found.warnings = append(warnings, result.Warnings...)
	result.Model.Doubts = found.warnings.Doubts()
	return found.deliver(cmd, paths, f.files)
}

func checkBand(band []float64) error {
	if band != nil && (len(band) != 2 || !(band[0] >= 0 && band[0] < band[1])) {
		return fault.Option("--band needs two rising frequencies in Hz, such as 2,400")
	}
	return nil
}

func freqfitDelay(text string) (*float64, error) {
	switch text = strings.ToLower(strings.TrimSpace(text)); text {
	case "auto":
		return nil, nil
	case "none":
		return new(float64), nil
	}
	number := strings.TrimRight(text, "mnuµs")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	unit := table.Seconds(cmp.Or(text[len(number):], "s"))
	if err != nil || unit == 0 {
		return nil, fault.Option("--delay is %q, but must be auto, none or a time such as 1.5s or 20ms", text)
	}
	return new(value * unit), nil
}

// withinBand returns the response at its frequencies in the band, ascending and without 0.
func withinBand(r freqfit.Response, band []float64) freqfit.Response {
	const slack = 1e-9 // The edges count, whatever the rounding in rad/s.
	var rows []int
	for k, omega := range r.Omega {
		if hertz := omega / (2 * math.Pi); omega > 0 && (band == nil || hertz >= band[0]*(1-slack) && hertz <= band[1]*(1+slack)) {
			rows = append(rows, k)
		}
	}
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(r.Omega[a], r.Omega[b]) })
	part := freqfit.Response{Omega: list.Pick(r.Omega, rows), Inputs: r.Inputs}
	for _, c := range r.Channels {
		part.Channels = append(part.Channels, freqfit.Channel{
			Name: c.Name, Values: list.Pick(c.Values, rows), Coherence: list.Pick(c.Coherence, rows), Uncertainty: list.Pick(c.Uncertainty, rows),
		})
	}
	return part
}

func freqfitFinding(response freqfit.Response, result *freqfit.Result) (*finding, error) {
	model := result.Model
	order, _, _ := model.Dims()
	poles, err := poleRows(model)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(response.Channels))
	errorRows, channels := [][]string{{"Channel", "Relative error", "Noise alone"}}, []cli.Object{}
	for k, c := range response.Channels {
		names[k] = cmp.Or(cli.Printable(c.Name), fmt.Sprint("channel ", k+1))
		errorRows = append(errorRows, []string{names[k], fmt.Sprintf("%.2g%%", 100*result.Errors[k]), fmt.Sprintf("%.2g%%", 100*result.Noise[k])})
		channels = append(channels, cli.Object{"name": names[k], "relative_error": result.Errors[k], "noise": result.Noise[k]})
	}
	figures, outputs := keyFiguresOf(model), len(response.Channels)/len(model.Delay)
	for k := range figures {
		// The model's own channels have no names.
		i, j := k/len(model.Delay), k%len(model.Delay)
		figures[k].label, figures[k].deadTime.standardError = names[j*outputs+i], result.DelayErrors[j]
	}
	return &finding{
		model:  model,
		fields: cli.Object{"order": order, "channels": channels, "dead_time": model.Delay, "dead_time_error": result.DelayErrors, "paths": pathFields(figures)},
		headline: fmt.Sprintf("A model with %s fits the %d frequencies from %.4g to %.4g Hz to %.3g%%.", table.Count(order, "pole"),
			len(response.Omega), slices.Min(response.Omega)/(2*math.Pi), slices.Max(response.Omega)/(2*math.Pi), 100*slices.Max(result.Errors)),
		tables: [][][]string{pathTable(model, figures), poles, errorRows},
		charts: func() ([]plot.Section, error) { return bodeCharts(response, names, model) },
	}, nil
}

// poleRows lists the poles by rising frequency, a pair as one.
func poleRows(model *lti.Model) ([][]string, error) {
	modes, err := model.Modes()
	if err != nil {
		return nil, err
	}
	errs, err := model.ModeErrors()
	if err != nil {
		errs = make([]lti.Mode, len(modes))
	}
	var order []int
	for k, mode := range modes {
		if imag(mode.Pole) >= 0 {
			order = append(order, k)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(modes[a].Frequency, modes[b].Frequency) })
	rows := [][]string{{"Pole", "Frequency (Hz)", "Damping", "Time constant (s)"}}
	for _, k := range order {
		mode, e := modes[k], errs[k]
		kind, damping := "real", ""
		if imag(mode.Pole) > 0 {
			kind, damping = "pair", plusMinus(mode.Damping, e.Damping)
		}
		if real(mode.Pole) > 0 {
			kind += ", unstable"
		}
		rows = append(rows, []string{kind, plusMinus(mode.Frequency/(2*math.Pi), e.Frequency/(2*math.Pi)), damping, plusMinus(mode.TimeConstant, e.TimeConstant)})
	}
	return rows, nil
}

func bodeCharts(response freqfit.Response, names []string, model *lti.Model) (sections []plot.Section, err error) {
	fitted, err := model.FrequencyResponse(response.Omega)
	if err != nil {
		return nil, err
	}
	_, _, outputs := model.Dims()
	for c, channel := range response.Channels[:min(len(names), mostCharted)] {
		values := make([]complex128, len(fitted))
		for k := range values {
			values[k] = fitted[k].At(c%outputs, c/outputs)
		}
		angles := modelplot.Phases(model, c/outputs, response.Omega, values, 0)
		both := []plot.Series{{Name: "measured", Style: plot.Dots}, {Name: "model"}}
		gains, phases, misses := slices.Clone(both), slices.Clone(both), plot.Series{Name: "error"}
		for k, measured := range channel.Values {
			hertz := response.Omega[k] / (2 * math.Pi)
			gains[0].Add(hertz, modelplot.Decibels(cmplx.Abs(measured)))
			gains[1].Add(hertz, modelplot.Decibels(cmplx.Abs(values[k])))
			// The measured phase is unwrapped along the model's, so that noise cannot slip it by a turn.
			phases[0].Add(hertz, angles[k]+cmplx.Phase(measured/values[k])*modelplot.Degrees)
			phases[1].Add(hertz, angles[k])
			misses.Add(hertz, 100*cmplx.Abs(values[k]/measured-1))
		}
		figure := func(title, label string, traces ...plot.Series) plot.Figure {
			return plot.Figure{Title: title, X: plot.Axis{Name: "frequency (Hz)", Log: true}, Y: plot.Axis{Name: label}, Traces: traces}
		}
		figures := []plot.Figure{figure("Magnitude", "dB", gains...), figure("Phase", "degrees", phases...), figure("Relative error", "%", misses)}
		if channel.Coherence != nil {
			figures = append(figures, figure("Coherence", "coherence", plot.Series{Name: "coherence", X: misses.X, Y: channel.Coherence}))
		}
		sections = append(sections, plot.Section{Title: names[c], Figures: figures})
	}
	return sections, nil
}
