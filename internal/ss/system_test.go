package ss

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
)

const radius, turn = 0.97, 0.3

// spiral has the poles radius·exp(±i·turn) and the impulse response 2, then radiusᵗ⁻¹·cos((t−1)·turn).
func spiral() System {
	re, im := radius*math.Cos(turn), radius*math.Sin(turn)
	return Split(dense.Wrap(3, 3, []float64{re, -im, 1, im, re, 0, 1, 0, 2}), 2, 1)
}

func ringing(t int) float64 { return math.Pow(radius, float64(t)) * math.Cos(turn*float64(t)) }

func TestResponsesOfAKnownSystem(t *testing.T) {
	const samples = 600
	s, pulse := spiral(), dense.New(samples, 1)
	pulse.Set(0, 0, 1)
	want := []float64{2}
	for k := range samples - 1 {
		want = append(want, ringing(k))
	}
	for name, got := range map[string][]float64{
		"a pulse":          s.Simulate(nil, pulse).Data[1:],
		"the dual":         s.Dual().Simulate(nil, pulse).Data[1:],
		"an initial state": s.Simulate([]float64{1, 0}, dense.New(samples-1, 1)).Data,
		"a free response":  s.FreeResponses(0, samples-1).Row(0),
	} {
		if !floats.EqualApprox(got, want[1:], 1e-12) {
			t.Errorf("%s gives %.4v, want %.4v", name, got[:4], want[1:5])
		}
	}
	if got := s.Rescaled([]float64{3}, []float64{5}).Simulate(nil, pulse).Data[:2]; !slices.Equal(got, []float64{30, 15}) {
		t.Errorf("rescaled, the response starts with %v", got)
	}
	if got := Power(s.A, 77).At(0, 0); math.Abs(got-ringing(77)) > 1e-12 || math.Abs(s.Radius()-radius) > 1e-12 {
		t.Errorf("the power has %g, want %g; the radius is %g", got, ringing(77), s.Radius())
	}
}

// A predictor that is fed its own predictions is the plant, however the samples are cut into blocks.
func TestAPredictorWithoutMeasurementsSimulates(t *testing.T) {
	var work dense.Workspace
	defer work.Release()
	predictor := spiral().Predictor(dense.Wrap(2, 1, []float64{0.4, -0.1})).Start(&work, []float64{1, 0}, 3)
	for start := 0; start < 12; start += 3 {
		drive, y := dense.Wrap(3, 2, []float64{0, math.NaN(), 0, ringing(start + 1), 0, math.NaN()}), dense.New(3, 1)
		x := predictor.AdvanceFilling(drive, []int{0, 2}, func(k int, x []float64) { drive.Set(k, 1, x[0]) })
		predictor.AddOutputs(y, 1, x, drive)
		if want := []float64{ringing(start), ringing(start + 1), ringing(start + 2)}; !floats.EqualApprox(y.Data, want, 1e-12) {
			t.Errorf("from sample %d: got %v, want %v", start, y.Data, want)
		}
	}
}

func TestSystemsWithoutStatesOrInputs(t *testing.T) {
	half := mat.NewDense(1, 1, []float64{0.5})
	gain, decay := Of(nil, nil, nil, half, 1), Of(half, nil, half, nil, 1)
	if got := gain.Simulate(nil, dense.Wrap(2, 1, []float64{2, 6})).Data; !slices.Equal(got, []float64{1, 3}) || gain.Radius() != 0 {
		t.Errorf("a static gain gives %v", got)
	}
	if got := decay.Simulate([]float64{8}, dense.New(3, 0)).Data; !slices.Equal(got, []float64{4, 2, 1}) {
		t.Errorf("a decay gives %v", got)
	}
}

func TestEntriesGoRowByRow(t *testing.T) {
	entries := []float64{1, 2, 3, 4, 5, 6, 7, 8, 9}
	s := Zero(2, 1, 1, 0).Moved(entries)
	if got := s.Matrix().Data; !slices.Equal(got, []float64{1, 2, 5, 3, 4, 6, 7, 8, 9}) || !slices.Equal(s.Entries(), entries) {
		t.Errorf("the matrix is %v and the entries are %v", got, s.Entries())
	}
}
