package lti

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

const woodBerry = "[12.8*exp(-s)/(16.7*s+1), -18.9*exp(-3*s)/(21*s+1); 6.6*exp(-7*s)/(10.9*s+1), -19.4*exp(-3*s)/(14.4*s+1)]"

// parsedLikeEntries returns the model of a matrix, after comparing it with each entry parsed alone.
func parsedLikeEntries(t *testing.T, text string, dt float64) *Model {
	t.Helper()
	opts := ParseOptions{Dt: dt, Hold: true}
	m, _, err := ParseWith(text, opts)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	omega := []float64{0.003, 0.04, 0.3, 0.7}
	responses := must(m.FrequencyResponse(omega))
	for i, row := range strings.Split(strings.Trim(text, "[]"), ";") {
		for j, entry := range strings.Split(row, ",") {
			alone, _, _ := ParseWith(entry, opts)
			for k, response := range must(alone.FrequencyResponse(omega)) {
				got, want := responses[k].At(i, j), response.At(0, 0)
				// Where states are shared, a zero is only as exact as the rest of its row.
				tolerance := 1e-7 * cmplx.Abs(want)
				for other := 0; want == 0 && other < len(m.Delay); other++ {
					tolerance += 1e-9 * cmplx.Abs(responses[k].At(i, other))
				}
				if !(cmplx.Abs(got-want) <= tolerance) {
					t.Errorf("%s, dt %g: entry %d,%d at %g rad/s is %v, want %v", text, dt, i+1, j+1, omega[k], got, want)
				}
			}
		}
	}
	return m
}

func TestParseMatrix(t *testing.T) {
	for _, test := range []struct {
		text  string
		dt    float64
		order int
		delay []float64
	}{
		{woodBerry, 0, 4 + 10, []float64{1, 3}},
		{woodBerry, 1, 4 + 6, []float64{1, 3}},
		{woodBerry, 0.4, 4 + 15, []float64{3, 8}},
		{"[2*z^-2/(1-0.9*z^-1), 0; z^-7/(1-0.5*z^-1), -2*z^-3/(1-0.8*z^-1)]", 1, 3 + 5, []float64{1, 2}},
		{"[z^-9; z^-2; 3*z^-5; z^-9/(z-0.5)]", 1, 1 + 7, []float64{2}},
		{"[1, 0, -2; 3, 0, pi]", 0, 0, []float64{0, 0, 0}},
		{"[exp(-0.3*s); exp(-0.1*s)*exp(-0.2*s)]", 0, 0, []float64{0.3}},
		{"[2; exp(-s); exp(-3*s)*(s+2)/(s+1)]", 0, 1 + 20, []float64{0}},
		{"[1/(s+1), 2/(s+1)]", 0, 2, []float64{0, 0}},
	} {
		m := parsedLikeEntries(t, test.text, test.dt)
		if order, _, _ := m.Dims(); order != test.order || !slices.Equal(m.Delay, test.delay) {
			t.Errorf("%s, dt %g: order %d and delay %v", test.text, test.dt, order, m.Delay)
		}
	}
}

func TestSampledMatrixHasTheContinuousStepResponse(t *testing.T) {
	gains, lags, delays := [][]float64{{12.8, -18.9}, {6.6, -19.4}}, [][]float64{{16.7, 21}, {10.9, 14.4}}, [][]float64{{1, 3}, {7, 3}}
	m, warnings, err := ParseWith(woodBerry, ParseOptions{Dt: 0.7, Hold: true})
	if err != nil || warnings != nil {
		t.Fatal(err, warnings)
	}
	step := must(m.StepResponse(30, 0))
	for j, response := range step.Response {
		for i := range gains {
			for k, time := range step.Time {
				want := gains[i][j] * (1 - math.Exp(-max(0, time-delays[i][j])/lags[i][j]))
				if got := response.At(k, i); math.Abs(got-want) > 1e-11 {
					t.Fatalf("entry %d,%d at %g s is %g, want %g", i+1, j+1, time, got, want)
				}
			}
		}
	}
}

func TestOnlyAnUnaskedApproximationWarns(t *testing.T) {
	for _, test := range []struct {
		text        string
		pade, order int
		warns       bool
	}{{woodBerry, 0, 14, true}, {woodBerry, 3, 7, false}, {"[exp(-s), exp(-2*s); 0, exp(-2*s)/s]", 0, 1, false}} {
		m, warnings, _ := ParseWith(test.text, ParseOptions{Pade: test.pade})
		if order, _, _ := m.Dims(); order != test.order || warnings.Has("dead_time_approximated") != test.warns {
			t.Errorf("%+v: order %d, warnings %v", test, order, warnings)
		}
	}
}

func unstableOrder(m *Model) int { return must(must(m.system()).unstableCount()) }

