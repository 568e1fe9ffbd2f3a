package freqfit

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// flaw returns an instrument's relative error at a frequency.
type flaw func(random *rand.Rand, omega float64) complex128

func noise(size func(omega float64) float64) flaw {
	return func(random *rand.Rand, omega float64) complex128 {
		return complex(size(omega), 0) * complex(random.NormFloat64(), random.NormFloat64())
	}
}

func even(size float64) flaw { return noise(func(float64) float64 { return size }) }

// smooth adds a little noise to a systematic error.
func smooth(size func(omega float64) complex128) flaw {
	return func(random *rand.Rand, omega float64) complex128 { return size(omega) + even(0.001)(random, omega) }
}

var (
	rising = noise(func(omega float64) float64 { return 0.002 + 0.005/omega })
	ripple = smooth(func(omega float64) complex128 { return cmplx.Rect(0.015, -4*math.Log(omega)) })
)

func resonant(size, damping float64) plant {
	return func(s complex128) complex128 {
		loss := complex(6*damping, 0) * s
		return lags(s) * (1 + complex(size, 0)*loss/(s*s+loss+9))
	}
}

// rate returns the share of seeds on which a fit of so many flawed points from 0.05 to 50 rad/s holds.
func rate(t *testing.T, seeds uint64, points int, g plant, f flaw, opts Options, holds func(*Result) bool) (share float64) {
	t.Helper()
	count := 0
	for seed := range seeds {
		random := rand.New(rand.NewPCG(seed, 2))
		r := Response{Omega: floats.LogSpan(make([]float64, points), 0.05, 50), Channels: make([]Channel, 1)}
		for _, omega := range r.Omega {
			r.Channels[0].Values = append(r.Channels[0].Values, g(complex(0, omega))*(1+f(random, omega)))
		}
		if result, _ := fit(t, r, opts); holds(result) {
			count++
		}
	}
	return float64(count) / float64(seeds)
}

func hasPole(r *Result, such func(complex128) bool) bool {
	poles, _ := r.Model.Poles()
	return slices.ContainsFunc(poles, such)
}

func grows(p complex128) bool { return real(p) > 0 }

func TestErrorsOfMeasurementAddNoResonanceOrGrowth(t *testing.T) {
	for name, f := range map[string]flaw{
		"rising noise": rising,
		"burst":        noise(func(omega float64) float64 { return 0.002 + 0.03*math.Exp(-math.Pow(math.Log(omega)/0.5, 8)) }),
		"outliers": func(random *rand.Rand, omega float64) complex128 {
			return even(0.003/math.Sqrt(random.ExpFloat64()))(random, omega)
		},
		"ripple": ripple,
		"echo":   smooth(func(omega float64) complex128 { return cmplx.Rect(0.01, -0.5*omega) }),
		"skew": smooth(func(omega float64) complex128 {
			return cmplx.Rect(1+0.015*math.Sin(1.5*math.Log(omega)), 0.003*omega) - 1
		}),
		"range": smooth(func(omega float64) complex128 { return complex(math.Copysign(0.01, omega-2), 0) }),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			plain := func(r *Result) bool {
				return r.Warnings.Trusted() && !hasPole(r, func(p complex128) bool { return -real(p) < 0.7*cmplx.Abs(p) })
			}
			// Allowing growth gives the errors the most room.
			if share := rate(t, 4, 50, lags, f, Options{Unstable: true}, plain); share < 0.75 {
				t.Errorf("only %g are plain and trusted", share)
			}
		})
	}
}

func TestRealResonancesStay(t *testing.T) {
	found := func(r *Result) bool {
		return hasPole(r, func(p complex128) bool { return cmplx.Abs(p-(-0.09+3i)) < 0.05 })
	}
	for name, share := range map[string]float64{
		"in rising noise": rate(t, 3, 70, resonant(0.3, 0.03), rising, Options{}, found),
		"amid ripple":     rate(t, 2, 200, resonant(0.15, 0.03), ripple, Options{}, found),
		"faint":           rate(t, 3, 150, resonant(0.02, 0.03), even(0.0005), Options{}, found),
	} {
		if share < 0.8 {
			t.Errorf("%s: found in %g", name, share)
		}
	}
}

func TestRealGrowthIsFound(t *testing.T) {
	for name, g := range map[string]plant{
		"below the band": func(s complex128) complex128 { return lags(s) / (s - 0.02) },
		"flutter":        resonant(2, -0.04),
	} {
		doubted := rate(t, 3, 60, g, even(0.01), Options{}, func(r *Result) bool { return r.Warnings.Has("response_unstable") })
		fitted := rate(t, 3, 60, g, even(0.01), Options{Unstable: true}, func(r *Result) bool { return r.Warnings.Trusted() && hasPole(r, grows) })
		if doubted < 1 || fitted < 1 {
			t.Errorf("%s: doubted in %g, and fitted in %g", name, doubted, fitted)
		}
	}
}

func TestGainIsHonestOrDoubted(t *testing.T) {
	tailed := func(s complex128) complex128 { return lags(s) * (1 + 0.25/(1+s/0.1)) }
	honest := rate(t, 20, 80, tailed, even(0.13), Options{}, func(r *Result) bool {
		gain, _ := r.Model.DCGain()
		spread, _ := r.Model.DCGainErrors()
		return !r.Warnings.Trusted() || math.Abs(gain.At(0, 0)-2.5) < max(3*spread.At(0, 0), 0.25)
	})
	trusted := rate(t, 10, 100, lags, even(0.03), Options{}, func(r *Result) bool { return r.Warnings.Trusted() })
	if honest < 0.8 || trusted < 0.9 {
		t.Errorf("%g are honest with a slow tail, and %g are trusted without", honest, trusted)
	}
}

func TestOnlySystematicErrorsAreNoted(t *testing.T) {
	noted := func(r *Result) bool { return r.Warnings.Has("response_ripple") }
	with, without := rate(t, 3, 150, lags, ripple, Options{Order: 2}, noted), rate(t, 10, 150, lags, even(0.02), Options{Order: 2}, noted)
	if with < 1 || without > 0 {
		t.Errorf("noted in %g with ripple, and in %g without", with, without)
	}
}
