package sysid_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

var nonlinearFit = sysid.Options{Nonlinear: true}

func unchanged(v float64) float64 { return v }

// curvedLog is that of a plant between two curves, with white noise.
func curvedLog(r testplant.Source, samples int, before func(float64) float64, plant testplant.Plant, after func(float64) float64) (u, y []float64) {
	u = r.Levels(samples, 10)
	return u, testplant.Sum(list.Map(plant.Run(list.Map(u, before)), after), r.White(samples, 0.02))
}

func localGain(t *testing.T, model *lti.Model, inputs ...float64) *mat.Dense {
	t.Helper()
	local, err := model.Linearize(inputs)
	if err != nil {
		t.Fatal(err)
	}
	gain, err := local.DCGain()
	if err != nil {
		t.Fatal(err)
	}
	return gain
}

func TestCurvesAreFoundWithTheirGainsAndTheDeadTime(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name          string
		before, after func(float64) float64
		method        sysid.Method
	}{
		{"valve", math.Exp, unchanged, sysid.InputCurves},
		{"saturation", func(u float64) float64 { return clamp(u, -0.6, 0.5) }, unchanged, sysid.InputCurves},
		{"dead band", func(u float64) float64 { return u - clamp(u, -0.4, 0.3) }, unchanged, sysid.InputCurves},
		{"sensor", unchanged, func(z float64) float64 { return math.Asinh(3 * z) }, sysid.OutputCurves},
		{"clipping sensor", unchanged, func(z float64) float64 { return min(z, 0.4) }, sysid.OutputCurves},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := identify(t, siso(curvedLog(testplant.Seeded(1), 900, c.before, testplant.Lags(1, 3, 6), c.after)), nonlinearFit)
			wantTrusted(t, r)
			if r.Method != c.method || math.Abs(r.Model.Delay[0]-3) > 1 {
				t.Fatalf("%s with a dead time of %v: %s", r.Method, r.Model.Delay, r.Choice)
			}
			for _, level := range []float64{-0.9, 0, 0.9} {
				want := (c.after(c.before(level+1e-6)) - c.after(c.before(level))) / 1e-6
				wantNear(t, "the local gain", localGain(t, r.Model, level).At(0, 0), want, 0.12*max(want, 0.5))
			}
		})
	}
}

func TestLinearPlantsGetNoTrustedNonlinearity(t *testing.T) {
	t.Parallel()
	for name, load := range map[string]func(testplant.Source) []float64{
		"white noise":    func(r testplant.Source) []float64 { return make([]float64, 500) },
		"wandering load": func(r testplant.Source) []float64 { return testplant.Lags(1, 0, 6).Run(r.Coloured(500, 0.03, 1)) },
	} {
		wantRate(t, name, 0.9, 10, func(r testplant.Source) bool {
			u, y := curvedLog(r, 500, unchanged, testplant.Lags(1, 2, 6, 2), unchanged)
			result := identify(t, siso(u, testplant.Sum(y, load(r))), nonlinearFit)
			return result.Model.Nonlinear == nil || !result.Trusted
		})
	}
}

func TestACurveIsFoundUnderSlowNoise(t *testing.T) {
	t.Parallel()
	wantRate(t, "right gains", 0.8, 10, func(r testplant.Source) bool {
		u, y := curvedLog(r, 900, math.Exp, testplant.Lags(1, 2, 6), unchanged)
		model := identify(t, siso(u, testplant.Sum(y, r.Coloured(900, 0.05, 0.98))), sysid.Options{Nonlinear: true, Form: sysid.FOPDT}).Model
		near := func(level float64) bool { return math.Abs(localGain(t, model, level).At(0, 0)/math.Exp(level)-1) < 0.2 }
		return model.Nonlinear != nil && near(0.7) && near(0) && near(-0.7)
	})
}

// slowingLag returns the output of a lag with a gain of 1 that is slower at higher levels, as a conical tank is. It starts at rest.
func slowingLag(u []float64) []float64 {
	level := u[0]
	return list.Map(u, func(target float64) float64 {
		now := level
		level += (target - level) / (10 * math.Exp(0.7*level))
		return now
	})
}

func TestALagThatChangesWithTheLevelIsNoDrift(t *testing.T) {
	t.Parallel()
	wantRate(t, "doubted", 0.9, 10, func(r testplant.Source) bool {
		// A furnace that loses its heat by radiation.
		u, heat := r.Levels(1500, 50), 1.0
		y := list.Map(u, func(power float64) float64 {
			heat += (1 + 0.8*power - math.Pow(heat, 4)) / 150
			return heat
		})
		return !identify(t, siso(u, testplant.Sum(y, r.White(1500, 0.001))), sysid.Options{}).Trusted
	})
}

