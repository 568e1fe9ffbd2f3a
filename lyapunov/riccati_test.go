package lyapunov

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
)

func randomRiccati(rng *rand.Rand, n, m, rank int, discrete bool) riccati {
	factor := gaussian(rng, n+m, rank)
	cost := dense.MulNT(factor, factor)
	a := gaussian(rng, n, n).Times(1.1 / math.Sqrt(float64(n)))
	return riccati{a, gaussian(rng, n, m), cost.View(0, 0, n, n), cost.View(n, n, m, m), cost.View(0, n, n, m), discrete}
}

func (p riccati) public() (*RiccatiResult, error) {
	return solveRiccati(p.a.Dense(), p.b.Dense(), p.q.Dense(), p.r.Dense(), p.s.Dense(), p.discrete)
}

// verify checks the equation in its textbook form, and the closed loop.
func (p riccati) verify(tolerance float64) error {
	result, err := p.public()
	if err != nil {
		return err
	}
	x, k := dense.Of(result.X), dense.Of(result.K)
	left, coupling, weight := leftSide(p.a.Transposed(), p.q, x, p.discrete), dense.Mul(x, p.b), p.r
	if p.discrete {
		coupling, weight = dense.MulTN(p.a, coupling), weight.Plus(1, dense.MulTN(p.b, coupling))
	}
	coupling = coupling.Plus(1, p.s)
	size := (p.q.Norm() + p.r.Norm() + x.Norm()*(1+p.a.Norm())*(1+p.a.Norm()+p.b.Norm())) * (1 + k.Norm())
	miss := ratio(left.Plus(-1, dense.Mul(coupling, k)).Norm()+dense.Mul(weight, k).Plus(-1, coupling.Transposed()).Norm(), size)
	if !(miss <= tolerance && result.Residual <= tolerance) {
		return fmt.Errorf("the equation misses by %g, with a residual of %g", miss, result.Residual)
	}
	if poles := spectrum(p.a.Plus(-1, dense.Mul(p.b, k))); !stable(poles, p.discrete) {
		return fmt.Errorf("the closed loop has the poles %.4g", poles)
	}
	return nil
}

func TestRiccatiOnRandomProblems(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 1))
		n, m := rapid.IntRange(1, 10).Draw(r, "n"), rapid.IntRange(2, 4).Draw(r, "m")
		p := randomRiccati(rng, n, m, m+rapid.IntRange(0, n).Draw(r, "extra rank"), rapid.Bool().Draw(r, "discrete"))
		p.r = p.r.Shifted(1e-3)
		if rapid.Bool().Draw(r, "singular A") {
			clear(p.a.Row(0))
		}
		if err := p.verify(1e-11); err != nil {
			r.Fatal(err)
		}
	})
}

// Noise-free data leaves residuals that are tiny and of low rank.
func TestDiscreteRiccatiWithSingularCovariances(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 2))
		m := 1 + rng.IntN(6)
		p := randomRiccati(rng, 1+rng.IntN(8), m, rng.IntN(m+2), true)
		size := math.Pow(10, -float64(rng.IntN(32)))
		p.q, p.r, p.s = p.q.Times(size), p.r.Times(size), p.s.Times(size)
		if seed%5 == 0 {
			p.r.Zero()
			p.s.Zero()
		}
		if err := p.verify(1e-7); err != nil {
			t.Errorf("seed %d, B %d×%d: %v", seed, p.b.Rows, m, err)
		}
	}
}

func TestRiccatiKnownAnswers(t *testing.T) {
	one, root3 := matrix(1, 1), math.Sqrt(3)
	near(t, "double integrator", must(ContinuousRiccati(matrix(2, 0, 1, 0, 0), matrix(2, 0, 1), dense.Eye(2).Dense(), one, nil)).X, matrix(2, root3, 1, 1, root3), 1e-14)
	near(t, "golden ratio", must(DiscreteRiccati(one, one, one, one, nil)).X, matrix(1, math.Phi), 1e-14)
	near(t, "mirrored pole", must(DiscreteRiccati(matrix(1, 2), one, matrix(1, 0), one, nil)).K, matrix(1, 1.5), 1e-14)
	near(t, "dead beat", must(DiscreteRiccati(matrix(1, 2), one, one, matrix(1, 0), nil)).K, matrix(1, 2), 1e-14)
	near(t, "nothing to do", must(DiscreteRiccati(matrix(1, 0.5), one, matrix(1, 0), one, nil)).K, matrix(1, 0), 0)
	near(t, "slow loop", must(DiscreteRiccati(one, one, matrix(1, 1e-14), one, nil)).X, matrix(1, 1e-7+0.5e-14), 1e-8)
}

