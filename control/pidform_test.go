package control_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
)

func TestEachFormIsTheSameController(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 5))
		kp, ti := math.Copysign(math.Exp(rng.NormFloat64()), rng.NormFloat64()), 100*math.Exp(rng.NormFloat64())
		td := 0.23 * ti * rng.Float64()
		gains := control.PIDGains{Kp: kp, Ki: kp / ti, Kd: kp * td, Tf: td / 10, SetpointWeight: 0.5 * rng.Float64()}
		omega := math.Exp(rng.NormFloat64()) / ti
		law := must(linearModel(must(gains.Controller(0))).FrequencyResponse([]float64{omega}))[0]
		for _, form := range []control.Form{control.StandardForm, control.SeriesForm, control.ParallelForm} {
			typed := must(gains.Settings(control.Faceplate{Form: form, InputSpan: 40, OutputSpan: 250, TimeUnit: 60}))
			s, gain, lag := complex(0, 60*omega), complex(typed.Gain, 0), complex(1, 60*omega*typed.Filter)
			integral, derivative := gain/(complex(typed.Integral, 0)*s), complex(typed.Derivative, 0)*s
			onOutput := gain + integral + gain*derivative/lag
			switch form {
			case control.SeriesForm:
				onOutput = (gain + integral) * (1 + derivative) / lag
			case control.ParallelForm:
				integral = complex(typed.Integral, 0) / s
				onOutput = gain + integral + derivative/lag
			}
			// A direct-acting controller's output rises with the process variable.
			units := complex(40.0/250, 0)
			if typed.Reverse {
				units = -units
			}
			near(t, string(form)+" on the output", cmplx.Abs(units*onOutput/law.At(0, 1)-1), 0, 1e-9)
			near(t, string(form)+" on the setpoint", cmplx.Abs(units*(gain*complex(typed.SetpointWeight, 0)+integral)/law.At(0, 0)+1), 0, 1e-9)
		}
	}
}

func TestATuningForTheSeriesFormHasOne(t *testing.T) {
	t.Parallel()
	plant, series := held("exp(-s)/(10*s+1)^3"), control.Faceplate{Form: control.SeriesForm}
	if _, err := must(control.PID(t.Context(), plant, control.PIDOptions{})).Loops[0].Settings(series); err == nil {
		t.Error("the free tuning has real zeros, so this plant tests nothing")
	}
	pid := must(control.PID(t.Context(), plant, control.PIDOptions{Series: true}))
	if typed := must(pid.Loops[0].Settings(series)); typed.Derivative == 0 || pid.Robustness.Sensitivity > 1.61 {
		t.Errorf("%+v, with a peak of %.3f", typed, pid.Robustness.Sensitivity)
	}
}

func TestLambdaTuningFollowsTheTextbook(t *testing.T) {
	t.Parallel()
	lag := must(control.PID(t.Context(), typed("-2*exp(-8*s)/(50*s+1)"), control.PIDOptions{Lambda: []float64{40}}))
	near(t, "a lag's Kp", lag.Kp, 50/(-2*48.0), 2e-3)
	near(t, "a lag's Ti", lag.Kp/lag.Ki, 50, 2e-3)
	level := must(control.PID(t.Context(), typed("0.02*exp(-10*s)/(s*(5*s+1))"), control.PIDOptions{Lambda: []float64{100}}))
	near(t, "a level's Kp", level.Kp, 215/(0.02*115*115), 1e-4)
	near(t, "a level's Ti", level.Kp/level.Ki, 215, 1e-4)
	drum := must(control.PID(t.Context(), typed("200*exp(-15*s)/(10000*s+1)"), control.PIDOptions{Lambda: []float64{100}}))
	near(t, "the Ti of a lag that is all but an integrator", drum.Kp/drum.Ki, 215, 0.02)
	hasty := must(control.PID(t.Context(), typed("exp(-8*s)/(50*s+1)"), control.PIDOptions{Lambda: []float64{2}}))
	if lag.Warnings.Has("lambda_short") || !hasty.Warnings.Has("lambda_short") {
		t.Errorf("a long lambda gives %q, and a short one %q", lag.Warnings, hasty.Warnings)
	}
}

func TestAveragingControlUsesTheWholeTank(t *testing.T) {
	t.Parallel()
	for _, tank := range []string{"-0.02*exp(-5*s)/s", "0.004/(s*(20*s+1))", "6*exp(-3*s)/(2000*s+1)"} {
		pid := must(control.PID(t.Context(), held(tank), control.PIDOptions{Averaging: 20, Load: 10}))
		run := must(pid.Simulate(t.Context(), control.Scenario{Step: []float64{0}, Load: []float64{10}}))
		near(t, tank+": the largest deviation", mat.Norm(run.Outputs, math.Inf(1)), 20, 2e-3)
	}
}
