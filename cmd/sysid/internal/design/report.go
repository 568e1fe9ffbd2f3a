package design

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/plot/modelplot"
	"example.com/sysidkit/lti"
)

// mostChannels bounds the steps that an observer's report charts, and the lines of a chart.
const mostChannels = 8

func (o *outcome) fillReport(ctx context.Context, page *plot.Document) error {
	page.Title, page.Facts = o.title, o.own
	if o.loop == nil {
		page.Verdict = plot.Verdict{Grade: plot.Good, Text: "Trusted: the model has no doubts, and the estimation error decays."}
		figures, err := o.observerCharts()
		page.Add(plot.Section{Figures: figures})
		return err
	}
	shown, note := o.loop, ""
	if o.loop.Range != nil {
		shown, note = riskiest(o.loop), "For small changes around "+placeText(riskiest(o.loop))+", where the loop is least safe."
	}
	shown, err := withoutLimits(shown)
	if err != nil {
		return err
	}
	charts, err := chartsOf(ctx, shown, o.simulation)
	if err != nil {
		return err
	}
	margins := plot.Section{Title: "Margins", Note: note, Figures: charts.margins}
	if o.loop.Steps != nil {
		page.Verdict, page.Cards = trustedVerdict(o.loop), loopCards(o.loop)
		if !singleLoop(o.loop) {
			margins.Tables = append(margins.Tables, plot.Table(marginRows(o.loop)))
		}
	}
	page.Add(plot.Section{Title: o.title, Tables: o.tables})
	page.Add(plot.Section{Title: "Simulation", Figures: charts.simulation}, charts.rangeSection(o.loop))
	page.Add(margins, plot.Section{Title: "Steps", Note: note, Figures: charts.steps})
	if len(o.history) > 1 {
		gap := modelplot.Convergence(o.history)[0]
		gap.Title, gap.Size = "Convergence of IRM", plot.Wide
		page.Add(plot.Section{Title: "Search", Figures: []plot.Figure{gap}})
	}
	return nil
}

func trustedVerdict(loop *control.Loop) plot.Verdict {
	// Textbooks ask for a sensitivity peak of at most 2.
	const comfortablePeak = 2
	peak := loop.Robustness.Sensitivity
	verdict := fmt.Sprintf("Trusted: the closed loop is stable, with a sensitivity peak of %.2f.", peak)
	if loop.Range != nil {
		verdict = fmt.Sprintf("Trusted: the closed loop is stable over the range, with a sensitivity peak of at most %.2f.", peak)
	}
	if s := loop.Spread; s != nil {
		verdict += fmt.Sprintf(" Within the model's uncertainty it reaches %.2f.", s.Sensitivity[1])
	} else {
		verdict += " The model has no error bars, so it is taken as exact."
	}
	if peak > comfortablePeak {
		return plot.Verdict{Grade: plot.Fair, Text: verdict + " The margins are slim."}
	}
	return plot.Verdict{Grade: plot.Good, Text: verdict}
}

func loopCards(loop *control.Loop) []plot.Card {
	r, step := loop.Robustness, slowestStep(loop.Steps)
	disk := r.Inputs.Disk
	if r.Outputs.Channels != nil && r.Outputs.Disk.Size < disk.Size {
		disk = r.Outputs.Disk
	}
	cards := []plot.Card{
		{Label: "Sensitivity peak", Value: fmt.Sprintf("%.2f", r.Sensitivity), Detail: "above 3 is dangerous"},
		{Label: "Gain margin", Value: figure(r.Gain, "")},
		{Label: "Phase margin", Value: figure(r.Phase, "°")},
		{Label: "Delay margin", Value: figure(r.Delay, " s")},
		{Label: "Disk margin", Value: fmt.Sprintf("%.2f", disk.Size), Detail: diskText(disk)},
	}
	if s := loop.Spread; s != nil && s.Unstable < len(s.Plants) {
		for i, ends := range [][2]float64{s.Sensitivity, s.Gain, s.Phase, s.Delay} {
			cards[i].Detail = "spread " + spanText(ends, []string{"", "", "°", " s"}[i])
		}
		if s.Unstable > 0 {
			cards[0].Detail = fmt.Sprintf("%d of %d drawn plants unstable", s.Unstable, len(s.Plants))
		}
	}
	if !math.IsNaN(step.Overshoot) {
		detail := fmt.Sprintf("rise %s, overshoot %.0f%%", figure(step.Rise, " s"), 100*step.Overshoot)
		cards = append(cards, plot.Card{Label: "Settling time", Value: figure(step.Settling, " s"), Detail: detail})
	}
	return cards
}

// observerCharts shows how the estimates follow a step in each measured output.
func observerCharts(observer *lti.Model, inputs, outputs int) (charts []plot.Figure, err error) {
	const points = 2000
	step, err := observer.StepResponse(0, points)
	if err != nil {
		return nil, err
	}
	for j := inputs; j < inputs+min(outputs, mostChannels); j++ {
		estimates := func(kind string, first, end int) plot.Figure {
			chart := plot.OverTime(kind+" estimates after a unit step in measured "+observer.Inputs[j], "change from the operating point")
			for i := first; i < min(end, first+mostChannels); i++ {
				name := cli.WithUnit(observer.Outputs[i], observer.OutputUnits, i)
				chart.Traces = append(chart.Traces, plot.Series{Name: name, X: step.Time, Y: mat.Col(nil, i, step.Response[j])})
			}
			// A single line has no legend to name it.
			if len(chart.Traces) == 1 {
				chart.Y.Name = "change in " + chart.Traces[0].Name
			}
			return chart
		}
		charts = append(charts, estimates("Output", 0, outputs), estimates("State", outputs, len(observer.Outputs)))
	}
	return charts, nil
}
