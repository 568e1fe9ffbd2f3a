package records

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestScoreForgivesADriftAndNothingElse(t *testing.T) {
	const n, pole, delay = 2000, 0.6, 2
	random := rand.New(rand.NewPCG(1, 2))
	r := Record{U: mat.NewDense(n, 1, nil), Y: mat.NewDense(n, 1, nil)}
	x := 0.0
	for k := range n {
		r.U.Set(k, 0, 5+random.NormFloat64())
		r.Y.Set(k, 0, x+30+0.1*float64(k))
		if k >= delay {
			x = pole*x + r.U.At(k-delay, 0) - 5
		}
	}
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	for name, c := range map[string]struct{ pole, gain, want, tolerance float64 }{
		"the plant":       {pole: pole, gain: 1, want: 100, tolerance: 1e-6},
		"a low gain":      {pole: pole, gain: 0.8, want: 80, tolerance: 0.1},
		"the wrong sign":  {pole: pole, gain: -1},
		"one overflowing": {pole: 10, gain: 1},
	} {
		got := r.Score(Plant{A: scalar(c.pole), B: scalar(c.gain), C: scalar(1), D: scalar(0), U0: []float64{5}, Delay: []float64{delay}})
		if !(math.Abs(got-c.want) <= c.tolerance) {
			t.Errorf("%s scores %v, want %v", name, got, c.want)
		}
	}
}
