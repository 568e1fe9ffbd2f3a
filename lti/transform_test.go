package lti

import (
	"errors"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

func responseAt(m *Model, omega float64) complex128 {
	return must(m.FrequencyResponse([]float64{omega}))[0].At(0, 0)
}

func nearComplex(t reporter, name string, got, want complex128, tolerance float64) {
	t.Helper()
	if !(cmplx.Abs(got-want) <= tolerance*cmplx.Abs(want)) {
		t.Errorf("%s: got %v, want %v", name, got, want)
	}
}

func TestConnectionsMatchSimulation(t *testing.T) {
	rng := seeded(1)
	first, other, last := randomModel(rng, 2, 2, 3, 1), randomModel(rng, 1, 2, 3, 1), randomModel(rng, 3, 3, 2, 1)
	first.Delay, other.Delay, last.Delay = []float64{1, 3}, []float64{2, 0}, []float64{2, 4, 3}
	u := gaussian(rng, 30, 2).Dense()
	run := func(m *Model, u mat.Matrix) *mat.Dense { return must(m.Simulate(u, nil)) }
	near(t, "absorbed", run(must(first.AbsorbDelay()), u), run(first, u), 1e-14)
	near(t, "series", run(must(Series(first, last)), u), run(last, run(first, u)), 1e-14)
	near(t, "parallel", run(must(Parallel(first, other)), u), dense.Of(run(first, u)).Plus(1, dense.Of(run(other, u))).Dense(), 1e-14)
	for range 2 {
		y := run(must(Feedback(first, last)), u)
		near(t, "feedback", run(first, dense.Of(u).Plus(-1, dense.Of(run(last, y))).Dense()), y, 1e-11)
		first.Delay, last.Delay = nil, nil
	}
}

func TestImpossibleConnections(t *testing.T) {
	lag, sampled := rational(0, []float64{1}, []float64{1}), rational(1, []float64{1}, []float64{0.5})
	lag.Delay, sampled.Delay = []float64{0.3}, []float64{1e6}
	for name, err := range map[string]error{
		"time bases":       second(Series(lag, sampled)),
		"continuous delay": second(Feedback(lag, nil)),
		"algebraic loop":   second(Feedback(&Model{D: matrix(1, -1)}, nil)),
		"shapes":           second(Parallel(lag, randomModel(seeded(1), 1, 2, 1, 0))),
		"nil":              second(Feedback(nil, nil)),
	} {
		if !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if err := second(sampled.AbsorbDelay()); !errors.Is(err, sysidkit.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

// sameSteps compares step responses at the samples of the discrete model.
func sameSteps(t reporter, discrete, other *Model, tolerance float64) {
	t.Helper()
	got, want := must(discrete.StepResponse(12*discrete.Dt, 13)), must(other.StepResponse(12*discrete.Dt, 13))
	for j := range got.Response {
		near(t, "step", got.Response[j], want.Response[j], tolerance)
	}
}

func TestZeroOrderHoldKeepsTheStepResponse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t, 2, 2)
		if m.Dt == 0 {
			m.Delay = []float64{0.37, 0.5}
			sameSteps(t, must(m.Convert(0.25, ConvertOptions{})), m, 1e-11)
			return
		}
		m.Delay = []float64{0, 5}
		sameSteps(t, must(m.Convert(0.3, ConvertOptions{})), m, 1e-11)
		sameSteps(t, m, must(m.Convert(0, ConvertOptions{})), 1e-7)
		sameSteps(t, m, must(m.Convert(0.025, ConvertOptions{})), 1e-7)
	})
}

func TestRoundTripsKeepIntegratorsAndCoordinates(t *testing.T) {
	m := disguised(rational(0, []float64{0, 1, 2, 3}, []float64{2, 5, 0, 0}), 1)
	for _, opts := range []ConvertOptions{{}, {Method: Tustin}, {Method: Tustin, Prewarp: 4}} {
		back := must(must(m.Convert(0.1, opts)).Convert(0, opts))
		near(t, string(opts.Method), must(back.system()).Matrix().Dense(), must(m.system()).Matrix().Dense(), 1e-11)
	}
	noisy := &Model{A: matrix(1, 0.9), C: matrix(1, 1), K: matrix(1, 0.3), Dt: 2, NoiseCovariance: mat.NewSymDense(1, []float64{5})}
	back := must(must(noisy.Convert(0, ConvertOptions{})).Convert(2, ConvertOptions{}))
	near(t, "K", back.K, noisy.K, 1e-13)
	near(t, "noise", back.NoiseCovariance, noisy.NoiseCovariance, 0)
}

func TestAwkwardPoles(t *testing.T) {
	double := disguised(rational(1, []float64{1, 0.3}, []float64{1, 0.25}), 2) // −0.5 twice.
	sameSteps(t, double, must(double.Convert(0, ConvertOptions{})), 1e-10)
	nyquist := rational(1, []float64{1}, []float64{1})
	sameSteps(t, nyquist, must(nyquist.Convert(0, ConvertOptions{})), 1e-12)
	for advice, err := range map[string]error{
		"use the method tustin": second(rational(1, []float64{1, 1}, []float64{-0.5, 0}).Convert(0, ConvertOptions{})),
		"use the method zoh":    second(nyquist.Convert(0, ConvertOptions{Method: Tustin})),
		"cannot be represented": second(rational(0, []float64{1}, []float64{-1}).Convert(1e4, ConvertOptions{})),
	} {
		if err == nil || !strings.Contains(err.Error(), advice) {
			t.Errorf("got %v, want %q", err, advice)
		}
	}
}

