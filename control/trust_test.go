package control_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

// lagWithGainError is a sampled lag with dead time, whose gain has a relative standard error.
func lagWithGainError(relative float64) *lti.Model {
	return &lti.Model{
		A: number(0.9), B: number(0.2), C: number(1), Dt: 2, Delay: []float64{4},
		CovarianceFactor: mat.NewDense(1, 4, []float64{0, 0.2 * relative, 0, 0}),
	}
}

func TestTrustFollowsTheUncertainty(t *testing.T) {
	for _, c := range []struct {
		relative          float64
		trusted, unstable bool
	}{{0.05, true, false}, {0.24, true, false}, {0.9, false, true}} {
		pid := must(control.PID(t.Context(), lagWithGainError(c.relative), control.PIDOptions{}))
		spread := pid.Spread
		if pid.Trusted != c.trusted || pid.Warnings.Has("loop_uncertain") == c.trusted || (spread.Unstable > 0) != c.unstable {
			t.Errorf("error %g: trusted %v, %q, peaks %v, %d unstable", c.relative, pid.Trusted, pid.Warnings, spread.Sensitivity, spread.Unstable)
		}
		if c.unstable {
			continue
		}
		// The middle case holds only because it was backed off.
		if pid.Warnings.Has("hedged") != (c.relative > 0.1) || spread.Sensitivity[1] > 2.01 {
			t.Errorf("error %g: the peak reaches %g, %q", c.relative, spread.Sensitivity[1], pid.Warnings)
		}
		highest := 0.0
		for _, plant := range spread.Plants {
			highest = max(highest, plant.B.At(0, 0)*plant.C.At(0, 0)/0.2)
		}
		near(t, "least gain margin", spread.Gain[0], pid.Robustness.Gain/highest, 1e-6)
	}
}

func TestEveryDesignRepeatsTheModelsDoubts(t *testing.T) {
	for _, doubts := range [][]sysidkit.Warning{nil, {{Code: "poor_excitation", Text: "one sine", Doubt: true}}} {
		model := lagWithGainError(0.01)
		model.Doubts = doubts
		check := func(name string, trusted bool, codes []string) {
			if trusted != (doubts == nil) || doubts != nil && codes[0] != doubts[0].Code {
				t.Errorf("%s: trusted %v with %q", name, trusted, codes)
			}
		}
		pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
		check("pid", pid.Trusted, pid.Warnings.Codes())
		lqr := must(control.LQR(t.Context(), model, control.LQROptions{Integrate: []int{0}}))
		check("lqr", lqr.Trusted, lqr.Warnings.Codes())
		sof := must(control.OutputFeedback(t.Context(), model, control.OutputFeedbackOptions{}))
		check("sof", sof.Trusted, sof.Warnings.Codes())
		kalman := must(control.Kalman(t.Context(), model, control.KalmanOptions{}))
		check("kalman", kalman.Trusted, kalman.Warnings.Codes())
		proof := must(control.CommonLyapunov(t.Context(), []*lti.Model{model}, control.CommonLyapunovOptions{}))
		check("lyapunov", proof.Trusted, proof.Warnings.Codes())
		if !slices.Equal(linearModel(pid.Controller).Doubts, doubts) {
			t.Errorf("the controller has the doubts %v", linearModel(pid.Controller).Doubts)
		}
	}
}

func TestAFragileLoopIsNotTrusted(t *testing.T) {
	plant := rational([]float64{1}, []float64{1, -1}, 0.7)
	pid := must(control.PID(t.Context(), plant, control.PIDOptions{}))
	if pid.Trusted || pid.Warnings.Codes()[0] != "loop_fragile" || pid.Spread != nil {
		t.Errorf("trusted %v with %q at Ms %g", pid.Trusted, pid.Warnings.Codes(), pid.Robustness.Sensitivity)
	}
	peak := 0.0
	for omega := 0.01; omega < 100; omega *= 1.0002 {
		s := complex(0, omega)
		k := complex(pid.Kp, 0) + complex(pid.Ki, 0)/s + complex(pid.Kd, 0)*s/(1+complex(pid.Tf, 0)*s)
		peak = max(peak, 1/cmplx.Abs(1+k*cmplx.Exp(-0.7*s)/(s-1)))
	}
	near(t, "sensitivity peak", pid.Robustness.Sensitivity, peak, 1e-5)
}

func TestKalmanEstimatesTheDisturbance(t *testing.T) {
	model := lagWithGainError(0.01)
	model.Disturbance = &lti.Disturbance{A: number(1), K: number(0.3), C: number(1)}
	got := must(control.Kalman(t.Context(), model, control.KalmanOptions{}))
	if !mat.EqualApprox(got.K, mat.NewDense(2, 1, []float64{0, 0.3}), 1e-7) || got.States[1] != "w1" || got.Warnings != nil {
		t.Errorf("K is %v on %q, with %q", mat.Formatted(got.K.T()), got.States, got.Warnings)
	}
	// An offset in the output ends up in the disturbance, and none of it in the plant.
	settled := must(got.Observer.DCGain())
	near(t, "plant's share", settled.At(1, 1), 0, 1e-6)
	near(t, "disturbance's share", settled.At(2, 1), 1, 1e-6)

	given := must(control.Kalman(t.Context(), model, control.KalmanOptions{Q: number(0.1)}))
	if math.Abs(given.K.At(0, 0)) < 0.01 || len(given.States) != 2 {
		t.Errorf("with Q, K is %v", mat.Formatted(given.K.T()))
	}
	model.A = number(1)
	if got := must(control.Kalman(t.Context(), model, control.KalmanOptions{})); !got.Warnings.Has("disturbance_dropped") {
		t.Errorf("an integrator beside a random walk gives %q, %v", got.Warnings.Codes(), got.Poles)
	}
}

// Errors that only turn the states change no response, however large they are.
func TestUncertainCoordinatesAreNoUncertainty(t *testing.T) {
	model := &lti.Model{
		A: mat.NewDense(2, 2, []float64{0.9, 0, 0, 0.8}), B: mat.NewDense(2, 1, []float64{0.1, 0.1}), C: mat.NewDense(1, 2, []float64{2, -1}),
		Dt: 1, Delay: []float64{3},
		// The first row is A X − X A, −X B and C X for X = [0 1; 1 0], and the second 2% of the gain.
		CovarianceFactor: mat.NewDense(2, 9, []float64{
			0, 0.1, -0.1, 0, -0.1, -0.1, -1, 2, 0,
			0, 0, 0, 0, 0.002, 0.002, 0, 0, 0,
		}),
	}
	pid := must(control.PID(t.Context(), model, control.PIDOptions{}))
	if spread := pid.Spread.Gain[1] / pid.Spread.Gain[0]; !pid.Trusted || spread < 1.06 || spread > 1.14 {
		t.Errorf("the gain margin spreads by %g, with %q", spread, pid.Warnings)
	}
}

// However cautious a controller is, it fails on a plant whose gain has the other sign.
func TestAnUncertainSignIsNotTrusted(t *testing.T) {
	slow := must(control.PIDGains{Ki: 1e-4}.Controller(2))
	got := must(control.Check(t.Context(), lagWithGainError(0.6), slow, control.CheckOptions{}))
	if got.Trusted || got.Spread.Unstable == 0 {
		t.Errorf("trusted %v, with %d unstable", got.Trusted, got.Spread.Unstable)
	}
}
