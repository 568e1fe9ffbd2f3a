package lti

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// naivePredict follows the model's equations literally: it filters up to
// sample t − k and simulates from there.
func naivePredict(m *Model, u, y dense.Mat, x0 []float64, k int) *mat.Dense {
	s := must(m.system())
	n, inputs, outputs := s.Dims()
	advance := func(x dense.Mat, t int) (next, output dense.Mat) {
		v := dense.New(inputs, 1)
		for j := range inputs {
			if at := t - int(entry(m.Delay, j)); at >= 0 {
				v.Set(j, 0, u.At(at, j)-entry(m.U0, j))
			}
		}
		both := dense.Mul(s.Matrix(), dense.Stack(x, v))
		return both.View(0, 0, n, 1), both.View(n, 0, outputs, 1).Plus(1, dense.Wrap(outputs, 1, list.Padded(m.Y0, outputs)))
	}
	filtered := []dense.Mat{dense.Wrap(n, 1, list.Padded(x0, n))}
	predicted := dense.New(y.Rows, outputs)
	for t := range y.Rows {
		next, output := advance(filtered[t], t)
		e := dense.New(outputs, 1)
		for i, v := range y.Row(t) {
			if !math.IsNaN(v) {
				e.Set(i, 0, v-output.At(i, 0))
			}
		}
		filtered = append(filtered, next.Plus(1, dense.Mul(dense.OrZero(m.K, n, outputs), e)))
		from := max(0, t-k+1)
		for x := filtered[from]; from <= t; from++ {
			x, output = advance(x, from)
		}
		copy(predicted.Row(t), output.Col(0))
	}
	return predicted.Dense()
}

func TestSimulateAndPredictFollowTheEquations(t *testing.T) {
	rng := seeded(1)
	const samples = 2*blockRows + 77
	for _, inputs := range []int{0, 2} {
		m := randomModel(rng, 3, inputs, 2, 0.1)
		m.Y0, m.U0, m.Delay = []float64{20, -3}, []float64{1, 2}[:inputs], []float64{0, 5}[:inputs]
		u, y, x0 := gaussian(rng, samples, inputs), gaussian(rng, samples, 2), []float64{1, -2, 3}
		y.Set(blockRows+5, 1, math.NaN())
		y.Set(blockRows+6, 0, math.NaN())
		drive := u
		if inputs == 0 {
			drive = y
		}
		near(t, "simulation", must(m.Simulate(drive.Dense(), x0)), naivePredict(m, u, y, x0, 1), 1e-13)
		m.K = gaussian(rng, 3, 2).Times(0.02).Dense()
		for _, k := range []int{1, 2, 5, 15} {
			near(t, "prediction", must(m.Predict(u.Dense(), y.Dense(), x0, k)), naivePredict(m, u, y, x0, k), 1e-13)
		}
	}
}

func TestPredictionOfAnUnstableModelStaysAccurate(t *testing.T) {
	m := &Model{A: matrix(1, 1.1), B: matrix(1, 1), C: matrix(1, 1), K: matrix(1, 0.8), Dt: 1}
	u, y := gaussian(seeded(2), 600, 1), gaussian(seeded(3), 600, 1)
	near(t, "prediction", must(m.Predict(u.Dense(), y.Dense(), nil, 20)), naivePredict(m, u, y, nil, 20), 1e-12)
}

func TestStaticGain(t *testing.T) {
	m := &Model{D: matrix(1, 2), Dt: 1, Delay: []float64{1}, U0: []float64{1}, Y0: []float64{10}}
	near(t, "simulation", must(m.Simulate(matrix(3, 2, 3, 4), nil)), matrix(3, 10, 12, 14), 0)
	near(t, "step", must(m.StepResponse(2, 0)).Response[0], matrix(3, 0, 2, 2), 0)
}

func TestInitialStateIsRecovered(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(t, "seed"))
		n := rapid.IntRange(1, 4).Draw(t, "n")
		m := randomModel(rng, n, 1, 2, 1)
		m.A.Scale(rapid.SampledFrom([]float64{1, 1.11, 1.3}).Draw(t, "growth"), m.A)
		m.C = dense.Of(m.C).Rescaled([]float64{1e-8, 1e8}, nil).Dense()
		m.D = nil
		u, x0 := gaussian(rng, 1200, 1).Dense(), gaussian(rng, 1, n)
		y := must(m.Simulate(u, x0.Data))
		y.Set(1, 0, math.NaN())
		near(t, "x0", matrix(1, must(m.InitialState(u, y))...), x0.Dense(), 1e-3)
	})
}

func TestInitialStateSurvivesOverflow(t *testing.T) {
	m := &Model{A: matrix(2, 3, 0, 0, 0.5), B: matrix(2, 1, 1), C: matrix(1, 1, 1), Dt: 1}
	x0 := must(m.InitialState(gaussian(seeded(4), 5000, 1).Dense(), gaussian(seeded(5), 5000, 1).Dense()))
	if !(math.Hypot(x0[0], x0[1]) < 20) {
		t.Errorf("x0 = %v", x0)
	}
}

func TestBadSignals(t *testing.T) {
	m, column := randomModel(seeded(6), 2, 1, 1, 1), matrix(2, 1, 2)
	for name, err := range map[string]error{
		"nil model":     second((*Model)(nil).Simulate(column, nil)),
		"no signal":     second(m.Simulate(nil, nil)),
		"too wide":      second(m.Simulate(matrix(1, 1, 2), nil)),
		"missing input": second(m.Simulate(matrix(1, math.NaN()), nil)),
		"short state":   second(m.Simulate(column, []float64{1})),
		"lengths":       second(m.Predict(column, matrix(1, 1), nil, 1)),
		"no outputs":    second(m.InitialState(column, nil)),
		"continuous":    second(randomModel(seeded(6), 2, 1, 1, 0).Simulate(column, nil)),
	} {
		if !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func BenchmarkSimulate(b *testing.B) {
	m, u := randomModel(seeded(1), 6, 2, 2, 1), gaussian(seeded(2), 1e6, 2).Dense()
	for b.Loop() {
		must(m.Simulate(u, nil))
	}
}
