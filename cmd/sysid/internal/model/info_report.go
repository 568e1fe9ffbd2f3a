package model

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

const (
	// mostCharted bounds the inputs, and the outputs, whose Bode charts a report draws.
	mostCharted  = 4
	chartPoints  = 600
	farthestZero = 10
)

// fillReport makes the page about the model that was read from source.
func (f *analysis) fillReport(page *plot.Document, source string) error {
	page.Title = "Model " + cli.ReportSource([]string{source})
	f.fillHeader(page)
	inputs, outputs := f.labels()
	steps, errSteps := modelplot.StepSection(modelplot.Channels{Inputs: inputs, Outputs: outputs, TimeUnit: "s"}, math.Inf(1), &f.Subject)
	bode, errBode := f.bodeSection(inputs, outputs)
	if err := cmp.Or(errSteps, errBode); err != nil {
		return err
	}
	page.Add(modelplot.NonlinearSections("s", &f.Subject)...)
	page.Add(steps, bode)
	note := modelplot.Note(&f.Subject)
	if len(f.Modes) > 0 {
		roots, poles := modelplot.Roots(farthestZero, &f.Subject), plot.Table(f.PoleRows(f.display, "s", mostItems))
		page.Add(plot.Section{Title: "Poles and zeros", Note: note, Figures: []plot.Figure{roots}, Tables: []plot.Grid{poles}})
	}
	if f.margins == nil && f.Gain != nil {
		page.Add(plot.Section{Note: note, Tables: []plot.Grid{plot.Table(f.gainRows())}})
	}
	return nil
}

func (f *analysis) fillHeader(page *plot.Document) {
	switch {
	case !f.Stable:
		page.Verdict = plot.Verdict{Grade: plot.Fair, Text: "The model is not stable: it needs feedback to hold its outputs."}
	case len(page.Warnings) > 0:
		page.Verdict = plot.Verdict{Grade: plot.Fair, Text: "The model is stable, but its slowest pole is uncertain."}
	default:
		page.Verdict = plot.Verdict{Grade: plot.Good, Text: "The model is stable."}
	}
	page.Facts = append(f.headlines(), modelplot.Describe(f.Whole)...)
	if f.Which != "" {
		page.Verdict.Text = "The model is nonlinear. The linear figures on this page are those of " + f.Which + ". It is " + modelplot.Stability(f.Stable) + "."
	}
	if f.transfer != nil {
		page.Facts = append(page.Facts, "Transfer function: "+f.transfer.String())
	}
	if modelplot.HasErrorBars(f.Model) {
		page.Facts = append(page.Facts, "A figure after ± is a standard error, and the bands reach about two of them to either side.")
	}
	if g := f.margins; g != nil {
		gain, phase, loop := words.Number(g.Gain), words.Number(g.Phase), "under unit feedback"
		if !g.Stable {
			gain, phase, loop = "none", "none", "the loop is not stable under unit feedback"
		}
		page.Cards = []plot.Card{
			{Label: "DC gain", Value: f.gainRows()[1][1]},
			{Label: "Peak gain", Value: words.Number(f.hInf), Detail: f.atFrequency(f.peak)},
			{Label: "Gain margin", Value: gain, Detail: loop},
			{Label: "Phase margin (degrees)", Value: phase, Detail: loop},
		}
	}
}

func (f *analysis) bodeSection(inputs, outputs []string) (plot.Section, error) {
	section := plot.Section{Title: "Frequency response", Note: modelplot.Note(&f.Subject)}
	if max(len(inputs), len(outputs)) > mostCharted {
		section.Note += fmt.Sprintf("It is drawn for the first %d inputs and outputs.", mostCharted)
	}
	for i, output := range outputs[:min(len(outputs), mostCharted)] {
		for j, input := range inputs[:min(len(inputs), mostCharted)] {
			figures, err := bodeFigures(f.Model, i, j, input+" → "+output)
			if err != nil {
				return section, err
			}
			section.Figures = append(section.Figures, figures...)
		}
	}
	return section, nil
}

// bodeFigures returns the charts from one input to one output, on scales of their own.
func bodeFigures(model *lti.Model, output, input int, pair string) ([]plot.Figure, error) {
	channel, err := model.Channel(output, input)
	if err != nil {
		return nil, err
	}
	omega, err := channel.Frequencies(chartPoints)
	if err != nil {
		return nil, err
	}
	subject := modelplot.Subject{Name: "model", Color: plot.Blue, Model: channel}
	response, err := subject.Respond(omega)
	if err != nil {
		return nil, err
	}
	frequency := plot.FrequencyAxis("s")
	gain := plot.Figure{Title: "Bode: gain", Remark: pair, Size: plot.Half, X: frequency, Y: plot.Axis{Name: "gain", Log: true}}
	phase := plot.Figure{Title: "Bode: phase", Remark: pair, Size: plot.Half, X: frequency, Y: plot.Axis{Name: "phase (degrees)"}}
	response.Draw(&gain, &phase, 0, 0)
	// The chart has room for the phase without the dead time, and for one turn more.
	delay := modelplot.DeadTime(channel, 0)
	lowest, highest := plot.Extent(floats.AddScaledTo(make([]float64, len(omega)), phase.Traces[0].Y, delay*modelplot.Degrees, omega))
	modelplot.TickInAngles(&phase, highest-lowest+360)
	return []plot.Figure{gain, phase}, nil
}
