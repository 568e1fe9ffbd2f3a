package model

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
)

const (
	// mostCharted bounds the inputs, and the outputs, whose responses a report draws.
	mostCharted = 4
	chartPoints = 600
	// bandWidth is the half-width of a band in standard errors, which covers 95%.
	bandWidth = 2
	degrees   = 180 / math.Pi
)

// reportFile is the report of the model that was read from source.
func (f *analysis) reportFile(cmd *cobra.Command, path, source string) cli.File {
	return cli.File{Path: path, Write: func(w io.Writer) error {
		page := f.pageText(cmd, filepath.Base(source))
		inputs, outputs := f.labels()
		if max(len(inputs), len(outputs)) > mostCharted {
			page.Facts = append(page.Facts, fmt.Sprintf("Responses are drawn for the first %d inputs and outputs.", mostCharted))
		}
		for i, output := range outputs[:min(len(outputs), mostCharted)] {
			for j, input := range inputs[:min(len(inputs), mostCharted)] {
				charts, err := channelCharts(f.model, i, j)
				if err != nil {
					return err
				}
				for _, chart := range charts {
					chart.Section = input + " → " + output
					page.Charts = append(page.Charts, chart)
				}
			}
		}
		if len(f.modes) > 0 {
			chart := f.rootChart()
			page.Charts = append(page.Charts, chart)
			page.Tables = append(page.Tables, plot.Table{Section: chart.Section, Rows: f.poleRows()})
		}
		return plot.Write(w, page)
	}}
}

func (f *analysis) pageText(cmd *cobra.Command, name string) plot.Page {
	page := plot.Page{Title: "Model " + name, Verdict: "The model is stable.", Facts: f.headlines()}
	verdict := f.verdict()
	switch {
	case !f.stable:
		page.Verdict, page.Grade = "The model is not stable: it needs feedback to hold its outputs.", plot.Fair
	case len(verdict.Warnings) > 0:
		page.Verdict, page.Grade = "The model is stable, but its slowest pole is uncertain.", plot.Fair
	}
	verdict.Stamp(cmd, &page)
	if f.transfer != nil {
		page.Facts = append(page.Facts, "Transfer function: "+f.transfer.String())
	}
	if cli.HasErrorBars(f.model) {
		page.Facts = append(page.Facts, "A figure after ± is a standard error, and the bands reach two of them to either side.")
	}
	if g := f.margins; g != nil {
		gain, phase, loop := cli.Number(g.Gain), cli.Number(g.Phase), "under unit feedback"
		if !g.Stable {
			gain, phase, loop = "none", "none", "the loop is not stable under unit feedback"
		}
		page.Cards = []plot.Card{
			{Label: "DC gain", Value: f.gainRows()[1][1]},
			{Label: "Peak gain", Value: cli.Number(f.hInf), Detail: atFrequency(f.peak)},
			{Label: "Gain margin", Value: gain, Detail: loop},
			{Label: "Phase margin (degrees)", Value: phase, Detail: loop},
		}
	} else if f.gain != nil {
		page.Tables = []plot.Table{{Rows: f.gainRows()}}
	}
	return page
}

// channelCharts returns the Bode and step charts from one input to one output.
func channelCharts(model *lti.Model, output, input int) ([]plot.Chart, error) {
	channel, err := model.Channel(output, input)
	if err != nil {
		return nil, err
	}
	gain, phase, errBode := bodeCharts(channel)
	step, errStep := stepChart(channel)
	return []plot.Chart{gain, phase, step}, cmp.Or(errBode, errStep)
}

func bodeCharts(channel *lti.Model) (gain, phase plot.Chart, err error) {
	omega, err := channel.Frequencies(chartPoints)
	if err != nil {
		return gain, phase, err
	}
	// The dead time turns too fast to be unwrapped from samples, so its lag is added afterwards.
	prompt := *channel
	prompt.Delay = nil
	response, err := prompt.FrequencyResponse(omega)
	if err != nil {
		return gain, phase, err
	}
	sizes, angles := unwrapped(omega, response)
	gain = plot.Chart{Title: "Bode: gain", XLabel: "frequency (rad/s)", YLabel: "gain", LogX: true, LogY: true}
	phase = plot.Chart{Title: "Bode: phase", XLabel: gain.XLabel, YLabel: "phase (degrees)", LogX: true}
	lowest, highest := 90*math.Floor(slices.Min(angles)/90)-360, 90*math.Ceil(slices.Max(angles)/90)
	for k := range omega {
		for _, delay := range channel.Delay {
			angles[k] -= omega[k] * delay * cmp.Or(channel.Dt, 1) * degrees
		}
	}
	if slices.Min(angles) < lowest {
		phase.YRange = [2]float64{lowest, highest} // Further turns would flatten all else.
	}
	var sizeErrors, angleErrors []float64
	if bySize, byAngle, err := channel.FrequencyResponseErrors(omega); err == nil {
		for k := range omega {
			sizeErrors = append(sizeErrors, bySize[k].At(0, 0))
			angleErrors = append(angleErrors, min(byAngle[k].At(0, 0)*degrees, 180/bandWidth)) // At most a full turn.
		}
	}
	gain.Series, phase.Series = banded("gain", omega, sizes, sizeErrors), banded("phase", omega, angles, angleErrors)
	for k := range sizeErrors {
		gain.Series[0].Y[k] = max(gain.Series[0].Y[k], sizes[k]/100) // The axis is logarithmic.
	}
	return gain, phase, nil
}

