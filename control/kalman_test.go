package control_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func TestKalmanOfARandomWalk(t *testing.T) {
	noise := control.KalmanOptions{Q: number(1), R: number(1)}
	got := must(control.Kalman(t.Context(), &lti.Model{A: number(1), C: number(1), Dt: 1}, noise))
	near(t, "P", got.P.At(0, 0), math.Phi, 1e-12)
	near(t, "M", got.M.At(0, 0), 1/math.Phi, 1e-12)
	noise.Q = number(4)
	near(t, "continuous K", must(control.Kalman(t.Context(), &lti.Model{A: number(0), C: number(1)}, noise)).K.At(0, 0), 2, 1e-12)
}

func TestKalmanKeepsTheModelsNoiseAndTracksThroughDeadTime(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	plant := &lti.Model{
		A: gaussian(rng, 3, 3, 0.3), B: gaussian(rng, 3, 1, 1), C: gaussian(rng, 1, 3, 1), D: number(0.7), K: gaussian(rng, 3, 1, 0.1), Dt: 1,
		Delay: []float64{4}, U0: []float64{3}, Y0: []float64{-8}, NoiseCovariance: mat.NewSymDense(1, []float64{0.04}),
	}
	got := must(control.Kalman(t.Context(), plant, control.KalmanOptions{}))
	if !mat.EqualApprox(got.K, plant.K, 1e-9) {
		t.Errorf("K is %v, want %v", mat.Formatted(got.K.T()), mat.Formatted(plant.K.T()))
	}
	u := gaussian(rng, 100, 1, 1)
	y := must(plant.Simulate(u, []float64{5, -5, 5}))
	var both mat.Dense
	both.Augment(u, y)
	near(t, "estimate", must(got.Observer.Simulate(&both, nil)).At(99, 0), y.At(99, 0), 1e-8)
}

func TestKalmanRefusesAHiddenUnstableMode(t *testing.T) {
	_, err := control.Kalman(t.Context(), &lti.Model{A: number(2), B: number(1), C: number(0), Dt: 1}, control.KalmanOptions{})
	if !errors.Is(err, control.ErrNotStabilized) {
		t.Errorf("got %v", err)
	}
}

// With next to no noise on the states, the filter mirrors the unstable poles. When
// they crowd together that takes a gain of millions, which must not blur the poles.
func TestKalmanWithAHugeGainKnowsItsPoles(t *testing.T) {
	const n = 6
	var turn mat.QR
	var q, a mat.Dense
	turn.Factorize(gaussian(rand.New(rand.NewPCG(1, 1)), n, n, 1))
	turn.QTo(&q)
	a.Product(&q, mat.NewDiagDense(n, []float64{0.5, 0.54, 0.58, 0.62, 0.66, 0.7}), q.T())
	plant := &lti.Model{A: &a, C: gaussian(rand.New(rand.NewPCG(2, 2)), 1, n, 1)}
	got := must(control.Kalman(t.Context(), plant, control.KalmanOptions{Q: number(1e-12)}))
	near(t, "slowest pole", real(got.Poles[0]), -0.5, 0.002)
}
