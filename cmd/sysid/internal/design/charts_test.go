package design

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/lti"
)

// The loop is a PI controller on a lag whose gain is known to 10%.
func TestChartsAgreeWithTheLoopsFigures(t *testing.T) {
	one := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	model := &lti.Model{
		A: one(0.9), B: one(0.2), C: one(1), Dt: 2, Delay: []float64{4}, Inputs: []string{"valve"}, Y0: []float64{20},
		CovarianceFactor: mat.NewDense(1, 4, []float64{0, 0.02, 0, 0}),
	}
	pid, err := control.PID(t.Context(), model, control.PIDOptions{NoDerivative: true})
	if err != nil {
		t.Fatal(err)
	}
	simulation, err := pid.Simulate(t.Context(), control.Scenario{})
	if err != nil {
		t.Fatal(err)
	}
	loop := &pid.Loop
	drawn, err := chartsOf(t.Context(), loop, simulation)
	if err != nil {
		t.Fatal(err)
	}
	charts := slices.Concat(drawn.simulation, drawn.margins, drawn.steps)
	// Two are of the simulation, five of frequency responses and four of steps.
	if len(charts) != 11 {
		t.Fatalf("%d charts", len(charts))
	}
	lines := map[string]plot.Series{}
	for _, chart := range charts {
		for _, series := range slices.Backward(chart.Traces) {
			lines[chart.Title+"/"+series.Name] = series
		}
	}
	const sensitivity = "Sensitivity S and its complement T at valve/"
	step := lines["Outputs after a unit step in y1 setpoint/y1"].Y
	for name, pair := range map[string][2]float64{
		"peak":       {slices.Max(lines[sensitivity+"S"].Y), loop.Robustness.Sensitivity},
		"worst peak": {slices.Max(lines[sensitivity+drawnName].Upper), loop.Spread.Sensitivity[1]},
		"circle":     {slices.Max(lines["Nyquist curve at valve/sensitivity 1.6"].Y), 1 / loop.Robustness.Sensitivity},
		"overshoot":  {slices.Max(step), 1 + loop.Steps[0].Overshoot},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 0.003 {
			t.Errorf("the chart's %s is %g, want %g", name, pair[0], pair[1])
		}
	}
}
