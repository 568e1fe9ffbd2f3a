package lti

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

func sampledPlant(expression string) *Model {
	return must(must(Parse(expression, 0)).Convert(1, ConvertOptions{}))
}

// withRivals is a lag with a gain of 2 ± 0.01, beside one with a slow tail and one that is later.
func withRivals() *Model {
	m := sampledPlant("2*exp(-3*s)/(10*s+1)")
	m.CovarianceFactor = matrix(1, 0, 0.005*m.B.At(0, 0), 0, 0)
	for _, rival := range []string{"exp(-3*s)*(2/(10*s+1)+0.98/(200*s+1))", "2*exp(-7*s)/(10*s+1)"} {
		plant := sampledPlant(rival)
		m.Rivals = append(m.Rivals, &Model{A: plant.A, B: plant.B, C: plant.C, D: plant.D, Dt: 1, Delay: plant.Delay})
	}
	return m
}

func TestErrorBarsReachTheRivals(t *testing.T) {
	m := withRivals()
	nearValue(t, "the gain's error", must(m.DCGainErrors()).At(0, 0), 0.98/1.96, 1e-9)
	nearValue(t, "the gain's error alone", must(m.withoutRivals().DCGainErrors()).At(0, 0), 0.01, 1e-9)
	_, phase, err := m.FrequencyResponseErrors([]float64{0.2})
	if err != nil {
		t.Fatal(err)
	}
	nearValue(t, "the phase's error", phase[0].At(0, 0), 4*0.2/1.96, 1e-9)
	// Four samples after the model's dead time, the later rival has not begun.
	nearValue(t, "the step's error", must(m.StepResponseErrors(20, 21)).Response[0].At(7, 0), 2*(1-math.Exp(-0.4))/1.96, 1e-9)
	m.Rivals[0] = sampledPlant("0.2/s")
	if got := must(m.DCGainErrors()).At(0, 0); !math.IsInf(got, 1) {
		t.Errorf("beside an integrator the gain's error is %g", got)
	}
}

func TestEveryOperationPassesTheRivalsOn(t *testing.T) {
	other := sampledPlant("0.3/(4*s+1)")
	for name, change := range map[string]func(*Model) (*Model, error){
		"convert":  func(m *Model) (*Model, error) { return m.Convert(0, ConvertOptions{}) },
		"channel":  func(m *Model) (*Model, error) { return m.Channel(0, 0) },
		"absorb":   (*Model).AbsorbDelay,
		"series":   func(m *Model) (*Model, error) { return Series(other, m) },
		"parallel": func(m *Model) (*Model, error) { return Parallel(m, other) },
		"feedback": func(m *Model) (*Model, error) { return Feedback(m, other) },
		"file": func(m *Model) (*Model, error) {
			read := new(Model)
			return read, read.UnmarshalJSON(must(m.MarshalJSON()))
		},
	} {
		m := withRivals()
		changed := must(change(m))
		if len(changed.Rivals) != len(m.Rivals) {
			t.Fatalf("%s: %d rivals", name, len(changed.Rivals))
		}
		for k, rival := range m.Rivals {
			if got, want := responseAt(changed.Rivals[k], 0.1), responseAt(must(change(rival)), 0.1); cmplx.Abs(got-want) > 1e-9 {
				t.Errorf("%s: rival %d responds with %v, want %v", name, k+1, got, want)
			}
		}
	}
	if drawn := must(withRivals().Draw(1))[0]; drawn.Rivals != nil {
		t.Error("a drawn plant has rivals")
	}
}

func TestABadRivalIsNamed(t *testing.T) {
	const head = `{"format": "sysid-model", "version": 1, "dt": 1, "A": [[0.5]], "B": [[1]], "C": [[1]], "rivals": `
	for rivals, want := range map[string]string{
		`3`:                                      "must be a list of objects",
		`[null]`:                                 "rival 1: the model has no outputs",
		`[{"D": [[1]]}, {"D": [["x"]]}]`:         "rival 2: D, row 1, entry 1",
		`[{"D": [[1, 2]]}]`:                      "rival 1 has 2 inputs",
		`[{"D": [[1]], "delay": [0.5]}]`:         "rival 1: delay of input 1",
		`[{"A": [[1]], "B": [[1]], "D": [[1]]}]`: "rival 1: it needs all of A, B and C",
	} {
		err := new(Model).UnmarshalJSON([]byte(head + rivals + "}"))
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rivals, err, want)
		}
	}
}

func TestMainMode(t *testing.T) {
	for expression, want := range map[string]float64{
		"2*exp(-30*s)/((50*s+1)*(5*s+1))":   50,
		"(950*s+1)/((1000*s+1)*(20*s+1))":   20,
		"1/(s*(8*s+1))":                     8,
		"1/((100*s^2+s+1)*(30*s+1))":        10,
		"1/(40*s+1)+0.02/(4*s^2+0.4*s+1)+3": 40,
		"1/s":                               0,
	} {
		for _, m := range []*Model{must(Parse(expression, 0)), sampledPlant(expression)} {
			got := 0.0
			if main := must(m.MainMode(0, 0)); main >= 0 {
				got = 1 / must(m.Modes())[main].Frequency
			}
			nearValue(t, expression, got, want, 1e-6)
		}
	}
}

// After a long gap a random walk has forgotten its past, so the next prediction is all but the last measurement.
func TestPredictionAcrossGapsWeighsEachMeasurementByItsGap(t *testing.T) {
	const gain, gap = 0.1, 500
	m := &Model{A: matrix(1, 1), C: matrix(1, 1), K: matrix(1, gain), Dt: 1}
	y := dense.Wrap(gap+2, 1, slices.Repeat([]float64{math.NaN()}, gap+2))
	y.Set(gap, 0, 1)
	// The state's variance has grown by gain² a sample, in units of the innovation's.
	variance := gap * gain * gain
	predicted := must(m.Predict(nil, y.Dense(), nil, 1))
	nearValue(t, "the prediction", predicted.At(gap+1, 0), (variance+gain)/(variance+1), 1e-12)
}
