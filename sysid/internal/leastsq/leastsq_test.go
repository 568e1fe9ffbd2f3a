package leastsq

import (
	"math"
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

func rosenbrock(x []float64) []float64 { return []float64{10 * (x[1] - x[0]*x[0]), 1 - x[0], 0.1} }

func TestSolveFindsTheMinimumWithinTheBounds(t *testing.T) {
	for _, upper := range []float64{5, 0.5} {
		got := Problem{Upper: []float64{upper, 5}}.WithResiduals(rosenbrock).Solve(t.Context(), []float64{-1.2, 1})
		want := min(upper, 1)
		if got.Status != sysidkit.Converged || math.Abs(got.X[0]-want) > 1e-4 || math.Abs(got.X[1]-want*want) > 1e-4 {
			t.Errorf("bound %g: %+v", upper, got)
		}
	}
}

func TestAWrongGradientStalls(t *testing.T) {
	uphill := Problem{
		Cost:   func(x []float64) float64 { return x[0] * x[0] },
		Normal: func(x []float64) (dense.Mat, []float64) { return dense.Eye(1), []float64{-x[0]} },
	}
	if got := uphill.Solve(t.Context(), []float64{1}); got.Status != sysidkit.Stalled || got.Cost != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestDeviationsFactorTheInverse(t *testing.T) {
	normal := dense.Wrap(2, 2, []float64{4e6, 1e3, 1e3, 1})
	factor, ok := Deviations(normal, 3)
	if product := dense.Mul(dense.MulTN(factor, factor), normal); !ok || product.Shifted(-3).MaxAbs() > 1e-9 {
		t.Errorf("the covariance times the normal matrix is %v", product)
	}
}
