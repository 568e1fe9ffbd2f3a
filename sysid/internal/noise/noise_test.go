package noise

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
)

const runLength = 800

// series is two runs of unit white noise on top of what slow returns.
func series(random *rand.Rand, slow func(t int) float64) Series {
	s := Series{Ends: []int{runLength, 2 * runLength}}
	for t := range 2 * runLength {
		s.Values = append(s.Values, 3+slow(t)+random.NormFloat64())
	}
	return s
}

func TestBestUsesOnlyWhatTheDataAsksFor(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var state float64
	recursion := func(pole, size float64) func(int) float64 {
		return func(int) float64 {
			state = pole*state + size*random.NormFloat64()
			return state
		}
	}
	for _, c := range []struct {
		want Structure
		slow func(t int) float64
	}{
		{Structure{Baseline: Offset}, func(int) float64 { return 0 }},
		{Structure{Baseline: Levels}, func(t int) float64 { return float64(t / runLength) }},
		{Structure{Baseline: Lines}, func(t int) float64 { return 0.01 * float64(t) }},
		{Structure{Baseline: Offset, Order: 1}, recursion(0.8, 1)},
		{Structure{Baseline: Offset, Order: 1, Integrated: true}, recursion(1, 0.3)},
		{Structure{Baseline: Offset, Order: 2}, func(t int) float64 { return 3 * math.Sin(0.4*float64(t)) }},
	} {
		if got := (Regression{Series: series(random, c.slow)}).Best(t.Context(), Offset).Model; got.Structure != c.want {
			t.Errorf("got %+v, want %+v", got, c.want)
		}
	}
}

func TestStandardErrorsHoldUnderAWanderingLoad(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	wave := Term{Shape: []float64{0.2}, Lower: []float64{-3}, Upper: []float64{3}, Shared: 1, Fill: func(phase []float64, signals dense.Mat) {
		for t := range signals.Cols {
			signals.Data[t] = math.Sin(0.05*float64(t) + phase[0])
		}
	}}
	var scores []float64
	for range 60 {
		walk := 0.0
		s := series(random, func(t int) float64 {
			walk += 0.2 * random.NormFloat64()
			return walk + 4*math.Sin(0.05*float64(t))
		})
		s.Skipped = make([]bool, len(s.Values))
		for k := range s.Skipped {
			s.Skipped[k] = k < 9 || random.IntN(20) == 0
		}
		fit := Regression{Series: s, Terms: []Term{wave}}.Fit(t.Context(), Wandering(Offset, 20))
		factor, err := fit.CovarianceFactor()
		if err != nil {
			t.Fatal(err)
		}
		covariance := dense.MulTN(factor, factor)
		scores = append(scores, fit.Terms[0].Shape[0]/math.Sqrt(covariance.At(0, 0)), (fit.Gains[0][0]-4)/math.Sqrt(covariance.At(1, 1)))
	}
	if mean, spread := stat.MeanStdDev(scores, nil); math.Abs(mean) > 0.3 || math.Abs(spread-1) > 0.2 {
		t.Errorf("the errors are %.2f ± %.2f of their standard errors", mean, spread)
	}
}

func TestDisturbancePredictsAsTheFilterWhitens(t *testing.T) {
	model := Model{Structure: Structure{Baseline: Offset, Order: 2}, Filter: Filter{A: [3]float64{-1.5, 0.7}, C: [3]float64{0.3, -0.2}}}
	y := series(rand.New(rand.NewPCG(3, 3)), func(int) float64 { return 0 }).Values[:50]
	plant := &lti.Model{D: mat.NewDense(1, 1, nil), Dt: 1, Disturbance: Disturbance([]Model{model}, 50)}
	predicted, err := plant.Predict(mat.NewDense(50, 1, nil), mat.NewDense(50, 1, y), nil, 1)
	if err != nil {
		t.Fatal(err)
	}
	e := append([]float64{}, y...)
	model.Whiten(e)
	for k := range e {
		if miss := y[k] - predicted.At(k, 0) - e[k]; math.Abs(miss) > 1e-12 {
			t.Fatalf("sample %d is off by %g", k, miss)
		}
	}
}
