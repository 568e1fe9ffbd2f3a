package lti

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/ss"
)

// sameResponse compares a model of one channel with a function of s or z.
func sameResponse(t reporter, name string, m *Model, want func(complex128) complex128, tolerance float64) {
	t.Helper()
	omega := []float64{1e-3, 0.03, 0.7, 2.9}
	for k, response := range must(m.FrequencyResponse(omega)) {
		expected := want(system{ss.System{Dt: m.Dt}}.point(omega[k]))
		if got := response.At(0, 0); !(cmplx.Abs(got-expected) <= tolerance*cmplx.Abs(expected)) {
			t.Errorf("%s at %g rad/s: got %v, want %v", name, omega[k], got, expected)
		}
	}
}

func TestParse(t *testing.T) {
	type c = complex128
	for _, test := range []struct {
		text      string
		dt, delay float64
		order     int
		want      func(c) c
	}{
		{"1.8*exp(-12*s)/(60*s+1)^2", 0, 12, 2, func(s c) c { return 1.8 * cmplx.Exp(-12*s) / (60*s + 1) / (60*s + 1) }},
		{"2e^(−3s)(1-2s)/(s(s**2+.4s+1))", 0, 3, 3, func(s c) c { return 2 * cmplx.Exp(-3*s) * (1 - 2*s) / s / (s*s + .4*s + 1) }},
		{"2*(1 + 1/(5*s) + 3*s/(0.1*s+1))", 0, 0, 2, func(s c) c { return 2 * (1 + 1/(5*s) + 3*s/(0.1*s+1)) }},
		{"(1 + 1/(5*s) + 3*s)/(0.1*s+1)", 0, 0, 2, func(s c) c { return (1 + 1/(5*s) + 3*s) / (0.1*s + 1) }},
		{"(4/(s*(s+1)))/(1+4/(s*(s+1)))", 0, 0, 2, func(s c) c { return 4 / (s*s + s + 4) }},
		{"(s^2+s+4)*(s+7)/((s+1)*(s+2)*(s+3))", 0, 0, 3, func(s c) c { return (s*s + s + 4) * (s + 7) / (s + 1) / (s + 2) / (s + 3) }},
		{"1/(s+1) - 2/(s+1)^2", 0, 0, 2, func(s c) c { return (s - 1) / (s + 1) / (s + 1) }},
		{"-s^2/(s+sqrt(2)*pi)^2", 0, 0, 2, func(s c) c { return -s * s / (s + math.Sqrt2*math.Pi) / (s + math.Sqrt2*math.Pi) }},
		{"(s-1)/(s-1)", 0, 0, 1, func(c) c { return 1 }},
		{"2^-1 - 2^3^0/4*3", 0, 0, 0, func(c) c { return -1 }},
		{"0.1*z^-4/(1-0.9*z^-1)", 0.5, 3, 1, func(z c) c { return 0.1 / (z * z * z) / (z - 0.9) }},
		{"1 + 2*z^-1 + 3*z^-2", 1, 0, 2, func(z c) c { return 1 + 2/z + 3/(z*z) }},
		{"z/(z-exp(-0.1))", 1, 0, 1, func(z c) c { return z / (z - cmplx.Exp(-0.1)) }},
		{"1/(z-0.5) + 1/(z+0.5)", 1, 0, 2, func(z c) c { return 2 * z / (z*z - 0.25) }},
		{"z^-1000", 1, 1000, 0, func(z c) c { return cmplx.Pow(z, -1000) }},
	} {
		m, err := Parse(test.text, test.dt)
		if err != nil {
			t.Errorf("%s: %v", test.text, err)
			continue
		}
		if order, _, _ := m.Dims(); order != test.order || m.Delay[0] != test.delay {
			t.Errorf("%s: order %d and delay %g", test.text, order, m.Delay[0])
		}
		sameResponse(t, test.text, m, test.want, 1e-8)
		printed := must(m.TransferFunction(0, 0)).String()
		sameResponse(t, printed, must(Parse(printed, test.dt)), test.want, 1e-4)
	}
}

// Multiplied out, these denominators would have unstable roots.
func TestParseKeepsFactorsAndTermsApart(t *testing.T) {
	nearValue(t, "product", must(must(Parse("(0.001/(z-0.999))^8", 1)).DCGain()).At(0, 0), 1, 1e-10)
	var terms []string
	for k := 1; k <= 8; k++ {
		terms = append(terms, fmt.Sprintf("%de-4/(z-1+%[1]de-4)", k))
	}
	nearValue(t, "sum", must(must(Parse("2*z^-3*("+strings.Join(terms, "+")+")", 1)).DCGain()).At(0, 0), 16, 1e-10)
}

