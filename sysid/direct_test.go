package sysid_test

import (
	"math"
	"testing"

	"example.com/sysidkit/sysid"
)

// Under a white input, a direct term ties input and output together as a controller does.
func TestADirectTermIsNotTakenForAController(t *testing.T) {
	t.Parallel()
	random, plant := seeded(1), transfer{[]float64{0.3, 0.07}, []float64{1, -0.7}}
	u := random.white(800, 1)
	load := transfer{[]float64{1}, []float64{1, -0.97}}.run(random.white(len(u), 0.08))
	result := identify(t, siso(u, sum(plant.run(u), load)), sysid.Options{})
	if direct := result.Model.D.At(0, 0); result.Feedback || math.Abs(direct-0.3) > 0.02 {
		t.Errorf("feedback %v, direct term %.3f: %s", result.Feedback, direct, result.Choice)
	}
}
