package excite

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
)

func options(samples, inputs int) Options {
	return Options{Samples: samples, Inputs: inputs, Dt: 0.5, Low: []float64{-1}, High: []float64{1}, Tones: 40, Periods: 1}
}

func design(t *testing.T, kind Kind, opts Options) *Signal {
	t.Helper()
	opts.Kind = kind
	s, err := Design(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func amplitudes(s *Signal, input int) []float64 {
	u := mat.Col(nil, input, s.U)
	var sizes []float64
	for _, c := range fourier.NewFFT(len(u)).Coefficients(nil, u) {
		sizes = append(sizes, cmplx.Abs(c))
	}
	return sizes
}

func TestEveryRegisterHasTheFullPeriod(t *testing.T) {
	if 1<<len(feedback)-1 <= maxSamples {
		t.Fatal("the longest signal needs a longer register")
	}
	for length := 2; length < len(feedback); length++ {
		// A shorter period would not hold exactly one more 1 than -1 and a single full run.
		sum, run, fullRuns := 0, 0, 0
		sequence := maximumLength(length)
		for i := range len(sequence) + length - 1 {
			bit := sequence[i%len(sequence)]
			if i < len(sequence) {
				sum += int(bit)
			}
			if run++; bit < 0 {
				run = 0
			}
			if run >= length {
				fullRuns++
			}
		}
		if sum != 1 || fullRuns != 1 {
			t.Errorf("length %d: sum %d and %d full runs", length, sum, fullRuns)
		}
	}
}

func TestPRBSInputsAreUncorrelatedWithinTheStagger(t *testing.T) {
	opts := options(255, 3)
	opts.To = 1
	s := design(t, PRBS, opts)
	for lag := range 85 {
		for i := range 3 {
			for j := range 3 {
				sum := 0.0
				for k := range 255 {
					sum += s.U.At(k, i) * s.U.At((k+lag)%255, j)
				}
				if sum != -1 && (i != j || lag != 0) {
					t.Fatalf("inputs %d and %d at lag %d: %g", i, j, lag, sum)
				}
			}
		}
	}
}

func TestPowerIsInTheBand(t *testing.T) {
	for name, test := range map[string]struct {
		kind  Kind
		from  float64
		share float64
	}{"prbs": {PRBS, 0, 0.65}, "chirp": {Chirp, 0.02, 0.95}, "multisine": {Multisine, 0.02, 1 - 1e-12}} {
		opts := options(2000, 2)
		opts.From, opts.To = test.from, 0.1
		s := design(t, test.kind, opts)
		sizes := amplitudes(s, 1)
		inside := sizes[int(test.from*1000):101]
		if share := floats.Dot(inside, inside) / floats.Dot(sizes, sizes); share < test.share {
			t.Errorf("%s: %.3f of the power is in the band", name, share)
		}
		if s.Correlation > 0.1 || len(s.Warnings) > 0 {
			t.Errorf("%s: correlation %.3f, warnings %q", name, s.Correlation, s.Warnings)
		}
	}
}

func TestMultisineInputsShareNoFrequency(t *testing.T) {
	s := design(t, Multisine, options(1000, 2))
	first, second := amplitudes(s, 0), amplitudes(s, 1)
	tones := slices.DeleteFunc(slices.Clone(first), func(size float64) bool { return size < 1e-8 })
	if len(tones) != 40 || floats.Max(tones)-floats.Min(tones) > 1e-8 {
		t.Errorf("want 40 equal tones, got %v", tones)
	}
	if shared := floats.Dot(first, second); shared > 1e-6 {
		t.Errorf("the spectra overlap by %g", shared)
	}
	// Random phases give about 3.
	if s.Crest > 2.2 {
		t.Errorf("crest factor %.2f", s.Crest)
	}
}

func TestSignalsSpanTheirLevels(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		opts := options(rapid.IntRange(8, 200).Draw(r, "samples"), rapid.IntRange(1, 3).Draw(r, "inputs"))
		low := rapid.Float64Range(-100, 100).Draw(r, "low")
		opts.Low, opts.High, opts.Tones = []float64{low}, []float64{low + 7}, 3
		opts.To, opts.Seed = rapid.Float64Range(0, 1).Draw(r, "to"), rapid.Uint64().Draw(r, "seed")
		opts.Kind = rapid.SampledFrom([]Kind{PRBS, Chirp, Multisine}).Draw(r, "kind")
		s, err := Design(t.Context(), opts)
		if errors.Is(err, sysidkit.ErrOption) {
			return
		}
		if err != nil || !(mat.Min(s.U) >= low && mat.Max(s.U) <= low+7 && mat.Max(s.U)-mat.Min(s.U) > 3.5) {
			r.Fatalf("error %v, signal %v", err, s)
		}
	})
}

func TestBadOptionsAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*Options){
		"few samples":   func(o *Options) { o.Samples = 7 },
		"unknown kind":  func(o *Options) { o.Kind = "square" },
		"NaN dt":        func(o *Options) { o.Dt = math.NaN() },
		"above Nyquist": func(o *Options) { o.To = 1.1 },
		"falling band":  func(o *Options) { o.From, o.To = 0.2, 0.1 },
		"equal levels":  func(o *Options) { o.Low = []float64{1} },
		"level count":   func(o *Options) { o.High = []float64{1, 2, 3} },
		"odd periods":   func(o *Options) { o.Periods = 7 },
	} {
		opts := options(100, 2)
		opts.Kind = Multisine
		spoil(&opts)
		if _, err := Design(t.Context(), opts); !errors.Is(err, sysidkit.ErrOption) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := Design(t.Context(), options(maxSamples+1, 1)); !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Error(err)
	}
}
