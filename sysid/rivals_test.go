package sysid_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"example.com/sysidkit/control"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

func wantRate(t *testing.T, what string, least float64, seeds int, holds func(testplant.Source) bool) {
	t.Helper()
	if rate := testplant.Rate(seeds, holds); rate < least {
		t.Errorf("%s in %.0f%% of %d logs, want at least %.0f%%", what, 100*rate, seeds, 100*least)
	}
}

func gainErrorOf(t *testing.T, r *sysid.Result) float64 {
	t.Helper()
	errors, err := r.Model.DCGainErrors()
	if err != nil {
		t.Fatal(err)
	}
	return errors.At(0, 0)
}

func TestOnlyMeasuredSamplesCount(t *testing.T) {
	t.Parallel()
	plant := testplant.Lags(2, 9, 30)
	for text, keep := range map[string]func(y []float64) []float64{
		"is compressed":  func(y []float64) []float64 { return testplant.Compressed(y, 0.3) },
		"is held":        func(y []float64) []float64 { return testplant.Held(y, 0.4) },
		"every 8 sample": func(y []float64) []float64 { return testplant.Scanned(y, 8) },
		"is frozen":      func(y []float64) []float64 { return testplant.Frozen(y, 200, 700) },
	} {
		right := func(opts sysid.Options) func(testplant.Source) bool {
			return func(r testplant.Source) bool {
				u := afterRest(r.Switching(1200, 30))
				result := identify(t, logged(u, keep(testplant.Sum(plant.Run(u), r.White(len(u), 0.03)))), opts)
				said := strings.Contains(strings.Join(result.Warnings.Texts(), " "), text)
				// The response at the frequency that a loop would cross over at.
				const omega = 0.06
				response, _ := result.Model.FrequencyResponse([]float64{omega})
				return result.Trusted && said != opts.AsRecorded && sameResponse(response[0].At(0, 0), plant.Sampled(omega), 0.05)
			}
		}
		wantRate(t, "right where it "+text, 0.8, 6, right(sysid.Options{}))
		if rate := testplant.Rate(2, right(sysid.Options{AsRecorded: true})); rate == 1 {
			t.Errorf("where it %s, the samples as recorded do as well", text)
		}
	}
}

// One measurement in each stretch says nothing to a fit that starts its state afresh there.
func TestTheStateIsCarriedAcrossGapsInTheOutputs(t *testing.T) {
	t.Parallel()
	r := testplant.Seeded(3)
	u := afterRest(r.Levels(1500, 30))
	y := testplant.Sum(testplant.Lags(2, 4, 40).Run(u), r.White(len(u), 0.02))
	for k := range y {
		if k%100 > 1 && k%100 != 50 {
			y[k] = math.NaN()
		}
	}
	wantGain(t, identify(t, logged(u, y), sysid.Options{}), 2, 0.03)
}

func TestErrorBarsReachASlowPartThatTheLoadHides(t *testing.T) {
	t.Parallel()
	const n = 1500
	wantRate(t, "the gain is within reach, and the design trusted", 0.9, 10, func(r testplant.Source) bool {
		u := r.Switching(n, 5)
		y := testplant.Sum(testplant.Lags(1, 2, 4).Run(u), testplant.Lags(0.6, 2, 250).Run(u), r.Coloured(n, 0.02, 1), r.White(n, 0.03))
		result := identify(t, logged(u, y), sysid.Options{})
		pid, err := control.PID(t.Context(), result.Model, control.PIDOptions{})
		return math.Abs(gainOf(t, result)-1.6) < 2.5*gainErrorOf(t, result) && err == nil && pid.Trusted
	})
	wantRate(t, "a calm log pins the gain down", 0.9, 10, func(r testplant.Source) bool {
		return gainErrorOf(t, identify(t, switchedLog(r, heater, undisturbed), sysid.Options{})) < 0.1
	})
}

// With so few samples, lags trade for dead time over a range that the covariance does not show.
func TestRivalsReachTheTrueDeadTime(t *testing.T) {
	t.Parallel()
	plant := testplant.Lags(1, 6, 25, 12)
	wantRate(t, "the dead time is within reach", 0.85, 14, func(r testplant.Source) bool {
		u := afterRest(r.Switching(1200, 50))
		path := onlyPath(t, identify(t, logged(u, testplant.Compressed(testplant.Sum(plant.Run(u), r.White(len(u), 0.03)), 0.2)), sysid.Options{}))
		return math.Abs(path.DeadTime-plant.DeadTime) < 2.5*path.Errors.DeadTime
	})
}

