package control_test

import (
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
)

func closedBy(plant *lti.Model, gain *mat.Dense) *lti.Model {
	var a mat.Dense
	a.Mul(plant.B, gain)
	a.Sub(plant.A, &a)
	return &lti.Model{A: &a, B: plant.B, C: plant.C, Dt: plant.Dt}
}

func TestPlaceOnRandomPlants(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for trial := range 12 {
		plant := &lti.Model{A: gaussian(rng, 6, 6, 1), B: gaussian(rng, 6, 1+trial%3, 1), C: gaussian(rng, 1, 6, 1)}
		for _, poles := range [][]complex128{{-1, -2, -2 + 1i, -2 - 1i, -1 + 3i, -1 - 3i}, {-1, -1, -1, -1, -2, -3}, {-1 + 1i, -1 - 1i, -1 + 1i, -1 - 1i, -2, -2}} {
			got := must(control.Place(t.Context(), plant, poles))
			// The coefficients of the polynomial, unlike repeated roots, are well conditioned.
			value, want := 0.0, complex(1, 0)
			for _, coefficient := range must(closedBy(plant, got.K).TransferFunction(0, 0)).Denominator {
				value = 0.7*value + coefficient
			}
			for _, pole := range poles {
				want *= 0.7 - pole
			}
			near(t, "characteristic polynomial", value, real(want), 1e-6)
		}
	}
}

// With an input for each state the eigenvectors can be orthogonal, which makes A − B K normal.
func TestPlaceChoosesOrthogonalEigenvectors(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	plant := &lti.Model{A: mat.NewDense(5, 5, nil), B: gaussian(rng, 5, 5, 1), C: gaussian(rng, 1, 5, 1)}
	got := must(control.Place(t.Context(), plant, []complex128{-1, -2 + 1i, -2 - 1i, -3 + 2i, -3 - 2i}))
	norm := mat.Norm(closedBy(plant, got.K).A, 2)
	near(t, "squared Frobenius norm", norm*norm, 1+2*5+2*13, 1e-4)
}

func TestPlacePredictsThroughDeadTime(t *testing.T) {
	plant := typed("exp(-2*s)/(s*(s+1))")
	got := must(control.Place(t.Context(), plant, []complex128{-0.3, -0.8}))
	dt := complex(got.Controller.Signals().Dt, 0)
	loop := must(control.Check(t.Context(), plant, got.Controller, control.CheckOptions{}))
	wantPoles(t, loop.ClosedLoop, []complex128{cmplx.Exp(-0.3 * dt), cmplx.Exp(-0.8 * dt)}, 1e-6)
}

func TestPlaceSaysWhyItCannot(t *testing.T) {
	stuck := &lti.Model{A: mat.NewDense(2, 2, []float64{-1, 0, 0, -2}), B: mat.NewDense(2, 1, []float64{1, 0}), C: mat.NewDense(1, 2, []float64{1, 1})}
	wantPoles(t, closedBy(stuck, must(control.Place(t.Context(), stuck, []complex128{-2, -5})).K), []complex128{-2, -5}, 1e-9)
	for want, poles := range map[string][]complex128{
		"mode at -2":       {-3, -4},
		"conjugate -1-1i":  {-1 + 1i, -2},
		"for each state":   {-1},
		"pole 1 is not st": {1, -2},
	} {
		if _, err := control.Place(t.Context(), stuck, poles); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
