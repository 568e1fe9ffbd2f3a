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

func proportional(gain float64) control.Controller {
	return must(control.FromModel(&lti.Model{D: mat.NewDense(1, 2, []float64{gain, -gain})}, 0))
}

func TestCheckFindsTheUltimateGain(t *testing.T) {
	// exp(−s)/s turns unstable at a gain of π/2.
	plant := rational([]float64{1}, []float64{1, 0}, 1)
	below := must(control.Check(t.Context(), plant, proportional(0.5), control.CheckOptions{}))
	near(t, "gain margin", below.Robustness.Gain, math.Pi, 1e-8)
	near(t, "phase margin", below.Robustness.Phase, 90-0.5*180/math.Pi, 1e-8)
	above := must(control.Check(t.Context(), plant, proportional(1.58), control.CheckOptions{}))
	if !below.Trusted || above.Trusted || above.Robustness.Stable || above.Warnings.Codes()[0] != "loop_unstable" {
		t.Errorf("trusted: %v below, and %v above with %q", below.Trusted, above.Trusted, above.Warnings)
	}
}

// Each loop of a spinning body has a phase margin of 90°, yet an error of a tenth
// in both channels at once makes it unstable. No choice of units may hide or worsen that.
func TestCheckSeesChannelsThatFailTogether(t *testing.T) {
	for _, unit := range []float64{1, 1000} {
		plant := &lti.Model{
			A: mat.NewDense(2, 2, []float64{0, 10, -10, 0}), B: mat.NewDense(2, 2, []float64{1, 0, 0, 1}),
			C: mat.NewDense(2, 2, []float64{1, 10, -10 * unit, unit}),
		}
		controller := &lti.Model{D: mat.NewDense(2, 4, []float64{1, 0, -1, 0, 0, 1 / unit, 0, -1 / unit})}
		got := must(control.Check(t.Context(), plant, must(control.FromModel(controller, 2)), control.CheckOptions{}))
		for _, side := range []control.Side{got.Robustness.Inputs, got.Robustness.Outputs} {
			near(t, "phase margin of one loop", side.Channels[1].Phase, 90, 1e-6)
			near(t, "disk of one loop", side.Channels[1].Disk.Size, 2, 1e-6)
			near(t, "disk of both", side.Disk.Size, 0.0997, 2e-4)
		}
		if got.Trusted {
			t.Errorf("trusted at a peak of %g", got.Robustness.Sensitivity)
		}
	}
}

func TestCheckAgreesWithTheDesign(t *testing.T) {
	plant := lagWithGainError(0.05)
	lqr := must(control.LQR(t.Context(), plant, control.LQROptions{Integrate: []int{0}}))
	got := must(control.Check(t.Context(), plant, lqr.Controller, control.CheckOptions{}))
	near(t, "peak", got.Robustness.Sensitivity, lqr.Robustness.Sensitivity, 1e-9)
	want, have := must(lqr.ClosedLoop.StepResponse(200, 50)), must(got.ClosedLoop.StepResponse(200, 50))
	for j := range want.Response {
		if !mat.EqualApprox(want.Response[j], have.Response[j], 1e-9) {
			t.Errorf("the controller's response to input %d is not that of the law", j)
		}
	}
}

func TestCheckRefusesAControllerThatDoesNotFit(t *testing.T) {
	for name, model := range map[string]*lti.Model{
		"inputs":      {D: mat.NewDense(1, 4, nil)},
		"commands":    {D: mat.NewDense(2, 2, nil)},
		"sample time": {A: number(1), C: number(1), D: mat.NewDense(1, 2, nil), Dt: 1},
		"continuous":  {A: number(0), C: number(1), D: mat.NewDense(1, 2, nil)},
		"dead time":   {D: mat.NewDense(1, 2, nil), Delay: []float64{0, 1}},
		"none":        nil,
	} {
		controller, err := control.FromModel(model, 1)
		if err == nil {
			_, err = control.Check(t.Context(), lagWithGainError(0), controller, control.CheckOptions{})
		}
		if !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
