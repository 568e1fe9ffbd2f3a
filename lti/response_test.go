package lti

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/ss"
)

func polynomialAt(coefficients []float64, z complex128) (value complex128) {
	for _, coefficient := range coefficients {
		value = value*z + complex(coefficient, 0)
	}
	return value
}

func TestFrequencyResponseMatchesTransferFunction(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dt := rapid.SampledFrom([]float64{0, 0.1}).Draw(t, "dt")
		m := randomModel(seeded(rapid.Uint64().Draw(t, "seed")), rapid.IntRange(1, 7).Draw(t, "n"), 2, 3, dt)
		m.Delay = []float64{0, 3}
		const omega = 1.7
		got, f := must(m.FrequencyResponse([]float64{omega}))[0].At(2, 1), must(m.TransferFunction(2, 1))
		z := system{ss.System{Dt: dt}}.point(omega)
		want := polynomialAt(f.Numerator, z) / polynomialAt(f.Denominator, z) * cmplx.Rect(1, -omega*m.delaySeconds(1))
		if cmplx.Abs(got-want) > 1e-9*cmplx.Abs(want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestFormulas(t *testing.T) {
	m := rational(1, []float64{0, 0.5}, []float64{-1.5, 0.7})
	m.Delay, m.Inputs = []float64{2}, []string{"heater"}
	for got, want := range map[string]string{
		must(m.DifferenceEquation(0)):           "y[t] = 1.5 y[t-1] - 0.7 y[t-2] + 0.5 heater[t-4]",
		must(m.TransferFunction(0, 0)).String(): "z^-2 (0.5 z^-2) / (1 - 1.5 z^-1 + 0.7 z^-2)",
		must(rational(0, []float64{0, -1, 4}, []float64{3, 2, 1}).TransferFunction(0, 0)).String(): "(-s + 4) / (s^3 + 3 s^2 + 2 s + 1)",
		must((&Model{A: matrix(1, 0.5), C: matrix(1, 1), Dt: 1}).DifferenceEquation(0)):            "y[t] = 0.5 y[t-1]",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestStepResponseWithDeadTime(t *testing.T) {
	lag := rational(0, []float64{2}, []float64{0.5})
	lag.Delay = []float64{1.234}
	sampled := rational(0.1, []float64{0.004}, []float64{-0.999})
	sampled.Delay = []float64{37}
	for m, rate := range map[*Model]float64{lag: -0.5, sampled: math.Log(0.999) / 0.1} {
		step := must(m.StepResponse(0, 100))
		for k, time := range step.Time {
			nearValue(t, "step", step.Response[0].At(k, 0), -4*math.Expm1(rate*max(0, time-m.delaySeconds(0))), 1e-10)
		}
		nearValue(t, "final value", step.Response[0].At(len(step.Time)-1, 0), 4, 2e-3)
	}
}

func TestFrequenciesHitResonances(t *testing.T) {
	m := rational(0, []float64{0, 1}, []float64{0.002, 49})
	omega := must(m.Frequencies(50))
	if !slices.IsSorted(omega) || !slices.Contains(omega, imag(must(m.Poles())[0])) {
		t.Errorf("frequencies %v", omega)
	}
}

func TestTooManyPoints(t *testing.T) {
	m := rational(0, []float64{1}, []float64{1})
	for _, err := range []error{second(m.StepResponse(1, math.MaxInt)), second(m.Frequencies(math.MaxInt))} {
		if !errors.Is(err, sysidkit.ErrTooLarge) {
			t.Errorf("got %v", err)
		}
	}
}
