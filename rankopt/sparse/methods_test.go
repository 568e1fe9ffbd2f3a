package sparse

import (
	"testing"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/synth"
)

// One group of nearly equal columns is a single exact step for block descent. A
// gradient method needs steps in proportion to its condition number, or with
// momentum to the root of that.
func TestStepsOnOneIllConditionedGroup(t *testing.T) {
	rng := synth.New(1)
	x, y := rng.Chain(200, 6, 0.999), rng.Normal(200, 1)
	for method, steps := range map[Method][2]int{BCD: {1, 1}, APG: {5, 300}} {
		result, err := Regress(t.Context(), x.Dense(), y.Dense(), Options{Method: method, Groups: []int{6}, Lambda: 1e-5})
		if err != nil {
			t.Fatal(err)
		}
		if result.Status != sysidkit.Converged || result.Iterations < steps[0] || result.Iterations > steps[1] {
			t.Errorf("%s: %s after %d iterations, want %d to %d", method, result.Status, result.Iterations, steps[0], steps[1])
		}
	}
}
