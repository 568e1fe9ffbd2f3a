package ss

import (
	"math"
	"math/rand/v2"
	"testing"

	"example.com/sysidkit/internal/dense"
)

// The connections are held against what their parts do to one signal.
func TestConnectionsActAsTheirParts(t *testing.T) {
	const samples = 12
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func(n, inputs, outputs int) System {
		return Split(dense.Normal(rng, n+outputs, n+inputs).Times(0.3), n, 1)
	}
	s, twin, back := draw(3, 2, 3), draw(1, 2, 3), draw(2, 3, 2)
	u := dense.Normal(rng, samples, 2)
	y := s.Simulate(nil, u)

	loop, solvable := s.Feedback(back)
	transformed, invertible := s.Transformed(dense.Normal(rng, 3, 3))
	if !solvable || !invertible {
		t.Fatalf("solvable: %v, invertible: %v", solvable, invertible)
	}
	closed := loop.Simulate(nil, u)
	delays := []float64{0, 2}
	late := dense.Beside(u.View(0, 0, samples, 1), dense.Stack(dense.New(2, 1), u.View(0, 1, samples-2, 1)))

	for name, pair := range map[string][2]dense.Mat{
		"Then":         {s.Then(back).Simulate(nil, u), back.Simulate(nil, y)},
		"Plus":         {s.Plus(twin).Simulate(nil, u), y.Plus(1, twin.Simulate(nil, u))},
		"Beside":       {Beside(s, back).Simulate(nil, dense.Beside(u, y)), dense.Beside(y, back.Simulate(nil, y))},
		"Feedback":     {closed, s.Simulate(nil, u.Plus(-1, back.Simulate(nil, closed)))},
		"Delayed":      {s.Delayed(delays, s.DelayOrders(delays, math.MaxInt)).Simulate(nil, u), s.Simulate(nil, late)},
		"Transformed":  {transformed.Simulate(nil, u), y},
		"InStateUnits": {s.InStateUnits([]float64{1e-3, 1, 50}).Simulate(nil, u), y},
	} {
		if miss := pair[0].Plus(-1, pair[1]).MaxAbs(); !(miss < 1e-12) {
			t.Errorf("%s is off by %g", name, miss)
		}
	}
}

func TestFeedbackRefusesALoopWithoutSolution(t *testing.T) {
	if _, ok := Static(dense.Eye(1), 0).Feedback(Static(dense.Eye(1).Times(-1), 0)); ok {
		t.Error("1/(1 − 1) was solved")
	}
}