func TestASquareWaveDoesNotTurnTheSignRound(t *testing.T) {
	t.Parallel()
	const n, half = 1400, 70
	u := testplant.Signal(n, func(k int) float64 { return float64(1 - 2*((k+half/2)/half%2)) })
	for name, plant := range map[string]testplant.Plant{
		"level": testplant.Lags(0.02, 4, 5).Over(0, 1), "resonance": testplant.Lags(1, 7).Over(1, 5, 90),
	} {
		wantRate(t, name+": the sign is right", 1, 8, func(r testplant.Source) bool {
			load := plant.Run(r.Coloured(n, 0.02, 0.997))
			result := identify(t, logged(u, testplant.Sum(plant.Run(u), load, r.White(n, 0.02))), sysid.Options{})
			return result.Model.Delay[0] < half/2 && (gainOf(t, result) > 0 || !result.Trusted)
		})
	}
}

func TestAPathThatTheLogDoesNotShowIsZero(t *testing.T) {
	t.Parallel()
	const n = 1200
	for _, form := range []sysid.Form{"", sysid.FOPDT} {
		wantRate(t, "the paths of "+string(form)+" are right", 1, 5, func(r testplant.Source) bool {
			u := [][]float64{r.Switching(n, 15), r.Switching(n, 15), r.Switching(n, 15)}
			y := [][]float64{testplant.Sum(testplant.Lags(2, 3, 25).Run(u[0]), r.White(n, 0.05)), testplant.Sum(testplant.Lags(1, 3, 10).Run(u[1]), r.White(n, 0.05))}
			data := sysid.Data{Experiments: []sysid.Experiment{{U: testplant.Columns(u...).Dense(), Y: testplant.Columns(y...).Dense()}}}
			result := identify(t, data, sysid.Options{Form: form})
			return result.Trusted && slices.EqualFunc(result.Process, []float64{2, 0, 0, 0, 1, 0}, func(p sysid.Path, gain float64) bool {
				return math.Abs(p.Gain-gain) <= 0.03*gain
			})
		})
	}
}

// Such a plant has delay lines among its states.
func TestDeadTimesThatDifferLeaveTheGainsSure(t *testing.T) {
	t.Parallel()
	const n = 1200
	r := testplant.Seeded(1)
	a, b := r.Switching(n, 25), r.Switching(n, 25)
	y := [][]float64{
		testplant.Sum(testplant.Lags(2, 2, 25).Run(a), testplant.Lags(-1, 9, 30).Run(b), r.White(n, 0.03)),
		testplant.Sum(testplant.Lags(1, 8, 35).Run(a), testplant.Lags(2, 1, 15).Run(b), r.White(n, 0.03)),
	}
	result := identify(t, sysid.Data{Experiments: []sysid.Experiment{{U: testplant.Columns(a, b).Dense(), Y: testplant.Columns(y...).Dense()}}}, sysid.Options{})
	wantTrusted(t, result)
	for _, path := range result.Process {
		wantNear(t, "a gain's error", path.Errors.Gain, 0, 0.1)
	}
}

func TestACoarseSensorWithoutNoiseLeavesTheGainOpenByAStep(t *testing.T) {
	t.Parallel()
	u := testplant.Pulse(900, 100, 500)
	wantRate(t, "the gain is within reach", 0.9, 10, func(r testplant.Source) bool {
		gain := 1.5 + r.Float64()
		result := identify(t, logged(u, testplant.Rounded(testplant.Sum(testplant.Lags(gain, 4, 12).Run(u), r.White(len(u), 0.003)), 0.2)), sysid.Options{})
		return math.Abs(gainOf(t, result)-gain) < 2.5*gainErrorOf(t, result)
	})
}

func TestWhatIsOnlyRoundingRaisesNoObjection(t *testing.T) {
	t.Parallel()
	u := testplant.Signal(1000, func(k int) float64 { return float64(k / 70 % 2) })
	wantRate(t, "a small model is returned", 0.8, 6, func(r testplant.Source) bool {
		y := testplant.Sum(testplant.Lags(1.5+r.Float64(), 4, 12).Run(u), r.White(len(u), 0.03))
		return identify(t, logged(u, testplant.Rounded(y, 0.25)), sysid.Options{}).Method != sysid.Average
	})
}

// A simulator's own steps leave a tiny misfit that follows the input.
func TestALogWithoutNoiseHasNoRateLimit(t *testing.T) {
	t.Parallel()
	wantRate(t, "none is named", 1, 6, func(r testplant.Source) bool {
		u := slices.Concat(make([]float64, 20), r.Levels(1800, 150))
		y, inflow, lag := make([]float64, len(u)), 0.0, 6+4*r.Float64()
		for k := 1; k < len(u); k++ {
			y[k] = y[k-1]
			for range 10 {
				inflow += (u[k-1] - inflow) / lag / 10
				y[k] += 0.0008 * inflow
			}
		}
		return !identify(t, logged(u, testplant.Rounded(y, 1e-7)), sysid.Options{Form: sysid.Integrating, Holdout: 0.3}).Warnings.Has("rate_limit")
	})
}

