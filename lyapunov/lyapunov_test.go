package lyapunov

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

func TestLyapunovRecoversAKnownSolution(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{1, 2, 3, 7, 25, 61, 130} {
		for _, discrete := range []bool{false, true} {
			for _, a := range []dense.Mat{randomStable(rng, n, discrete), gaussian(rng, n, n)} {
				x := gaussian(rng, n, n)
				x.Symmetrize()
				ax := dense.Mul(a, x)
				q := ax.Plus(1, ax.Transposed()).Times(-1)
				if discrete {
					q = x.Plus(-1, dense.MulNT(ax, a))
				}
				result := must(solve(a.Dense(), q.Dense(), discrete))
				near(t, "X", result.X, x.Dense(), 1e-9)
				if result.Residual > 1e-14 {
					t.Errorf("n = %d, discrete = %v: residual %g", n, discrete, result.Residual)
				}
			}
		}
	}
}

func TestSylvesterRecoversAKnownSolution(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 1))
		m, n := rapid.IntRange(1, 30).Draw(r, "m"), rapid.IntRange(1, 30).Draw(r, "n")
		a, b, x := randomStable(rng, m, false), randomStable(rng, n, false), gaussian(rng, m, n)
		result := must(Sylvester(a.Dense(), b.Dense(), dense.Mul(a, x).Plus(1, dense.Mul(x, b)).Times(-1).Dense()))
		near(t, "X", result.X, x.Dense(), 1e-11)
	})
}

func TestLyapunovIgnoresStateUnits(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	units := []float64{1e-7, 1, 1e8, 1e3}
	inverse := dense.Reciprocals(units)
	for _, discrete := range []bool{false, true} {
		a, q := randomStable(rng, 4, discrete), dense.Eye(4)
		scaled := must(solve(a.Rescaled(units, inverse).Dense(), q.Rescaled(units, units).Dense(), discrete))
		near(t, "X", dense.Of(scaled.X).Rescaled(inverse, inverse).Dense(), must(solve(a.Dense(), q.Dense(), discrete)).X, 1e-12)
	}
}

func TestFactorMatchesTheFullSolution(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 1))
		n, discrete := rapid.IntRange(1, 20).Draw(r, "n"), rapid.Bool().Draw(r, "discrete")
		a, b := randomStable(rng, n, discrete), gaussian(rng, n, rapid.IntRange(1, 4).Draw(r, "inputs"))
		z := dense.Of(must(solveFactor(a.Dense(), b.Dense(), discrete)).Z)
		near(t, "ZZᵀ", dense.MulNT(z, z).Dense(), must(solve(a.Dense(), dense.MulNT(b, b).Dense(), discrete)).X, 1e-11)
	})
}

func TestFactorKeepsWhatSquaringLoses(t *testing.T) {
	// X is the Cauchy matrix 1/(pᵢ + pⱼ), whose Cholesky factor is known.
	const gap = 0x1p-30
	z := must(ContinuousFactor(matrix(2, -1, 0, 0, -1-gap), matrix(2, 1, 1))).Z
	near(t, "Z₂₂", matrix(1, z.At(1, 1)), matrix(1, gap/(2+gap)/math.Sqrt(2+2*gap)), 1e-6)
}

func second[T any](_ T, err error) error { return err }

func TestNamedErrors(t *testing.T) {
	one, eye := matrix(1, 1), dense.Eye(2).Dense()
	for name, c := range map[string]struct{ got, want error }{
		"oscillator":      {second(Continuous(matrix(2, 0, 1, -1, 0), eye)), ErrSingular},
		"reciprocal pair": {second(Discrete(matrix(2, 2, 1, 0, 0.5), eye)), ErrSingular},
		"opposites":       {second(Sylvester(one, matrix(1, -1), one)), ErrSingular},
		"unstable":        {second(DiscreteFactor(one, one)), ErrUnstable},
		"nil":             {second(Continuous(nil, eye)), sysidkit.ErrInput},
		"typed nil":       {second(Discrete(eye, (*mat.Dense)(nil))), sysidkit.ErrInput},
		"not square":      {second(Continuous(matrix(1, 1, 2), one)), sysidkit.ErrInput},
		"not symmetric":   {second(Continuous(eye, matrix(2, 1, 2, 3, 4))), sysidkit.ErrInput},
		"NaN":             {second(Discrete(matrix(1, math.NaN()), one)), sysidkit.ErrInput},
		"singular R":      {second(ContinuousRiccati(one, one, one, matrix(1, 0), nil)), sysidkit.ErrInput},
		"unreachable":     {second(ContinuousRiccati(matrix(2, 1, 0, 0, -1), matrix(2, 0, 1), eye, one, nil)), ErrNoStabilizing},
		"unreachable z":   {second(DiscreteRiccati(matrix(2, 2, 0, 0, 0.5), matrix(2, 0, 1), eye, one, nil)), ErrNoStabilizing},
		"unseen on axis":  {second(ContinuousRiccati(matrix(2, 0, 0, 0, -1), matrix(2, 1, 1), matrix(2, 0, 0, 0, 1), one, nil)), ErrNoStabilizing},
		"unseen at z = 1": {second(DiscreteRiccati(matrix(2, 1, 0, 0, 0.5), matrix(2, 1, 1), matrix(2, 0, 0, 0, 1), one, nil)), ErrNoStabilizing},
		"no cost":         {second(DiscreteRiccati(one, one, matrix(1, 0), one, nil)), ErrNoStabilizing},
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestQThatIsNotSymmetric(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 9))
	a, x := gaussian(rng, 7, 7), gaussian(rng, 7, 7)
	continuous := must(ContinuousGeneral(a.Dense(), dense.Mul(a, x).Plus(1, dense.MulNT(x, a)).Times(-1).Dense()))
	discrete := must(DiscreteGeneral(a.Dense(), x.Plus(-1, dense.MulNT(dense.Mul(a, x), a)).Dense()))
	for _, result := range []*SylvesterResult{continuous, discrete} {
		near(t, "X", result.X, x.Dense(), 1e-11)
		if result.Residual > 1e-14 {
			t.Errorf("the residual is %g", result.Residual)
		}
	}
}
