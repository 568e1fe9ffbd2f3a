package identify

import (
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/freqfit"
	"example.com/sysidkit/sysid/frf"
)

type frfFlags struct {
	logs                   cli.LogFlags
	period, output, report string
}

func frfCommand() *cobra.Command {
	var f frfFlags
	cmd := &cobra.Command{
		Use:   "frf LOG...",
		Short: "Measure a frequency response from logs, without a model",
		Long: `Measure the frequency response from the inputs to the outputs, with its coherence
and standard errors, at the frequencies that the test excited.

In closed loop, --reference names the logged setpoint or injected signal. The response
is then that of the plant alone, and the loop's sensitivity comes with it. If the signal
repeats, the noise and the nonlinear distortion are given apart.

'sysid freqfit' fits a model to the table of -o, and 'sysid loop' checks a controller on it.`,
		Example: `  sysid frf sweep.csv -u force -y acceleration -o frf.csv --report frf.html
  sysid frf axis.csv -u torque -y angle --reference injected -o frf.csv`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	f.logs.Register(cmd)
	f.logs.WithReferences(cmd)
	cmd.Flags().StringVar(&f.period, "period", "auto", "the test signal repeats after so many `SAMPLES`; none; or auto to look for that")
	cli.OutputFlag(cmd, &f.output, "output", "write the response to this `CSV` table")
	cli.ReportFlags(cmd, &f.report, "Bode plots")
	return cmd
}

func (f *frfFlags) options() (opts frf.Options, err error) {
	switch f.period {
	case "auto":
	case "none":
		opts.Period = -1
	default:
		opts.Period, err = strconv.Atoi(f.period)
		if err != nil || opts.Period < 1 {
			return opts, fault.Option("--period is %q, but must be auto, none or a count of samples", f.period)
		}
	}
	return opts, nil
}

func (f *frfFlags) run(cmd *cobra.Command, paths []string) error {
	opts, err := f.options()
	if err != nil {
		return err
	}
	loaded, err := f.logs.Load(cmd, paths)
	if err != nil {
		return err
	}
	result, err := frf.Estimate(cmd.Context(), loaded.Data, opts)
	if err != nil {
		return fitFailure(cmd, paths, loaded.Warnings, err)
	}
	measured := measuredResponse{result, loaded.Data, list.Map(result.Omega, func(omega float64) float64 { return omega / (2 * math.Pi) })}
	found := measured.finding()
	found.warnings = slices.Concat(result.Warnings, loaded.Warnings)
	found.closing.OfferOutput(f.output, "table")
	return found.emit(cmd, paths, f.report, cli.File{Path: f.output, Write: measured.writeTable})
}

// measuredResponse is what frf shows.
type measuredResponse struct {
	*frf.Result
	data  sysid.Data
	hertz []float64
}

func (r measuredResponse) finding() *finding {
	f := &finding{
		headline: fmt.Sprintf("The test shows the response at %s from %s to %s Hz.", table.Count(len(r.hertz), "point"),
			words.Rounded(r.hertz[0], 3), words.Rounded(slices.Max(r.hertz), 3)),
		charts: r.charts, inHertz: true,
		fields: cli.Object{
			"inputs": r.data.Inputs, "outputs": r.data.Outputs, "references": r.data.References, "frequency_hz": r.hertz,
			"response": complexRows(r.Response.Values), "standard_error": r.Response.Errors, "coherence": r.Coherence,
			"power": r.Power, "noise": r.Noise, "distortion": nil, "period": nil, "sensitivity": nil, "sensitivity_error": nil, "sensitivity_peak": nil,
		},
	}
	rows := [][]string{{"Path", "Median error", "Error under 10%", "Median coherence"}}
	for _, path := range r.paths(mostPaths) {
		rows = append(rows, r.pathRow(path[0], path[1]))
	}
	f.tables = [][][]string{rows}
	if r.Period > 0 {
		f.fields["period"], f.fields["distortion"] = r.Period, r.Distortion
		f.fact("The signal repeats every %d samples.", r.Period)
		for i, name := range r.data.Outputs[:min(len(r.data.Outputs), mostPaths)] {
			f.fact("In %s the median noise is %s and the median distortion %s of the signal.", cli.Printable(name), r.share(r.Noise, i), r.share(r.Distortion, i))
		}
	}
	if r.Sensitivity.Values != nil {
		f.fields["sensitivity"], f.fields["sensitivity_error"] = complexRows(r.Sensitivity.Values), r.Sensitivity.Errors
		if peak, at := r.sensitivityPeak(); peak > 0 && !r.Warnings.Has("sensitivity_unknown") {
			f.fields["sensitivity_peak"] = peak
			f.fact("The loop that ran the test has a sensitivity peak of %.2f at %s Hz.", peak, words.Rounded(at, 3))
		}
	}
	if r.data.Dt == 0 {
		f.fact("The log has no time, so a sample counts as 1 s: --dt gives the true step.")
	}
	return f
}

// paths lists the output and the input of the first so many, output by output.
func (r measuredResponse) paths(most int) (paths [][2]int) {
	inputs := len(r.data.Inputs)
	for k := range min(most, inputs*len(r.data.Outputs)) {
		paths = append(paths, [2]int{k / inputs, k % inputs})
	}
	return paths
}

func (r measuredResponse) pathName(i, j int) string {
	return cli.Printable(r.data.Inputs[j] + " → " + r.data.Outputs[i])
}

func (r measuredResponse) pathRow(i, j int) []string {
	var shares, coherences, sure []float64
	for k, value := range r.Response.Values {
		share := r.Response.Errors[k].At(i, j) / cmplx.Abs(value.At(i, j))
		shares, coherences = append(shares, share), append(coherences, r.Coherence[k].At(i, j))
		if share < 0.1 {
			sure = append(sure, r.hertz[k])
		}
	}
	band := "nowhere"
	if sure != nil {
		band = fmt.Sprintf("at %s, from %s to %s Hz", table.Count(len(sure), "point"), words.Rounded(sure[0], 3), words.Rounded(slices.Max(sure), 3))
	}
	return []string{r.pathName(i, j), words.Rounded(100*median(shares), 2) + "%", band, fmt.Sprintf("%.2f", median(coherences))}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// share returns the median amplitude of a density beside that of an output.
func (r measuredResponse) share(densities [][]float64, output int) string {
	shares := list.Map(list.Span(0, len(densities)), func(k int) float64 { return math.Sqrt(densities[k][output] / r.Power[k][output]) })
	return words.Rounded(100*median(shares), 2) + "%"
}

// sensitivityPeak returns the largest of any one loop, and its frequency. It is sought less two standard errors, so that noise does not pick it.
func (r measuredResponse) sensitivityPeak() (peak, hertz float64) {
	surest := 0.0
	for k, value := range r.Sensitivity.Values {
		for j := range r.data.Inputs {
			size := cmplx.Abs(value.At(j, j))
			if least := size - 2*r.Sensitivity.Errors[k].At(j, j); least > surest {
				surest, peak, hertz = least, size, r.hertz[k]
			}
		}
	}
	return peak, hertz
}

func complexRows(matrices []*mat.CDense) [][][]complex128 {
	return list.Map(matrices, func(m *mat.CDense) [][]complex128 {
		raw := m.RawCMatrix()
		return slices.Collect(slices.Chunk(raw.Data, raw.Cols))
	})
}

// writeTable names the channels by output and input, as a heading such as "angle" would pass for a phase.
func (r measuredResponse) writeTable(w io.Writer) error {
	header, columns := []string{"frequency (Hz)"}, [][]float64{r.hertz}
	for _, path := range r.paths(math.MaxInt) {
		i, j := path[0], path[1]
		name := fmt.Sprintf("H%d%d", i+1, j+1)
		if max(len(r.data.Outputs), len(r.data.Inputs)) > 9 {
			name = fmt.Sprintf("H%d,%d", i+1, j+1)
		}
		values, errors := entries(r.Response.Values, i, j), entries(r.Response.Errors, i, j)
		header = append(header, name+" magnitude (dB)", name+" phase (deg)", name+" coherence", name+" uncertainty (%)")
		columns = append(columns, list.Map(values, decibels), modelplot.Unwrapped(values, errors), entries(r.Coherence, i, j),
			list.Map(list.Span(0, len(values)), func(k int) float64 { return 100 * errors[k] / cmplx.Abs(values[k]) }))
	}
	// A comment would be lost in a spreadsheet.
	if doubts := r.Warnings.Doubts(); len(doubts) > 0 {
		header = append(header, freqfit.DoubtHeading+strings.Join(doubts.Codes(), " "))
		columns = append(columns, slices.Repeat([]float64{1}, len(r.hertz)))
	}
	return table.WriteCSV(w, header, table.Interleave(columns))
}

func entries[T any, M interface{ At(i, j int) T }](matrices []M, i, j int) []T {
	return list.Map(matrices, func(m M) T { return m.At(i, j) })
}

func decibels(value complex128) float64 { return modelplot.Decibels(cmplx.Abs(value)) }

func (r measuredResponse) charts() (sections []plot.Section, _ error) {
	const mostPhaseLag = 1080
	figure := func(title, label string, traces ...plot.Series) plot.Figure {
		return plot.Figure{Title: title, Size: plot.Half, X: plot.FrequencyAxis("s"), Y: plot.Axis{Name: label}, Traces: traces}
	}
	for _, path := range r.paths(mostCharted) {
		i, j := path[0], path[1]
		gains, phases := modelplot.Measured("measured", r.Omega, entries(r.Response.Values, i, j), entries(r.Response.Errors, i, j))
		gain, phase := figure("Bode gain", "gain (dB)", gains...), figure("Bode phase", "phase (°)", phases...)
		modelplot.TickInAngles(&phase, mostPhaseLag)
		coherence := figure("Coherence", "coherence", plot.Series{Name: "coherence", X: r.Omega, Y: entries(r.Coherence, i, j)})
		coherence.Y.High = 1
		spectra := figure("Spectrum of "+r.data.Outputs[i], "power density (dB)")
		for k, densities := range [][][]float64{r.Power, r.Noise, r.Distortion} {
			levels := list.Map(densities, func(row []float64) float64 { return modelplot.Decibels(row[i]) / 2 })
			if densities != nil {
				spectra.Traces = append(spectra.Traces, plot.Series{Name: []string{"output", "noise", "distortion"}[k], X: r.Omega, Y: levels, Style: plot.Dots})
			}
		}
		sections = append(sections, plot.Section{Title: r.pathName(i, j), Figures: []plot.Figure{gain, phase, coherence, spectra}})
	}
	if r.Sensitivity.Values == nil {
		return sections, nil
	}
	loops := plot.Section{Title: "The loop that ran the test"}
	for j, name := range r.data.Inputs[:min(len(r.data.Inputs), mostCharted)] {
		gains, _ := modelplot.Measured("sensitivity", r.Omega, entries(r.Sensitivity.Values, j, j), entries(r.Sensitivity.Errors, j, j))
		loops.Figures = append(loops.Figures, figure("Sensitivity at "+name, "gain (dB)", gains...))
	}
	return append(sections, loops), nil
}
