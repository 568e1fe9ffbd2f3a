package dense

import (
	"math/rand/v2"
	"testing"
)

func TestPlanFollowsItsMatrices(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		rows, depth, cols := 1+rng.IntN(20), 1+rng.IntN(20), 1+rng.IntN(80)
		a, b, c := New(rows, depth), Normal(rng, depth, cols+3).View(0, 2, depth, cols), Normal(rng, rows, cols)
		plan := NewPlan(a, b, 0.5, c)
		a.CopyFrom(Normal(rng, rows, depth))
		want := Mul(a, b).Plus(0.5, c)
		plan.Run()
		if miss := c.Plus(-1, want).MaxAbs(); !(miss < 1e-12) {
			t.Fatalf("%d×%d×%d is off by %g", rows, depth, cols, miss)
		}
	}
}
