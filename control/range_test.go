package control_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

func TestALinearDesignIsJudgedOverTheRange(t *testing.T) {
	t.Parallel()
	model := atInput(equalPercentage)
	k := must(control.PID(t.Context(), must(model.Linearize([]float64{30})), control.PIDOptions{})).Controller
	if whole := must(control.Check(t.Context(), model, k, control.CheckOptions{})); whole.Trusted || whole.Robustness.Stable || whole.Steps != nil {
		t.Errorf("six times the gain gives the warnings %q", whole.Warnings)
	}
	part := must(control.Check(t.Context(), model, k, control.CheckOptions{Range: [2]float64{10, 40}}))
	near(t, "worst peak", part.Robustness.Sensitivity, peakOn(k, 40, equalPercentage(40), slopeOf(equalPercentage, 40), 30), 1e-3)
	near(t, "its place", part.Range.Worst.Plant.U0[0], 40, 0)
	if !part.Trusted {
		t.Errorf("the lower part gives the warnings %q", part.Warnings)
	}
}

func TestASimulationRunsOnTheNonlinearModel(t *testing.T) {
	t.Parallel()
	model := atInput(equalPercentage)
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	run := must(pid.Simulate(t.Context(), control.Scenario{Start: []float64{20}, Step: []float64{15}, Load: []float64{0}, Duration: 400}))
	y, pole := equalPercentage(20), math.Exp(-1.0/30)
	for k := range run.Time {
		near(t, "output", run.Outputs.At(k, 0), y, 1e-4)
		command := 20.0
		if k >= 4 {
			command = run.Commands.At(k-4, 0)
		}
		y = pole*y + (1-pole)*equalPercentage(command)
	}
	near(t, "last output", y, equalPercentage(20)+15, 1e-4)
	usual := must(pid.Simulate(t.Context(), control.Scenario{}))
	near(t, "default step", usual.Step[0], (equalPercentage(90)-equalPercentage(10))/10, 1e-9)
	far := must(pid.Simulate(t.Context(), control.Scenario{Step: []float64{70}}))
	if usual.Warnings != nil || !far.Warnings.Has("extrapolating") {
		t.Errorf("the warnings are %q, and after a large step %q", usual.Warnings, far.Warnings)
	}
}

// An input curve that only doubles the input leaves the plant linear, so its loop must be the linear model's.
func TestAStraightCurveChangesNothing(t *testing.T) {
	t.Parallel()
	linear := &lti.Model{
		A: mat.NewDense(2, 2, []float64{0.9, 0, 0.1, 0.8}), B: mat.NewDense(2, 2, []float64{0.2, 0.05, 0, 0.2}),
		C: mat.NewDense(2, 2, []float64{1, 0, 0, 1}), D: mat.NewDense(2, 2, []float64{0.2, 0, 0, 0}), Dt: 1, Delay: []float64{0, 2}, Y0: []float64{3, 4},
	}
	curved := linear.Clone()
	curved.B.Set(0, 0, 0.1)
	curved.D.Set(0, 0, 0.1)
	curved.Nonlinear = &lti.Nonlinearity{InputCurves: []lti.Curve{{X: []float64{0, 1}, Y: []float64{0, 2}}, {}}, InputRange: [][2]float64{{-5, 5}, {-5, 5}}}
	elsewhere := must(curved.Linearize([]float64{1, 1}))
	for _, k := range []control.Controller{
		must(control.LQG(t.Context(), linear, control.LQGOptions{Regulator: control.LQROptions{Integrate: []int{0, 1}}})).Controller,
		must(control.LQR(t.Context(), linear, control.LQROptions{})).Controller,
	} {
		scenario := control.Scenario{Step: []float64{1, -1}, Load: []float64{0.3}, Noise: []float64{0.01}, Duration: 80}
		want, got := must(control.Check(t.Context(), linear, k, control.CheckOptions{})), must(control.Check(t.Context(), curved, k, control.CheckOptions{}))
		near(t, "peak", got.Robustness.Sensitivity, want.Robustness.Sensitivity, 1e-3)
		if !got.Trusted || !mat.EqualApprox(must(got.Simulate(t.Context(), scenario)).Outputs, must(want.Simulate(t.Context(), scenario)).Outputs, 1e-9) {
			t.Errorf("the runs differ, or there are the warnings %q", got.Warnings)
		}
	}
	// State feedback counts the states from the point that it was designed for.
	moved := must(control.Check(t.Context(), curved, must(control.LQR(t.Context(), elsewhere, control.LQROptions{})).Controller, control.CheckOptions{}))
	run := must(moved.Simulate(t.Context(), control.Scenario{Step: []float64{1}, Load: []float64{0}, Duration: 200}))
	near(t, "final output", run.Outputs.At(200, 0), 4, 1e-6)
}

