package sysid_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

// These tests give the default fit simulated logs of the kinds that engineers bring.

// heater has a gain of 2, a dead time of 4.4 samples and a lag of 12.
var heater = testplant.Lags(2, 4.4, 12)

// The logs are taken away from zero, as real ones are.
const inputLevel, outputLevel = 40, 70

func logged(u, y []float64) sysid.Data {
	data := siso(affine(u, 1, inputLevel), affine(y, 1, outputLevel))
	data.Dt = 1
	return data
}

// switchedLog is a test of a plant between two levels, in a little noise.
func switchedLog(r testplant.Source, plant testplant.Plant, disturbance func(t int, y float64) float64) sysid.Data {
	const n = 500
	u := r.Switching(n, 12)
	y := sum(plant.Run(u), r.White(n, 0.04))
	return logged(u, testplant.Signal(n, func(t int) float64 { return disturbance(t, y[t]) }))
}

// afterRest returns an input of the same length that stays at zero for its first ten samples.
func afterRest(u []float64) []float64 { return slices.Concat(make([]float64, 10), u)[:len(u)] }

func undisturbed(_ int, y float64) float64 { return y }

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.4g, want %.4g ± %.2g", what, got, want, tolerance)
	}
}

func gainOf(t *testing.T, r *sysid.Result) float64 {
	t.Helper()
	gain, err := r.Model.DCGain()
	if err != nil {
		t.Fatal(err)
	}
	return gain.At(0, 0)
}

func wantGain(t *testing.T, r *sysid.Result, want, share float64) {
	t.Helper()
	wantNear(t, "the gain", gainOf(t, r), want, share*math.Abs(want))
}

func wantTrusted(t *testing.T, r *sysid.Result) {
	t.Helper()
	if !r.Trusted || r.NextTest != nil || len(r.Model.Doubts) > 0 {
		t.Errorf("the model is not trusted: %q", r.Warnings)
	}
}

func onlyPath(t *testing.T, r *sysid.Result) sysid.Path {
	t.Helper()
	if len(r.Process) != 1 {
		t.Fatalf("no process model: %s", r.Choice)
	}
	return r.Process[0]
}

func TestEverydayLogsGiveThePlant(t *testing.T) {
	t.Parallel()
	deadTimeIs := func(t *testing.T, r *sysid.Result) {
		wantNear(t, "the dead time", onlyPath(t, r).DeadTime, heater.DeadTime, 0.5)
	}
	driftIs := func(t *testing.T, r *sysid.Result) { wantNear(t, "the drift", r.Disturbances[0].Size, 2.5, 0.1) }
	for _, c := range []struct {
		name        string
		log         func(r testplant.Source) sysid.Data
		disturbance sysid.DisturbanceKind
		feedback    bool
		also        func(*testing.T, *sysid.Result)
	}{
		{name: "clean", also: deadTimeIs, log: func(r testplant.Source) sysid.Data { return switchedLog(r, heater, undisturbed) }},
		{name: "noisy bump", also: deadTimeIs, log: func(r testplant.Source) sysid.Data {
			u := testplant.Pulse(300, 30, 160)
			return logged(u, sum(heater.Run(u), r.White(300, 0.06)))
		}},
		{name: "short step", also: deadTimeIs, log: func(r testplant.Source) sysid.Data {
			u := testplant.Pulse(70, 5, 70)
			return logged(u, sum(heater.Run(u), r.White(70, 0.015)))
		}},
		{name: "ramp drift", disturbance: sysid.Trend, also: driftIs, log: func(r testplant.Source) sysid.Data {
			return switchedLog(r, heater, func(t int, y float64) float64 { return y + float64(t)/200 })
		}},
		{name: "wandering load", disturbance: sysid.RandomWalk, log: func(r testplant.Source) sysid.Data {
			load := r.Coloured(500, 0.03, 1)
			return switchedLog(r, heater, func(t int, y float64) float64 { return y + load[t] })
		}},
		{name: "a level for each run", disturbance: sysid.Levels, log: func(r testplant.Source) (data sysid.Data) {
			for _, level := range []float64{0, 1.5, -1} {
				// Each run begins while the plant is moving.
				u := r.Switching(200, 10)
				y := sum(affine(heater.Run(u), 1, level), r.White(200, 0.03))
				data.Experiments = append(data.Experiments, logged(u[50:], y[50:]).Experiments...)
			}
			return data
		}},
		{name: "coarse sensor", log: func(r testplant.Source) sysid.Data {
			return switchedLog(r, heater, func(_ int, y float64) float64 { return 0.5 * math.Round((y+0.12*r.NormFloat64())/0.5) })
		}},
		{
			name: "inverse response",
			log: func(r testplant.Source) sysid.Data {
				return switchedLog(r, testplant.Lags(2, 2, 16, 4).WithZero(-8), undisturbed)
			},
			also: func(t *testing.T, r *sysid.Result) { wantNear(t, "the zero", onlyPath(t, r).Zero, -8, 1) },
		},
		{name: "PI control", disturbance: sysid.RandomWalk, feedback: true, log: func(r testplant.Source) sysid.Data {
			load := sum(r.White(800, 0.04), r.Coloured(800, 0.02, 1))
			return logged(heater.Loop(load, testplant.PI(r.Switching(800, 50), 0.4, 12)))
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := identify(t, c.log(testplant.Seeded(1)), sysid.Options{})
			wantGain(t, r, 2, 0.05)
			wantTrusted(t, r)
			var kind sysid.DisturbanceKind
			if len(r.Disturbances) > 0 {
				kind = r.Disturbances[0].Kind
			}
			if kind != c.disturbance || r.Feedback != c.feedback {
				t.Fatalf("disturbance %q and feedback %v, want %q and %v", kind, r.Feedback, c.disturbance, c.feedback)
			}
			if c.also != nil {
				c.also(t, r)
			}
		})
	}
}