func TestACurvedDriftIsNoSlowPartOfAResonance(t *testing.T) {
	t.Parallel()
	const n = 1000
	wantRate(t, "the gain is sure", 0.8, 6, func(r testplant.Source) bool {
		u, drift := r.Switching(n, 30), testplant.Signal(n, func(k int) float64 { return math.Sqrt(float64(k) / n) })
		y := testplant.Sum(testplant.Lags(1, 5).Over(1, 18, 700).Run(u), drift, r.White(n, 0.03))
		return gainErrorOf(t, identify(t, logged(u, y), sysid.Options{Holdout: 0.3})) < 0.15
	})
}

// The load hides the recycle from the tests of a small model, but it is calm in the validation data.
func TestMisfitDoesNotPassForADisturbance(t *testing.T) {
	t.Parallel()
	const n = 900
	doubted := 0
	wantRate(t, "a model far behind a subspace one is not trusted", 1, 16, func(r testplant.Source) bool {
		log := func(load float64) sysid.Data {
			u := r.Switching(n, 8)
			return logged(u, testplant.Sum(testplant.Lags(1, 2, 4).Run(u), testplant.Lags(0.7, 12, 12).Run(u), r.Coloured(n, load, 0.95), r.White(n, 0.02)))
		}
		training, calm := log(0.25), log(0)
		result := identify(t, training, sysid.Options{Validation: &calm})
		plain := identify(t, training, sysid.Options{Validation: &calm, Method: sysid.N4SID})
		if result.Warnings.Has("misfit") {
			doubted++
		}
		return !result.Trusted || plain.Validation.SimulationFit[0] < result.Validation.SimulationFit[0]+12
	})
	if doubted == 0 {
		t.Error("no model was doubted for its misfit")
	}
}

func TestGentleValidationDataDoesNotClearAFormThatMissesAResonance(t *testing.T) {
	t.Parallel()
	const n = 900
	lag, resonance := testplant.Lags(1, 2, 10), testplant.Lags(0.06, 2).Over(1, 0.03, 2)
	wantRate(t, "it is doubted", 1, 4, func(r testplant.Source) bool {
		log := func(u []float64) sysid.Data {
			return logged(u, testplant.Sum(lag.Run(u), resonance.Run(u), r.White(n, 0.02)))
		}
		gentle := log(testplant.Signal(n, func(k int) float64 { return math.Sin(float64(k) / 40) }))
		return identify(t, log(r.Switching(n, 15)), sysid.Options{Form: sysid.FOPDT, Validation: &gentle}).Warnings.Has("worse_than_default")
	})
}

func TestAnInputThatFollowsAnotherIsCollinear(t *testing.T) {
	t.Parallel()
	const n = 800
	for _, lag := range []int{0, 4} {
		r := testplant.Seeded(uint64(lag))
		fuel := r.Switching(n, 15)
		air := testplant.Signal(n, func(k int) float64 { return 1.5 * fuel[max(k-lag, 0)] })
		y := testplant.Sum(heater.Run(fuel), testplant.Lags(-1, 12, 30).Run(air), r.White(n, 0.03))
		data := sysid.Data{Experiments: []sysid.Experiment{{U: testplant.Columns(fuel, air).Dense(), Y: testplant.Columns(y).Dense()}}}
		wantDoubt(t, identify(t, data, sysid.Options{}), "collinear_inputs")
	}
}

func TestWhatIsAskedForIsJudgedBesideTheDefault(t *testing.T) {
	t.Parallel()
	ringing := switchedLog(testplant.Seeded(2), testplant.Lags(1, 3).Over(1, 1.5, 25), undisturbed)
	for _, opts := range []sysid.Options{{Form: sysid.FOPDT}, {Order: 1}, {Method: sysid.MOESP, Order: 1}} {
		if result := identify(t, ringing, opts); !result.Model.Doubts.Has("worse_than_default") {
			t.Errorf("%+v: %q", opts, result.Warnings)
		}
	}
	// A method without error bars of its own still has its designs tried on what the log allows.
	result := identify(t, ringing, sysid.Options{Method: sysid.N4SID})
	wantTrusted(t, result)
	pid, err := control.PID(t.Context(), result.Model, control.PIDOptions{})
	if err != nil || pid.Spread == nil || pid.Spread.Rivals == 0 {
		t.Errorf("the design was tried on no rival: %v", err)
	}
}

// The sensor's noise goes through a derivative to the input, so the controller explains the log all but exactly.
func TestANoisyLoopIsNotTakenForItsControllersInverse(t *testing.T) {
	t.Parallel()
	const n = 3000
	for _, method := range []sysid.Method{sysid.Auto, sysid.PEM} {
		wantRate(t, string(method)+": the inverse is distrusted", 1, 3, func(r testplant.Source) bool {
			setPoint, integral, last := r.Switching(n, 30), 0.0, 0.0
			u, y := testplant.Lags(1, 0, 30, 3).Loop(r.White(n, 0.05), func(k int, y float64) float64 {
				e, change := 0.02*setPoint[k]-y, y-last
				integral, last = integral+0.02*e, y
				return e + integral - 3*change
			})
			result := identify(t, logged(u, y), sysid.Options{Method: method})
			return result.Feedback || result.Warnings.Has("controller_inverse")
		})
	}
}
