package rankopt_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

func mustSolve(t *testing.T, p *rankopt.Problem, opts rankopt.Options) *rankopt.Result {
	t.Helper()
	result, err := rankopt.Solve(t.Context(), p, opts)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func nearestOfRank(data *mat.Dense, rank int) *rankopt.Problem {
	p := new(rankopt.Problem)
	x := p.Matrix(data.Dims())
	p.MinimizeSquares(x.Sub(sdp.Const(data)))
	p.RankAtMost(x, rank)
	return p
}

func TestIRMAgreesWithTruncatedSVDInAnyUnits(t *testing.T) {
	for _, scale := range []float64{1, 1e-6, 1e6} {
		data := gaussianMatrix(rand.New(rand.NewPCG(3, 4)), 4, 6)
		data.Scale(scale, data)
		tail := singularValuesOf(data)[2:]
		got := mustSolve(t, nearestOfRank(data, 2), rankopt.Options{})
		values := singularValuesOf(got.Matrices[0])
		if want := floats.Dot(tail, tail); got.Status != sysidkit.Converged || values[2] > 1.01e-6*values[0] || math.Abs(got.Objective-want) > 1e-4*want {
			t.Errorf("scale %g: %s with values %v and objective %g, want %g", scale, got.Status, values, got.Objective, want)
		}
		for k := 1; k < len(got.History); k++ {
			if now, last := got.History[k], got.History[k-1]; now.Gap > last.Gap || now.Weight < last.Weight {
				t.Errorf("scale %g: step %d is %+v after %+v", scale, k, now, last)
			}
		}
	}
}

func TestNuclearStepShrinksSingularValues(t *testing.T) {
	data := gaussianMatrix(rand.New(rand.NewPCG(5, 6)), 6, 4)
	want := singularValuesOf(data)
	threshold := (want[1] + want[2]) / 2
	for i := range want {
		want[i] = max(0, want[i]-threshold)
	}
	plain := mustSolve(t, nearestOfRank(data, 2), rankopt.Options{Method: rankopt.Nuclear, Weight: 2 * threshold, MaxIterations: 1})
	if got := singularValuesOf(plain.Matrices[0]); !plain.RankMet || !floats.EqualApprox(got, want, 1e-4) {
		t.Errorf("singular values %v, want %v", got, want)
	}
	reweighted := mustSolve(t, nearestOfRank(data, 2), rankopt.Options{Method: rankopt.Nuclear, Reweight: true})
	if !reweighted.RankMet || reweighted.Objective > 0.9*plain.Objective {
		t.Errorf("reweighting gives %g with gap %g, and the plain norm %g", reweighted.Objective, reweighted.RankGap, plain.Objective)
	}
}

func TestExactCompletionBeyondTheNuclearNorm(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 1))
	var want mat.Dense
	want.Mul(gaussianMatrix(rng, 8, 2), gaussianMatrix(rng, 2, 8))
	var p rankopt.Problem
	x := p.Matrix(8, 8)
	for i := range 8 {
		for _, offset := range []int{0, 1, 2, 4, 5} {
			j := (i + offset) % 8
			p.Equal(x.At(i, j), sdp.Number(want.At(i, j)))
		}
	}
	p.RankAtMost(x, 2)
	size := p.Size()
	if plain := mustSolve(t, &p, rankopt.Options{Method: rankopt.Nuclear}); plain.RankMet || plain.Status != sysidkit.Stalled || len(plain.Warnings) != 1 {
		t.Errorf("the plain norm should miss this matrix and say so: %+v", plain)
	}
	for _, opts := range []rankopt.Options{{}, {Method: rankopt.Nuclear, Reweight: true}} {
		if got := mustSolve(t, &p, opts); !got.RankMet || !mat.EqualApprox(got.Value(x), &want, 1e-3) {
			t.Errorf("%s: %s with gap %g", got.Method, got.Status, got.RankGap)
		}
	}
	if p.Size() != size {
		t.Errorf("solving changed the problem from %+v to %+v", size, p.Size())
	}
}

// A matrix of rank 1 with a unit diagonal is ssᵀ for some signs s.
func TestIRMFindsNearlyTheBestSigns(t *testing.T) {
	const n = 7
	weights := gaussianMatrix(rand.New(rand.NewPCG(9, 9)), n, n)
	var p rankopt.Problem
	x := p.Symmetric(n)
	for i := range n {
		p.Equal(x.At(i, i), sdp.Number(1))
	}
	p.Minimize(x.Dot(weights))
	p.SemidefiniteRankAtMost(x, 1)
	want, signs := math.Inf(1), mat.NewVecDense(n, nil)
	for bits := range 1 << n {
		for i := range n {
			signs.SetVec(i, float64(bits>>i&1*2-1))
		}
		want = min(want, mat.Inner(signs, weights, signs))
	}
	if got := mustSolve(t, &p, rankopt.Options{}); got.Status != sysidkit.Converged || got.Objective < want-1e-4 || got.Objective > 0.98*want {
		t.Errorf("%s at %g after %d steps, want %g", got.Status, got.Objective, got.Iterations, want)
	}
}

