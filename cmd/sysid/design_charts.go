package main

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/report"
)

// designMostChannels bounds the steps that a report charts, and the lines of a chart.
const designMostChannels = 8

// designLoopCharts shows the outputs and the commands after a step on each
// setpoint, and then on each load, of a closed loop with so many plant outputs.
func designLoopCharts(loop *lti.Model, outputs int) func() ([]report.Chart, error) {
	return func() (charts []report.Chart, err error) {
		step, err := designStep(loop)
		if err != nil {
			return nil, err
		}
		for j, name := range loop.Inputs {
			if j < designMostChannels || j >= outputs && j < outputs+designMostChannels {
				charts = append(charts,
					designChart("Outputs after a unit step in "+name, loop, step, j, 0, outputs),
					designChart("Commands after a unit step in "+name, loop, step, j, outputs, len(loop.Outputs)))
			}
		}
		return charts, nil
	}
}

// designObserverCharts shows how the estimates follow a step in each measured output.
func designObserverCharts(observer *lti.Model, inputs, outputs int) func() ([]report.Chart, error) {
	return func() (charts []report.Chart, err error) {
		step, err := designStep(observer)
		if err != nil {
			return nil, err
		}
		for j := inputs; j < inputs+min(outputs, designMostChannels); j++ {
			charts = append(charts,
				designChart("Output estimates after a unit step in measured "+observer.Inputs[j], observer, step, j, 0, outputs),
				designChart("State estimates after a unit step in measured "+observer.Inputs[j], observer, step, j, outputs, len(observer.Outputs)))
		}
		return charts, nil
	}
}

// designStep returns the step response up to a little after it has settled. The
// poles alone would stretch it to suit modes that hardly show.
func designStep(model *lti.Model) (*lti.StepResponse, error) {
	step, err := model.StepResponse(0, 2000)
	if err != nil {
		return nil, err
	}
	last, settled := len(step.Time)-1, 10
	for _, response := range step.Response {
		for i := range response.RawMatrix().Cols {
			signal := mat.Col(nil, i, response)
			band := 0.005 * (max(slices.Max(signal), 0) - min(slices.Min(signal), 0))
			for t := settled; t < last; t++ {
				if math.Abs(signal[t]-signal[last]) > band {
					settled = t
				}
			}
		}
	}
	return model.StepResponse(1.3*step.Time[min(settled, last)], 1000)
}

func designChart(title string, model *lti.Model, step *lti.StepResponse, input, first, end int) report.Chart {
	chart := report.Chart{Title: title, XLabel: "time (s)", YLabel: "change from the operating point"}
	for i := first; i < min(end, first+designMostChannels); i++ {
		name := model.Outputs[i]
		if len(model.OutputUnits) > 0 && model.OutputUnits[i] != "" {
			name += " (" + model.OutputUnits[i] + ")"
		}
		chart.Series = append(chart.Series, report.Series{Name: name, X: step.Time, Y: mat.Col(nil, i, step.Response[input])})
	}
	// A single line has no legend to name it.
	if len(chart.Series) == 1 {
		chart.YLabel = "change in " + chart.Series[0].Name
	}
	return chart
}
