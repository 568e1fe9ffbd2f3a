package control_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// tableOf measures a model without error, at frequencies in a geometric series.
func tableOf(model *lti.Model, low, high float64, points int) control.MeasuredPlant {
	omega := floats.LogSpan(make([]float64, points), low, high)
	unstable := list.Count(must(model.Poles()), func(pole complex128) bool { return real(pole) > 1e-6 })
	return control.MeasuredPlant{Omega: omega, Response: must(model.FrequencyResponse(omega)), UnstablePoles: unstable}
}

// randomLoop has a lag, an integrator or an unstable pole, and a mode whose damping is at least 10 to the given power.
func randomLoop(rng *rand.Rand, leastDamping float64) (*lti.Model, control.Controller) {
	between := func(low, high float64) float64 { return math.Pow(10, low+(high-low)*rng.Float64()) }
	pole, mode, kp := float64(rng.IntN(3)-1)*between(-1, 0), between(0.8, 1.8), between(-0.5, 0.7)
	plant := typed(fmt.Sprintf("%g/((s%+g)*(0.02*s+1)*(s^2+%g*s+%g))", mode*mode, pole, 2*between(leastDamping, -0.7)*mode, mode*mode))
	return plant, onError(fmt.Sprintf("%g+%g/s", kp, kp*between(-1.5, -0.3)))
}

func TestAFineTableHasTheMarginsOfItsModel(t *testing.T) {
	t.Parallel()
	rng, stable := rand.New(rand.NewPCG(1, 2)), 0
	for k := range 40 {
		plant, controller := randomLoop(rng, -1.5)
		want := must(control.Check(t.Context(), plant, controller, control.CheckOptions{})).Robustness
		got := must(control.CheckMeasured(tableOf(plant, 1e-3, 1e3, 1500), controller))
		if got.Stable != want.Stable {
			t.Fatalf("loop %d: stable is %v on the table and %v on the model", k, got.Stable, want.Stable)
		}
		if want.Stable && want.Sensitivity < 2.9 {
			stable++
			near(t, "the peak", got.Sensitivity, want.Sensitivity, 0.02)
			near(t, "the gain margin", got.Channels[0].Gain, want.Gain, 0.02)
			near(t, "the phase margin", math.Abs(got.Channels[0].Phase), want.Phase, 0.02)
			if !got.Warnings.Trusted() {
				t.Errorf("loop %d is doubted: %v", k, got.Warnings)
			}
		}
	}
	if stable < 10 {
		t.Errorf("only %d loops were compared", stable)
	}
}

// These tables are coarse and noisy, and may begin above the unstable pole.
func TestAPoorTableIsRightOrInDoubt(t *testing.T) {
	t.Parallel()
	rng, trusted := rand.New(rand.NewPCG(3, 4)), 0
	for k := range 150 {
		plant, controller := randomLoop(rng, -3)
		table := tableOf(plant, []float64{0.01, 0.5}[k%2], 500, 80)
		for _, g := range table.Response {
			g.Set(0, 0, g.At(0, 0)*complex(1+0.01*rng.NormFloat64(), 0.01*rng.NormFloat64()))
		}
		want := must(control.Check(t.Context(), plant, controller, control.CheckOptions{})).Robustness
		got := must(control.CheckMeasured(table, controller))
		if got.Warnings.Trusted() {
			trusted++
		}
		if got.Warnings.Trusted() && !want.Stable || got.Warnings.Has("loop_unstable") && want.Stable {
			t.Errorf("loop %d: stable is %v on the model, but the table gives %v", k, want.Stable, got.Warnings)
		}
	}
	if trusted < 20 {
		t.Errorf("only %d loops are trusted", trusted)
	}
}

func TestATableMustEndWhereTheGainIsSmall(t *testing.T) {
	t.Parallel()
	plant, controller := typed("900/(s*(s^2+0.6*s+900))"), onError("2")
	for end, narrow := range map[float64]bool{4: true, 12: false, 27: true} {
		loop := must(control.CheckMeasured(tableOf(plant, 0.01, end, 300), controller))
		if loop.Warnings.Has("response_too_narrow") != narrow {
			t.Errorf("a table to %g rad/s gives %v", end, loop.Warnings)
		}
	}
}

func TestNoiseWithoutGainIsNoDoubt(t *testing.T) {
	t.Parallel()
	rng, table := rand.New(rand.NewPCG(5, 6)), tableOf(typed("1/((s+1)*(0.1*s+1))"), 0.01, 1e4, 400)
	for _, g := range table.Response {
		g.Set(0, 0, g.At(0, 0)+cmplx.Rect(2e-3*rng.NormFloat64(), 7*rng.Float64()))
	}
	loop := must(control.CheckMeasured(table, onError("3+3/s")))
	if !loop.Stable || !loop.Warnings.Trusted() {
		t.Errorf("stable is %v, with %v", loop.Stable, loop.Warnings)
	}
}

func TestATableOfTwoLoops(t *testing.T) {
	t.Parallel()
	plant := typed("[1/(s+1)^3, 0.5/(2*s+1)^2; -0.4/(s+1)^2, 1/(0.5*s+1)^3]")
	for _, gain := range []float64{0.5, 1, 12} {
		controller := must(control.FromModel(typed(fmt.Sprintf("[%[1]g+0.3/s, 0; 0, %[1]g+0.5/s]", gain)), 2))
		want := must(control.Check(t.Context(), plant, controller, control.CheckOptions{})).Robustness
		got := must(control.CheckMeasured(tableOf(plant, 1e-3, 100, 400), controller))
		if got.Stable != want.Stable || got.Warnings.Trusted() != want.Stable {
			t.Fatalf("at a gain of %g stable is %v on the model, but the table gives %v", gain, want.Stable, got.Warnings)
		}
		for j, margins := range want.Inputs.Channels {
			near(t, "the gain margin", 1/got.Channels[j].Gain, 1/margins.Gain, 0.01)
			near(t, "the phase margin", got.Channels[j].Phase, margins.Phase, 0.01)
		}
	}
}
