package noise

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
)

// The measured samples of a filter's output from rest are Gaussian, with a covariance that its impulse response gives.
func TestWhiteningAcrossGapsIsTheExactLikelihood(t *testing.T) {
	const n = 60
	random := rand.New(rand.NewPCG(3, 4))
	for _, model := range []Model{Wandering(Offset, 3), Gliding(Offset, 5), {Filter: Filter{A: [3]float64{-1.2, 0.8, -0.3}, C: [3]float64{0.4, -0.2, 0.1}}}} {
		s := Series{Values: make([]float64, n), Ends: []int{n}, Skipped: make([]bool, n)}
		for k := range n {
			s.Values[k], s.Skipped[k] = random.NormFloat64(), k > 0 && random.IntN(3) > 0
		}
		impulse := list.Padded([]float64{1}, n)
		model.Inverse().Whiten(impulse)
		measured := list.Where(s.Skipped, func(skipped bool) bool { return !skipped })
		covariance := mat.NewSymDense(len(measured), nil)
		for i, a := range measured {
			for j, b := range measured[:i+1] {
				covariance.SetSym(i, j, floats.Dot(impulse[a-b:a+1], impulse[:b+1]))
			}
		}
		var factor mat.Cholesky
		var solved mat.VecDense
		v := mat.NewVecDense(len(measured), list.Pick(s.Values, measured))
		if !factor.Factorize(covariance) || factor.SolveVecTo(&solved, v) != nil {
			t.Fatal("the covariance is singular")
		}
		want := mat.Dot(v, &solved) * math.Exp(factor.LogDet()/float64(len(measured)))

		e, w := slices.Clone(s.Values), s.whitener(model.Filter)
		w.whiten(e)
		if got := floats.Dot(e, e); math.Abs(got/want-1) > 1e-9 {
			t.Errorf("%v: the squares are %g, want %g", model, got, want)
		}
		w.colour(e)
		if !floats.EqualApprox(list.Pick(e, measured), v.RawVector().Data, 1e-9) {
			t.Errorf("%v: colouring does not undo it", model)
		}
	}
}

func TestAFilterIsFittedToSamplesThatStandAlone(t *testing.T) {
	const n, every, pole = 6000, 10, 0.97
	random, state := rand.New(rand.NewPCG(5, 6)), 0.0
	s := Series{Values: make([]float64, n), Ends: []int{n}, Skipped: make([]bool, n), Guessed: n - n/every}
	for k := range n {
		state = pole*state + 0.2*random.NormFloat64()
		s.Values[k], s.Skipped[k] = state, k%every > 0
	}
	start := Model{Structure: Structure{Order: 1}, Filter: Filter{A: [3]float64{-0.85}}}
	if got := -(Regression{Series: s}).Fit(t.Context(), start).Model.A[0]; math.Abs(got-pole) > 0.012 {
		t.Errorf("the pole is %g, want %g", got, pole)
	}
}
