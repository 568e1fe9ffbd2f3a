package frf_test

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/frf"
	"example.com/sysidkit/sysid/internal/testplant"
)

const samples, seeds = 8000, 8

// resonant has a lag, and a mode at 0.5 rad a sample with a damping of 2%.
var resonant = testplant.Lags(2, 1, 10).Over(1, 0.08, 4)

var pulseResponse = resonant.Run(testplant.Pulse(2000, 0, 1))

func exact(omega float64) (response complex128) {
	turn := cmplx.Rect(1, -omega)
	for _, value := range slices.Backward(pulseResponse) {
		response = response*turn + complex(value, 0)
	}
	return response
}

func logged(u, y []float64, references ...[]float64) sysid.Data {
	experiment := sysid.Experiment{U: testplant.Columns(u).Dense(), Y: testplant.Columns(y).Dense()}
	if references != nil {
		experiment.R = testplant.Columns(references...).Dense()
	}
	return sysid.Data{Dt: 1, Experiments: []sysid.Experiment{experiment}}
}

func estimate(t *testing.T, data sysid.Data) *frf.Result {
	t.Helper()
	r, err := frf.Estimate(t.Context(), data, frf.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// scores returns the squares of a curve's errors, in units of the stated ones.
func scores(r *frf.Result, c frf.Curve, want func(omega float64) complex128) (squares []float64) {
	for k, omega := range r.Omega {
		squares = append(squares, math.Pow(cmplx.Abs(c.Values[k].At(0, 0)-want(omega))/c.Errors[k].At(0, 0), 2))
	}
	return slices.DeleteFunc(squares, math.IsNaN)
}

func wantCalibrated(t *testing.T, what string, squares []float64) {
	t.Helper()
	if mean := stat.Mean(squares, nil); len(squares) < 50*seeds || !(mean > 0.5 && mean < 1.7) {
		t.Errorf("the errors of %d points of the %s are %.2f times their stated variance", len(squares), what, mean)
	}
}

const loopGain = 0.08

func inLoop(r testplant.Source) (injected, u, y []float64) {
	injected = r.White(samples, 1)
	u, y = resonant.Loop(r.Coloured(samples, 0.1, 0.8), func(t int, y float64) float64 { return injected[t] - loopGain*y })
	return injected, u, y
}

func TestErrorBarsHoldInOpenLoop(t *testing.T) {
	t.Parallel()
	var squares []float64
	for seed := range uint64(seeds) {
		source := testplant.Seeded(seed)
		u := source.White(samples, 1)
		r := estimate(t, logged(u, testplant.Sum(resonant.Run(u), source.Coloured(samples, 0.02, 0.8))))
		if !r.Warnings.Trusted() || r.Period != 0 || r.Sensitivity.Values != nil {
			t.Errorf("seed %d: period %d, warnings %v", seed, r.Period, r.Warnings)
		}
		squares = append(squares, scores(r, r.Response, exact)...)
	}
	wantCalibrated(t, "response", squares)
}

func TestAReferenceGivesThePlantAndTheSensitivity(t *testing.T) {
	t.Parallel()
	var plant, sensitivity []float64
	for seed := range uint64(seeds) {
		injected, u, y := inLoop(testplant.Seeded(seed))
		r := estimate(t, logged(u, y, injected))
		if !r.Warnings.Trusted() {
			t.Errorf("seed %d: %v", seed, r.Warnings)
		}
		plant = append(plant, scores(r, r.Response, exact)...)
		sensitivity = append(sensitivity, scores(r, r.Sensitivity, func(omega float64) complex128 { return 1 / (1 + loopGain*exact(omega)) })...)
	}
	wantCalibrated(t, "response", plant)
	wantCalibrated(t, "sensitivity", sensitivity)
}

func TestALoopWithoutItsReferenceIsNotTrusted(t *testing.T) {
	t.Parallel()
	for seed := range uint64(seeds) {
		source := testplant.Seeded(seed)
		u, y := testplant.Lags(2, 1, 10).Loop(source.Coloured(samples, 0.3, 0.9), testplant.PI(source.White(samples, 0.1), 1, 10))
		if r := estimate(t, logged(u, y)); r.Warnings.Trusted() {
			t.Errorf("seed %d is trusted", seed)
		}
	}
}

func TestAPeriodicSignalTellsDistortionFromNoise(t *testing.T) {
	t.Parallel()
	const period, deviation = 1000, 0.01
	for _, cubic := range []float64{0, 0.2} {
		source := testplant.Seeded(1)
		u := slices.Repeat(source.White(period, 1), samples/period)
		y := testplant.Lags(1, 0, 1).Run(testplant.Signal(samples, func(t int) float64 { return u[t] + cubic*u[t]*u[t]*u[t] }))
		r := estimate(t, logged(u, testplant.Sum(y, source.White(samples, deviation))))
		if r.Period != period {
			t.Fatalf("the period is %d", r.Period)
		}
		noise, distortion := stat.Mean(slices.Concat(r.Noise...), nil), stat.Mean(slices.Concat(r.Distortion...), nil)
		if math.Abs(noise/(2*deviation*deviation)-1) > 0.25 || cubic == 0 && distortion > noise/4 || cubic > 0 && distortion < 100*noise {
			t.Errorf("with a cubic term of %g the noise is %.3g and the distortion %.3g", cubic, noise, distortion)
		}
	}
}

func TestOneBlowFromRestShowsTheMode(t *testing.T) {
	t.Parallel()
	u := testplant.Pulse(2000, 50, 51)
	r := estimate(t, logged(u, testplant.Sum(resonant.Run(u), testplant.Seeded(1).White(len(u), 1e-5))))
	near, _ := slices.BinarySearch(r.Omega, 0.5)
	if got, want := r.Response.Values[near].At(0, 0), exact(r.Omega[near]); r.Omega[near] > 0.51 || cmplx.Abs(got/want-1) > 0.03 {
		t.Errorf("at %g the response is %.3g, want %.3g", r.Omega[near], got, want)
	}
}

func TestLogsThatShowNothingAreRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	source := testplant.Seeded(1)
	injected, u, y := inLoop(source)
	for want, data := range map[string]sysid.Data{
		"does not move":             logged(u, y, make([]float64, samples)),
		"apart from a steady ramp":  logged(u, y, testplant.Signal(samples, func(t int) float64 { return float64(t) })),
		"no input follows":          logged(u, y, source.White(samples, 1)),
		"no output responds at any": logged(u, source.White(samples, 1)),
		"too few samples":           logged(u[:20], y[:20], injected[:20]),
	} {
		if _, err := frf.Estimate(t.Context(), data, frf.Options{}); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := frf.Estimate(t.Context(), logged(u, y), frf.Options{Period: 1000}); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("a period that the signal lacks gives %v", err)
	}
}

func TestNoiseAloneGivesNoResponse(t *testing.T) {
	t.Parallel()
	rate := testplant.Rate(60, func(source testplant.Source) bool {
		_, err := frf.Estimate(t.Context(), logged(source.White(2000, 1), source.White(2000, 1)), frf.Options{})
		return err == nil
	})
	if rate > 0.02 {
		t.Errorf("%.0f%% of the logs give one", 100*rate)
	}
}
