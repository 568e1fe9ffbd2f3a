package export

import (
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/testtool"
)

// Every program closes the loop around y(t+1) = 0.9 y + 0.02 u², from rest. The setpoint goes out
// of reach and then below the schedule, the sensor fails for one sample, and an operator takes over for one.
func scheduledTrial(t *testing.T) (k *control.Scheduled, commands []float64) {
	k = new(control.Scheduled)
	err := k.UnmarshalJSON([]byte(`{"format": "sysid-schedule", "version": 1, "high": 4, "curve_x": [1, 2, 3, 5], "curve_y": [1, 2.5, 3, 3.8], "schedule": [
		{"level": 0.5, "kp": 1, "ki": 0.4, "kd": 0, "tf": 0, "setpoint_weight": 0.1},
		{"level": 1.5, "kp": 2, "ki": 0.6, "kd": 0.5, "tf": 0.4, "setpoint_weight": 0.5},
		{"level": 2.5, "kp": 3, "ki": 0.7, "kd": 1, "tf": 0.2, "setpoint_weight": 1}],
		"at_rest": {"format": "sysid-model", "version": 1, "dt": 0.5, "D": [[1, -1]], "u0": [0.8, 0.8], "y0": [2], "doubts": ["*/ \"\"\""]}}`))
	if err != nil {
		t.Fatal(err)
	}
	y, u := 0.8, []float64{0}
	for step := range 120 {
		r, measured := []float64{5}, []float64{y}
		if step >= 40 {
			r[0] = 0.3
		}
		if step == 45 {
			measured[0] = math.NaN()
		}
		if step == 100 {
			k.Start(r, measured, []float64{2.7})
		}
		k.Step(r, measured, u)
		y, commands = 0.9*y+0.02*u[0]*u[0], append(commands, u[0])
	}
	if !slices.Contains(commands, 4) || slices.Min(commands) > 1 {
		t.Fatalf("the trial does not reach the limit and leave the curve: %v", commands)
	}
	return k, commands
}

const scheduledProgram = `
#include <math.h>
#include <stdio.h>
#include "controller.h"
int main(void) {
    controller_state s;
    controller_real y = 0.8, u[1], manual[1] = {2.7};
    controller_reset(&s);
    for (int k = 0; k < 120; k++) {
        controller_real r[1] = {k < 40 ? 5 : 0.3}, measured[1] = {k == 45 ? NAN : y};
        if (k == 100) controller_start(&s, r, measured, manual);
        if (controller_step(&s, r, measured, u) != (k != 45)) return 1;
        y = 0.9 * y + 0.02 * u[0] * u[0];
        printf("%.17g\n", u[0]);
    }
    return 0;
}
`

func TestAScheduleInCRunsAsInGo(t *testing.T) {
	t.Parallel()
	compiler, dir := testtool.Program(t, "gcc"), t.TempDir()
	k, want := scheduledTrial(t)
	save(t, dir, "controller.h", func(w io.Writer) error { return ControllerC(w, k, "controller") })
	if err := os.WriteFile(filepath.Join(dir, "main.c"), []byte(scheduledProgram), 0o600); err != nil {
		t.Fatal(err)
	}
	for precision, tolerance := range map[string]float64{"double": 1e-11, "float": 1e-4} {
		testtool.Run(t, dir, compiler, "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-DCONTROLLER_REAL="+precision, "main.c", "-o", "main")
		wantSignals(t, testtool.Run(t, dir, filepath.Join(dir, "main")), want, tolerance)
	}
	if err := ControllerMAT(io.Discard, k); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("a MAT file of a schedule: %v", err)
	}
}

func TestAScheduleInPythonRunsAsInGo(t *testing.T) {
	t.Parallel()
	python, dir := testtool.Python(t, "numpy"), t.TempDir()
	k, want := scheduledTrial(t)
	save(t, dir, "pid.py", func(w io.Writer) error { return ControllerPython(w, k) })
	wantSignals(t, testtool.Run(t, dir, python, "-c", `
import pid
controller, y = pid.Controller(), 0.8
for k in range(120):
    r = 5 if k < 40 else 0.3
    if k == 100:
        controller.start(r, y, 2.7)
    u, = controller.step([r], [float("nan") if k == 45 else y])
    y = 0.9 * y + 0.02 * u * u
    print(float(u))
`), want, 1e-11)
}
