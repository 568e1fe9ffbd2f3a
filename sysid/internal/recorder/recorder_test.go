package recorder

import (
	"math"
	"slices"
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/testplant"
)

const samples, seeds = 1200, 40

// record makes the log of a response, with the noise that the sensor adds.
type record func(clean, noisy []float64) []float64

func drawn(r testplant.Source, keep record) (u, measured, logged []float64) {
	u = r.Levels(samples, 30)
	clean := testplant.Lags(1+r.Float64(), 5*r.Float64(), 3+30*r.Float64(), 1+4*r.Float64()).Run(u)
	measured = testplant.Sum(clean, r.White(samples, 0.005+0.03*r.Float64()))
	return u, measured, keep(clean, measured)
}

// bridged replaces a stretch by a straight line.
func bridged(x []float64) []float64 {
	return slices.Concat(x[:500], testplant.Signal(200, func(k int) float64 { return x[500] + (x[700]-x[500])*float64(k)/200 }), x[700:])
}

func TestAnOutageTakesTheInputsThatWereBridgedWithIt(t *testing.T) {
	u, _, y := drawn(testplant.Seeded(1), func(_, y []float64) []float64 { return bridged(y) })
	filling := Find(y, [][]float64{u})
	if with, without := filling.Across(bridged(u)).Filled, filling.Across(u).Filled; with != 199 || without != 0 {
		t.Errorf("%d samples of a bridged input are left out, and %d of a measured one", with, without)
	}
}

func TestFilledSamplesAreFound(t *testing.T) {
	for name, c := range map[string]struct {
		keep record
		want Kind
	}{
		"lines":             {func(_, y []float64) []float64 { return testplant.Compressed(y, 0.15) }, Compressed},
		"lines, 3 digits":   {func(_, y []float64) []float64 { return testplant.Rounded(testplant.Compressed(y, 0.15), 0.001) }, Compressed},
		"dead band":         {func(_, y []float64) []float64 { return testplant.Held(y, 0.12) }, Held},
		"slow scan":         {func(_, y []float64) []float64 { return testplant.Scanned(y, 5) }, Scanned},
		"uneven scan":       {func(_, y []float64) []float64 { return testplant.Scanned(y, 7.5) }, Held},
		"coarse scan":       {func(_, y []float64) []float64 { return testplant.Scanned(testplant.Rounded(y, 0.1), 4) }, Scanned},
		"a bridge, rounded": {func(_, y []float64) []float64 { return testplant.Rounded(bridged(y), 0.01) }, Frozen},
		"frozen":            {func(_, y []float64) []float64 { return testplant.Frozen(y, 500, 530) }, Frozen},
	} {
		rate := testplant.Rate(seeds, func(r testplant.Source) bool {
			u, measured, logged := drawn(r, c.keep)
			filling, left := Find(logged, [][]float64{u}), dense.Wrap(samples, 1, slices.Clone(logged))
			filling.Blank(left, 0)
			// Rounding can move a corner by a sample, which is then within a few steps of the truth.
			wrong, kept := 0, 0
			for k, v := range left.Data {
				if !math.IsNaN(v) {
					kept++
				}
				if math.Abs(v-measured[k]) > 0.051 {
					wrong++
				}
			}
			return filling.Kind == c.want && kept == samples-filling.Filled && 10*wrong <= kept
		})
		if rate < 0.95 {
			t.Errorf("%s: found in %.0f%% of the logs", name, 100*rate)
		}
	}
}

// No two values of a steep ramp lie close together, however fine the sensor is.
func TestLinesAreFoundOnARamp(t *testing.T) {
	y := testplant.Sum(testplant.Signal(samples, func(k int) float64 { return 0.1 * float64(k) }), testplant.Seeded(1).White(samples, 0.05))
	if filling := Find(testplant.Compressed(y, 0.15), nil); filling.Kind != Compressed {
		t.Errorf("got %+v", filling.Kind)
	}
}

