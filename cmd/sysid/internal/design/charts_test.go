package design

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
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
	drawn, err := chartsOf(t.Context(), loop, simulation, plot.Options{})
	if err != nil {
		t.Fatal(err)
	}
	charts := slices.Concat(drawn.simulation, drawn.margins, drawn.steps)
	// Two are of the simulation, six of frequency responses and four of steps.
	if len(charts) != 12 {
		t.Fatalf("%d charts", len(charts))
	}
	lines := map[string]plot.Series{}
	for _, chart := range charts {
		for _, series := range slices.Backward(chart.Traces) {
			lines[chart.Title+"/"+series.Name] = series
		}
	}
	const sensitivity = "Sensitivity S and its complement T at valve/"
	step := lines["Outputs after a unit step in a setpoint/model"].Y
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

// Five lags of the gains 1 to 5, each under integral control, end at the setpoint and cancel a load.
func TestStepMatricesCoverEveryChannel(t *testing.T) {
	model, err := lti.Parse("[1/(2z-1),0,0,0,0; 0,2/(2z-1),0,0,0; 0,0,3/(2z-1),0,0; 0,0,0,4/(2z-1),0; 1/(2z-1),0,0,0,5/(2z-1)]", 1)
	if err != nil {
		t.Fatal(err)
	}
	design, err := control.LQG(t.Context(), model, control.LQGOptions{Regulator: control.LQROptions{Integrate: []int{0, 1, 2, 3, 4}}})
	if err != nil {
		t.Fatal(err)
	}
	simulation, err := design.Simulate(t.Context(), control.Scenario{})
	if err != nil {
		t.Fatal(err)
	}
	drawn, err := chartsOf(t.Context(), &design.Loop, simulation, plot.Options{})
	if err != nil || len(drawn.simulation) != 10 {
		t.Fatal(err, drawn)
	}
	var page strings.Builder
	if err := (&plot.Document{Sections: []plot.Section{{Figures: drawn.steps}}}).Write(&page); err != nil {
		t.Fatal(err)
	}
	var charts struct {
		Columns  [][]float64
		Sections [][]struct {
			Cells []struct {
				Option struct{ Series []struct{ Data []int } }
			}
		}
	}
	_, encoded, _ := strings.Cut(page.String(), `id="charts">`)
	if err := json.NewDecoder(strings.NewReader(encoded)).Decode(&charts); err != nil {
		t.Fatal(err)
	}
	// The matrices are of the outputs and the commands after setpoints, and then after loads.
	for _, test := range []struct {
		matrix, row, column int
		want                float64
	}{{0, 4, 4, 1}, {0, 4, 0, 0}, {1, 4, 4, 0.2}, {1, 4, 0, -0.2}, {1, 0, 4, 0}, {2, 4, 4, 0}, {3, 4, 4, -1}} {
		line := charts.Columns[charts.Sections[0][test.matrix].Cells[5*test.row+test.column].Option.Series[0].Data[1]]
		if end := line[len(line)-1]; math.Abs(end-test.want) > 0.02 {
			t.Errorf("%+v: ends at %g", test, end)
		}
	}
}
