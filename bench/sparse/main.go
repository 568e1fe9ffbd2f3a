// Command sparse times NMF, the graphical lasso and the multi-task lasso beside
// scikit-learn, on simulated data. Both sides run with their default tolerances,
// and one piece of code scores both solutions.
package main

import (
	"context"
	_ "embed"
	"flag"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/rankopt/nmf"
	"example.com/sysidkit/rankopt/precision"
	"example.com/sysidkit/rankopt/sparse"
)

//go:embed sklearn_peer.py
var peerScript string

type problem struct {
	Name, Kind string
	A, B       dense.Mat
	Rank       int
	Lambda     float64
}

func main() {
	budget := flag.Duration("time", time.Second, "how long to repeat each case")
	seed := flag.Uint64("seed", 1, "seed of the data")
	flag.Parse()
	rng := synth.New(*seed)
	problems := []problem{
		mixtures(rng, 300, 200, 5), mixtures(rng, 2000, 500, 20),
		chain(rng, 500, 50, 0.05), chain(rng, 200, 300, 0.15),
		regression(rng, 2000, 200, 10), regression(rng, 300, 1000, 20),
	}
	python, err := harness.Python(peerScript, "sklearn")
	harness.Check(err)
	python.Env = []string{"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"}
	if dense.Kernels() == "AVX-512" {
		python.Env[0] += "=SkylakeX"
	}
	var peer []struct {
		Seconds  float64
		Solution []dense.Mat
	}
	harness.Check(python.Run(map[string]any{"Budget": budget.Seconds(), "Problems": problems}, &peer))

	harness.Header("Problem", "scikit-learn", "Its objective", "sysidkit, to reach that", "sysidkit, to converge", "Our objective")
	for i, p := range problems {
		goal, final := p.objective(peer[i].Solution), p.objective(p.solve(0))
		timed := func(iterations int) string {
			seconds := harness.Best(*budget, nil, func() { p.solve(iterations) })
			return fmt.Sprintf("%s (%.1f×)", harness.Seconds(seconds), peer[i].Seconds/seconds)
		}
		reached := "not reached"
		if final <= goal {
			iterations := 1
			for p.objective(p.solve(iterations)) > goal {
				iterations += 1 + iterations/4
			}
			reached = timed(iterations)
		}
		harness.Row(p.Name, harness.Seconds(peer[i].Seconds), fmt.Sprintf("%.10g", goal), reached, timed(0), fmt.Sprintf("%.10g", final))
	}
}

func mixtures(rng synth.Source, rows, cols, rank int) problem {
	a := dense.Mul(rng.Sparse(rows, rank, 0.7), rng.Sparse(rank, cols, 0.7)).Plus(0.1, rng.Sparse(rows, cols, 1))
	return problem{Name: fmt.Sprintf("NMF, %d×%d, rank %d", rows, cols, rank), Kind: "nmf", A: a, B: dense.New(0, 0), Rank: rank}
}

func chain(rng synth.Source, samples, order int, lambda float64) problem {
	var correlations mat.SymDense
	stat.CorrelationMatrix(&correlations, rng.Chain(samples, order, 0.6).Dense(), nil)
	name := fmt.Sprintf("Graphical lasso, order %d, %d samples", order, samples)
	return problem{Name: name, Kind: "glasso", A: dense.From(&correlations), B: dense.New(0, 0), Lambda: lambda}
}

func regression(rng synth.Source, samples, columns, tasks int) problem {
	x, b := rng.Chain(samples, columns, 0.7), dense.New(columns, tasks)
	for _, j := range rng.Perm(columns)[:20] {
		copy(b.Row(j), rng.Normal(1, tasks).Data)
	}
	name := fmt.Sprintf("Multi-task lasso, %d×%d, %d tasks", samples, columns, tasks)
	return problem{Name: name, Kind: "lasso", A: x, B: dense.Mul(x, b).Plus(1, rng.Normal(samples, tasks)), Lambda: 0.3}
}

// solve stops after the given iterations, or at the default tolerance for 0.
func (p problem) solve(iterations int) []dense.Mat {
	ctx := context.Background()
	switch p.Kind {
	case "nmf":
		result, err := nmf.Factorize(ctx, p.A.Dense(), nmf.Options{Rank: p.Rank, MaxIterations: iterations})
		harness.Check(err)
		return []dense.Mat{dense.Of(result.W), dense.Of(result.H)}
	case "glasso":
		result, err := precision.Estimate(ctx, p.A.Dense(), 0, precision.Options{MaxIterations: iterations, Lambda: p.Lambda})
		harness.Check(err)
		return []dense.Mat{dense.Of(result.Precision)}
	}
	result, err := sparse.Regress(ctx, p.A.Dense(), p.B.Dense(), sparse.Options{MaxIterations: iterations, Lambda: p.Lambda, Unscaled: true})
	harness.Check(err)
	return []dense.Mat{dense.Of(result.Coefficients), dense.Wrap(1, p.B.Cols, result.Intercept)}
}

func (p problem) objective(solution []dense.Mat) float64 {
	x := solution[0]
	switch p.Kind {
	case "nmf":
		return math.Pow(dense.Mul(x, solution[1]).Plus(-1, p.A).Norm(), 2) / 2
	case "glasso":
		value, factor := dense.Dot(p.A.Data, x.Data)+p.Lambda*floats.Norm(x.Data, 1), x.Clone()
		if !dense.Cholesky(factor) {
			return math.Inf(1)
		}
		for i := range x.Rows {
			value -= p.Lambda*x.At(i, i) + 2*math.Log(factor.At(i, i))
		}
		return value
	}
	misfit := dense.Mul(p.A, x).Plus(-1, p.B)
	for i := range misfit.Rows {
		dense.Axpy(1, solution[1].Data, misfit.Row(i))
	}
	value := math.Pow(misfit.Norm(), 2) / float64(2*misfit.Rows)
	for j := range x.Rows {
		value += p.Lambda * floats.Norm(x.Row(j), 2)
	}
	return value
}