func TestRateLoopUnderPIDGivesThePlantInTheExcitedBand(t *testing.T) {
	t.Parallel()
	const n, lowest, highest = 2000, 0.02, 0.3
	random, plant := testplant.Seeded(1), testplant.Lags(4, 1.5, 60, 4)
	phase := 0.0
	chirp := testplant.Signal(n, func(t int) float64 {
		phase += lowest * math.Pow(highest/lowest, float64(t)/n)
		return math.Sin(phase)
	})
	const gain, derivativeTime = 0.8, 3
	pi, filtered := testplant.PI(chirp, gain, 60), 0.0
	gusts := plant.Run(random.Coloured(n, 0.05, 0.98))
	u, y := plant.Loop(sum(gusts, random.White(n, 0.01)), func(t int, y float64) float64 {
		slope := (y - filtered) / 2
		filtered += slope
		return pi(t, y) - gain*derivativeTime*slope
	})
	r := identify(t, logged(u, y), sysid.Options{})
	wantTrusted(t, r)
	if !r.Feedback || len(r.Disturbances) != 1 {
		t.Errorf("feedback %v and disturbances %v, want both", r.Feedback, r.Disturbances)
	}
	sampled := transfer{num: plant.Run(testplant.Pulse(n, 0, 1)), den: []float64{1}}
	for omega := lowest; omega < highest; omega *= 1.3 {
		response, err := r.Model.FrequencyResponse([]float64{omega})
		if err != nil {
			t.Fatal(err)
		}
		if miss := cmplx.Abs(response[0].At(0, 0)/sampled.at(omega) - 1); !(miss < 0.1) {
			t.Errorf("the response is off by %.0f%% at %.3f rad/s", 100*miss, omega)
		}
	}
}

func TestPlantWithoutASmallModelIsAveraged(t *testing.T) {
	t.Parallel()
	// A recycle brings half of the response round again.
	respond := func(u []float64) []float64 {
		return sum(testplant.Lags(2, 1, 4).Run(u), testplant.Lags(1, 16, 4).Run(u))
	}
	random := testplant.Seeded(1)
	u := random.Switching(400, 5)
	data := logged(u, sum(respond(u), random.White(400, 0.05)))
	r := identify(t, data, sysid.Options{})
	if r.Method != sysid.Average || r.Criterion != sysid.ByHeldBackError {
		t.Errorf("%s by %s, want an average by its held-back error", r.Method, r.Criterion)
	}
	wantGain(t, r, 3, 0.05)
	errors, err := r.Model.DCGainErrors()
	if err != nil {
		t.Fatal(err)
	}
	if e := errors.At(0, 0); !(e > 0 && e < 0.3) {
		t.Errorf("the gain's standard error is %v", e)
	}
	wantGain(t, r, 3, errors.At(0, 0))
	for _, states := range []int{2, 7} {
		if got := order(identify(t, data, sysid.Options{Order: states})); got != states {
			t.Errorf("%d states, want %d", got, states)
		}
	}
}

