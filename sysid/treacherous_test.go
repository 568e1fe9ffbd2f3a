package sysid_test

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/testplant"
)

// wantDoubt checks that a fit is not trusted, for a reason that it returns, and says what to test next.
func wantDoubt(t *testing.T, r *sysid.Result, code string) (warning string) {
	t.Helper()
	at := slices.Index(r.Warnings.Codes(), code)
	if r.Trusted || at < 0 || at >= len(r.Model.Doubts) {
		t.Fatalf("trusted %v with %v %q, want the doubt %s", r.Trusted, r.Warnings.Codes(), r.Warnings, code)
	}
	if next := r.NextTest; next == nil || next.Samples <= 0 || !(next.Band > 0 && next.Band < 0.5/next.Dt && next.Low[0] < next.High[0]) {
		t.Errorf("the next test is %+v", next)
	}
	if code != "controller_inverse" && !strings.Contains(r.Warnings[at].Text, "u1") {
		t.Errorf("%q does not name the input", r.Warnings[at].Text)
	}
	return r.Warnings[at].Text
}

func clamp(v, low, high float64) float64 { return min(max(v, low), high) }

func TestNonlinearActuatorsAreFoundAndMended(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		code string
		// move returns the actuator's next position.
		move func(position, u float64) float64
		// places are the numbers that the warning states.
		places    []float64
		tolerance float64
		known     []sysid.Actuator
	}{
		{
			code: "saturation", move: func(_, u float64) float64 { return clamp(u, -0.8, 0.6) },
			places: []float64{39.2, 40.6}, tolerance: 0.1, known: []sysid.Actuator{{Limits: [2]float64{39.2, 40.6}}},
		},
		{
			code: "dead_band", move: func(_, u float64) float64 { return u - clamp(u, -0.5, 0.5) },
			places: []float64{39.5, 40.5}, tolerance: 0.1, known: []sysid.Actuator{{DeadBand: [2]float64{39.5, 40.5}}},
		},
		{
			code: "friction", move: func(position, u float64) float64 { return clamp(position, u-0.4, u+0.4) },
			places: []float64{0.8}, tolerance: 0.1, known: []sysid.Actuator{{Friction: 0.8}},
		},
		{
			code: "rate_limit", move: func(position, u float64) float64 { return clamp(u, position-0.06, position+0.06) },
			places: []float64{0.06}, tolerance: 0.015,
		},
	} {
		t.Run(c.code, func(t *testing.T) {
			t.Parallel()
			const n = 800
			random, position := testplant.Seeded(1), 0.0
			u := afterRest(random.Levels(n, 15))
			moved := testplant.Signal(n, func(t int) float64 {
				position = c.move(position, u[t])
				return position
			})
			data := logged(u, sum(heater.Run(moved), random.White(n, 0.02)))
			warning := wantDoubt(t, identify(t, data, sysid.Options{}), c.code)
			numbers := regexp.MustCompile(`\b\d+(\.\d+)?`).FindAllString(warning, -1)
			if len(numbers) != len(c.places) {
				t.Fatalf("%q should state %v", warning, c.places)
			}
			for k, text := range numbers {
				place, _ := strconv.ParseFloat(text, 64)
				wantNear(t, "the place in "+strconv.Quote(warning), place, c.places[k], c.tolerance)
			}
			if c.known != nil {
				mended := identify(t, data, sysid.Options{Actuators: c.known})
				wantTrusted(t, mended)
				mended.Model = mended.Model.Core()
				wantGain(t, mended, 2, 0.02)
			}
		})
	}
}

func TestLogsThatCannotSupportAModelAreNotTrusted(t *testing.T) {
	t.Parallel()
	const n = 800
	for _, c := range []struct {
		name, code string
		log        func(r testplant.Source) (u, y []float64)
	}{
		{name: "thermostat", code: "on_off_control", log: func(r testplant.Source) (u, y []float64) {
			power := 1.0
			return testplant.Lags(4, 2, 50, 5).Loop(sum(r.White(n, 0.02), r.Coloured(n, 0.02, 1)), func(_ int, y float64) float64 {
				if math.Abs(y) > 0.3 {
					power = -math.Copysign(1, y)
				}
				return power
			})
		}},
		{name: "one noisy sine", code: "weak_excitation", log: func(r testplant.Source) (u, y []float64) {
			sine := testplant.Signal(n, func(t int) float64 { return math.Sin(float64(t) / 8) })
			return sum(sine, r.White(n, 0.004))[200:], sum(heater.Run(sine), r.White(n, 0.008))[200:]
		}},
		{name: "a loop without excitation", code: "controller_inverse", log: func(r testplant.Source) (u, y []float64) {
			return heater.Loop(sum(r.White(n, 0.04), r.Coloured(n, 0.04, 1)), testplant.PI(make([]float64, n), 0.4, 12))
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			wantDoubt(t, identify(t, logged(c.log(testplant.Seeded(1))), sysid.Options{}), c.code)
		})
	}
}
