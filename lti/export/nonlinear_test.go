package export

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/testtool"
	"example.com/sysidkit/lti"
)

// nonlinearModels have three inputs and two outputs, and between them every part of a nonlinearity.
func nonlinearModels() []*lti.Model {
	bent := lti.Curve{X: []float64{-1, -0.2, 0.3, 0.8}, Y: []float64{-2, -0.1, 0, 1.5}}
	around := func(change func(*lti.Model, *lti.Nonlinearity)) *lti.Model {
		m := plant()
		m.U0, m.Y0 = []float64{0.2, 1, 2}, []float64{0.5, -1}
		m.Nonlinear = &lti.Nonlinearity{
			Actuators:   []lti.Actuator{{Friction: 0.4, Limits: [2]float64{-0.7, math.Inf(1)}}, {Limits: [2]float64{0.2, 1.9}, DeadBand: [2]float64{0.8, 1.1}}, {}},
			InputCurves: []lti.Curve{bent, {}, {X: []float64{0, 1}, Y: []float64{1, 0.5}}}, OutputCurves: []lti.Curve{{}, bent},
			InputRange: [][2]float64{{-0.8, 0.9}, {0, 2}, {1, 3}}, RestInputs: []float64{0.5, 1.5, 1.8},
		}
		change(m, m.Nonlinear)
		return m
	}
	weights := func(rows, cols int) *mat.Dense {
		a := mat.NewDense(rows, cols, nil)
		a.Apply(func(i, j int, _ float64) float64 { return 0.2 * math.Sin(float64(1+7*i+j*j)) }, a)
		return a
	}
	return []*lti.Model{
		around(func(m *lti.Model, _ *lti.Nonlinearity) {
			m.Disturbance = &lti.Disturbance{A: mat.NewDense(2, 2, []float64{1, 0.1, 0, 0.5}), K: weights(2, 2), C: weights(2, 2)}
		}),
		around(func(_ *lti.Model, n *lti.Nonlinearity) {
			n.Terms, n.OutputRange = &lti.Terms{V: weights(4, 7), W: weights(5, 5)}, [][2]float64{{-6, 0}, {-100, 100}}
		}),
		around(func(_ *lti.Model, n *lti.Nonlinearity) {
			n.Equations = &lti.Equations{
				States: []string{"angle", "rate", "level"}, Inputs: []string{"a", "b", "c"},
				Derivatives:  []string{"rate", "-20*sin(angle) - rate - dry*sign(rate) + 8*bent(a)", "500*(b - sqrt(level)) + min(c, abs(rate))^2"},
				Measurements: []string{"angle + sign(a)", "tanh(level) - bent(rate)"},
				Constants:    map[string]float64{"dry": 4}, Tables: map[string]lti.Curve{"bent": bent},
				Typical: []float64{0, 0, 1}, Sizes: []float64{1, 1, 1}, Step: 0.03,
			}
		}),
		{D: plant().D, Dt: 2, Nonlinear: &lti.Nonlinearity{Actuators: []lti.Actuator{{Friction: 1}, {}, {}}}},
		{
			A: mat.NewDense(1, 1, nil), B: mat.NewDense(1, 3, nil), C: mat.NewDense(2, 1, nil), Dt: 0.1,
			Nonlinear: &lti.Nonlinearity{Equations: &lti.Equations{
				States: []string{"x"}, Inputs: []string{"a", "b", "c"}, Derivatives: []string{"a - x^3"}, Measurements: []string{"x", "1"},
				Typical: []float64{0}, Sizes: []float64{1},
			}},
		},
	}
}

// flagged returns each sample's outputs, followed by 1 if the model is extrapolating there.
func flagged(model *lti.Model, y *mat.Dense) (values []float64) {
	u := drive(model)
	for t := range samples {
		values = append(values, y.At(t, 0), y.At(t, 1), min(1, float64(len(model.Extrapolation(u.Slice(t, t+1, 0, 3), y.Slice(t, t+1, 0, 2))))))
	}
	return values
}

