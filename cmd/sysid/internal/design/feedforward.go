package design

import (
	"context"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/plot"
)

// upset is a unit step in a measured input, with feedforward and without.
type upset struct{ told, untold *control.Simulation }

// addUpsets tries the feedforward of a stable loop, and says what share of each output's error it leaves.
func (o *outcome) addUpsets(ctx context.Context) error {
	if o.loop == nil || o.loop.Steps == nil || atRest(o.loop).Disturbed == nil {
		return nil
	}
	loop, err := withoutLimits(atRest(o.loop))
	if err != nil {
		return err
	}
	signals := loop.Controller.Signals()
	var left [][]float64
	for k, name := range signals.Measured {
		scenario := control.Scenario{Step: []float64{0}, MeasuredStep: make([]float64, len(signals.Measured))}
		scenario.MeasuredStep[k] = 1
		told, err := loop.Simulate(ctx, scenario)
		if err != nil {
			return err
		}
		scenario.NoFeedforward, scenario.Duration = true, told.Duration
		untold, err := loop.Simulate(ctx, scenario)
		if err != nil {
			return err
		}
		shares, texts := make([]float64, len(signals.Setpoints)), []string(nil)
		for i, output := range signals.Setpoints {
			shares[i] = errorSize(told, i) / errorSize(untold, i)
			if dense.Finite(shares[i]) {
				texts = append(texts, fmt.Sprintf("%.0f%% in %s", 100*shares[i], output))
			}
		}
		if texts != nil {
			o.text.Line("Of the error after a step in %s, feedforward leaves %s", cli.Printable(name), cli.Printable(strings.Join(texts, ", ")))
		}
		o.upsets, left = append(o.upsets, upset{told, untold}), append(left, shares)
	}
	o.fields["feedforward_leaves"] = left
	return nil
}

func errorSize(s *control.Simulation, output int) float64 {
	return floats.Distance(mat.Col(nil, output, s.Outputs), mat.Col(nil, output, s.Setpoints), 2)
}

func (o *outcome) upsetSection() plot.Section {
	if o.upsets == nil {
		return plot.Section{}
	}
	signals, plant, time := o.loop.Controller.Signals(), atRest(o.loop).Plant, plot.Axis{Name: "time (s)"}
	outputs := plot.NewMatrix("Outputs after a unit step in a measured input", cli.WithUnits(signals.Setpoints, plant.OutputUnits), signals.Measured, time)
	commands := plot.NewMatrix("Commands after a unit step in a measured input", cli.WithUnits(signals.Commands, plant.InputUnits), signals.Measured, time)
	rest := atRest(o.loop).ClosedLoop.Y0
	for j := range outputs.Columns {
		for k, run := range []*control.Simulation{o.upsets[j].told, o.upsets[j].untold} {
			name := []string{"with feedforward", "without"}[k]
			for i := range outputs.Rows {
				outputs.Draw(i, j, plot.Series{Name: name, X: run.Time, Y: changeOf(run.Outputs, i, rest)})
			}
			for i := range commands.Rows {
				commands.Draw(i, j, plot.Series{Name: name, X: run.Time, Y: changeOf(run.Commands, i, rest[len(signals.Setpoints):])})
			}
		}
	}
	return plot.Section{Title: "Feedforward", Figures: []plot.Figure{outputs.Figure(), commands.Figure()}}
}
