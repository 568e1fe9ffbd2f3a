package process

import (
	"math"
	"slices"
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/testplant"
)

func problemOf(u, y []float64, kinds ...Kind) Problem {
	if kinds == nil {
		kinds = []Kind{Lag, Second, SecondWithZero, Integrator, IntegratorWithLag, Third}
	}
	return Problem{Record: dataset.NewRecord([]dense.Mat{testplant.Columns(u, y)}, 1), Kinds: kinds, Baseline: noise.Offset}
}

func square(n, half int) []float64 {
	return testplant.Signal(n, func(k int) float64 { return float64(1 - 2*((k+half/2)/half%2)) })
}

func TestRivalsHoldTheDeadTimeOnBothSides(t *testing.T) {
	const deadTime = 20
	rate := testplant.Rate(12, func(r testplant.Source) bool {
		u := slices.Concat(make([]float64, 30), r.Switching(600, 60))
		p := problemOf(u, testplant.Sum(testplant.Lags(1, deadTime, 50).Run(u), r.White(len(u), 0.3)), Lag)
		_, rivals := p.Explore(t.Context(), p.Solve(t.Context()))
		beyond := func(sign float64) bool {
			return slices.ContainsFunc(rivals, func(f *Fit) bool { return sign*(f.Paths[0].Shape[0]-deadTime) > 0 })
		}
		return beyond(1) && beyond(-1)
	})
	if rate < 0.8 {
		t.Errorf("they enclose the truth in %.0f%% of the logs", 100*rate)
	}
}

func TestADeadTimeOfHalfAPeriodGivesWayToTheShortOne(t *testing.T) {
	const half, deadTime = 60, 6
	rate := testplant.Rate(12, func(r testplant.Source) bool {
		u := square(900, half)
		p := problemOf(u, testplant.Sum(testplant.Lags(1, deadTime, 12).Run(u), r.White(len(u), 0.05)), Lag)
		f := p.fitter(t.Context())
		late := f.bestStart(f.refit(Fit{Paths: []Path{{Kind: Lag, Shape: []float64{half + deadTime, math.Log(12)}}}}, noise.Model{}))
		path := f.unaliased(late, 0).Paths[0]
		return late.Paths[0].Gains[0] < 0 && path.Gains[0] > 0 && math.Abs(path.Shape[0]-deadTime) < 1
	})
	if rate < 1 {
		t.Errorf("it does in %.0f%% of the logs", 100*rate)
	}
}

func TestALongDeadTimeStaysIfTheStartOfTheLogShowsIt(t *testing.T) {
	u := slices.Concat(make([]float64, 200), square(700, 40))
	fit := problemOf(u, testplant.Sum(testplant.Lags(1, 50, 8).Run(u), testplant.Seeded(1).White(len(u), 0.05))).Solve(t.Context())
	if path := fit.Paths[0]; math.Abs(path.Shape[0]-50) > 1 || path.Gains[0] < 0 {
		t.Errorf("got %+v", path)
	}
}

// Seen only at its peaks, a resonance under a square wave is also an integrator of the other sign.
func TestRivalsHoldTheSignThatFewSamplesHide(t *testing.T) {
	const half = 45
	rate := testplant.Rate(12, func(r testplant.Source) bool {
		u := square(700, half)
		y := testplant.Sum(testplant.Lags(1, 4).Over(1, 7, 130).Run(u), r.White(len(u), 0.03))
		for k := range y {
			if k%half != 10 && k > 0 {
				y[k] = math.NaN()
			}
		}
		p := problemOf(u, y)
		wrong := p.fitter(t.Context()).refit(Fit{Paths: []Path{{Kind: Integrator, Shape: []float64{35}}}, moving: true, skip: 45}, noise.Model{})
		best, rivals := p.Explore(t.Context(), wrong)
		return slices.ContainsFunc(append(rivals, best), func(f *Fit) bool { return f.Paths[0].Shape[0] < 10 && f.Paths[0].Gains[0] > 0 })
	})
	if rate < 0.8 {
		t.Errorf("the true sign is among them in %.0f%% of the logs", 100*rate)
	}
}

func TestALevelIsFoundUnderALoadThatItIntegrates(t *testing.T) {
	const n = 1200
	plant := testplant.Lags(0.01, 4, 6).Over(0, 1)
	u := square(n, 60)
	rate := testplant.Rate(48, func(r testplant.Source) bool {
		y := testplant.Sum(plant.Run(testplant.Sum(u, r.Coloured(n, 0.03, 1))), r.White(n, 0.01))
		path := problemOf(u, y).Solve(t.Context()).Paths[0]
		want := plant.Sampled(0.05) * complex(math.Cos(0.025), math.Sin(0.025))
		return math.Hypot(real(path.response(0.05)/want)-1, imag(path.response(0.05)/want)) < 0.25
	})
	if rate < 0.95 {
		t.Errorf("its response is right in %.0f%% of the logs", 100*rate)
	}
}
