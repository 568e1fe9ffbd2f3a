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

func (o *outcome) fillReport(ctx context.Context, page *plot.Document) error {
	page.Title, page.Opening, page.Facts = o.title, o.tables, o.own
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
	charts, err := chartsOf(ctx, shown, o.simulation, page.Options)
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
	page.Add(plot.Section{Title: "Simulation", Figures: charts.simulation}, o.trackingSection(), charts.rangeSection(o.loop))
	page.Add(margins, plot.Section{Title: "Steps", Note: note, Figures: charts.steps}, o.upsetSection())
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
	names := cli.WithUnits(observer.Outputs, observer.OutputUnits)
	for k, rows := range [][]string{names[:outputs], names[outputs:]} {
		title := []string{"Output", "State"}[k] + " estimates after a unit step in a measurement"
		m := plot.NewMatrix(title, rows, observer.Inputs[inputs:], plot.Axis{Name: "time (s)"})
		for i := range m.Rows {
			for j := range m.Columns {
				m.Draw(i, j, plot.Series{Name: "estimate", X: step.Time, Y: mat.Col(nil, k*outputs+i, step.Response[inputs+j])})
			}
		}
		charts = append(charts, m.Figure())
	}
	return charts, nil
}
