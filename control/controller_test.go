package control_test

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// relay is on-off control with hysteresis: a controller that is not linear, from outside the package.
type relay struct {
	dt, band, low, high float64
	on                  bool
}

func (r *relay) Signals() control.Signals {
	return control.Signals{Setpoints: []string{"y1"}, Measurements: []string{"y1"}, Commands: []string{"u1"}, Dt: r.dt}
}

func (r *relay) With(dt float64, limits control.Limits) (control.Controller, error) {
	return &relay{dt: dt, band: r.band, low: limits.Low[0], high: limits.High[0]}, nil
}

func (r *relay) Start(_, _, commands []float64) bool {
	r.on = commands[0] == r.high
	return true
}

func (r *relay) Step(setpoints, measurements, commands []float64) bool {
	if miss := setpoints[0] - measurements[0]; math.Abs(miss) > r.band {
		r.on = miss > 0
	}
	commands[0] = r.low
	if r.on {
		commands[0] = r.high
	}
	return true
}

// A relay of ±d and hysteresis h cycles K exp(−Ls)/(Ts + 1) with the amplitude K d − (K d − h) exp(−L/T).
func TestARelayCyclesAsTheoryHasIt(t *testing.T) {
	const band, dt = 0.2, 0.002
	loop := must(control.Check(t.Context(), typed("2*exp(-s)/(10*s+1)"), &relay{dt: dt, band: band}, control.CheckOptions{}))
	if loop.Trusted || loop.Robustness != nil || !loop.Warnings.Doubts().Has("loop_nonlinear") {
		t.Errorf("a relay has the margins %v and the warnings %q", loop.Robustness, loop.Warnings)
	}
	scenario := control.Scenario{Step: []float64{0}, Load: []float64{0}, Limits: control.Limits{Low: []float64{-1}, High: []float64{1}}}
	got := must(loop.Simulate(t.Context(), scenario))
	amplitude := 2 - (2-band)*math.Exp(-0.1)
	near(t, "highest output", mat.Max(got.Outputs), amplitude, 1e-3)
	near(t, "lowest output", mat.Min(got.Outputs), -amplitude, 1e-3)
	near(t, "share of the time at a limit", got.Saturated[0], 1, 1e-9)
	near(t, "sample time", got.Time[1], dt, 0)
	if _, err := control.NewStepper(loop.Controller, scenario.Limits); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("a stepper of a relay: %v", err)
	}
}

func TestOutputsMayBeNamedLikeSetpoints(t *testing.T) {
	for _, names := range [][]string{{"x setpoint"}, {"x setpoint", "x"}, {"x", "x setpoint"}} {
		count := len(names)
		plant := &lti.Model{
			A: mat.NewDense(2, 2, []float64{0.9, 0, 0.1, 0.8}), B: mat.NewDense(2, 2, []float64{0.1, 0, 0, 0.2}),
			C: mat.NewDense(count, 2, []float64{0, 1, 1, 0}[:2*count]), Dt: 1, Outputs: names,
		}
		design := must(control.LQR(t.Context(), plant, control.LQROptions{}))
		var stored lti.Model
		if err := json.Unmarshal(must(json.Marshal(design.Controller)), &stored); err != nil {
			t.Fatal(err)
		}
		again := must(control.FromModel(&stored, 0))
		if got := again.Signals(); !slices.Equal(got.Setpoints, names) || !slices.Equal(got.Measurements, append(names, "x1", "x2")) {
			t.Fatalf("the controller for %q has the signals %+v", names, got)
		}
		loop := must(control.Check(t.Context(), plant, again, control.CheckOptions{}))
		run := must(loop.Simulate(t.Context(), control.Scenario{Load: []float64{0}, Duration: 300}))
		near(t, "final output", run.Outputs.At(300, 0), 1, 1e-6)
	}
}

func TestAControllerStepsOnlyWithASampleTime(t *testing.T) {
	continuous := must(control.PIDGains{Kp: 2, Ki: 0.5, SetpointWeight: 1}.Controller(0))
	setpoint, measured, command := []float64{1}, []float64{0}, []float64{0}
	if continuous.Start(setpoint, measured, command) || continuous.Step(setpoint, measured, command) {
		t.Error("a controller in continuous time took a step")
	}
	// Tustin's rule integrates the unit error over half of the first sample, and all of the second.
	sampled := must(continuous.With(0.1, control.Limits{}))
	for _, want := range []float64{2.025, 2.075} {
		sampled.Step(setpoint, measured, command)
		near(t, "command", command[0], want, 1e-12)
	}
}

// misshapen claims a model that does not match its signals.
type misshapen struct {
	control.Controller
	model *lti.Model
}

func (m misshapen) Model() *lti.Model { return m.model }

func TestAModelThatDoesNotMatchTheSignalsIsAnError(t *testing.T) {
	one := mat.NewDense(1, 1, []float64{1})
	gain := &lti.Model{D: one, Dt: 1}
	pid, err := control.PIDGains{Kp: 1}.Controller(1)
	if err != nil {
		t.Fatal(err)
	}
	for _, model := range []*lti.Model{gain, nil} {
		if _, err := control.Check(t.Context(), gain, misshapen{pid, model}, control.CheckOptions{}); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("the model %v gives %v", model, err)
		}
	}
}