func TestTustinKeepsTheFrequencyResponse(t *testing.T) {
	m := randomModel(seeded(2), 3, 1, 1, 0)
	nearComplex(t, "prewarped", responseAt(must(m.Convert(0.5, ConvertOptions{Method: Tustin, Prewarp: 3})), 3), responseAt(m, 3), 1e-12)
	m.Delay = []float64{0.0237}
	nearComplex(t, "delayed", responseAt(must(m.Convert(0.01, ConvertOptions{Method: Tustin})), 1), responseAt(m, 1), 1e-4)
}

func negated(m *Model) *Model {
	_, _, outputs := m.Dims()
	return must(Series(m, &Model{D: dense.Eye(outputs).Times(-1).Dense()}))
}

func TestReductionKeepsItsBound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t, 2, 2)
		n, _, _ := m.Dims()
		opts := ReduceOptions{Order: (n + 1) / 2, MatchDC: rapid.Bool().Draw(t, "match")}
		r := must(disguised(m, 1).Reduce(t.Context(), opts))
		miss, _, _ := must(Parallel(m, negated(r.Model))).HInfNorm(t.Context())
		if miss > r.ErrorBound*(1+1e-7)+1e-11 || opts.Order < n && miss < r.HankelSingularValues[opts.Order]*(1-1e-7) {
			t.Errorf("error %g with the bound %g and the values %g", miss, r.ErrorBound, r.HankelSingularValues)
		}
		if opts.MatchDC {
			near(t, "DC gain", must(r.Model.DCGain()), must(m.DCGain()), 1e-9)
		}
	})
}

func TestReductionKeepsUnstableModes(t *testing.T) {
	m := disguised(must(Series(rational(0, []float64{0, 0, 1}, []float64{-2, 0, 0}), randomModel(seeded(3), 8, 1, 1, 0))), 2)
	r := must(m.Reduce(t.Context(), ReduceOptions{Order: 6}))
	sameRoots(t, must(r.Model.Poles())[:3], []complex128{2, 0, 0}, 1e-6)
	for _, omega := range []float64{0.05, 1, 20} {
		if miss := cmplx.Abs(responseAt(m, omega) - responseAt(r.Model, omega)); miss > r.ErrorBound {
			t.Errorf("error %g above the bound %g", miss, r.ErrorBound)
		}
	}
	if err := second(m.Reduce(t.Context(), ReduceOptions{Order: 2})); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("got %v", err)
	}
}

func TestMinimalRemovesCopies(t *testing.T) {
	for seed := range uint64(10) {
		m := must(Series(rational(0, []float64{1, 3}, []float64{-1, 0}), randomModel(seeded(seed), 5, 1, 2, 0)))
		minimal := must(disguised(must(Parallel(m, m)), seed).Minimal(0))
		nearComplex(t, "response", responseAt(minimal, 1), 2*responseAt(m, 1), 1e-8)
		n, _, _ := minimal.Dims()
		left, _, _ := must(must(Parallel(m, negated(m))).Minimal(0)).Dims()
		if n != 7 || left != 0 {
			t.Errorf("seed %d: orders %d and %d, want 7 and 0", seed, n, left)
		}
	}
}

func TestMinimalMergesSampledIntegrators(t *testing.T) {
	for seed := range uint64(20) {
		rng := seeded(seed)
		level := &Model{
			A: mat.NewDense(2, 2, []float64{1, 0, 0, 1}), B: mat.NewDense(2, 2, []float64{rng.Float64(), 0, 0, rng.Float64()}),
			C: mat.NewDense(1, 2, []float64{rng.NormFloat64(), rng.NormFloat64()}), Dt: 5,
		}
		if n, _, _ := must(level.Minimal(0)).Dims(); n != 1 {
			t.Errorf("seed %d: a level with two flows has %d states", seed, n)
		}
	}
}

func TestRealize(t *testing.T) {
	truth := randomModel(seeded(4), 4, 2, 2, 0.1)
	truth.D, truth.Delay = nil, []float64{0, 6}
	for _, step := range []bool{false, true} {
		for noise, tolerance := range map[float64]float64{0: 1e-9, 1e-3: 1e-2} {
			var responses []mat.Matrix
			for j := range 2 {
				u := dense.New(120, 2)
				for k := 0; k == 0 || step && k < u.Rows; k++ {
					u.Set(k, j, 1)
				}
				y := dense.Of(must(truth.Simulate(u.Dense(), nil)))
				y.View(7, 0, 113, 2).AddScaled(noise, gaussian(seeded(uint64(j)), 113, 2))
				responses = append(responses, y.Dense())
			}
			r := must(Realize(t.Context(), responses, 0.1, RealizeOptions{Step: step}))
			sameSteps(t, r.Model, truth, tolerance)
			if n, _, _ := r.Model.Dims(); n != 4 || r.Residual > tolerance {
				t.Errorf("step %v, noise %g: order %d, residual %g", step, noise, n, r.Residual)
			}
		}
	}
	ramp := must(Realize(t.Context(), []mat.Matrix{matrix(6, 0, 2, 4, 6, 8, 10)}, 1, RealizeOptions{Step: true})).Model
	nearValue(t, "integrator", must(ramp.DCGain()).At(0, 0), math.Inf(1), 0)
}
