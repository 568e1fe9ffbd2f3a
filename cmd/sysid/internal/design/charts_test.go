package design

import (
	"encoding/json"
	"math"
	"math/cmplx"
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

// The loop is a gain of 20 on 1/s, a notch at 300 rad/s that is 60 dB deep, and a dead time of 10 ms.
func TestBodeChartFollowsTheLoopIntoANotch(t *testing.T) {
	model, err := lti.Parse("(s^2+0.3*s+90000)/(s^2+300*s+90000)/s*exp(-0.01*s)", 0)
	if err != nil {
		t.Fatal(err)
	}
	gain, err := control.FromModel(&lti.Model{D: mat.NewDense(1, 1, []float64{20})}, 1)
	if err != nil {
		t.Fatal(err)
	}
	loop, err := control.Check(t.Context(), model, gain, control.CheckOptions{})
	if err != nil {
		t.Fatal(err)
	}
	drawn, err := chartsOf(t.Context(), loop, nil, plot.Options{Hz: true})
	if err != nil {
		t.Fatal(err)
	}
	exact := func(omega float64) (decibels, degrees float64) {
		zero, pole := complex(9e4-omega*omega, 0.3*omega), complex(9e4-omega*omega, 300*omega)
		return 20 * math.Log10(20/omega*cmplx.Abs(zero/pole)), (cmplx.Phase(zero)-cmplx.Phase(pole)-0.01*omega)*180/math.Pi - 90
	}
	gains, phases, deepest := drawn.margins[1].Traces, drawn.margins[2].Traces, 0.0
	for k, omega := range gains[0].X {
		decibels, degrees := exact(omega)
		if math.Abs(gains[0].Y[k]-decibels) > 1e-6 || math.Abs(phases[0].Y[k]-degrees) > 1e-6 {
			t.Fatalf("at %g rad/s: %g dB and %g°, want %g and %g", omega, gains[0].Y[k], phases[0].Y[k], decibels, degrees)
		}
		deepest = min(deepest, decibels-20*math.Log10(20/omega))
	}
	if deepest > -59.9 {
		t.Errorf("the notch is drawn %g dB deep, want 60", -deepest)
	}
	crossover, gainMargin, phaseMargin := gains[2], gains[3], phases[2]
	level, angle := exact(crossover.X[0])
	if math.Abs(level) > 1e-3 || math.Abs(phaseMargin.Y[1]-angle) > 1e-2 || crossover.Name != "crossover at 3.18 Hz" {
		t.Errorf("%+v and %+v, where the loop has %g dB and %g°", crossover, phaseMargin, level, angle)
	}
	level, angle = exact(gainMargin.X[0])
	if math.Abs(gainMargin.Y[1]-level) > 1e-3 || math.Abs(angle+180) > 1e-2 {
		t.Errorf("%+v, where the loop has %g dB and %g°", gainMargin, level, angle)
	}
}
