package control_test

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/randomplant"
	"example.com/sysidkit/lti"
)

func modelOf(p randomplant.Plant) *lti.Model { return &lti.Model{A: p.A, B: p.B, C: p.C, Dt: p.Dt} }

func TestOutputFeedbackStabilisesRandomPlantsInAnyUnits(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range 10 {
		plant := randomplant.Stabilizable(rng, 4+i/2, 1+i%3, 2, float64(i%2), 0.05)
		if i >= 4 {
			units := func(i int) float64 { return []float64{1e-3, 1, 1e4}[i%3] }
			plant.A.Apply(func(i, j int, v float64) float64 { return v * units(i) / units(j) }, plant.A)
			plant.B.Apply(func(i, j int, v float64) float64 { return v * units(i) * units(j) }, plant.B)
			plant.C.Apply(func(i, j int, v float64) float64 { return v * units(i) / units(j) }, plant.C)
		}
		got, err := control.OutputFeedback(t.Context(), modelOf(plant), control.OutputFeedbackOptions{})
		if err != nil || !(plant.LoopGrowth(got.K) < 0) {
			t.Errorf("plant %d: got %+v, %v", i, got, err)
		}
	}
}

func TestOutputFeedbackOnALargePlantNeedsNoIRM(t *testing.T) {
	plant := randomplant.Stabilizable(rand.New(rand.NewPCG(1, 2)), 24, 2, 2, 0, 0.05)
	got := must(control.OutputFeedback(t.Context(), modelOf(plant), control.OutputFeedbackOptions{}))
	if got.Iterations != 0 || !(plant.LoopGrowth(got.K) < 0) {
		t.Errorf("%d steps of IRM leave a growth of %g", got.Iterations, plant.LoopGrowth(got.K))
	}
}

// A fast sensor makes the commands look cheap, and the first gain, 500, leaves a damping of 0.01.
func TestOutputFeedbackPrefersAModerateGain(t *testing.T) {
	got := must(control.OutputFeedback(t.Context(), typed("1/(s*(s+1)*(0.001*s+1))"), control.OutputFeedbackOptions{}))
	if k := got.K.At(0, 0); !got.Trusted || k < 0.1 || k > 10 {
		t.Errorf("K is %g, with %q", k, got.Warnings)
	}
}

// A lag of a ten-thousandth of the others makes the cost's first step far too long.
func TestOutputFeedbackOnAStiffPlantLeavesZero(t *testing.T) {
	plant := typed("1/((s+1)*(0.5*s+1)*(0.2*s+1)*(0.0001*s+1))")
	if k := must(control.OutputFeedback(t.Context(), plant, control.OutputFeedbackOptions{})).K.At(0, 0); k < 1 {
		t.Errorf("K is %g", k)
	}
}

// For e^(−s/2)/(s − 1), the stable gains lie between 1 and 2.536.
func TestOutputFeedbackAllowsForDeadTime(t *testing.T) {
	plant := rational([]float64{1}, []float64{1, -1}, 0.5)
	for _, model := range []*lti.Model{plant, sampled(plant, 0.05), sampled(plant, 0.002)} {
		got := must(control.OutputFeedback(t.Context(), model, control.OutputFeedbackOptions{}))
		if k := got.K.At(0, 0); k < 1.1 || k > 2.3 {
			t.Errorf("dt %g: K is %g", model.Dt, k)
		}
	}
}

func TestOutputFeedbackWithFeedthroughMeetsItsDecay(t *testing.T) {
	plant := &lti.Model{A: number(1), B: number(1), C: number(1), D: number(0.1)}
	got := must(control.OutputFeedback(t.Context(), plant, control.OutputFeedbackOptions{Decay: 3}))
	k := got.K.At(0, 0)
	if near(t, "decay", got.Decay, k/(1+0.1*k)-1, 1e-9); got.Decay < 3 {
		t.Errorf("the decay is %g", got.Decay)
	}
	near(t, "final output", must(got.ClosedLoop.StepResponse(20, 2)).Response[0].At(1, 0), 1, 1e-9)
}

func TestOutputFeedbackSaysWhyItFailed(t *testing.T) {
	for text, plant := range map[string]*lti.Model{
		"does not prove":       rational([]float64{1}, []float64{1, 0, 0}, 0),
		"no controller exists": rational([]float64{1, -1}, []float64{1, 1, -2}, 0),
	} {
		_, err := control.OutputFeedback(t.Context(), plant, control.OutputFeedbackOptions{MaxIterations: 30})
		if !errors.Is(err, control.ErrNotStabilized) || !strings.Contains(err.Error(), text) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

// Two stable 2×2 matrices share a quadratic Lyapunov function exactly when
// neither A₁A₂ nor A₁A₂⁻¹ has a negative eigenvalue. Here that ends at k = 3 + √8.
func TestCommonLyapunovOnBothSidesOfTheKnownLimit(t *testing.T) {
	for _, k := range []float64{5.7, 5.95} {
		for _, dt := range []float64{0, 0.1} {
			var models []*lti.Model
			for _, a := range [][]float64{{-1, -1, 1, -1}, {-1, -k, 1 / k, -1}} {
				model := &lti.Model{A: mat.NewDense(2, 2, a), C: mat.NewDense(1, 2, []float64{1, 0})}
				if dt > 0 { // Tustin's map keeps Lyapunov functions.
					model = must(model.Convert(dt, lti.ConvertOptions{Method: lti.Tustin}))
				}
				models = append(models, model)
			}
			got, err := control.CommonLyapunov(t.Context(), models, control.CommonLyapunovOptions{})
			if (k > 5.83) != errors.Is(err, control.ErrNoCertificate) {
				t.Fatalf("k %g, dt %g: got %v", k, dt, err)
			}
			for i := 0; err == nil && i < 2; i++ {
				var change mat.Dense
				if change.Mul(got.P, models[i].A); dt > 0 {
					change.Mul(models[i].A.T(), mat.DenseCopyOf(&change))
					change.Sub(&change, got.P)
				} else {
					change.Add(&change, mat.DenseCopyOf(change.T()))
				}
				if !(randomplant.Growth(&change, 0) < 0 && got.Decay[i] > 0) {
					t.Errorf("k %g, dt %g: P does not fall along model %d", k, dt, i)
				}
			}
		}
	}
}
