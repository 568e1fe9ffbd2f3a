package lsq

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

func rosenbrock(x []float64) []float64 { return []float64{10 * (x[1] - x[0]*x[0]), 1 - x[0], 0.1} }

func TestSolveFindsTheMinimumWithinTheBounds(t *testing.T) {
	for _, upper := range []float64{5, 0.5} {
		got := Bounded{Upper: []float64{upper, 5}}.WithResiduals(rosenbrock).Solve(t.Context(), []float64{-1.2, 1})
		want := min(upper, 1)
		if got.Status != sysidkit.Converged || math.Abs(got.X[0]-want) > 1e-4 || math.Abs(got.X[1]-want*want) > 1e-4 {
			t.Errorf("bound %g: %+v", upper, got)
		}
	}
}

// At the optimum of a regression, the residuals are orthogonal to the slopes.
func TestSolveMeetsTheOptimalityCondition(t *testing.T) {
	y := []float64{2.1, 1.1, 0.8, 0.4, 0.3}
	decay := func(x []float64) (r []float64) {
		for k, v := range y {
			r = append(r, x[0]*math.Exp(-x[1]*float64(k))-v)
		}
		return r
	}
	got := Bounded{Tolerance: 1e-10}.WithResiduals(decay).Solve(t.Context(), []float64{0.1, 3})
	var byHeight, byRate float64
	for k, r := range decay(got.X) {
		slope := math.Exp(-got.X[1] * float64(k))
		byHeight, byRate = byHeight+r*slope, byRate+r*slope*float64(k)
	}
	if got.Status != sysidkit.Converged || math.Hypot(byHeight, byRate) > 1e-5 {
		t.Errorf("%+v has the gradient (%g, %g)", got, byHeight, byRate)
	}
}

func TestStoppingEarlyIsNoConvergence(t *testing.T) {
	start, problem := []float64{-1.2, 1}, Bounded{MaxIterations: 2}.WithResiduals(rosenbrock)
	if got := problem.Solve(t.Context(), start); got.Status != sysidkit.IterationLimit || got.Iterations != 2 || got.Cost >= problem.Cost(start) {
		t.Errorf("after two steps: %+v", got)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got := problem.Solve(ctx, start); got.Status != sysidkit.Canceled || !slices.Equal(got.X, start) {
		t.Errorf("canceled: %+v", got)
	}
	undefined := Bounded{}.WithResiduals(func([]float64) []float64 { return nil })
	if got := undefined.Solve(t.Context(), start); got.Status != sysidkit.Stalled || !math.IsInf(got.Cost, 1) {
		t.Errorf("without residuals: %+v", got)
	}
}

func TestAWrongGradientStalls(t *testing.T) {
	uphill := Bounded{
		Cost:   func(x []float64) float64 { return x[0] * x[0] },
		Normal: func(x []float64) (dense.Mat, []float64) { return dense.Eye(1), []float64{-x[0]} },
	}
	if got := uphill.Solve(t.Context(), []float64{1}); got.Status != sysidkit.Stalled || got.Cost != 1 {
		t.Errorf("got %+v", got)
	}
}

// The line through (0, 1), (1, 3), (2, 4), (3, 8) is 0.7 + 2.2 t. It leaves a square
// of 1.8, and the variance of its slope is 1/Σ(t − 1.5)² = 0.2.
func TestGramFitsALineBesideADependentSignal(t *testing.T) {
	gram, gains := NewGram(4), make([]float64, 3)
	gram.Add([][]float64{{1, 1, 1, 1}, {2, 2, 2, 2}, {0, 1, 2, 3}, {1, 3, 4, 8}}, 0, 4)
	rank := gram.Eliminate(3)
	gram.Solve(gains, 3)
	got := append(gains, gram.Left(), gram.Variance([]float64{0, 0, 1}))
	if want := []float64{0.7, 0, 2.2, 1.8, 0.2}; rank != 2 || !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("got %v at rank %d, want %v", got, rank, want)
	}
}

func TestCovarianceFactorInvertsTheNormalMatrix(t *testing.T) {
	normal := dense.Wrap(2, 2, []float64{4e6, 1e3, 1e3, 1})
	factor, err := CovarianceFactor(normal, 3)
	if product := dense.Mul(dense.MulTN(factor, factor), normal); err != nil || product.Shifted(-3).MaxAbs() > 1e-9 {
		t.Errorf("the covariance times the normal matrix is %v", product)
	}
}
