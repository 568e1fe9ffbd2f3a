package control_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// smoothMove goes from a level by 1 with the least jerk, in so many samples, and then stays as long.
func smoothMove(level float64, samples int) *mat.Dense {
	move := mat.NewDense(2*samples, 1, nil)
	move.Apply(func(k, _ int, _ float64) float64 {
		p := min(float64(k)/float64(samples), 1)
		return level + p*p*p*(10-15*p+6*p*p)
	}, move)
	return move
}

func largestError(t *testing.T, loop *control.Loop, move *mat.Dense) float64 {
	run := must(loop.Simulate(t.Context(), control.Scenario{Move: move}))
	if len(run.Warnings) > 0 || len(run.Time) != move.RawMatrix().Rows {
		t.Errorf("the move took %d samples, with the warnings %v", len(run.Time), run.Warnings)
	}
	return mat.Norm(run.Errors, math.Inf(1))
}

func TestFeedforwardFindsThePlantsInverse(t *testing.T) {
	rng := rand.New(rand.NewPCG(25, 4))
	for k := range 6 {
		// The plant is a dead time over kr + kv s + ka s², behind a fast resonance: an axis, a level or two lags.
		kr, kv, ka, delay := 0.0, 0.1+rng.Float64(), 1+rng.Float64(), float64(1+rng.IntN(5))*0.1
		switch k % 3 {
		case 1:
			ka = 0
		case 2:
			kr, kv = 0.5, 2+kv
		}
		plant := sampled(typed(fmt.Sprintf("exp(-%g*s)/((%g+%g*s+%g*s^2)*(0.001*s^2+0.01*s+1))", delay, kr, kv, ka)), 0.1)
		with := must(control.PID(t.Context(), plant, control.PIDOptions{Follow: true}))
		gains := with.Loops[0].PIDGains
		near(t, "kr", 1+gains.Follow.Kr, 1+kr, 1e-3)
		near(t, "kv", gains.Follow.Kv, kv, 0.02)
		near(t, "ka", 1+gains.Follow.Ka, 1+ka, 0.02)
		// The differences are centred a sample back, and the hold is half a sample late.
		near(t, "delay", gains.Follow.Delay, delay+0.15+0.01, 0.05)
		gains.Follow = control.Follow{}
		without, move := must(control.Check(t.Context(), plant, must(gains.Controller(0.1)), control.CheckOptions{})), smoothMove(1000, 100)
		if left := largestError(t, &with.Loop, move) / largestError(t, without, move); left > 0.01 || without.Robustness.Sensitivity > 1.001*with.Robustness.Sensitivity {
			t.Errorf("plant %d: feedforward leaves %g of the error", k, left)
		}
	}
}

func TestFeedforwardSaysWhereItFails(t *testing.T) {
	slowZero := must(control.PID(t.Context(), sampled(typed("(200*s+1)*exp(-3*s)/((400*s+1)*(10*s+1))"), 1), control.PIDOptions{Follow: true}))
	_, err := control.PID(t.Context(), sampled(typed("exp(-400*s)/(20*s+1)"), 1), control.PIDOptions{Follow: true, Lambda: []float64{800}})
	if !slowZero.Warnings.Has("follow_limited") || !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Errorf("a slow zero gives %v, and a long dead time %v", slowZero.Warnings, err)
	}
}

func TestAMoveBeginsAtRestOnItsFirstSetpoint(t *testing.T) {
	curved := oven()
	curved.Nonlinear = &lti.Nonlinearity{
		InputCurves: []lti.Curve{{X: []float64{0, 40, 100}, Y: []float64{20, 40, 130}}}, InputRange: [][2]float64{{0, 100}},
	}
	for name, plant := range map[string]*lti.Model{"discrete": oven(), "continuous": typed("1/(s*(20*s+1))"), "nonlinear": curved} {
		loop := must(control.Check(t.Context(), plant, must(control.PIDGains{Kp: 0.02, Ki: 1e-4}.Controller(plant.Dt)), control.CheckOptions{}))
		run := must(loop.Simulate(t.Context(), control.Scenario{Move: mat.NewDense(3, 1, []float64{61, 61, 61}), MoveDt: 2, Duration: 100}))
		if miss := mat.Norm(run.Errors, math.Inf(1)); miss > 1e-9 || mat.Max(run.Setpoints) != 61 {
			t.Errorf("%s: the output leaves its setpoint by %g", name, miss)
		}
		run = must(loop.Simulate(t.Context(), control.Scenario{Move: mat.NewDense(2, 1, []float64{61, 61}), MoveDt: 2, Start: plant.RestInputs()}))
		if !run.Warnings.Has("move_start") {
			t.Errorf("%s: a start elsewhere gives %v", name, run.Warnings)
		}
	}
}

// A ramp through a lag of 1 s ends as far behind as it climbs in that time.
func TestTheErrorOfARampIsTheTextbooks(t *testing.T) {
	loop := must(control.Check(t.Context(), typed("1/s"), onError("1"), control.CheckOptions{}))
	run := must(loop.Simulate(t.Context(), control.Scenario{Move: mat.NewDense(2, 1, []float64{5, 65}), MoveDt: 20}))
	near(t, "error", run.Errors.At(len(run.Time)-1, 0), 3, 1e-6)
}
