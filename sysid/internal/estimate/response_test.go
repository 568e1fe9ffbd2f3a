package estimate

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/testplant"
)

// unitLag returns the sampled plant of one lag and a gain of 1.
func unitLag(lag float64) *Plant {
	pole := math.Exp(-1 / lag)
	return &Plant{
		System: ss.New(column([]float64{pole}), column([]float64{1 - pole}), column([]float64{1}), dense.New(1, 1), 1),
		K:      dense.New(1, 1),
		Point:  make([]float64, 2),
	}
}

func recordOf(u, y []float64) dataset.Record {
	return dataset.NewRecord([]dense.Mat{dense.Beside(column(u), column(y))}, 1)
}

func relativeMiss(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}

func TestBalanceKeepsTheWeightedSumAndSortsItsStates(t *testing.T) {
	u := centred(testplant.Seeded(1).White(400, 1))
	r := recordOf(u, make([]float64, len(u)))
	// The faint lag comes first, and the strong one twice.
	b := Balance([]*Plant{unitLag(2), unitLag(10), unitLag(10)}, []float64{0.01, 0.3, 0.7}, r)
	if b == nil || b.Order() != 2 {
		t.Fatalf("%+v, want the two states of the distinct lags", b)
	}
	want := testplant.Sum(testplant.Lags(0.01, 0, 2).Run(u), testplant.Lags(1, 0, 10).Run(u))
	if miss := relativeMiss(b.Target.Channel(1), want); !(miss < 1e-8) {
		t.Errorf("the target is off by %.2g", miss)
	}
	for states, limit := range map[int]float64{1: 0.02, 2: 1e-8} {
		if miss := relativeMiss(b.Plant(states).Response(r.Segments[0]).Col(0), want); !(miss < limit) {
			t.Errorf("%d states are off by %.2g", states, miss)
		}
	}
	if Balance([]*Plant{unitLag(2)}, []float64{0}, r) != nil {
		t.Error("a response of zero has states")
	}
}

func TestPlantOfTapsRespondsAsTheirSignalsDo(t *testing.T) {
	const n, inputs, outputs = 150, 2, 3
	random := testplant.Seeded(1)
	s := dataset.Segment{W: dense.Wrap(n, inputs+outputs, random.White(n*(inputs+outputs), 1))}
	// The signals guess the past from the first sample, and the plant starts at rest.
	clear(s.W.Row(0))
	for _, reach := range []int{5, 11, 80} {
		for _, direct := range []bool{false, true} {
			taps := NewTaps(inputs, 12, reach)
			signals := taps.Signals(s, direct)
			gains := dense.Wrap(outputs, signals.Rows, random.White(outputs*signals.Rows, 1))
			want, got := dense.Mul(gains, signals), taps.Plant(gains, direct).Response(s).Transposed()
			if miss := got.Plus(-1, want).Norm() / want.Norm(); !(miss < 1e-10) {
				t.Errorf("reach %d, direct %v: off by %.2g", reach, direct, miss)
			}
		}
	}
}

func TestBasisTakesTheDriftOfEachSegment(t *testing.T) {
	var r dataset.Record
	for k, slope := range []float64{0.02, -0.01} {
		n := 200 - 50*k
		u := testplant.Seeded(uint64(k)).Switching(n, 6)
		line := testplant.Signal(n, func(t int) float64 { return float64(k) + slope*float64(t) })
		part := recordOf(u, testplant.Sum(testplant.Lags(2, 0, 5).Run(u), line))
		r = part.With(slices.Concat(r.Segments, part.Segments))
	}
	lines := r.Whitened(noise.Model{Structure: noise.Structure{Baseline: noise.Lines}})
	left := func(r dataset.Record) (miss, gain float64) {
		p := FitGains(unitLag(5), r, Structure{Centre: make([]float64, 2)}, Simulation)
		return dense.Stack(Residuals(p, r, Simulation)...).MaxAbs(), p.C.At(0, 0) * p.B.At(0, 0) / (1 - p.A.At(0, 0))
	}
	if miss, gain := left(lines); !(miss < 1e-6 && math.Abs(gain-2) < 1e-6) {
		t.Errorf("with the basis, %.2g is left and the gain is %v", miss, gain)
	}
	if miss, _ := left(r); !(miss > 1) {
		t.Errorf("without it, only %.2g is left", miss)
	}
}
