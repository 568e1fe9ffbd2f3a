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

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/internal/testtool"
)

// Every program closes the loop around twoLags, with a dead time of 40 samples on the first command
// and a measured input that takes 3. It reads a cue for each sample, and prints the commands and the status.
type cue struct {
	setpoints, noise [2]float64
	measured         float64
	// start is the commands from which the controller takes over, or NaN.
	start                                  [2]float64
	low, high, rate, outputLow, outputHigh [2]float64
	mostChanges                            int
}

const (
	sceneSamples = 60
	predictiveDt = 0.5
	ampleChanges = 500
)

// predictiveTrial is a run in Go, and a folder with its cues and the exported controller.
type predictiveTrial struct {
	dir  string
	cues []cue
	// want has the commands and the status of each sample.
	want []float64
}

var usualCue = cue{
	start: [2]float64{math.NaN(), math.NaN()}, mostChanges: ampleChanges,
	low: [2]float64{0, 0}, high: [2]float64{3, 2}, rate: [2]float64{0.25, 0.125},
	outputLow: [2]float64{math.Inf(-1), 0.25}, outputHigh: [2]float64{3, math.Inf(1)},
}

// scenes each change the usual cue at their sample k, and must then show these flags. The first stays
// with the limits of the design, and those that are short of work come last.
var scenes = []struct {
	flags  control.PredictiveStatus
	change func(c *cue, k int)
}{
	{0, func(c *cue, _ int) { c.setpoints = [2]float64{9, 0} }},
	{0, func(c *cue, k int) {
		if k == 5 {
			c.noise[1] = math.NaN()
		}
	}},
	{0, func(c *cue, k int) {
		c.setpoints = [2]float64{2, 3}
		if k > 30 {
			c.high[1], c.outputHigh[0] = math.Inf(1), math.Inf(1)
		}
	}},
	{control.LimitsConflict, func(c *cue, _ int) { c.high[1] = 0.5 }},
	{control.LimitsConflict, func(c *cue, k int) {
		if k == 0 {
			c.start = [2]float64{5, -1}
		}
	}},
	{0, func(c *cue, _ int) {
		c.setpoints, c.rate, c.outputLow[1], c.outputHigh[0] = [2]float64{-5, 4}, [2]float64{math.Inf(1), math.Inf(1)}, math.Inf(-1), math.Inf(1)
	}},
	{control.LimitsConflict, func(c *cue, _ int) { c.outputLow[1] = 2.5 }},
	{control.LimitsConflict, func(c *cue, _ int) { c.outputHigh[1] = 0 }},
	{control.LimitsConflict, func(c *cue, _ int) { c.low[0], c.high[0], c.rate[1] = 1.25, 1.25, 0 }},
	{control.OutOfWork, func(c *cue, _ int) { c.setpoints, c.mostChanges = [2]float64{9, 9}, 0 }},
	{control.OutOfWork, func(c *cue, _ int) { c.setpoints, c.mostChanges = [2]float64{-9, -9}, 1 }},
	{control.OutOfWork, func(c *cue, k int) { c.setpoints, c.mostChanges = [2]float64{9, float64(k / 20 % 2 * 3)}, 2 }},
}

func predictiveCues() (cues []cue) {
	random := synth.New(1)
	for _, scene := range scenes {
		usual := usualCue
		usual.setpoints, usual.measured = [2]float64{1 + random.Float64(), 0.5 + random.Float64()}, 0.2*random.NormFloat64()
		for k := range sceneSamples {
			c := usual
			c.noise = [2]float64{0.01 * random.NormFloat64(), 0.01 * random.NormFloat64()}
			scene.change(&c, k)
			cues = append(cues, c)
		}
	}
	return cues
}

func predictiveController(t *testing.T) *control.Predictive {
	model, c := twoLags(), usualCue
	model.B, model.Inputs = mat.NewDense(2, 3, []float64{0.1, 0.05, 0.1, 0, 0.2, 0}), plant().Inputs
	model.Dt, model.U0, model.Delay = predictiveDt, []float64{1, 1, 0}, []float64{40, 0, 3}
	return must(control.MPC(t.Context(), model, control.MPCOptions{
		Channels: control.Channels{Measured: []int{2}}, ResponseTimes: []float64{8, 3}, Horizon: 30, Moves: 5,
		Constraints: control.Constraints{Low: c.low[:], High: c.high[:], Rate: c.rate[:], OutputLow: c.outputLow[:], OutputHigh: c.outputHigh[:]},
	})).Controller.(*control.Predictive)
}

