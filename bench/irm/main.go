// Command irm repeats the published experiment of iterative rank minimisation:
// a 15×20 matrix of integers from 0 to 10, 80% of them known, is brought to
// rank 10 with ω₀ = 0.1 and t = 1.5. Each step is also written as an SDPA file
// and solved by CSDP, which must be on the PATH.
package main

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

const (
	rows, cols, rank    = 15, 20, 10
	firstWeight, growth = 0.1, 1.5
)

// experiment is the data, with NaN where it is unknown.
type experiment struct {
	data  *mat.Dense
	known int
}

func newExperiment(seed uint64) experiment {
	rng, e := rand.New(rand.NewPCG(seed, 0)), experiment{data: mat.NewDense(rows, cols, nil)}
	e.data.Apply(func(int, int, float64) float64 {
		if rng.Float64() >= 0.8 {
			return math.NaN()
		}
		e.known++
		return float64(rng.IntN(11))
	}, e.data)
	return e
}

// residuals returns the misfit of the known entries of x as a row.
func (e experiment) residuals(x sdp.Expr) sdp.Expr {
	var row []sdp.Expr
	for i := range rows {
		for j := range cols {
			if value := e.data.At(i, j); !math.IsNaN(value) {
				row = append(row, x.At(i, j).Sub(sdp.Number(value)))
			}
		}
	}
	return sdp.Block(row)
}

func main() {
	seed := flag.Uint64("seed", 1, "seed of the matrix")
	steps := flag.Int("steps", 24, "steps of IRM")
	flag.Parse()
	e := newExperiment(*seed)

	var p rankopt.Problem
	x := p.Matrix(rows, cols)
	p.MinimizeSquares(e.residuals(x))
	p.RankAtMost(x, rank)
	// The solution without the rank bound, with the unknown entries at zero.
	start := dense.Of(e.data).ZeroFilled().Dense()
	iterates, times, last := []*mat.Dense{start}, []float64{}, time.Now()
	result, err := rankopt.Solve(context.Background(), &p, rankopt.Options{
		Plain: true, Weight: firstWeight * growth, Growth: growth, MaxIterations: *steps, Start: start.RawMatrix().Data,
		Accept: func(at *rankopt.Result) bool {
			iterates, times = append(iterates, at.Value(x)), append(times, time.Since(last).Seconds())
			last = time.Now()
			return false
		},
	})
	harness.Check(err)

	folder, err := os.MkdirTemp("", "irm")
	harness.Check(err)
	defer os.RemoveAll(folder) //nolint:errcheck // Only a temporary folder is left behind.

	harness.Header("Step", "e", "Mean squared error", "Time", "CSDP", "Ratio", "Difference in f + ωe")
	var ours, theirs, limit float64
	for k, step := range result.History {
		objective, seconds := solveByCSDP(folder, e.step(iterates[k], step.Weight, limit))
		limit = step.Gap
		ours, theirs = ours+times[k], theirs+seconds
		harness.Row(fmt.Sprint(k+1), fmt.Sprintf("%.2e", step.Gap), fmt.Sprintf("%.4f", step.Objective/float64(e.known)),
			harness.Seconds(times[k]), harness.Seconds(seconds), fmt.Sprintf("%.2f", times[k]/seconds),
			fmt.Sprintf("%.0e", math.Abs((step.Objective+step.Weight*step.Gap)/objective-1)))
	}
	harness.Row("All", "", "", harness.Seconds(ours), harness.Seconds(theirs), fmt.Sprintf("%.2f", ours/theirs), "")

	fmt.Println()
	e.compareReadings(start)
}
