package report

import (
	"io"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// loopPage shows a PI loop on a lag whose gain is known to 10%, with a simulation.
func loopPage(t *testing.T, name string) (string, *control.Loop) {
	one := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	model := &lti.Model{
		A: one(0.9), B: one(0.2), C: one(1), Dt: 2, Delay: []float64{4}, Inputs: []string{name}, Y0: []float64{20},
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
	return html(t, func(w io.Writer) error { return Loop(t.Context(), w, Page{Verdict: name}, &pid.Loop, simulation) }), &pid.Loop
}

func TestLoopChartsAgreeWithTheLoopsFigures(t *testing.T) {
	page, loop := loopPage(t, "valve")
	lines := drawnLines(t, page)
	const sensitivity = "Sensitivity S and its complement T at valve/"
	step := lines["Outputs after a unit step in y1 setpoint/y1"][1]
	for name, pair := range map[string][2]float64{
		"peak":       {slices.Max(lines[sensitivity+"S"][1]), loop.Robustness.Sensitivity},
		"worst peak": {slices.Max(lines[sensitivity+drawnName][2]), loop.Spread.Sensitivity[1]},
		"circle":     {slices.Max(lines["Nyquist curve at valve/sensitivity 1.6"][1]), 1 / loop.Robustness.Sensitivity},
		"overshoot":  {slices.Max(step), 1 + loop.Steps[0].Overshoot},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 0.003 {
			t.Errorf("the chart's %s is %g, want %g", name, pair[0], pair[1])
		}
	}
}
