package report

import (
	"io"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lti"
)

// valve is the plant behind a curve with slopes of 1 and 3, and before a sensor that halves.
func valve() *lti.Model {
	m := plant(1, 1)
	m.Nonlinear = &lti.Nonlinearity{
		Actuators: []lti.Actuator{{Friction: 0.1}}, InputRange: [][2]float64{{-3, 3}},
		InputCurves: []lti.Curve{{X: []float64{-3, 1, 3}, Y: []float64{-3, 1, 7}}}, OutputCurves: []lti.Curve{{X: []float64{0, 2}, Y: []float64{0, 1}}},
	}
	return m
}

func TestNonlinearModelIsDrawnOverItsRange(t *testing.T) {
	r := result(t, valve(), 400)
	gains, err := plant(1, 1).DCGain()
	if err != nil {
		t.Fatal(err)
	}
	compared := html(t, func(w io.Writer) error {
		return Compare(w, "", r.TrainingData, []NamedModel{{"linear", plant(1, 1)}, {"model", valve()}})
	})
	gain := gains.At(0, 0)
	for _, page := range []string{fitPage(t, r), compared} {
		lines := drawnLines(t, page)
		for line, want := range map[string]float64{
			"Actuator/model": -2.95, "Input curve/model": 7, "Output curve/model": 1, "Steady state/model": 7 * gain / 2, "Steady-state gain/model": 3 * gain / 2,
		} {
			if y := lines[line][1]; math.Abs(y[len(y)-1]/want-1) > 2e-3 {
				t.Errorf("%s ends at %g, want %g", line, y[len(y)-1], want)
			}
		}
		if !strings.Contains(page, "friction of width 0.1") || !strings.Contains(page, "the linearisation at the operating point") {
			t.Error("the page does not state the nonlinearity")
		}
	}
	if y := drawnLines(t, compared)["Steady state/linear"][1]; math.Abs(y[0]/(-3*gain)-1) > 2e-3 {
		t.Errorf("the linear model starts at %g", y[0])
	}
}

func TestModelWithoutAnEquilibriumHasAPage(t *testing.T) {
	one := mat.NewDense(1, 1, []float64{1})
	m := &lti.Model{A: one, B: one, C: one, Dt: 1, Nonlinear: &lti.Nonlinearity{
		Terms: &lti.Terms{V: mat.NewDense(1, 3, []float64{1, 0, 0}), W: mat.NewDense(2, 2, []float64{0.1, 0.5, 0, 0})},
	}}
	if !strings.Contains(fitPage(t, result(t, m, 100)), "no equilibrium at its operating point") {
		t.Error("the page does not say what its linear charts show")
	}
}
