package sparselu

import (
	"errors"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

// A random permutation makes the matrix invertible but leaves its diagonal
// empty, so that most pivots have to be put off.
func TestSolveHasASmallResidual(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		n, shift := rapid.IntRange(1, 200).Draw(t, "n"), rapid.SampledFrom([]float64{0, -7}).Draw(t, "shift")
		var rows, cols []int
		var values []float64
		for i, j := range rng.Perm(n) {
			rows, cols, values = append(rows, i), append(cols, j), append(values, 2+rng.Float64())
		}
		for range rng.IntN(2 * n) {
			rows, cols, values = append(rows, rng.IntN(n)), append(cols, rng.IntN(n)), append(values, rng.NormFloat64())
		}
		m := New(n, rows, cols, values)
		plan, _ := m.Analyse()
		lu, err := plan.Factor(shift)
		if err != nil {
			t.Fatal(err)
		}
		b, x, back := values[:n], make([]float64, n), make([]float64, n)
		lu.Solve(x, b)
		m.Apply(back, x)
		floats.AddScaled(back, shift, x)
		if miss := floats.Distance(back, b, 2); !(miss <= 1e-11*floats.Norm(x, 2)) {
			t.Errorf("residual %g", miss)
		}
	})
}

func TestArrowHasNoFill(t *testing.T) {
	const n = 5000
	var rows, cols []int
	var values []float64
	for i := range n {
		rows, cols, values = append(rows, 0, i), append(cols, i, 0), append(values, 1, 1)
	}
	plan, _ := New(n, rows, cols, values).Analyse()
	for _, node := range plan.nodes {
		if size := len(node.own) + len(node.border); size > 2 {
			t.Fatalf("a front has order %d", size)
		}
	}
}

func TestSingular(t *testing.T) {
	plan, _ := New(2, []int{0, 0, 1, 1}, []int{0, 1, 0, 1}, []float64{1, 2, 2, 4}).Analyse()
	if _, err := plan.Factor(0); !errors.Is(err, ErrSingular) {
		t.Errorf("got %v", err)
	}
}