func TestAnInputThatRestsInADeadBandDoesNotUnsettleTheOthers(t *testing.T) {
	t.Parallel()
	model := &lti.Model{A: mat.NewDense(2, 2, []float64{0.9, 0, 0, 0.8}), B: mat.NewDense(2, 2, []float64{0.1, 0.02, 0, 0.2}), C: mat.NewDense(2, 2, []float64{1, 0, 0, 1}), Dt: 1}
	k := must(control.LQG(t.Context(), model, control.LQGOptions{Regulator: control.LQROptions{Integrate: []int{0, 1}}})).Controller
	model.Nonlinear = &lti.Nonlinearity{Actuators: []lti.Actuator{{}, {DeadBand: [2]float64{-1, 1}}}, InputRange: [][2]float64{{-5, 5}, {-5, 5}}}
	if loop := must(control.Check(t.Context(), model, k, control.CheckOptions{})); !loop.Trusted || !loop.Warnings.Has("flat_stretch") {
		t.Errorf("the warnings are %q", loop.Warnings)
	}
}

func TestARelayRunsOnANonlinearModel(t *testing.T) {
	loop := must(control.Check(t.Context(), withActuator(lti.Actuator{Limits: [2]float64{49, 51}}), &relay{dt: 1, band: 0.2}, control.CheckOptions{}))
	run := must(loop.Simulate(t.Context(), control.Scenario{
		Step: []float64{0}, Load: []float64{0}, Duration: 500, Limits: control.Limits{Low: []float64{0}, High: []float64{100}},
	}))
	near(t, "amplitude", mat.Max(run.Outputs)-50, 1-0.8*math.Exp(-4.5/30), 0.02)
}

func TestOtherDesignsRefuseANonlinearModel(t *testing.T) {
	ctx, model, linear := t.Context(), atInput(equalPercentage), sampled(typed(lagged), 1)
	failure := func(_ any, err error) error { return err }
	for name, err := range map[string]error{
		"lqr":        failure(control.LQR(ctx, model, control.LQROptions{})),
		"lqg":        failure(control.LQG(ctx, model, control.LQGOptions{})),
		"place":      failure(control.Place(ctx, model, []complex128{0.5})),
		"kalman":     failure(control.Kalman(ctx, model, control.KalmanOptions{})),
		"hinf":       failure(control.HInf(ctx, model, control.HInfOptions{W1: typed("1/(s+1)")})),
		"a weight":   failure(control.HInf(ctx, linear, control.HInfOptions{W1: model})),
		"sof":        failure(control.OutputFeedback(ctx, model, control.OutputFeedbackOptions{})),
		"lyapunov":   failure(control.CommonLyapunov(ctx, []*lti.Model{linear, model}, control.CommonLyapunovOptions{})),
		"controller": failure(control.FromModel(model, 1)),
		"its own":    failure(control.Check(ctx, linear, misshapen{onError("1"), model}, control.CheckOptions{})),
	} {
		if !errors.Is(err, lti.ErrNonlinear) || fault.Code(err) != "nonlinear_model" {
			t.Errorf("%s: %v", name, err)
		}
	}
}