func TestAFrozenCoarseSensorShowsByItsInputs(t *testing.T) {
	rate := testplant.Rate(seeds, func(r testplant.Source) bool {
		u := r.Switching(samples, 15)
		y := testplant.Sum(testplant.Lags(1, 2, 25).Run(u), r.White(samples, 0.02))
		filling := Find(testplant.Frozen(testplant.Rounded(y, 0.1), 400, 800), [][]float64{u})
		return filling.Kind == Frozen && filling.Filled >= 399 && filling.Filled < 440
	})
	if rate < 0.9 {
		t.Errorf("found in %.0f%% of the logs", 100*rate)
	}
}

func TestMeasurementsStayMeasurements(t *testing.T) {
	for name, keep := range map[string]record{
		"noisy":               func(_, y []float64) []float64 { return y },
		"exact":               func(y, _ []float64) []float64 { return y },
		"exact, rounded":      func(y, _ []float64) []float64 { return testplant.Rounded(y, 0.001) },
		"coarse":              func(_, y []float64) []float64 { return testplant.Rounded(y, 0.25) },
		"coarse, in decimals": func(_, y []float64) []float64 { return testplant.Rounded(testplant.Rounded(y, 0.0625), 0.01) },
		"clipped": func(_, y []float64) []float64 {
			return testplant.Signal(samples, func(k int) float64 { return min(y[k], 0.3) })
		},
		"coarse, resampled": func(y, _ []float64) []float64 {
			steps := testplant.Rounded(y, 0.05)
			return testplant.Signal(samples, func(k int) float64 {
				share := 0.5 + 0.49*math.Sin(float64(k))
				return steps[k] + share*(steps[max(k-1, 0)]-steps[k])
			})
		},
	} {
		rate := testplant.Rate(seeds, func(r testplant.Source) bool {
			u, _, logged := drawn(r, keep)
			return Find(logged, [][]float64{u}).Filled > 0
		})
		if rate > 0.05 {
			t.Errorf("%s: taken for filled in %.0f%% of the logs", name, 100*rate)
		}
	}
}

func TestAnExactGainOrIntegratorIsNoRecorder(t *testing.T) {
	u, level := testplant.Scanned(testplant.Seeded(1).White(samples, 1), 10.5), 0.0
	gain := testplant.Signal(samples, func(k int) float64 { return 2 * u[max(k-3, 0)] })
	integral := testplant.Signal(samples, func(k int) float64 { level += gain[k]; return level })
	for name, y := range map[string][]float64{"gain": gain, "integrator": integral} {
		if filling := Find(y, [][]float64{u}); filling.Filled > 0 {
			t.Errorf("the %s %v", name, filling)
		}
		if Find(y, nil).Filled == 0 {
			t.Errorf("the %s looks measured even without its input", name)
		}
	}
}

func TestAnySignalIsSafeToSearch(t *testing.T) {
	values := []float64{0, 1, 1, 2, 3, 1e300, -1e300, math.NaN(), math.Inf(1)}
	for seed := range uint64(3000) {
		r := testplant.Seeded(seed)
		choices, last := 1+r.IntN(len(values)), 0.0
		signal := func(n int) []float64 {
			return testplant.Signal(n, func(int) float64 {
				if r.IntN(4) == 0 {
					last = values[r.IntN(choices)]
				}
				return last
			})
		}
		y := signal(r.IntN(120))
		filling := Find(y, [][]float64{signal(len(y))})
		filling.Blank(dense.Wrap(len(y), 1, y), 0)
		if filling.Filled > filling.Samples {
			t.Fatalf("seed %d: %+v", seed, filling)
		}
	}
}

func TestResolutionOfAnEncoderThatTravels(t *testing.T) {
	t.Parallel()
	const count = 2 * math.Pi / 4096
	for seed := range uint64(seeds) {
		angle := testplant.Sum(testplant.Signal(samples, func(t int) float64 { return 0.37 * float64(t) }), testplant.Seeded(seed).White(samples, count))
		counted, smooth := Resolution(testplant.Rounded(testplant.Rounded(angle, count), 1e-6)), Resolution(testplant.Rounded(angle, 1e-6))
		if math.Abs(counted/count-1) > 0.01 || smooth > count/10 {
			t.Errorf("seed %d: the resolution is %g, and %g without an encoder", seed, counted, smooth)
		}
	}
}
