package process

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/testplant"
)

// known is a path with the same plant for the fine-step simulation.
type known struct {
	Path
	plant testplant.Plant
}

// everyKind returns a path of each kind, with real, repeated and complex poles.
func everyKind(deadTime float64) []known {
	const gain, zero, lag = -1.5, -4, 3
	base, logLag := testplant.Lags(gain, deadTime), math.Log(lag)
	path := func(kind Kind, shape ...float64) Path {
		return Path{Kind: kind, Shape: append([]float64{deadTime}, shape...), Gains: []float64{gain, gain * zero}[:kind.gains()]}
	}
	all := []known{
		{Path: path(Lag, logLag), plant: base.Over(1, lag)},
		{Path: path(Integrator), plant: base.Over(0, 1)},
		{Path: path(IntegratorWithLag, logLag), plant: base.Over(0, 1, lag)},
	}
	for _, a := range [][2]float64{{12, 20}, {6, 9}, {1, 16}} {
		second, first, ratio := base.Over(1, a[0], a[1]), math.Log(a[0]), math.Log(a[1]/a[0])
		all = append(all,
			known{Path: path(Second, first, ratio), plant: second},
			known{Path: path(SecondWithZero, first, ratio), plant: second.WithZero(zero)},
			known{Path: path(Third, first, ratio, logLag), plant: second.Over(1, lag)},
		)
	}
	return all
}

// stepsFromRest starts at zero, which is where a path takes the plant to rest.
func stepsFromRest(seed uint64) []float64 {
	return append([]float64{0}, testplant.Seeded(seed).Levels(119, 3)...)
}

func wantSame(t *testing.T, what string, got, want []float64) {
	t.Helper()
	if miss := floats.Distance(got, want, math.Inf(1)); !(miss < 1e-7) {
		t.Errorf("%s differs from the fine-step simulation by %.2g", what, miss)
	}
}

// realisedResponse returns the outputs, a column each, of the state-space form of the paths.
func realisedResponse(all paths, inputs ...[]float64) dense.Mat {
	m := &Model{Paths: all, sampled: all}
	for _, row := range all {
		whole := make([]int, len(row))
		for j, path := range row {
			if path.Kind != None {
				whole[j] = int(math.Ceil(path.Shape[0]))
			}
		}
		m.whole = append(m.whole, whole)
	}
	w := dense.New(len(inputs[0]), len(inputs)+len(all))
	for j, delay := range m.Delay() {
		for t := delay; t < w.Rows; t++ {
			w.Set(t, j, inputs[j][t-delay])
		}
	}
	return m.Plant().Response(dataset.Segment{W: w})
}

func TestEveryKindMatchesAFineStepSimulation(t *testing.T) {
	u, tried := stepsFromRest(1), map[Kind]bool{None: true}
	for _, deadTime := range []float64{0, 0.05, 0.5, 2, 3.35, 7.95} {
		for _, c := range everyKind(deadTime) {
			tried[c.Kind] = true
			name, want := fmt.Sprintf("kind %d with shape %.3g", c.Kind, c.Shape), c.plant.Run(u)
			signals, got := dense.New(len(c.Gains), len(u)), make([]float64, len(u))
			c.respond(u, signals)
			dense.Gemv(true, 1, signals, c.Gains, 0, got)
			wantSame(t, "the response of "+name, got, want)
			wantSame(t, "the realisation of "+name, realisedResponse(paths{{c.Path}}, u).Col(0), want)
		}
	}
	if len(tried) != int(IntegratorWithLag)+1 {
		t.Errorf("only the kinds %v were tried", tried)
	}
}

func TestRealisationKeepsTheDeadTimeOfEachPair(t *testing.T) {
	u, v := stepsFromRest(1), stepsFromRest(2)
	lag, integrator, inverse := everyKind(6.3)[0], everyKind(2)[2], everyKind(1.75)[4]
	got := realisedResponse(paths{{lag.Path, integrator.Path}, {inverse.Path, {Kind: None}}}, u, v)
	wantSame(t, "the first output", got.Col(0), testplant.Sum(lag.plant.Run(u), integrator.plant.Run(v)))
	wantSame(t, "the second output", got.Col(1), inverse.plant.Run(u))
}
