package precision

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/rankopt/internal/covariance"
	"example.com/sysidkit/sdp"
)

func correlationOf(data dense.Mat) dense.Mat {
	cov, _, _ := covariance.Of(data)
	s, _, _ := covariance.Correlation(cov)
	return s
}

// checkLikelihood checks both solvers' duality gap, and that they agree.
func checkLikelihood(t rapid.TB, s dense.Mat, lambda float64) {
	var estimates []dense.Mat
	for _, method := range []Method{Glasso, QUIC} {
		result, err := Estimate(context.Background(), s.Dense(), 0, Options{Method: method, Lambda: lambda})
		if err != nil || result.Status != sysidkit.Converged {
			t.Fatalf("%s: %v, %+v", method, err, result.Warnings)
		}
		var inverse mat.Dense
		if err := inverse.Inverse(result.Precision); err != nil {
			t.Fatal(err)
		}
		theta := dense.From(result.Precision)
		infeasible := dense.Of(&inverse).Plus(-1, s).MaxAbs() - lambda
		gap := dense.Dot(s.Data, theta.Data) + lambda*(floats.Norm(theta.Data, 1)-result.Precision.Trace()) - float64(s.Rows)
		if infeasible > 1e-7 || math.Abs(gap) > 1e-7*floats.Norm(theta.Data, 1) {
			t.Fatalf("%s: the dual point is infeasible by %g, with a gap of %g", method, infeasible, gap)
		}
		estimates = append(estimates, theta)
	}
	if apart := estimates[0].Plus(-1, estimates[1]).MaxAbs(); !(apart < 1e-6) {
		t.Fatalf("the graphical lasso and QUIC differ by %g", apart)
	}
}

func TestLikelihoodSolversAreOptimalAndAgree(t *testing.T) {
	checkLikelihood(t, correlationOf(synth.New(1).Chain(50, 80, 0.6)), 0.15)
	checkLikelihood(t, correlationOf(synth.New(1).Chain(500, 20, 0.98)), 0.02)
	checkLikelihood(t, correlationOf(synth.New(1).LowRank(500, 25, 3).Plus(0.1, synth.New(2).Normal(500, 25))), 0.07)
	rapid.Check(t, func(t *rapid.T) {
		rng := synth.New(rapid.Uint64().Draw(t, "seed"))
		data := rng.Chain(rapid.IntRange(5, 60).Draw(t, "samples"), rapid.IntRange(1, 12).Draw(t, "order"), 0.7)
		checkLikelihood(t, correlationOf(data), rapid.Float64Range(0.05, 1.2).Draw(t, "lambda"))
	})
}

func TestCLIMEColumnsAgreeWithSDP(t *testing.T) {
	const n = 9
	for seed, lambda := range []float64{0.01, 0.1, 0.3} {
		s := correlationOf(synth.New(uint64(seed)).Chain(14, n, 0.8))
		for j := range n {
			var p sdp.Problem
			beta, size := p.Matrix(n, 1), p.Matrix(n, 1)
			ones := synth.Fill(n, 1, func() float64 { return 1 }).Dense()
			miss, slack := beta.PreMul(s.Dense()).Sub(sdp.Identity(n).Slice(0, n, j, j+1)), sdp.Const(ones).Scale(lambda)
			for _, e := range []sdp.Expr{size.Sub(beta), size.Add(beta), slack.Sub(miss), slack.Add(miss)} {
				p.Nonnegative(e)
			}
			p.Minimize(size.Dot(ones))
			solved, err := sdp.Solve(t.Context(), &p, sdp.Options{})
			if err != nil {
				t.Fatal(err)
			}
			got := dense.New(n, 1)
			newSimplex(s, j, lambda, got.Data).run(t.Context(), iterate.Loop{Tolerance: 1e-10, MaxIterations: 500})
			if distance := synth.Distance(got, dense.Of(solved.Value(beta))); !(distance < 1e-5) {
				t.Errorf("λ = %g, column %d: off by %g", lambda, j, distance)
			}
		}
	}
}

func TestFindsAChainInAnyUnits(t *testing.T) {
	const n = 30
	rng := synth.New(3)
	units := synth.Fill(1, n, func() float64 { return math.Pow(10, 5*rng.NormFloat64()) }).Data
	s := correlationOf(rng.Chain(2000, n, 0.5))
	for _, method := range []Method{Glasso, QUIC, CLIME} {
		result, err := Estimate(t.Context(), s.Rescaled(units, units).Dense(), 2000, Options{Method: method})
		if err != nil || len(result.Links) < n-1 {
			t.Fatal(method, err)
		}
		for k, link := range result.Links {
			if neighbours := link.J == link.I+1; neighbours != (k < n-1) || neighbours != (link.Partial > 0.1) {
				t.Errorf("%s: link %d is %+v", method, k, link)
			}
		}
		plain, _ := Estimate(t.Context(), s.Dense(), 2000, Options{Method: method})
		if distance := synth.Distance(dense.Of(result.Precision).Rescaled(units, units), dense.Of(plain.Precision)); distance > 1e-9 {
			t.Errorf("%s: units changed the estimate by %g", method, distance)
		}
	}
}

func TestErrors(t *testing.T) {
	square := func(values ...float64) mat.Matrix { return mat.NewDense(2, 2, values) }
	for i, c := range []struct {
		cov  mat.Matrix
		opts Options
		want error
	}{
		{nil, Options{Lambda: 0.1}, sysidkit.ErrInput},
		{mat.NewDense(2, 3, nil), Options{Lambda: 0.1}, sysidkit.ErrInput},
		{square(1, 0.5, 0.4, 1), Options{Lambda: 0.1}, sysidkit.ErrInput},
		{square(1, 2, 2, 1), Options{Lambda: 0.1}, sysidkit.ErrInput},
		{square(1, 0, 0, 0), Options{Lambda: 0.1}, sysidkit.ErrInput},
		{square(1, math.NaN(), math.NaN(), 1), Options{Lambda: 0.1}, sysidkit.ErrInput},
		{square(1, 1, 1, 1), Options{Lambda: 0.1, Method: CLIME}, sysidkit.ErrInput},
		{square(1, 0, 0, 1), Options{Lambda: 1, Method: CLIME}, sysidkit.ErrOption},
		{square(1, 0, 0, 1), Options{}, sysidkit.ErrOption},
	} {
		if _, err := Estimate(t.Context(), c.cov, 0, c.opts); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}
}