func TestKernelBeatsOutputErrorOnShortNoisyLogs(t *testing.T) {
	t.Parallel()
	const n = 120
	respond := func(u []float64) []float64 {
		return testplant.Sum(testplant.Lags(1, 0, 3).Run(u), testplant.Lags(0.3, 2).Over(1, 0.6, 2).Run(u), testplant.Lags(-0.6, 7, 2).Run(u))
	}
	impulse := testplant.Pulse(60, 0, 1)
	misses := map[sysid.Method]float64{}
	for seed := range uint64(4) {
		random := testplant.Seeded(seed)
		u := random.White(n, 1)
		data := siso(u, sum(respond(u), random.White(n, 0.4)))
		for _, method := range []sysid.Method{sysid.Kernel, sysid.OE} {
			model := identify(t, data, sysid.Options{Method: method, NoOffset: true}).Model
			got, err := model.Simulate(columns(impulse), nil)
			if err != nil {
				t.Fatal(err)
			}
			for k, want := range respond(impulse) {
				misses[method] = math.Hypot(misses[method], got.At(k, 0)-want)
			}
		}
	}
	if !(misses[sysid.Kernel] < 0.9*misses[sysid.OE]) {
		t.Errorf("the errors of the impulse responses are %v", misses)
	}
}

func TestCoolingCurveGivesItsThreeLags(t *testing.T) {
	t.Parallel()
	lags, random := []float64{4, 20, 100}, testplant.Seeded(1)
	y := testplant.Signal(500, func(t int) float64 {
		temperature := 20 + 0.005*random.NormFloat64()
		for _, lag := range lags {
			temperature += 15 * math.Exp(-float64(t)/lag)
		}
		return temperature
	})
	data := sysid.Data{Dt: 1, Experiments: []sysid.Experiment{{Y: columns(y)}}}
	for _, states := range []int{0, 3} {
		poles, err := identify(t, data, sysid.Options{Order: states}).Model.Poles()
		if err != nil || len(poles) != len(lags) {
			t.Fatalf("order %d: poles %v, error %v", states, poles, err)
		}
		var found []float64
		for _, pole := range poles {
			found = append(found, -1/math.Log(cmplx.Abs(pole)))
		}
		for k, lag := range slices.Sorted(slices.Values(found)) {
			wantNear(t, "a lag", lag, lags[k], 0.03*lags[k])
		}
	}
}

func TestOnlySpikesAreCalledSpikes(t *testing.T) {
	t.Parallel()
	random := testplant.Seeded(1)
	bump := testplant.Pulse(400, 40, 220)
	// The reading rests on one step of the sensor, and now and then flickers to the next.
	coarse := sum(heater.Run(bump), random.White(400, 0.02))
	for k, v := range coarse {
		coarse[k] = math.Round(10*v) / 10
	}
	ringing := sum(testplant.Lags(10, 0).Over(1, 0.2, 2).Run(testplant.Pulse(600, 0, 1))[1:], random.White(599, 0.005))
	spiked := sum(heater.Run(bump), random.White(400, 0.02))
	spiked[100], spiked[300] = 15, -12
	for name, c := range map[string]struct {
		data   sysid.Data
		spikes bool
	}{
		"quantisation steps": {data: logged(bump, coarse)},
		"ring-down":          {data: sysid.Data{Experiments: []sysid.Experiment{{Y: columns(ringing)}}}},
		"spikes":             {data: logged(bump, spiked), spikes: true},
	} {
		if r := identify(t, c.data, sysid.Options{}); r.Warnings.Has("spikes") != c.spikes {
			t.Errorf("%s: the warnings are %q", name, r.Warnings)
		}
	}
}
