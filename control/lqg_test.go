package control_test

import (
	"cmp"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// wantPoles checks that each wanted pole is one of the model's.
func wantPoles(t *testing.T, model *lti.Model, wanted []complex128, tolerance float64) {
	t.Helper()
	poles := must(model.Poles())
	for _, want := range wanted {
		nearest := 1e300
		for _, pole := range poles {
			nearest = min(nearest, cmplx.Abs(pole-want))
		}
		if nearest > tolerance {
			t.Errorf("%.5g is not among the poles %.5g", want, poles)
		}
	}
}

func TestLQGSeparatesIntoItsRegulatorAndItsFilter(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for trial, delays := range [][]float64{nil, nil, {2, 2}, {0, 3}} {
		plant := &lti.Model{
			A: gaussian(rng, 3, 3, 0.6), B: gaussian(rng, 3, 2, 1), C: gaussian(rng, 2, 3, 1), D: gaussian(rng, 2, 2, 0.3),
			Dt: 0.5 * float64(min(trial, 1)), Delay: delays,
		}
		for _, integrate := range [][]int{nil, {1, 0}} {
			opts := control.LQGOptions{Regulator: control.LQROptions{Integrate: integrate}}
			got := must(control.LQG(t.Context(), plant, opts))
			loop := must(control.Check(t.Context(), plant, got.Controller, control.CheckOptions{})).ClosedLoop
			regulator := must(control.LQR(t.Context(), plant, opts.Regulator))
			wantPoles(t, loop, regulator.Poles, 0.01)
			wantPoles(t, loop, must(control.Kalman(t.Context(), plant, opts.Filter)).Poles, 0.01)
			// Without noise the estimate is exact, so setpoints act as under state feedback.
			want, have := must(regulator.ClosedLoop.StepResponse(20, 41)), must(loop.StepResponse(20, 41))
			if !mat.EqualApprox(want.Response[0], have.Response[0], 1e-7) {
				t.Errorf("trial %d, integrating %v: the setpoint response is not the regulator's", trial, integrate)
			}
			if integrate != nil {
				near(t, "output under a load", must(loop.DCGain()).At(0, 2), 0, 1e-7)
			}
		}
	}
}

// A disturbance that decays is just more states, so LQR on the joint model is the reference.
func TestLQGCountersTheDisturbanceOptimally(t *testing.T) {
	for _, plant := range []*lti.Model{
		{A: number(0.9), B: number(0.2), C: number(1), Dt: 1, Delay: []float64{3}},
		{A: number(-0.1), B: number(0.2), C: number(1), D: number(0.1)},
	} {
		plant.Disturbance = &lti.Disturbance{A: number(plant.Dt - 0.02), K: number(0.3), C: number(2)}
		for _, cost := range []control.LQROptions{{R: number(0.1)}, {Integrate: []int{0}, Qi: number(0.01)}} {
			got := must(control.LQG(t.Context(), plant, control.LQGOptions{Regulator: cost}))
			joint := must(control.LQR(t.Context(), must(plant.AbsorbDisturbance()), cost))
			gains := map[string]float64{}
			for k, name := range joint.States {
				gains[cmp.Or(map[string]string{"x2": "w1"}[name], name)] = joint.K.At(0, k)
			}
			for k, name := range got.States {
				near(t, "gain on "+name, got.K.At(0, k), gains[name], 1e-8)
			}
			wantPoles(t, got.ClosedLoop, []complex128{complex(plant.Dt-0.02-0.6, 0)}, 1e-6)
		}
	}
}

func TestLQGSamplesAContinuousDeadTime(t *testing.T) {
	opts := control.LQGOptions{Regulator: control.LQROptions{Integrate: []int{0}}, Filter: control.KalmanOptions{Q: number(0.04), R: number(1)}}
	plant := &lti.Model{A: number(-0.1), B: number(0.2), C: number(1), Delay: []float64{1}}
	got, filter := must(control.LQG(t.Context(), plant, opts)), must(control.Kalman(t.Context(), plant, opts.Filter))
	if !got.Trusted || got.Controller.Signals().Dt == 0 {
		t.Fatalf("trusted %v at dt %g", got.Trusted, got.Controller.Signals().Dt)
	}
	near(t, "filter gain", got.L.At(0, 0)/got.Controller.Signals().Dt, filter.K.At(0, 0), 0.005)
}
