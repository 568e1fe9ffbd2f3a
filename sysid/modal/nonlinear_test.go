package modal

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

var pairOfModes = []trueMode{{23, 0.02, 0.5}, {61, 0.015, -0.8}}

// sensed returns a response of shake's as a sensor reads it, which is given it with a peak of 1.
func sensed(y *mat.Dense, sensor func(float64) float64) *mat.Dense {
	peak := max(mat.Max(y)-3, 3-mat.Min(y))
	y.Apply(func(_, _ int, v float64) float64 { return sensor((v - 3) / peak) }, y)
	return y
}

// spring simulates a mode at 20 Hz with a damping of 0.02 and a further force, in units of its stiffness.
func spring(random *rand.Rand, samples int, start float64, push func(t int) float64, force func(x, v float64) float64) *mat.Dense {
	const steps, h = 20, 2 * math.Pi * 20 * dt / 20
	x, v := start, 0.0
	return column(samples, func(t int) float64 {
		y, u := x+0.002*random.NormFloat64(), push(t)
		for range steps {
			v += h * (u - x - 0.04*v - force(x, v))
			x += h * v
		}
		return y
	})
}

func TestClippedSamplesAreLeftOut(t *testing.T) {
	for seed := range uint64(2) {
		random := rand.New(rand.NewPCG(seed, 2))
		clip := func(v float64) float64 { return min(max(v+0.003*random.NormFloat64(), -0.5), 0.5) }
		beforeNoise := func(v float64) float64 { return min(v, 0.5) + 0.003*random.NormFloat64() }
		u := column(1200, func(int) float64 { return random.NormFloat64() })
		for kind, r := range map[Kind]*Result{
			Free:   identify(t, nil, sensed(shake(random, pairOfModes, 1200, 0, hits(1, 30)), clip), Options{}),
			Forced: identify(t, u, sensed(shake(random, pairOfModes, 1200, 0, func(t int) float64 { return u.At(t, 0) }), beforeNoise), Options{}),
		} {
			if expect(t, r, kind, pairOfModes, 0.03); !r.Warnings.Has("modes_clipped_left_out") {
				t.Error(r.Warnings)
			}
		}
	}
}

func TestHeavyClippingIsDoubted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	clip := func(v float64) float64 { return min(max(v+0.003*random.NormFloat64(), -0.08), 0.08) }
	for samples, force := range map[int]func(int) float64{1200: hits(1, 0), 20_000: func(int) float64 { return random.NormFloat64() }} {
		if r := identify(t, nil, sensed(shake(random, pairOfModes[:1], samples, 0, force), clip), Options{}); !r.Warnings.Has("modes_clipped") {
			t.Errorf("%s: %v", r.Kind, r.Warnings)
		}
	}
}

func TestHarmonicsAreNotListed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	wind := func(int) float64 { return random.NormFloat64() }
	for _, bend := range []func(float64) float64{math.Tanh, func(v float64) float64 { return v + 0.2*v*v }} {
		sensor := func(v float64) float64 { return bend(v) + 0.005*random.NormFloat64() }
		u := column(1000, wind)
		for _, r := range []*Result{
			identify(t, nil, sensed(shake(random, pairOfModes[:1], 1200, 0, hits(1, 30)), sensor), Options{}),
			identify(t, nil, sensed(shake(random, pairOfModes[:1], 20_000, 0, wind), sensor), Options{}),
			identify(t, u, sensed(shake(random, pairOfModes[:1], 1000, 0, func(t int) float64 { return u.At(t, 0) }), sensor), Options{}),
		} {
			if len(r.Modes) != 1 || math.Abs(r.Modes[0].Damping-0.02) > 4*r.Modes[0].DampingError || r.Warnings.Has("modes_steady_tone") {
				t.Errorf("%s: %+v, warnings %v", r.Kind, r.Modes, r.Warnings)
			}
		}
	}
}

// With equal damping, a string's poles are exactly those of the harmonics.
func TestOvertonesAreListed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	overtones, sizes := []trueMode{{30, 0.01, 0.5}, {60, 0.01, -0.5}, {90, 0.015, 0.5}}, []float64{1, 0.3, 0.1}
	for kind, samples := range map[Kind]int{Free: 1500, Ambient: 30_000} {
		y := shake(random, nil, samples, 0.003, nil)
		for k, size := range sizes {
			y.Add(y, shake(random, overtones[k:k+1], samples, 0, func(t int) float64 {
				if kind == Free {
					return size * hits(1, 30)(t)
				}
				return size * 0.1 * random.NormFloat64()
			}))
		}
		expect(t, identify(t, nil, y, Options{}), kind, overtones, 0.25)
	}
}

func TestNonlinearPlantsAreDoubted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	u := column(40_000, func(int) float64 { return 0.3 * random.NormFloat64() })
	push, rest := func(t int) float64 { return u.At(t, 0) }, func(int) float64 { return 0 }
	stiffens := func(x, _ float64) float64 { return 0.5 * x * x * x }
	rubs := func(_, v float64) float64 { return 0.02 * math.Tanh(100*v) }
	for _, r := range []*Result{
		identify(t, nil, spring(random, 1200, 1, rest, rubs), Options{}),
		identify(t, u.Slice(0, 1200, 0, 1), spring(random, 1200, 0, push, stiffens), Options{}),
		identify(t, nil, spring(random, 40_000, 0, push, stiffens), Options{}),
	} {
		if !r.Warnings.Has("modes_nonlinear") {
			t.Errorf("%s: %+v, warnings %v", r.Kind, r.Modes, r.Warnings)
		}
	}
}

func TestQuietTail(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	t.Run("filtered noise", func(t *testing.T) {
		y, noise := shake(random, pairOfModes, 20_000, 0, hits(1, 30)), shake(random, nil, 20_100, 0.003, nil)
		y.Apply(func(t, j int, v float64) float64 {
			for k := range 100 {
				x := float64(k) - 49.5
				v += (noise.At(t+k, j) - 3) * math.Sin(1.5*x) / (math.Pi * x) * math.Exp(-x*x/200)
			}
			return v
		}, y)
		r := identify(t, nil, y, Options{})
		if expect(t, r, Free, pairOfModes, 0.01); len(r.Stretches[0].Fitted[0]) > 6000 {
			t.Errorf("%d samples were fitted", len(r.Stretches[0].Fitted[0]))
		}
	})
	t.Run("strong noise", func(t *testing.T) {
		damped := []trueMode{{23, 0.05, 0.5}}
		expect(t, identify(t, nil, shake(random, damped, 40_000, 0.1, hits(1, 0)), Options{}), Free, damped, 0.1)
	})
	t.Run("a weak mode that outlasts the rest", func(t *testing.T) {
		weak := []trueMode{{23, 0.05, 0.5}, {110, 0.0003, -0.5}}
		y := shake(random, weak[:1], 20_000, 0.003, hits(1, 0))
		y.Add(y, shake(random, weak[1:], 20_000, 0, func(t int) float64 { return 0.003 * hits(1, 0)(t) }))
		expect(t, identify(t, nil, y, Options{}), Free, weak, 0.1)
	})
}

func TestModesWithinOnePeak(t *testing.T) {
	near := []trueMode{{50, 0.012, 0.5}, {50.9, 0.011, 0.5}}
	expect(t, identify(t, nil, shake(rand.New(rand.NewPCG(1, 2)), near, 1500, 0.01, hits(1, 30)), Options{}), Free, near, 0.1)
}