func TestParseErrors(t *testing.T) {
	for text, want := range map[string]string{
		" ":               "empty",
		"s+1":             "more zeros (1) than poles (0)",
		"exp(2*s)":        "future inputs",
		"1/(s+1":          "character 7 of the expression: expected an operator or ) but found the end",
		"1/(s+1))":        `character 8 of the expression: expected an operator but found ")"`,
		"1,5/(s+1)":       "decimals with a point",
		"2 3":             "expected an operator",
		"K/(s+1)":         `unknown name "K"`,
		"1/s(s+1)":        "multiplies or divides",
		"e^-2s":           "expected (",
		"1/(s-s)":         "division by zero",
		"1/s^0.5":         "whole number",
		"2^s":             "must be a number",
		"exp(-s^2)":       "exp takes",
		"sqrt(s)":         "sqrt takes",
		"1+exp(-s)":       "different dead times",
		"1/(z-1)":         "needs a sample time",
		"1e999":           "too large or too small",
		"1e-200*1e-200/s": "too large or too small",
	} {
		if _, err := Parse(text, 0); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for text, want := range map[string]string{"z^2/(z-1)": "improper", "1/s": "continuous time", "z^-1e10": "whole number of samples"} {
		if _, err := Parse(text, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for _, text := range []string{"1/(z+1)^501", "((z+1)^400)^400", "1+z^-1e8", strings.Repeat("(", 300), strings.Repeat("1+", 6000)} {
		if _, err := Parse(text, 1); !errors.Is(err, sysidkit.ErrTooLarge) {
			t.Errorf("%.20s: got %v", text, err)
		}
	}
}

func FuzzExpression(f *testing.F) {
	for _, text := range []string{
		"1.8*exp(-12*s)/(60*s+1)^2", "2(1+1/(5s))e^(-s)", "z^-2/(1-.5z^-1)+sqrt(2)/(z**2+pi)", "0/s-0^0",
		"[exp(-s)/s, 0; 2/s^2, e^(-.25s)/(s^2+1)]", "[z^-3/(z-2), 1; 1/(z-2)^2, z/(z-1)]", "[s/s, s/s; 1,]",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, opts := range []ParseOptions{{}, {Dt: 0.1, Hold: true}} {
			m, _, err := ParseWith(text, opts)
			if err == nil {
				err = m.Validate()
			} else if errors.Is(err, sysidkit.ErrInput) || errors.Is(err, sysidkit.ErrTooLarge) {
				continue
			}
			if err != nil {
				t.Error(err)
			}
		}
	})
}

func TestFromCoefficientsAndRoots(t *testing.T) {
	want := func(x complex128) complex128 { return 3 * (x + 2) / (x * (x*x + x + 0.5)) }
	for _, dt := range []float64{0, 1} {
		sameResponse(t, "coefficients", must(FromCoefficients([]float64{0, 6, 12}, []float64{2, 2, 1, 0}, dt)), want, 1e-12)
		sameResponse(t, "roots", must(FromZerosPoles([]complex128{-2}, []complex128{-0.5 + 0.5i, 0, -0.5 - 0.5i}, 3, dt)), want, 1e-12)
	}
	for i, err := range []error{
		second(FromCoefficients([]float64{1, 0}, []float64{1}, 0)), second(FromCoefficients([]float64{1}, []float64{0}, 0)),
		second(FromCoefficients(nil, []float64{1}, 0)), second(FromCoefficients([]float64{math.NaN()}, []float64{1}, 0)),
		second(FromZerosPoles(nil, []complex128{1i}, 1, 0)), second(FromZerosPoles([]complex128{0}, nil, 1, 1)),
	} {
		if !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("call %d: got %v", i, err)
		}
	}
}

func TestPade(t *testing.T) {
	sameResponse(t, "order 2", must(must(Parse("exp(-2*s)/(s+1)", 0)).Pade(2)),
		func(s complex128) complex128 { return (s*s - 3*s + 3) / (s*s + 3*s + 3) / (s + 1) }, 1e-12)
	for _, dt := range []float64{0, 0.01} {
		m := randomModel(seeded(1), 2, 3, 1, dt)
		m.Delay = []float64{300, 0, 2}
		for _, order := range []int{1, 2, 3, 10, 60} {
			omega := []float64{float64(order) / m.delaySeconds(0)}
			approximate := must(m.Pade(order))
			got, want := must(approximate.FrequencyResponse(omega))[0], must(m.FrequencyResponse(omega))[0]
			for j := range 3 {
				miss := cmplx.Log(got.At(0, j) / want.At(0, j))
				if math.Abs(real(miss)) > 1e-9 || math.Abs(imag(miss)) > 5*math.Pi/180 || !must(approximate.Stable()) {
					t.Errorf("dt %g, order %d, input %d: the logarithm is off by %v", dt, order, j, miss)
				}
			}
		}
	}
}
