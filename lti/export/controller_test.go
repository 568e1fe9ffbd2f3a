package export

import (
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/testtool"
	"example.com/sysidkit/lti"
)

// Every program runs the same trial on two coupled lags: a start from the commands
// (1, 2), a setpoint out of reach, a sensor that fails for one sample, and a setpoint within reach.
const trialSamples = 60

func twoLags() *lti.Model {
	return &lti.Model{
		A: mat.NewDense(2, 2, []float64{0.9, 0, 0, 0.8}), B: mat.NewDense(2, 2, []float64{0.1, 0.05, 0, 0.2}),
		C: mat.NewDense(2, 2, []float64{1, 0, 0, 1}), Dt: 1, U0: []float64{1, 1}, Y0: []float64{1.5, 1},
		Inputs: plant().Inputs[:2], Doubts: sysidkit.Warnings{{Code: "other", Text: plant().Inputs[0], Doubt: true}},
	}
}

// steppers returns one controller with states and one without.
func steppers(t *testing.T) []*control.Stepper {
	limits := control.Limits{Low: []float64{math.Inf(-1), 0}, High: []float64{3}}
	lqg := must(control.LQG(t.Context(), twoLags(), control.LQGOptions{Regulator: control.LQROptions{Integrate: []int{0, 1}}}))
	gain := must(control.OutputFeedback(t.Context(), twoLags(), control.OutputFeedbackOptions{}))
	return []*control.Stepper{must(control.NewStepper(lqg.Controller, limits)), must(control.NewStepper(gain.Controller, limits))}
}

func goTrial(t *testing.T, steppers []*control.Stepper) (signals []float64) {
	for _, stepper := range steppers {
		y, u := []float64{2, 2}, []float64{1, 2}
		stepper.Start(y, y, u)
		for k := range trialSamples {
			r, measured := []float64{9, 2}, slices.Clone(y)
			if k >= 30 {
				r[0] = 2
			}
			if k == 35 {
				measured[1] = math.NaN()
			}
			stepper.Step(r, measured, u)
			y = []float64{0.9*y[0] + 0.1*u[0] + 0.05*u[1], 0.8*y[1] + 0.2*u[1]}
			signals = append(signals, u...)
		}
	}
	if !slices.Contains(signals[:2*trialSamples], 3) {
		t.Fatal("the trial does not reach the limit")
	}
	return signals
}

func wantSignals(t *testing.T, output string, want []float64, tolerance float64) {
	t.Helper()
	var got []float64
	for field := range strings.FieldsSeq(output) {
		got = append(got, must(strconv.ParseFloat(field, 64)))
	}
	if !floats.EqualApprox(got, want, tolerance) {
		t.Errorf("got\n%v\nwant\n%v", got, want)
	}
}

const cTrial = `
#include <math.h>
#include <stdio.h>
#include "c0.h"
#include "c1.h"
#define RUN(c) { c##_state s; c##_real y[2] = {2, 2}, u[2] = {1, 2}; \
    c##_reset(&s); c##_start(&s, y, y, u); \
    for (int k = 0; k < 60; k++) { \
        c##_real r[2] = {k < 30 ? 9 : 2, 2}, measured[2] = {y[0], k == 35 ? NAN : y[1]}; \
        if (c##_step(&s, r, measured, u) != (k != 35)) return 1; \
        y[0] = 0.9 * y[0] + 0.1 * u[0] + 0.05 * u[1]; y[1] = 0.8 * y[1] + 0.2 * u[1]; \
        printf("%.17g %.17g\n", u[0], u[1]); \
    } }
int main(void) { RUN(c0) RUN(c1) return c0_doubts[0][0] != '*'; }
`

func TestCControllerRunsAsTheStepperDoes(t *testing.T) {
	t.Parallel()
	compiler, dir, all := testtool.Program(t, "gcc"), t.TempDir(), steppers(t)
	for k, stepper := range all {
		name := fmt.Sprint("c", k)
		save(t, dir, name+".h", func(w io.Writer) error { return ControllerC(w, stepper, name) })
	}
	if err := os.WriteFile(filepath.Join(dir, "main.c"), []byte(cTrial), 0o600); err != nil {
		t.Fatal(err)
	}
	want := goTrial(t, all)
	for precision, tolerance := range map[string]float64{"double": 1e-11, "float": 1e-4} {
		testtool.Run(t, dir, compiler, "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-DC0_REAL="+precision, "main.c", "-o", "main")
		wantSignals(t, testtool.Run(t, dir, filepath.Join(dir, "main")), want, tolerance)
	}
}

func TestPythonControllerRunsAsTheStepperDoes(t *testing.T) {
	t.Parallel()
	python, dir, all := testtool.Python(t, "numpy", "scipy"), t.TempDir(), steppers(t)
	for k, stepper := range all {
		save(t, dir, fmt.Sprintf("c%d.py", k), func(w io.Writer) error { return ControllerPython(w, stepper) })
	}
	save(t, dir, "c0.mat", func(w io.Writer) error { return ControllerMAT(w, all[0]) })
	wantSignals(t, testtool.Run(t, dir, python, "-c", `
import numpy as np, scipy.io, c0, c1
for module in c0, c1:
    controller, y = module.Controller(), np.array([2.0, 2.0])
    controller.start(y, y, [1, 2])
    for k in range(60):
        u = controller.step([9 if k < 30 else 2, 2], [y[0], np.nan if k == 35 else y[1]])
        y = [0.9 * y[0] + 0.1 * u[0] + 0.05 * u[1], 0.8 * y[1] + 0.2 * u[1]]
        print(*u.tolist())
saved = scipy.io.loadmat("c0.mat", squeeze_me=True)
assert (saved["anti_windup"] == c0.ANTI_WINDUP).all() and (saved["low"] == c0.LOW).all() and saved["doubts"] == c0.DOUBTS[0]
`), goTrial(t, all), 1e-11)
}