// Each count is the McMillan degree of the part that is not stable.
func TestSharedUnstablePolesAreNotCopied(t *testing.T) {
	for text, want := range map[string]int{
		"[1/s, 2/s]":                                                      1,
		"[1/(s-1); 2/(s-1)]":                                              1,
		"[1/s, 2/s; 3/s, 6/s]":                                            1,
		"[1/s, 2/s; 3/s, 6.001/s]":                                        2,
		"[1e-12/s, 2e-12/s; 3e9/s, 1e9/s]":                                2,
		"[1e-12/s, 1/s; 3e-12/s, 1/s]":                                    2,
		"[1/s, 0; 0, 1/s]":                                                2,
		"[1/s^2, 1/s; 1/s, 1]":                                            2,
		"[1/(s-1); 1/(s-1.001)]":                                          2,
		"[1/(s^2-2*s+1); 1/(s-1); 1/(s^2-1)]":                             2,
		"[1/(s^2+4), s/(s^2+4)/(s+1)]":                                    2,
		"[exp(-s)/s; 2*exp(-3.3*s)/(s*(5*s+1))]":                          1,
		"[exp(-s)/(s-1); exp(-4*s)/(2*s-2)]":                              1,
		"[exp(-s)/s^2; exp(-2*s)/(s*(s+1)*s)]":                            2,
		"[1/s, 1/s; exp(-2*s)/s, 1/s]":                                    1,
		"[1/(s-1), 1/(s-1); exp(-s)/(s-1), 1/(s-1)]":                      2,
		"[1/(s-1), exp(-s)/(s-1); exp(-s)/(s-1), exp(-2*s)/(s-1)]":        1,
		"[1/(s*(s-0.001)); 1/(s-0.001)/(s-3); exp(-s)/s]":                 3,
		"[1/s^3, 1/s; 2/s^2, 1/(s*(s+1))]":                                4,
		"[1/s^2/(90*s+1), 2/s^2; exp(-0.001*s)/s^2, exp(-4*s)/s^2/(s+9)]": 4,
		"[(s-1)/(s-1), 1/(s-1)]":                                          2,
		"[(s-1)/(s-1), 1/(s+1)]":                                          1,
	} {
		for _, dt := range []float64{0, 0.25} {
			if got := unstableOrder(parsedLikeEntries(t, text, dt)); got != want {
				t.Errorf("%s, dt %g: %d poles are not stable, want %d", text, dt, got, want)
			}
		}
	}
	if got := unstableOrder(parsedLikeEntries(t, "[z^-40/(z-1); 1/(z^2-1.9*z+0.9); z^-3/(z-1.1); z^-30/(z-1.1)]", 1)); got != 2 {
		t.Errorf("in z, %d poles are not stable, want 2", got)
	}
}

// The residues of random entries have full rank, so a pole is needed once for each row or each column, whichever are fewer.
func TestRandomMatricesWithASharedPole(t *testing.T) {
	rng := seeded(3)
	for range 40 {
		rows, columns, kind := 1+rng.IntN(3), 1+rng.IntN(3), rng.IntN(4)
		pole, degree := []string{"s", "(7*s-1)", "s^2", "(s^2-0.1*s+2)"}[kind], 1+kind/2
		text := "[" + strings.Join(list.Map(make([]int, rows), func(int) string {
			return strings.Join(list.Map(make([]int, columns), func(int) string {
				return fmt.Sprintf("%.3g*exp(-%.1f*s)/(%s*(%.3g*s+1))", rng.NormFloat64(), 3*rng.Float64(), pole, 1+20*rng.Float64())
			}), ",")
		}), ";") + "]"
		for _, dt := range []float64{0, 0.3} {
			if got, want := unstableOrder(parsedLikeEntries(t, text, dt)), degree*min(rows, columns); got != want {
				t.Errorf("%s, dt %g: %d poles are not stable, want %d", text, dt, got, want)
			}
		}
	}
}

func TestSharingAPoleLeavesTheOtherStatesSparse(t *testing.T) {
	m := must(Parse("[1/(z-1), 1/(z-0.5); z^-20/(z-1), 1/(z-0.8)]", 1))
	// The line has 19 links, and there are three poles.
	if count := list.Count(dense.From(m.A).Data, func(v float64) bool { return v != 0 }); count != 19+3 {
		t.Errorf("A has %d entries:\n%v", count, dense.Of(m.A))
	}
}

func TestParseMatrixErrors(t *testing.T) {
	for text, want := range map[string]string{
		"[1, 2; 3]":    "character 8 of the expression: row 2 has length 1 but row 1 has length 2",
		"[1; 2, 3]":    "row 2 has length 2",
		"[1, , 2]":     "character 5 of the expression: row 1, column 2 is empty",
		"[1; 2;]":      "row 3, column 1 is empty",
		"[]":           "row 1, column 1 is empty",
		"[1/z, 1/s]":   "character 9 of the expression: s follows z",
		"[1, 2; 3, s]": "character 11 of the expression: row 2, column 2: the transfer function is improper",
		"[1 2]":        `a comma, a semicolon or ] but found "2"`,
		"[1, 2":        "] but found the end",
		"[1, 2]/s":     "character 7 of the expression: expected the end",
		"[[1], [2]]":   `character 2 of the expression: expected a number`,
	} {
		if _, err := Parse(text, 0); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for text, want := range map[string]string{
		"[" + strings.Repeat("1,", 100) + "1]":         "character 202 of the expression: a matrix can have at most 100 columns",
		"[" + strings.Repeat("1;", 100) + "1]":         "at most 100 rows",
		"[" + strings.Repeat("1/(z+1)^25,", 90) + "1]": "row 1, column 81 takes",
		"[1, 1; 1, z^-1e9]":                            "dead times in column 2",
	} {
		if _, err := Parse(text, 1); !errors.Is(err, sysidkit.ErrTooLarge) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", text, err, want)
		}
	}
}
