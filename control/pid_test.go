package control_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func TestPIDOnEveryKindOfPlant(t *testing.T) {
	one := []float64{1}
	// leastKi is what the SIMC rule gives a PI controller, where that applies.
	for name, c := range map[string]struct {
		plant   *lti.Model
		leastKi float64
	}{
		"lag-dominant":      {rational([]float64{0.01}, []float64{1, 0.01}, 1), 6.25},
		"delay-dominant":    {rational(one, []float64{1, 1}, 20), 0.025},
		"pure delay":        {&lti.Model{D: number(2), Delay: []float64{3}}, 0.083},
		"integrating":       {rational(one, []float64{1, 0}, 1), 0.0625},
		"double integrator": {rational(one, []float64{1, 0, 0}, 0.2), 0},
		"oscillatory":       {rational([]float64{4}, []float64{1, 0.2, 4}, 0.1), 0},
		"ringing and late":  {rational([]float64{4}, []float64{1, 0.2, 4}, 2), 0},
		"sharp and late":    {rational([]float64{-0.332}, []float64{1, 0.0123, 0.213}, 16), 0},
		"undamped":          {rational(one, []float64{1, 0, 1}, 0), 0},
		"negative gain":     {rational([]float64{-3e-5}, []float64{1, 1.1, 0.1}, 0.5), 1100},
		"inverse response":  {rational([]float64{-2, 1}, []float64{1, 3, 3, 1}, 0), 0.14},
		"slow integrator":   {rational([]float64{2.06e-7}, []float64{1, 0.0125, 3e-5, 2.02e-8, 0}, 5), 0},
		"single lag":        {rational(one, []float64{1, 1}, 0), 0},
		"unstable":          {rational(one, []float64{1, -1}, 0.05), 0},
	} {
		for _, dt := range []float64{0, 0.05} {
			plant := c.plant
			if dt > 0 {
				plant = sampled(plant, dt)
			}
			got, err := control.PID(t.Context(), plant, control.PIDOptions{})
			if err != nil {
				t.Errorf("%s, dt %g: %v", name, dt, err)
				continue
			}
			if math.Abs(got.Ki) < c.leastKi || got.Robustness.Sensitivity > 1.605 || got.Robustness.Gain < 2.6 || math.Abs(got.Robustness.Phase) < 36 {
				t.Errorf("%s, dt %g: Ki %g, Ms %g, margins %+v", name, dt, got.Ki, got.Robustness.Sensitivity, got.Robustness)
			}
			step := must(got.ClosedLoop.StepResponse(1e6, 2))
			near(t, name+": output after a setpoint step", step.Response[0].At(1, 0), 1, 1e-6)
			near(t, name+": command after a load step", step.Response[1].At(1, 1), -1, 1e-6)
		}
	}
}

func TestPIDRunsAsDocumentedOnAChosenPair(t *testing.T) {
	const dt, setpoint = 0.5, 24.0
	plant := &lti.Model{
		A: mat.NewDense(2, 2, []float64{1, 0, 0, 0.95}), B: mat.NewDense(2, 2, []float64{1, 0, 0, -0.1}), C: mat.NewDense(2, 2, []float64{1, 0, 0, 1}),
		Dt: dt, Delay: []float64{0, 6}, U0: []float64{5, 40}, Y0: []float64{0, 21},
	}
	pid := must(control.PID(t.Context(), plant, control.PIDOptions{Input: 1, Output: 1}))
	if pid.Kp >= 0 || len(pid.Warnings) != 1 {
		t.Errorf("Kp is %g with warnings %q", pid.Kp, pid.Warnings)
	}
	drive := mat.NewDense(200, 2, nil)
	drive.Apply(func(_, j int, _ float64) float64 { return []float64{setpoint, 0}[j] }, drive)
	want := must(pid.ClosedLoop.Simulate(drive, nil))
	rig, integral, slope, last := newRig(plant), 0.0, 0.0, 0.0
	for k := range 200 {
		r, y := setpoint-21, rig.output(1)-21
		integral += dt * (r - y)
		slope, last = (pid.Tf*slope+y-last)/(pid.Tf+dt), y
		u := 40 + pid.Kp*(pid.SetpointWeight*r-y) + pid.Ki*integral - pid.Kd*slope
		near(t, "output", want.At(k, 0), y+21, 1e-9)
		near(t, "command", want.At(k, 1), u, 1e-9)
		rig.send(5, u)
	}
	near(t, "final output", rig.output(1), setpoint, 1e-4)
}

func TestPIDKeepsToItsOptions(t *testing.T) {
	plant := rational([]float64{1}, []float64{1, 3, 3, 1}, 0.5)
	got := must(control.PID(t.Context(), plant, control.PIDOptions{NoDerivative: true, Sensitivity: 1.3, Bandwidth: 0.1}))
	if got.Kd != 0 || got.Robustness.Sensitivity > 1.31 || got.Robustness.Inputs.Channels[0].PhaseFrequency > 0.103 {
		t.Errorf("got %+v with %+v", got, got.Robustness)
	}
	hard := must(control.PID(t.Context(), rational([]float64{1}, []float64{1, -1}, 0.7), control.PIDOptions{}))
	if hard.Robustness.Sensitivity < 1.7 || len(hard.Warnings) == 0 {
		t.Errorf("Ms is %g with warnings %q", hard.Robustness.Sensitivity, hard.Warnings)
	}
}

func TestPIDRefusesWhatItCannotControl(t *testing.T) {
	lag := rational([]float64{1}, []float64{1, 1}, 0)
	for name, c := range map[string]struct {
		plant *lti.Model
		opts  control.PIDOptions
		want  error
	}{
		"too late":        {plant: rational([]float64{1}, []float64{1, -1}, 3), want: control.ErrNotStabilized},
		"no gain at rest": {plant: rational([]float64{1, 0}, []float64{1, 2, 1}, 0), want: control.ErrNotStabilized},
		"no effect":       {plant: rational([]float64{0}, []float64{1, 1}, 0), want: sysidkit.ErrInput},
		"nil":             {want: sysidkit.ErrInput},
		"no such input":   {lag, control.PIDOptions{Input: 1}, sysidkit.ErrInput},
		"sensitivity":     {lag, control.PIDOptions{Sensitivity: 0.5}, sysidkit.ErrOption},
	} {
		if _, err := control.PID(t.Context(), c.plant, c.opts); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