func TestRiccatiIgnoresUnits(t *testing.T) {
	states, inputs := []float64{1e-6, 1, 1e5, 1e2, 1e-3}, []float64{1e6, 1e-5}
	for _, discrete := range []bool{false, true} {
		p := randomRiccati(rand.New(rand.NewPCG(3, 3)), 5, 2, 7, discrete)
		k := dense.Of(must(p.rescaled(states, inputs, 1e-9).public()).K)
		near(t, "K", k.Rescaled(inputs, dense.Reciprocals(states)).Dense(), must(p.public()).K, 1e-11)
	}
}

func TestUnseenIntegratorInAnyCoordinates(t *testing.T) {
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 6))
		p := randomRiccati(rng, 4, 2, 6, seed%2 == 0)
		p.s.Zero()
		p.a.View(0, 0, 4, 1).Zero()
		p.q.View(0, 0, 4, 1).Zero()
		p.q.View(0, 0, 1, 4).Zero()
		if p.discrete {
			p.a.Set(0, 0, 1)
		}
		turn, _ := dense.QR(gaussian(rng, 4, 4))
		p.a, p.q = dense.MulTN(turn, dense.Mul(p.a, turn)), dense.MulTN(turn, dense.Mul(p.q, turn))
		if _, err := p.public(); !errors.Is(err, ErrNoStabilizing) {
			t.Errorf("seed %d: got %v", seed, err)
		}
	}
}

func TestRiccatiWithExtremeWeights(t *testing.T) {
	for seed := range uint64(20) {
		for _, weight := range []float64{1e-12, 1e14} {
			p := randomRiccati(rand.New(rand.NewPCG(seed, 7)), 6, 2, 8, seed%4 == 0)
			p.q, p.r, p.s = dense.Eye(6), dense.Eye(2).Times(weight), dense.New(6, 2)
			if err := p.verify(1e-13); err != nil {
				t.Errorf("seed %d, R = %g: %v", seed, weight, err)
			}
		}
	}
	barelyReached := riccati{dense.Of(matrix(2, 1.5, 0, 0, -0.5)), dense.Of(matrix(2, 1e-8, 1)), dense.Of(matrix(2, 1, 1, 1, 1)), dense.Eye(1), dense.New(2, 1), false}
	if err := barelyReached.verify(1e-13); err != nil {
		t.Error(err)
	}
}

// With a cost on the end of the chain alone, the loop is a Butterworth filter.
func TestRiccatiOnAChainOfIntegrators(t *testing.T) {
	const n = 30
	p := riccati{dense.New(n, n), dense.New(n, 1), dense.New(n, n), dense.Eye(1), dense.New(n, 1), false}
	p.a.View(0, 1, n-1, n-1).CopyFrom(dense.Eye(n - 1))
	p.b.Set(n-1, 0, 1)
	p.q.Set(0, 0, 1)
	want := []float64{1}
	for k := 1.0; k < n; k++ {
		want = append(want, want[len(want)-1]*math.Cos((k-1)*math.Pi/(2*n))/math.Sin(k*math.Pi/(2*n)))
	}
	near(t, "K", must(p.public()).K, matrix(1, want...), 1e-3)
}

