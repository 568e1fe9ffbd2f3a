package lyapunov

import (
	"context"
	"errors"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

// diffusion returns the five-point matrix of a square plate, with a drift along its rows.
func diffusion(side int, drift, growth float64) *mat.BandDense {
	n := side * side
	a := mat.NewBandDense(n, n, side, side, nil)
	for i := range n {
		a.SetBand(i, i, growth-4)
		if i%side > 0 {
			a.SetBand(i, i-1, 1+drift)
			a.SetBand(i-1, i, 1-drift)
		}
		if i >= side {
			a.SetBand(i, i-side, 1)
			a.SetBand(i-side, i, 1)
		}
	}
	return a
}

func outer(z *mat.Dense) dense.Mat { return dense.MulNT(dense.Of(z), dense.Of(z)) }

func TestLowRankMatchesTheDenseSolution(t *testing.T) {
	for _, c := range []struct {
		side  int
		drift float64
	}{{2, 0}, {12, 0}, {12, 1.5}} {
		a, b := diffusion(c.side, c.drift, 0), gaussian(rand.New(rand.NewPCG(1, 8)), c.side*c.side, 2).Times(1e5)
		b = dense.Beside(b, b.View(0, 0, b.Rows, 1)) // Of lower rank than its width.
		q := dense.MulNT(b, b)
		want := must(Continuous(a, q.Dense())).X
		for _, method := range []Method{Auto, ADI} {
			result := must(LowRank(t.Context(), must(NewBanded(a)), b.Dense(), LowRankOptions{Method: method}))
			near(t, string(method), outer(result.Z).Dense(), want, 1e-7)
			residual := leftSide(dense.Of(a), q, outer(result.Z), false).Norm() / q.Norm()
			if _, rank := result.Z.Dims(); result.Status != sysidkit.Converged || residual > 1e-8 || max(residual-result.Residual, result.Residual-residual) > 1e-13 || rank > 50 {
				t.Errorf("%+v, %s: %s at rank %d with the residual %g, reported as %g", c, method, result.Status, rank, residual, result.Residual)
			}
		}
	}
}

func TestRiemannianIsStationaryAndBeatsTruncation(t *testing.T) {
	band, b := diffusion(12, 0, 0), gaussian(rand.New(rand.NewPCG(2, 8)), 144, 2)
	a, q := dense.Of(band), dense.MulNT(b, b)
	exact := dense.Of(must(Continuous(band, q.Dense())).X)
	energy := func(z *mat.Dense) float64 {
		miss := outer(z).Plus(-1, exact)
		return -dense.Dot(miss.Data, dense.Mul(a, miss).Data)
	}
	for _, rank := range []int{1, 4, 9} {
		best := must(LowRank(t.Context(), must(NewBanded(band)), b.Dense(), LowRankOptions{Rank: rank}))
		truncated := must(LowRank(t.Context(), must(NewBanded(band)), b.Dense(), LowRankOptions{Rank: rank, Method: Krylov}))
		basis, _ := dense.QR(dense.Of(best.Z))
		left := leftSide(a, q, outer(best.Z), false)
		gradient := dense.Mul(left, basis).Norm() / left.Norm()
		if best.Method != Riemannian || best.Status != sysidkit.Converged || basis.Cols != rank || gradient > 1e-3 || energy(best.Z) >= energy(truncated.Z) {
			t.Errorf("rank %d: %s, gradient %g, energy %g against %g", rank, best.Status, gradient, energy(best.Z), energy(truncated.Z))
		}
	}
}

func TestLowRankSaysWhyItStopped(t *testing.T) {
	a, b := must(NewBanded(diffusion(10, 0, 0))), gaussian(rand.New(rand.NewPCG(3, 8)), 100, 1).Dense()
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, method := range []Method{Krylov, ADI} {
		if result := must(LowRank(t.Context(), a, b, LowRankOptions{Method: method, MaxIterations: 2})); result.Status != sysidkit.IterationLimit {
			t.Errorf("%s: %s after two iterations", method, result.Status)
		}
		if result := must(LowRank(t.Context(), a, b, LowRankOptions{Method: method, Tolerance: 1e-20})); result.Status == sysidkit.Converged || result.Residual > 1e-12 {
			t.Errorf("%s: %s with the residual %g", method, result.Status, result.Residual)
		}
		if result, err := LowRank(canceled, a, b, LowRankOptions{Method: method}); !errors.Is(err, context.Canceled) || result.Status != sysidkit.Canceled {
			t.Errorf("%s: got %v", method, err)
		}
		if _, err := LowRank(t.Context(), must(NewBanded(diffusion(10, 0, 0.3))), b, LowRankOptions{Method: method}); !errors.Is(err, ErrUnstable) {
			t.Errorf("%s: got %v", method, err)
		}
	}
	for name, err := range map[string]error{
		"not symmetric": second(LowRank(t.Context(), must(NewBanded(diffusion(10, 0.1, 0))), b, LowRankOptions{Method: Riemannian, Rank: 2})),
		"short B":       second(LowRank(t.Context(), a, matrix(1, 1), LowRankOptions{})),
		"nil":           second(NewBanded((*mat.BandDense)(nil))),
		"outside":       second(NewSparse(1, []int{0}, []int{1}, []float64{1})),
	} {
		if !errors.Is(err, sysidkit.ErrInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
