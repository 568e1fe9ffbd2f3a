package control_test

import (
	"encoding/json"
	"testing"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func testedTo(expression string, omega float64) *lti.Model {
	model := sampled(typed(expression), 0.01)
	model.TestedTo = omega
	return model
}

// The model lacks a mode that lies above its test.
func TestAPIDKeepsWithinTheBandOfItsTest(t *testing.T) {
	t.Parallel()
	model, truth := testedTo("1/(s*(0.1*s+1))", 10), sampled(typed("900/(s*(0.1*s+1)*(s^2+9*s+900))"), 0.01)
	for _, opts := range []control.PIDOptions{{}, {Crossover: 20}} {
		free := must(control.PID(t.Context(), testedTo("1/(s*(0.1*s+1))", 0), opts))
		if loop := must(control.Check(t.Context(), model, free.Controller, control.CheckOptions{})); !loop.Warnings.Has("loop_untested") || loop.Trusted {
			t.Errorf("a loop past the band has %v", loop.Warnings)
		}
		pid := must(control.PID(t.Context(), model, opts))
		if !pid.Trusted || !pid.Warnings.Has("band_limits") || pid.Crossover < 3 {
			t.Errorf("the loop crosses over at %g, with %v", pid.Crossover, pid.Warnings)
		}
		if loop := must(control.Check(t.Context(), truth, pid.Controller, control.CheckOptions{})); !loop.Trusted {
			t.Errorf("on the plant the loop has %v", loop.Warnings)
		}
	}
}

func TestAMassLeavesRoomForAModeAboveItsBand(t *testing.T) {
	t.Parallel()
	truth := sampled(typed("1/(s*(s+0.1))-0.5/(s^2+2*s+2500)"), 0.01)
	pid := must(control.PID(t.Context(), testedTo("1/(s*(s+0.1))", 40), control.PIDOptions{Crossover: 15}))
	if loop := must(control.Check(t.Context(), truth, pid.Controller, control.CheckOptions{})); !pid.Warnings.Has("loop_untested") || pid.Trusted || !loop.Trusted {
		t.Errorf("the design has %v, and on the plant %v", pid.Warnings, loop.Warnings)
	}
}

func TestSeveralLoopsKeepWithinTheBand(t *testing.T) {
	t.Parallel()
	both := control.Channels{Inputs: []int{0, 1}, Outputs: []int{0, 1}}
	pid := must(control.PID(t.Context(), testedTo("[1/(s+1), 0.3/(s+1); 0.2/(2*s+1), 1/(2*s+1)]", 3), control.PIDOptions{Channels: both}))
	if !pid.Trusted || !pid.Warnings.Has("band_limits") {
		t.Errorf("the warnings are %v", pid.Warnings)
	}
}

func TestAnUnstablePoleNeedsMoreThanTheBand(t *testing.T) {
	t.Parallel()
	pid := must(control.PID(t.Context(), testedTo("1/(s-2)", 3), control.PIDOptions{}))
	if pid.Trusted || !pid.Warnings.Has("loop_untested") || pid.Robustness.Sensitivity > 2 {
		t.Errorf("the peak is %g, with %v", pid.Robustness.Sensitivity, pid.Warnings)
	}
}

func TestTheBandSurvivesOperations(t *testing.T) {
	t.Parallel()
	model, read := testedTo("1/(s+1)^2", 7), new(lti.Model)
	if err := json.Unmarshal(must(json.Marshal(model)), read); err != nil {
		t.Fatal(err)
	}
	for k, made := range []*lti.Model{
		read, model.Clone(), sampled(model, 0), must(model.Channel(0, 0)), must(model.Minimal(0)),
		must(lti.Series(testedTo("1/(s+1)", 9), model)), must(lti.Series(model, testedTo("1/(s+1)", 0))),
	} {
		if made.TestedTo != 7 {
			t.Errorf("model %d is tested to %g", k, made.TestedTo)
		}
	}
}

// Each path has a trace of one double integrator, as in a fit, so that at rest the gains have rank one.
func TestAFitThatIntegratesIsPairedWhereItsLoopsAct(t *testing.T) {
	t.Parallel()
	model := testedTo("[1/(s*(0.1*s+1))+0.01/s^2, 0.2/(s*(0.1*s+1))+0.01/s^2; 0.1/(s*(0.1*s+1))+0.01/s^2, 1/(s*(0.1*s+1))+0.01/s^2]", 300)
	both := control.Channels{Inputs: []int{0, 1}, Outputs: []int{0, 1}}
	pid := must(control.PID(t.Context(), must(model.Minimal(0)), control.PIDOptions{Channels: both}))
	near(t, "the relative gain", pid.RGA.At(0, 0), 1/(1-0.2*0.1), 0.02)
}