func TestRiccatiWithCheapInputsInAnyUnits(t *testing.T) {
	for seed := range uint64(10) {
		rng := rand.New(rand.NewPCG(seed, 1))
		c := gaussian(rng, 6, 1)
		p := riccati{randomStable(rng, 6, false), gaussian(rng, 6, 2), dense.MulNT(c, c), dense.Eye(2).Times(1e-14), dense.New(6, 2), false}
		if err := p.rescaled([]float64{1e-5, 1, 1e4, 1e2, 1e-3, 10}, nil, 1).verify(1e-13); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

// As R vanishes, one pole runs off to −‖CB‖/√R. This R is at the edge of
// working precision, so a refusal is allowed now and then, but no wrong answer.
func TestRiccatiWhenTheHamiltonianIsSwamped(t *testing.T) {
	refused := 0
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 1))
		c := gaussian(rng, 4, 1)
		p := riccati{randomStable(rng, 4, false), gaussian(rng, 4, 2), dense.MulNT(c, c), dense.Eye(2).Times(1e-16), dense.New(4, 2), false}
		result, err := p.public()
		if errors.Is(err, ErrNoStabilizing) {
			refused++
			continue
		}
		fastest := radius(p.a.Plus(-1, dense.Mul(p.b, dense.Of(must(result, err).K))))
		near(t, "fastest pole", matrix(1, fastest), matrix(1, 1e8*dense.MulTN(c, p.b).Norm()), 1e-5)
	}
	if refused > 10 {
		t.Errorf("%d of 40 were refused", refused)
	}
}

func TestDiscreteStartsAgree(t *testing.T) {
	p := randomRiccati(rand.New(rand.NewPCG(4, 4)), 6, 2, 8, true)
	doubled, _ := p.byDoubling()
	fromPencil, _ := p.fromPencil()
	near(t, "X", doubled.Dense(), fromPencil.Dense(), 1e-10)
}

func BenchmarkDiscreteRiccati(b *testing.B) {
	for _, n := range []int{4, 20, 60} {
		rng := rand.New(rand.NewPCG(5, 5))
		p := randomRiccati(rng, n, 3, n+3, true)
		p.a = randomStable(rng, n, true)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				must(p.public())
			}
		})
	}
}

// crowded returns a problem whose unstable poles lie so close that one input
// barely tells them apart, in turned states, and the gain that mirrors them.
func crowded(rng *rand.Rand, n int, spacing float64, discrete bool) (p riccati, gain dense.Mat) {
	poles, modal := make([]float64, n), dense.New(1, n)
	for i := range poles {
		poles[i] = 1.5 + spacing*float64(i)
	}
	for i, pole := range poles {
		residue := 1.0
		for j, other := range poles {
			if discrete {
				residue *= pole - 1/other
			} else {
				residue *= pole + other
			}
			if j != i {
				residue /= pole - other
			}
		}
		modal.Set(0, i, residue)
	}
	turn, _ := dense.QR(gaussian(rng, n, n))
	b := dense.MulTN(turn, dense.Wrap(n, 1, slices.Repeat([]float64{1}, n)))
	a := dense.MulTN(turn, turn.Rescaled(poles, nil))
	return riccati{a: a, b: b, q: dense.New(n, n), r: dense.Eye(1), s: dense.New(n, 1), discrete: discrete}, dense.Mul(modal, turn)
}

func TestRiccatiWithModesThatBBarelyTellsApart(t *testing.T) {
	for seed := range uint64(24) {
		p, want := crowded(rand.New(rand.NewPCG(seed, 8)), 5+int(seed%3), 0.04, seed%2 == 0)
		result, err := p.public()
		if err != nil {
			t.Errorf("seed %d: %v", seed, err)
			continue
		}
		near(t, fmt.Sprint("K of seed ", seed), result.K, want.Dense(), 1e-3)
		for _, pole := range must(result.Poles()) {
			if p.discrete {
				pole = -1 / pole
			}
			// With more of them, rounding K alone scatters the poles further.
			if p.a.Rows == 5 && cmplx.Abs(pole+1.58) > 0.1 {
				t.Errorf("seed %d: the pole %v is not near the mirror images", seed, pole)
			}
		}
	}
}

func TestUnreachedUnstableModeInAnyCoordinates(t *testing.T) {
	for seed := range uint64(100) {
		p, _ := crowded(rand.New(rand.NewPCG(seed, 9)), 2+int(seed%3), 0, seed%2 == 0)
		p.q = dense.Eye(p.a.Rows)
		if result, err := p.public(); !errors.Is(err, ErrNoStabilizing) {
			t.Errorf("seed %d: got %v and %v", seed, result, err)
		}
	}
}
