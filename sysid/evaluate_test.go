package sysid_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

// lagModel is y(t) = 20 + 0.9 (y(t−1) − 20) + 0.1 (u(t−4) − 40) + e(t).
func lagModel() *lti.Model {
	one := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	return &lti.Model{A: one(0.9), B: one(0.1), C: one(1), D: one(0), K: one(0.9), Dt: 1, U0: []float64{40}, Y0: []float64{20}, Delay: []float64{3}}
}

func TestEvaluateFindsTheNoise(t *testing.T) {
	random, den := seeded(1), []float64{1, -0.9}
	u, e := random.steps(2100), random.white(2100, 0.02)
	noise := transfer{[]float64{1}, den}.run(e)[100:]
	y := affine(sum(transfer{[]float64{0, 0, 0, 0, 0.1}, den}.run(u)[100:], noise), 1, 20)
	got, err := sysid.Evaluate(lagModel(), siso(affine(u[100:], 1, 40), y))
	if err != nil {
		t.Fatal(err)
	}
	fit := func(miss []float64) float64 {
		return 100 * (1 - floats.Norm(miss, 2)/math.Sqrt(float64(len(miss)))/stat.PopStdDev(y[3:], nil))
	}
	if math.Abs(got.SimulationFit[0]-fit(noise[3:])) > 0.1 || math.Abs(got.PredictionFit[0]-fit(e[103:])) > 0.01 {
		t.Errorf("fits %+v, want %v and %v", got.Score, fit(noise[3:]), fit(e[103:]))
	}
	if !math.IsNaN(got.Simulated[0].At(2, 0)) || math.IsNaN(got.Simulated[0].At(3, 0)) {
		t.Error("exactly the samples within the dead time must be open")
	}
}

func TestEvaluateRestartsAfterAHoleInTheInput(t *testing.T) {
	u := seeded(2).steps(300)
	y := affine(transfer{[]float64{0, 0, 0, 0, 0.1}, []float64{1, -0.9}}.run(u), 1, 20)
	u = affine(u, 1, 40)
	copy(u[100:160], affine(u, math.NaN(), 0))
	y[200] = math.NaN()
	got, err := sysid.Evaluate(lagModel(), siso(u, y))
	if err != nil || !(got.SimulationFit[0] > 100-1e-8) {
		t.Errorf("got %+v, error %v", got, err)
	}
}

func TestEvaluateRefusesOtherData(t *testing.T) {
	u := seeded(3).steps(50)
	slower, wider := siso(u, u), siso(u, u)
	slower.Dt, wider.Experiments[0].Y = 2, columns(u, u)
	for _, data := range []sysid.Data{slower, wider} {
		if _, err := sysid.Evaluate(lagModel(), data); !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("got %v", err)
		}
	}
	if _, err := sysid.Evaluate(nil, siso(u, u)); !errors.Is(err, sysidkit.ErrInput) {
		t.Errorf("nil model: got %v", err)
	}
}