// unwrapped returns gains, and phases in degrees without jumps. The first is
// that of the gain's slope there, or 180° less for a negative gain.
func unwrapped(omega []float64, response []*mat.CDense) (sizes, angles []float64) {
	for _, value := range response {
		sizes = append(sizes, cmplx.Abs(value.At(0, 0)))
	}
	last := 90*math.Round(math.Log(sizes[1]/sizes[0])/math.Log(omega[1]/omega[0])) - 90
	if math.IsNaN(last) || math.IsInf(last, 0) {
		last = 0
	}
	for _, value := range response {
		last += math.Remainder(cmplx.Phase(value.At(0, 0))*degrees-last, 360)
		angles = append(angles, last)
	}
	return sizes, angles
}

func stepChart(channel *lti.Model) (plot.Chart, error) {
	chart := plot.Chart{Title: "Response to a unit step", XLabel: "time (s)", YLabel: "change from the operating point"}
	step, err := channel.StepResponse(0, chartPoints)
	if err != nil {
		return chart, err
	}
	var errors []float64
	if spread, err := channel.StepResponseErrors(0, chartPoints); err == nil {
		errors = mat.Col(nil, 0, spread.Response[0])
	}
	chart.Series = banded("response", step.Time, mat.Col(nil, 0, step.Response[0]), errors)
	return chart, nil
}

// banded returns a line, after its band if it has standard errors.
func banded(name string, x, y, errors []float64) []plot.Series {
	line := plot.Series{Name: name, X: x, Y: y}
	if errors == nil {
		return []plot.Series{line}
	}
	band := plot.Series{Name: "95% band", X: x}
	for k, value := range y {
		band.Y, band.Upper = append(band.Y, value-bandWidth*errors[k]), append(band.Upper, value+bandWidth*errors[k])
	}
	return []plot.Series{band, line}
}

// rootChart draws the poles and zeros beside the boundary of stability.
func (f *analysis) rootChart() plot.Chart {
	// A zero this many times further out than every pole would squeeze the rest into a dot.
	const farthest, circlePoints = 10, 200
	poles := plot.Series{Name: "poles", Style: plot.Crosses}
	zeros := plot.Series{Name: "zeros", Style: plot.Rings}
	boundary := plot.Series{Name: "boundary of stability", Style: plot.Guide}
	add := func(series *plot.Series, point complex128) {
		series.X, series.Y = append(series.X, real(point)), append(series.Y, imag(point))
	}
	reach := 0.0
	for _, mode := range f.modes {
		add(&poles, mode.Pole)
		reach = max(reach, cmplx.Abs(mode.Pole))
	}
	if f.model.Dt > 0 {
		reach = max(reach, 1)
		for k := range circlePoints + 1 {
			add(&boundary, cmplx.Rect(1, 2*math.Pi*float64(k)/circlePoints))
		}
	} else {
		height := max(slices.Max(poles.Y), cmp.Or(reach, 1)/2)
		add(&boundary, complex(0, -height))
		add(&boundary, complex(0, height))
	}
	for _, zero := range f.zeros {
		if cmplx.Abs(zero) <= farthest*reach || reach == 0 {
			add(&zeros, zero)
		}
	}
	chart := plot.Chart{
		Section: "Poles and zeros", Title: "Poles and zeros", XLabel: "real part", YLabel: "imaginary part", Plane: true,
		Series: []plot.Series{boundary, poles},
	}
	if len(zeros.X) > 0 {
		chart.Series = append(chart.Series, zeros)
	}
	if hidden := len(f.zeros) - len(zeros.X); hidden > 0 {
		chart.Title += fmt.Sprintf(" (zeros too far out to draw: %d)", hidden)
	}
	return chart
}