func newPredictiveTrial(t *testing.T) predictiveTrial {
	trial, p := predictiveTrial{dir: t.TempDir(), cues: predictiveCues()}, predictiveController(t)
	save(t, trial.dir, "mpc.h", func(w io.Writer) error { return ControllerC(w, p, "mpc") })
	save(t, trial.dir, "mpc.py", func(w io.Writer) error { return ControllerPython(w, p) })
	var script strings.Builder
	y, u, sent, seen := []float64{1.5, 1}, []float64{0, 0}, slices.Repeat([]float64{1}, 40), make([]float64, 3)
	for k, c := range trial.cues {
		fmt.Fprintln(&script, strings.NewReplacer("{", "", "}", "", "[", "", "]", "").Replace(fmt.Sprint(c)))
		if k >= sceneSamples {
			p.Constraints = control.Constraints{Low: c.low[:], High: c.high[:], Rate: c.rate[:], OutputLow: c.outputLow[:], OutputHigh: c.outputHigh[:]}
			p.MostChanges = c.mostChanges
		}
		measurements := []float64{y[0] + c.noise[0], y[1] + c.noise[1], c.measured}
		if !math.IsNaN(c.start[0]) {
			p.Start(c.setpoints[:], measurements, c.start[:])
		}
		p.Step(c.setpoints[:], measurements, u)
		sent, seen = append(sent, u[0]), append(seen, c.measured)
		y = []float64{0.9*y[0] + 0.1*sent[k] + 0.05*u[1] + 0.1*seen[k], 0.8*y[1] + 0.2*u[1]}
		trial.want = append(trial.want, u[0], u[1], float64(p.Status))
	}
	trial.write(t, "cues.txt", script.String())
	return trial
}

func (trial predictiveTrial) write(t *testing.T, name, text string) {
	t.Helper()
	err := os.WriteFile(filepath.Join(trial.dir, name), []byte(text), 0o600)
	if err != nil {
		t.Fatal(err)
	}
}

// wantSafe checks the hard limits, and that each scene raises its flags.
func (trial predictiveTrial) wantSafe(t *testing.T, got []float64) {
	t.Helper()
	last, raised := []float64{1, 1}, make([]control.PredictiveStatus, len(scenes))
	for k, c := range trial.cues {
		if !math.IsNaN(c.start[0]) {
			last = c.start[:]
		}
		for j, command := range got[3*k:][:2] {
			from := min(max(last[j], c.low[j]), c.high[j])
			if !(c.low[j] <= command && command <= c.high[j] && math.Abs(command-from) <= c.rate[j]*predictiveDt+1e-6) {
				t.Fatalf("sample %d: command %d goes from %g to %g", k, j, last[j], command)
			}
		}
		last = got[3*k:][:2]
		raised[k/sceneSamples] |= control.PredictiveStatus(got[3*k+2])
	}
	for k, scene := range scenes {
		// A start or a load may also conflict with the outputs' limits for a while.
		if raised[k]&(scene.flags|control.OutOfWork) != scene.flags {
			t.Errorf("scene %d raises the flags %d, not %d", k, raised[k], scene.flags)
		}
	}
}

// wantSame checks that a program's output is safe, and that its first samples are Go's.
func (trial predictiveTrial) wantSame(t *testing.T, output string, samples int, tolerance float64) {
	t.Helper()
	got := list.Map(strings.Fields(output), func(field string) float64 { return must(strconv.ParseFloat(field, 64)) })
	if len(got) != len(trial.want) {
		t.Fatalf("got %d numbers, want %d", len(got), len(trial.want))
	}
	trial.wantSafe(t, got)
	for k := range samples {
		if !floats.EqualApprox(got[3*k:][:3], trial.want[3*k:][:3], tolerance) {
			t.Fatalf("sample %d: got %v, want %v", k, got[3*k:][:3], trial.want[3*k:][:3])
		}
	}
}

const predictiveProgram = `
#include <math.h>
#include <stdio.h>
#include "mpc.h"
int main(void) {
    static double sent[1000], seen[1000];
    double y[2] = {1.5, 1}, field;
    FILE *cues = fopen("cues.txt", "r");
    mpc_state s;
    mpc_reset(&s);
    for (int k = 0; k < 40; k++) sent[k] = 1;
    for (int k = 0;; k++) {
        mpc_real c[18], u[2], *limits[5] = {s.low, s.high, s.rate, s.output_low, s.output_high};
        for (int i = 0; i < 18; i++) {
            if (fscanf(cues, "%lf", &field) != 1) return 0;
            c[i] = (mpc_real)(field > FLT_MAX ? FLT_MAX : field < -FLT_MAX ? -FLT_MAX : field);
        }
        for (int i = 0; i < 10 && k >= 60; i++) limits[i / 2][i % 2] = c[7 + i];
        if (k >= 60) s.most_changes = (int)c[17];
        const mpc_real measured[3] = {(mpc_real)(y[0] + c[2]), (mpc_real)(y[1] + c[3]), c[4]};
        if (mpc_start(&s, c, measured, c + 5) != !isnan(c[5])) return 1;
        if (mpc_step(&s, c, measured, u) != !isnan(c[3])) return 1;
        sent[k + 40] = u[0];
        seen[k + 3] = c[4];
        y[0] = 0.9 * y[0] + 0.1 * sent[k] + 0.05 * u[1] + 0.1 * seen[k];
        y[1] = 0.8 * y[1] + 0.2 * u[1];
        printf("%.17g %.17g %d\n", u[0], u[1], s.status);
    }
}
`