func TestALevelThatIsOnlySeenAtRestIsLearned(t *testing.T) {
	t.Parallel()
	wantRate(t, "right levels", 0.6, 10, func(r testplant.Source) bool {
		u := append(slices.Repeat([]float64{1.6}, 40), list.Map(r.Levels(560, 15), func(v float64) float64 { return min(v, 0.7) })...)
		y := list.Map(slowingLag(u), func(z float64) float64 { return z + 2*math.Pow(max(z-0.7, 0), 2) })
		local, err := identify(t, siso(u, testplant.Sum(y, r.White(600, 0.01))), nonlinearFit).Model.Linearize(u[:1])
		return err == nil && math.Abs(local.Y0[0]-y[0]) < 0.6
	})
}

func TestValidationDataThatShowsMoreOfTheCurveWithdrawsTrust(t *testing.T) {
	t.Parallel()
	random := testplant.Seeded(10)
	u := affine(random.Levels(1000, 10), 0.7, 0)
	copy(u[700:], affine(u[700:], 1.7, 0.2))
	y := testplant.Sum(testplant.Lags(1, 1, 5).Run(list.Map(u, func(v float64) float64 { return math.Exp(min(v, 1.2)) })), random.White(1000, 0.01))
	if r := identify(t, siso(u, y), sysid.Options{Nonlinear: true, Holdout: 0.3}); !r.Model.Doubts.Has("validation_unlearned") {
		t.Errorf("%v with a fit of %v", r.Warnings, r.Validation.SimulationFit)
	}
}

// hardeningSpring returns the position of x″ + 0.2x′ + 0.16x + 0.08x³ = 0.16u, which no curves make of a linear plant.
func hardeningSpring(u []float64) []float64 {
	const substeps = 20
	var position, speed float64
	return list.Map(u, func(force float64) float64 {
		now := position
		for range substeps {
			speed += (0.16*(force-position) - 0.08*position*position*position - 0.2*speed) / substeps
			position += speed / substeps
		}
		return now
	})
}

func TestTermsFollowAHardeningSpringAndStayBounded(t *testing.T) {
	t.Parallel()
	random := testplant.Seeded(2)
	u := random.Levels(1000, 4)
	r := identify(t, siso(u, testplant.Sum(hardeningSpring(u), random.White(1000, 0.02))), nonlinearFit)
	wantTrusted(t, r)
	fresh := random.Levels(600, 4)
	unseen, err := sysid.Evaluate(r.Model, siso(fresh, hardeningSpring(fresh)))
	if err != nil || r.Method != sysid.Terms || unseen.SimulationFit[0] < 95 {
		t.Fatalf("%v: %s Its fit on new inputs is %v", err, r.Choice, unseen.SimulationFit)
	}
	// At rest x + x³/2 = u, so the gain is 1 at 0, and 0.51 at 0.8 + 0.256.
	wantNear(t, "the gain at rest", localGain(t, r.Model, 0).At(0, 0), 1, 0.1)
	wantNear(t, "the gain under load", localGain(t, r.Model, 1.056).At(0, 0), 0.51, 0.08)
	if local, _ := r.Model.Linearize(nil); dense.Of(local.A).Rows > 12 || len(local.Rivals) < 2 {
		t.Errorf("the linearisation has %d states and %d rivals", dense.Of(local.A).Rows, len(local.Rivals))
	}
	if late := r.Model.Nonlinear.Lateness; late <= 0 || late > 0.2 {
		t.Errorf("the lateness is %g", late)
	}
	far := columns(affine(slices.Repeat(fresh, 10), 20, 0))
	y, err := r.Model.Simulate(far, nil)
	if err != nil || !(dense.Of(y).MaxAbs() < 1000) || !r.Model.Extrapolation(far, y).Has("extrapolating") {
		t.Errorf("%v: far outside the range the output reaches %g", err, dense.Of(y).MaxAbs())
	}
}

func TestSeveralChannelsAndExperimentsWithLevelsAndGaps(t *testing.T) {
	t.Parallel()
	random, data := testplant.Seeded(3), sysid.Data{}
	for _, level := range []float64{0, 2} {
		valve, feed := random.Levels(500, 10), random.Levels(500, 7)
		opening := list.Map(valve, math.Exp)
		first := testplant.Sum(testplant.Lags(1, 2, 5).Run(opening), testplant.Lags(-0.8, 0, 8).Run(feed), random.White(500, 0.02))
		second := testplant.Sum(testplant.Lags(0.5, 2, 3).Run(opening), random.White(500, 0.02))
		copy(first[200:], slices.Repeat([]float64{math.NaN()}, 40))
		data.Experiments = append(data.Experiments, sysid.Experiment{U: columns(valve, feed), Y: columns(affine(first, 1, level), second)})
	}
	r := identify(t, data, nonlinearFit)
	if r.Method != sysid.InputCurves || !r.Model.Nonlinear.InputCurves[1].IsZero() {
		t.Fatal(r.Choice)
	}
	if got, want := localGain(t, r.Model, 1, 0), mat.NewDense(2, 2, []float64{math.E, -0.8, math.E / 2, 0}); !mat.EqualApprox(got, want, 0.07) {
		t.Errorf("the gains are %v", got.RawMatrix().Data)
	}
}

