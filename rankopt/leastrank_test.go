package rankopt_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

// Within a given distance of a matrix, its singular values say what rank is least.
func TestLeastRankWithinADistance(t *testing.T) {
	data := gaussianMatrix(rand.New(rand.NewPCG(11, 0)), 5, 4)
	values := singularValuesOf(data)
	for _, method := range []rankopt.Method{rankopt.IRM, rankopt.AltProj} {
		for want := range 5 {
			var p rankopt.Problem
			x := p.Matrix(5, 4)
			p.NormAtMost(x.Sub(sdp.Const(data)), sdp.Number(1.01*floats.Norm(values[want:], 2)+1e-3))
			p.MinimizeRank(x)
			p.MinimizeSquares(x.Sub(sdp.Const(data)))
			got := mustSolve(t, &p, rankopt.Options{Method: method})
			least := floats.Dot(values[want:], values[want:])
			if got.Rank != want || got.Status != sysidkit.Converged || got.Warnings != nil || math.Abs(got.Objective-least) > 1e-3*(1+least) {
				t.Errorf("%s: %s at rank %d and %g, want %d and %g; %q", method, got.Status, got.Rank, got.Objective, want, least, got.Warnings)
			}
		}
	}
}

// The trace is the same at every point, so the convex relaxation learns nothing.
func TestLeastRankBeyondTheTrace(t *testing.T) {
	for method, want := range map[rankopt.Method]int{rankopt.IRM: 1, rankopt.AltProj: 1, rankopt.Nuclear: 4} {
		var p rankopt.Problem
		x := p.Symmetric(4)
		for i := range 4 {
			p.Equal(x.At(i, i), sdp.Number(1))
		}
		p.MinimizeSemidefiniteRank(x)
		got := mustSolve(t, &p, rankopt.Options{Method: method})
		values := singularValuesOf(got.Value(x))
		if got.Rank != want || values[want-1] < 0.1 || floats.Sum(values[want:]) > 1e-4 || len(got.History) != got.Iterations {
			t.Errorf("%s: rank %d with the values %v, want %d", method, got.Rank, values, want)
		}
	}
}

// Nothing bounds Y and Z, and a huge eigenvalue would make the others look negligible.
func TestLeastRankOfAnEmbeddingIsThatOfTheMatrix(t *testing.T) {
	for _, method := range []rankopt.Method{rankopt.IRM, rankopt.AltProj} {
		var p rankopt.Problem
		x := sdp.Const(mat.NewDiagDense(3, []float64{2, 1, 0}))
		p.MinimizeSemidefiniteRank(sdp.Block([]sdp.Expr{p.Symmetric(3), x}, []sdp.Expr{x, p.Symmetric(3)}))
		if got := mustSolve(t, &p, rankopt.Options{Method: method}); got.Rank != 2 {
			t.Errorf("%s: rank %d with the values %v", method, got.Rank, singularValuesOf(got.Matrices[0]))
		}
	}
}

func TestLeastRankOfASemidefiniteMatrixCanBeZero(t *testing.T) {
	var p rankopt.Problem
	x := p.Symmetric(3)
	p.Nonnegative(sdp.Number(1).Sub(x.Trace()))
	p.MinimizeSemidefiniteRank(x)
	if got := mustSolve(t, &p, rankopt.Options{}); got.Rank != 0 || !got.RankMet || mat.Norm(got.Value(x), 2) > 1e-12 {
		t.Errorf("got %+v", got)
	}
}

func TestLeastRankSaysWhatStoppedIt(t *testing.T) {
	var p rankopt.Problem
	x := p.Symmetric(6)
	for i := range 6 {
		p.Equal(x.At(i, i), sdp.Number(1))
	}
	p.MinimizeSemidefiniteRank(x)
	got := mustSolve(t, &p, rankopt.Options{Method: rankopt.AltProj, MaxIterations: 1})
	if !slices.Equal(got.Warnings.Codes(), []string{"rank_search_cut_short"}) {
		t.Errorf("rank %d after one step; %q", got.Rank, got.Warnings)
	}

	ctx, cancel := context.WithCancel(t.Context())
	got, err := rankopt.Solve(ctx, &p, rankopt.Options{Progress: func(sysidkit.Progress) { cancel() }})
	if !errors.Is(err, context.Canceled) || got.Status != sysidkit.Canceled || !got.RankMet {
		t.Errorf("got %+v, %v", got, err)
	}

	p.Nonnegative(x.Trace().Scale(-1))
	if _, err := rankopt.Solve(t.Context(), &p, rankopt.Options{}); !errors.Is(err, rankopt.ErrInfeasible) {
		t.Errorf("no feasible point: got %v", err)
	}
	p.MinimizeRank(x)
	if _, err := rankopt.Solve(t.Context(), &p, rankopt.Options{}); !errors.Is(err, sysidkit.ErrInput) || errors.Is(err, rankopt.ErrInfeasible) {
		t.Errorf("two ranks: got %v", err)
	}
}