const predictiveScript = `
import numpy as np, mpc
s, y, sent, seen = mpc.Controller(), [1.5, 1], [1] * 40, [0] * 3
for k, c in enumerate(np.loadtxt("cues.txt")):
    if k >= 60:
        s.low, s.high, s.rate, s.output_low, s.output_high = c[7:17].reshape(5, 2)
        s.most_changes = int(c[17])
    measured = [y[0] + c[2], y[1] + c[3], c[4]]
    if not np.isnan(c[5]):
        s.start(c[:2], measured, c[5:7])
    u = s.step(c[:2], measured)
    sent.append(u[0])
    seen.append(c[4])
    y = [0.9 * y[0] + 0.1 * sent[k] + 0.05 * u[1] + 0.1 * seen[k], 0.8 * y[1] + 0.2 * u[1]]
    print(*u.tolist(), s.status)
`

// deviceProgram has all of the controller, and nothing else.
const deviceProgram = `
#include "mpc.h"
void reset(mpc_state *s) { mpc_reset(s); }
int step(mpc_state *s, mpc_real *signals) { return mpc_step(s, signals, signals + 2, signals + 5); }
`

func TestPredictiveControlRunsAlikeInEveryLanguage(t *testing.T) {
	t.Parallel()
	trial := newPredictiveTrial(t)
	trial.wantSafe(t, trial.want)
	trial.write(t, "main.c", predictiveProgram)
	trial.write(t, "device.c", deviceProgram)
	strict := []string{"-pedantic", "-Wall", "-Wextra", "-Werror"}
	// An unfinished plan depends on the path to it, which the coarser tolerance of single precision may change.
	finished := slices.IndexFunc(trial.cues, func(c cue) bool { return c.mostChanges < ampleChanges })
	for name, build := range map[string]struct {
		command   []string
		samples   int
		tolerance float64
	}{
		"double": {[]string{"gcc", "-std=c99"}, len(trial.cues), 1e-8},
		"float":  {[]string{"gcc", "-std=c99", "-O2", "-DMPC_REAL=float"}, finished, 1e-2},
		"cpp":    {[]string{"g++", "-std=c++11", "-x", "c++"}, len(trial.cues), 1e-8},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testtool.Run(t, trial.dir, testtool.Program(t, build.command[0]), slices.Concat(build.command[1:], strict, []string{"main.c", "-o", name})...)
			trial.wantSame(t, testtool.Run(t, trial.dir, filepath.Join(trial.dir, name)), build.samples, build.tolerance)
		})
	}
	t.Run("no library and no doubles", func(t *testing.T) {
		t.Parallel()
		flags := []string{"-std=c99", "-Os", "-ffreestanding", "-fno-stack-protector", "-Wdouble-promotion", "-DMPC_REAL=float", "-c", "device.c"}
		testtool.Run(t, trial.dir, testtool.Program(t, "gcc"), slices.Concat(flags, strict)...)
		undefined := testtool.Run(t, trial.dir, testtool.Program(t, "nm"), "-u", "device.o")
		if undefined != "" {
			t.Errorf("the controller needs\n%s", undefined)
		}
	})
	t.Run("python", func(t *testing.T) {
		t.Parallel()
		trial.wantSame(t, testtool.Run(t, trial.dir, testtool.Python(t, "numpy"), "-W", "error", "-c", predictiveScript), len(trial.cues), 1e-8)
	})
	t.Run("python's style and types", func(t *testing.T) {
		t.Parallel()
		python := testtool.Python(t, "numpy", "flake8", "mypy")
		testtool.Run(t, trial.dir, python, "-m", "flake8", "--max-line-length", "120", "mpc.py")
		testtool.Run(t, trial.dir, python, "-m", "mypy", "--strict", "--cache-dir", os.DevNull, "mpc.py")
	})
}