func TestASensorThatCannotTellTheDirection(t *testing.T) {
	t.Parallel()
	wantRate(t, "close fits", 0.75, 4, func(r testplant.Source) bool {
		log := func(samples int) sysid.Data {
			u := affine(r.Levels(samples, 3), 1, 0.4)
			speed := testplant.Lags(1, 1, 4).Over(1, 0.8, 2).Run(u)
			return siso(u, testplant.Sum(list.Map(speed, math.Abs), r.White(samples, 0.01)))
		}
		unseen, err := sysid.Evaluate(identify(t, log(700), nonlinearFit).Model, log(300))
		return err == nil && unseen.SimulationFit[0] > 92
	})
}

func TestACurveThroughThreeLevelsIsNotTrusted(t *testing.T) {
	t.Parallel()
	random := testplant.Seeded(4)
	u := list.Map(random.Levels(800, 10), math.Round)
	y := testplant.Sum(testplant.Lags(1, 1, 6).Run(list.Map(u, math.Exp)), random.White(800, 0.02))
	wantDoubt(t, identify(t, siso(u, y), nonlinearFit), "few_levels")
}

func TestFrictionStaysADoubt(t *testing.T) {
	t.Parallel()
	u, y := curvedLog(testplant.Seeded(5), 900, unchanged, testplant.Lags(1, 1, 5), unchanged)
	y = testplant.Sum(y, testplant.Lags(1, 1, 5).Run(testplant.Sum(sysid.Actuator{Friction: 0.9}.Apply(u), affine(u, -1, 0))))
	wantDoubt(t, identify(t, siso(u, y), nonlinearFit), "friction")
}

func TestAModelKeepsItsActuator(t *testing.T) {
	t.Parallel()
	data := siso(curvedLog(testplant.Seeded(6), 600, func(u float64) float64 { return clamp(u, -0.5, 0.5) }, testplant.Lags(1, 2, 6), unchanged))
	r := identify(t, data, sysid.Options{Actuators: []sysid.Actuator{{Limits: [2]float64{-0.5, 0.5}}}})
	again, err := sysid.Evaluate(r.Model, data)
	if err != nil || again.SimulationFit[0] < 93 || !mat.Equal(r.TrainingData.Experiments[0].U, data.Experiments[0].U) {
		t.Errorf("%v: the fit on the logged inputs is %v", err, again.SimulationFit)
	}
}

func TestNonlinearFitsDoNotDependOnTheCores(t *testing.T) {
	u := testplant.Seeded(7).Levels(300, 4)
	var files [2]bytes.Buffer
	for k, cores := range []int{1, 3} {
		before := runtime.GOMAXPROCS(cores)
		r := identify(t, siso(u, testplant.Sum(hardeningSpring(u), testplant.Seeded(8).White(300, 0.03))), nonlinearFit)
		runtime.GOMAXPROCS(before)
		if err := r.Model.WriteJSON(&files[k]); err != nil || r.Method != sysid.Terms {
			t.Fatalf("%v: %s", err, r.Choice)
		}
	}
	if files[0].String() != files[1].String() {
		t.Error("the models differ")
	}
}

func TestWhatANonlinearFitCannotDo(t *testing.T) {
	t.Parallel()
	random := testplant.Seeded(9)
	u := random.Levels(300, 4)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := sysid.Identify(ctx, siso(u, hardeningSpring(u)), sysid.Options{Nonlinear: true, Progress: func(p sysidkit.Progress) {
		if strings.Contains(p.Stage, "terms") {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("canceled: %v", err)
	}
	wide := sysid.Data{Experiments: []sysid.Experiment{{U: columns(u), Y: dense.Normal(random.Rand, 300, 40).Dense()}}}
	if _, err := sysid.Identify(t.Context(), wide, nonlinearFit); !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Errorf("41 channels: %v", err)
	}
	step := testplant.Pulse(300, 20, 300)
	r := identify(t, siso(step, testplant.Sum(testplant.Lags(1, 2, 20).Run(step), random.White(300, 0.02))), nonlinearFit)
	if !r.Warnings.Has("nonlinear_not_tried") || r.Model.Nonlinear != nil {
		t.Errorf("a single step: %v", r.Warnings)
	}
}
