package cg

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
)

func randomSystem(rng *rand.Rand, n int) (a dense.Mat, b []float64) {
	root := dense.New(n+1, n)
	for i := range root.Data {
		root.Data[i] = rng.NormFloat64()
	}
	return dense.MulTN(root, root).Shifted(1), root.Row(n)
}

func times(a dense.Mat) func([]float64) []float64 {
	return func(x []float64) []float64 { return dense.Mul(a, dense.Wrap(len(x), 1, x)).Data }
}

func direct(a dense.Mat, b []float64) []float64 {
	x, _ := dense.Solve(a, dense.Wrap(len(b), 1, b))
	return x.Data
}

func TestNStepsSolveNEquations(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for n := 1; n <= 8; n++ {
		a, b := randomSystem(rng, n)
		sum := make([]float64, n)
		x := Solver{Apply: times(a), MaxSteps: n, Stepped: func(length float64, direction []float64) {
			dense.Axpy(length, direction, sum)
		}}.Solve(b)
		if want := direct(a, b); !floats.EqualApprox(x, want, 1e-8) || !slices.Equal(sum, x) {
			t.Errorf("order %d: x = %v and the steps add up to %v, want %v", n, x, sum, want)
		}
	}
}

func TestSystemsTakeTheirOwnSteps(t *testing.T) {
	const n = 4
	rng := rand.New(rand.NewPCG(2, 0))
	a, b := dense.New(3*n, 3*n), make([]float64, 3*n)
	for i := range 3 {
		block, right := randomSystem(rng, n)
		a.View(i*n, i*n, n, n).CopyFrom(block)
		if i != 1 { // One system is solved from the start.
			copy(b[i*n:], right)
		}
	}
	x := Solver{Apply: times(a), Systems: 3, MaxSteps: n}.Solve(b)
	if want := direct(a, b); !floats.EqualApprox(x, want, 1e-9) {
		t.Errorf("x = %v, want %v", x, want)
	}
}

func TestPreconditionerScalesAndHolds(t *testing.T) {
	a, steps := dense.Eye(4).Rescaled([]float64{1, 1e3, 1e6, 5}, nil), 0
	x := Solver{
		Apply:        func(d []float64) []float64 { steps++; return times(a)(d) },
		Precondition: Diagonal([]float64{1, 1e-3, 1e-6, 0}),
		MaxSteps:     10,
		Reduction:    1e-20,
	}.Solve([]float64{1, 2e3, 3e6, 4})
	if steps != 1 || !floats.EqualApprox(x, []float64{1, 2, 3, 0}, 1e-12) {
		t.Errorf("x = %v after %d steps, want [1 2 3 0] after 1", x, steps)
	}
}

func TestDoneSeesEveryResidual(t *testing.T) {
	a, b := randomSystem(rand.New(rand.NewPCG(3, 0)), 6)
	var seen [][]float64
	x := Solver{Apply: times(a), MaxSteps: 6, Done: func(residual []float64) bool {
		seen = append(seen, slices.Clone(residual))
		return len(seen) == 3
	}}.Solve(b)
	left := floats.SubTo(make([]float64, len(b)), b, times(a)(x))
	if len(seen) != 3 || !slices.Equal(seen[0], b) || !floats.EqualApprox(seen[2], left, 1e-12) {
		t.Errorf("Done saw %v, want 3 residuals from %v to %v", seen, b, left)
	}
}

func TestBadCurvatureEndsTheIteration(t *testing.T) {
	for _, value := range []float64{-1, 0, math.NaN()} {
		x := Solver{Apply: times(dense.Eye(2).Times(value)), MaxSteps: 5}.Solve([]float64{1, 2})
		if !slices.Equal(x, []float64{0, 0}) {
			t.Errorf("A = %v·I gave %v, want the start", value, x)
		}
	}
}