func TestIRMMeetsBoundsOfBothKindsAtOnce(t *testing.T) {
	data := gaussianMatrix(rand.New(rand.NewPCG(2, 2)), 3, 4)
	var p rankopt.Problem
	x, z := p.Matrix(3, 4), p.Symmetric(3)
	p.MinimizeSquares(sdp.Block([]sdp.Expr{x.Sub(sdp.Const(data)), z.Sub(sdp.Const(mat.NewDiagDense(3, []float64{3, 2, 1})))}))
	p.RankAtMost(x, 2)
	p.SemidefiniteRankAtMost(z, 1)
	want := math.Pow(singularValuesOf(data)[2], 2) + 5
	if got := mustSolve(t, &p, rankopt.Options{}); !got.RankMet || math.Abs(got.Objective-want) > 1e-3 {
		t.Errorf("%s at %g with gap %g, want %g", got.Status, got.Objective, got.RankGap, want)
	}
}

func TestApproximateByIRM(t *testing.T) {
	data, weights := noisyRinging(24, 0.05), slices.Repeat([]float64{1, 2, 1, 0}, 6)
	want := bestRinging(t, data, weights)
	got, err := rankopt.Approximate(t.Context(), rankopt.Hankel(3, 22), data, weights, 2, rankopt.Options{Method: rankopt.IRM, Growth: 1.3})
	if err != nil || !got.RankMet || got.Objective > 1.1*want {
		t.Fatalf("got %+v, %v; want %g", got, err, want)
	}
}

func TestIRMAdmitsAnUnreachableRank(t *testing.T) {
	var p rankopt.Problem
	x := p.Symmetric(3)
	p.Definite(x, 1)
	p.Minimize(x.Trace())
	p.SemidefiniteRankAtMost(x, 2)
	if got := mustSolve(t, &p, rankopt.Options{}); got.RankMet || got.Status != sysidkit.Stalled || len(got.Warnings) != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestSolveStopsWhenAsked(t *testing.T) {
	p := nearestOfRank(gaussianMatrix(rand.New(rand.NewPCG(1, 1)), 3, 3), 1)
	got := mustSolve(t, p, rankopt.Options{Start: make([]float64, 9), Accept: func(*rankopt.Result) bool { return true }})
	if got.Status != rankopt.Accepted || got.Iterations != 1 {
		t.Errorf("%s after %d steps", got.Status, got.Iterations)
	}
	ctx, cancel := context.WithCancel(t.Context())
	got, err := rankopt.Solve(ctx, p, rankopt.Options{Progress: func(sysidkit.Progress) { cancel() }})
	if !errors.Is(err, context.Canceled) || got.Status != sysidkit.Canceled || got.Iterations != 1 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestSolveNamesWhatIsWrong(t *testing.T) {
	for text, c := range map[string]struct {
		state func(p *rankopt.Problem, x sdp.Expr)
		want  error
	}{
		"no point":        {func(p *rankopt.Problem, x sdp.Expr) { p.Definite(x.Scale(-1), 1) }, rankopt.ErrInfeasible},
		"unbounded":       {func(p *rankopt.Problem, x sdp.Expr) { p.Maximize(x.Trace()) }, rankopt.ErrUnbounded},
		"negative":        {func(p *rankopt.Problem, x sdp.Expr) { p.RankAtMost(x, -1) }, sysidkit.ErrInput},
		"cannot add":      {func(p *rankopt.Problem, x sdp.Expr) { p.RankAtMost(x.Add(sdp.Number(1)), 1) }, sysidkit.ErrInput},
		"another problem": {func(p *rankopt.Problem, _ sdp.Expr) { p.RankAtMost(new(sdp.Problem).Matrix(2, 2), 1) }, sysidkit.ErrInput},
		"10003 variables": {func(p *rankopt.Problem, _ sdp.Expr) { p.RankAtMost(p.Matrix(100, 100), 3) }, sysidkit.ErrTooLarge},
	} {
		var p rankopt.Problem
		x := p.Symmetric(2)
		p.SemidefiniteRankAtMost(x, 1)
		c.state(&p, x)
		if _, err := rankopt.Solve(t.Context(), &p, rankopt.Options{}); !errors.Is(err, c.want) || !strings.Contains(err.Error(), text) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