func expectNumbers(t *testing.T, name, output string, want []float64, tolerance float64) {
	t.Helper()
	got := list.Map(strings.Fields(output), func(field string) float64 { return must(strconv.ParseFloat(field, 64)) })
	if !floats.EqualApprox(got, want, tolerance) {
		t.Errorf("%s: got\n%v\nwant\n%v", name, got, want)
	}
}

const nonlinearProgram = `
#include <math.h>
#include <stdio.h>
#include "m.h"
int main(void) {
    m_state s;
    for (int correct = 0; correct < 2; correct++) {
        m_reset(&s);
        for (int t = 0; t < 40; t++) {
            m_real u[3], y[2];
            for (int j = 0; j < 3; j++) u[j] = (m_real)(sin((t + 1.0) * (j + 1) * (j + 1)) + j);
            m_step(&s, u, y);
            if (correct) m_correct(&s, u, y);
            printf("%.17g %.17g %d\n", y[0], y[1], s.extrapolating);
        }
    }
    return 0;
}
`

func TestNonlinearCSimulatesAndPredictsTheSame(t *testing.T) {
	t.Parallel()
	compiler, dir := testtool.Program(t, "gcc"), t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "main.c"), []byte(nonlinearProgram), 0o600); err != nil {
		t.Fatal(err)
	}
	for k, model := range nonlinearModels() {
		save(t, dir, "m.h", func(w io.Writer) error { return C(w, model, "m") })
		u := drive(model)
		want := append(flagged(model, must(model.Simulate(u, nil))), flagged(model, must(model.Predict(u, u.Slice(0, samples, 0, 2), nil, 1)))...)
		for precision, tolerance := range map[string]float64{"double": 1e-8, "float": 1e-4} {
			testtool.Run(t, dir, compiler, "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-DM_REAL="+precision, "main.c", "-o", "main", "-lm")
			expectNumbers(t, fmt.Sprint("model ", k, " in ", precision), testtool.Run(t, dir, filepath.Join(dir, "main")), want, tolerance)
		}
		header := string(must(os.ReadFile(filepath.Join(dir, "m.h"))))
		if strings.Contains(header, "math.h") == model.Nonlinear.Static() {
			t.Errorf("model %d: only terms and equations need the maths library", k)
		}
	}
}

func TestNonlinearPythonSimulatesTheSame(t *testing.T) {
	t.Parallel()
	python, dir := testtool.Python(t, "numpy"), t.TempDir()
	var want []float64
	for k, model := range nonlinearModels() {
		save(t, dir, fmt.Sprintf("model%d.py", k), func(w io.Writer) error { return Python(w, model) })
		want = append(want, flagged(model, must(model.Simulate(drive(model), nil)))...)
	}
	expectNumbers(t, "Python", testtool.Run(t, dir, python, "-c", `
import warnings, numpy as np, model0, model1, model2, model3, model4
j = np.arange(3)
u = np.sin(np.outer(np.arange(1, 41), (j + 1) ** 2)) + j
for model in model0, model1, model2, model3, model4:
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        y = model.simulate(u)
    assert len(warned) == model.extrapolating(u, y).any()
    print(*np.c_[y, model.extrapolating(u, y)].ravel().tolist())
warnings.simplefilter("ignore")
failed, held = u.copy(), u.copy()
failed[0, 0], failed[5:7, 1], held[0, 0], held[5:7, 1] = np.nan, np.inf, 0.5, u[4, 1]
assert (model0.simulate(failed) == model0.simulate(held)).all()
`), want, 1e-8)
}

func TestNonlinearRefusals(t *testing.T) {
	curves, function := nonlinearModels()[0], nonlinearModels()[2]
	function.Nonlinear.Equations.Func = func(_, _, _, _ []float64, _ func(float64) float64) {}
	continuous := nonlinearModels()[4]
	continuous.Dt = 0
	for name, test := range map[string]struct{ err, kind error }{
		"MAT":               {MAT(io.Discard, curves), lti.ErrNonlinear},
		"a Go function":     {C(io.Discard, function, "m"), sysidkit.ErrInput},
		"continuous Python": {Python(io.Discard, continuous), sysidkit.ErrInput},
	} {
		if !errors.Is(test.err, test.kind) {
			t.Errorf("%s: %v", name, test.err)
		}
	}
}
