package main

import (
	_ "embed"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lyapunov"
)

//go:embed peer/time_solver.m
var peerScript string

// equation is a random problem with N states and M inputs for an Octave function.
type equation struct {
	Name, Solver string
	N, M         int
	File         string
	Budget       float64
}

var equations = []equation{
	{Name: "Continuous Lyapunov", Solver: "lyap", N: 1000},
	{Name: "Discrete Lyapunov", Solver: "dlyap", N: 1000},
	{Name: "Continuous Lyapunov", Solver: "lyap", N: 100},
	{Name: "Continuous Riccati", Solver: "care", N: 300, M: 30},
	{Name: "Discrete Riccati", Solver: "dare", N: 300, M: 30},
	{Name: "Discrete Riccati", Solver: "dare", N: 30, M: 3},
}

func denseTable(folder string, budget time.Duration) error {
	harness.Header("Equation", "sysidkit", "Octave", "Our time over Octave's", "Residual")
	for _, e := range equations {
		e.File, e.Budget = filepath.Join(folder, "matrices"), budget.Seconds()
		a, q, b := e.matrices()
		var x mat.Matrix
		var residual float64
		ours := harness.Best(budget, nil, func() { x, residual = e.solve(a.Dense(), q.Dense(), b.Dense()) })
		data, _ := binary.Append(nil, binary.LittleEndian, slices.Concat(a.Data, q.Data, b.Data))
		if err := os.WriteFile(e.File, data, 0o600); err != nil {
			return err
		}
		var peer struct{ Seconds, Norm float64 }
		if err := (harness.Peer{Command: []string{"octave-cli", "--norc", "--no-history", "--quiet", "--eval", peerScript}}).Run(e, &peer); err != nil {
			return err
		}
		if norm := mat.Norm(x, 2); math.Abs(norm-peer.Norm) > 1e-6*norm {
			return fmt.Errorf("%s: our solution has the norm %g, and Octave's %g", e.Solver, norm, peer.Norm)
		}
		harness.Row(fmt.Sprintf("%s, n = %d", e.Name, e.N), harness.Seconds(ours), harness.Seconds(peer.Seconds),
			fmt.Sprintf("%.2f", ours/peer.Seconds), fmt.Sprintf("%.0e", residual))
	}
	fmt.Println()
	return nil
}

// matrices returns an A whose eigenvalues fill a disc: a stable one for the
// Lyapunov equations, and the unit disc for the Riccati equations.
func (e equation) matrices() (a, q, b dense.Mat) {
	rng := rand.New(rand.NewPCG(1, 1))
	gaussian := func(cols int) dense.Mat { return dense.Normal(rng, e.N, cols).Times(1 / math.Sqrt(float64(e.N))) }
	a, factor := gaussian(e.N), gaussian(e.N)
	switch e.Solver {
	case "lyap":
		a = a.Shifted(-1.5)
	case "dlyap":
		a.Scale(0.9)
	}
	q = dense.MulNT(factor, factor)
	q.Symmetrize()
	return a, q, gaussian(e.M)
}

func (e equation) solve(a, q, b *mat.Dense) (x mat.Matrix, residual float64) {
	if e.M == 0 {
		solve := lyapunov.Continuous
		if e.Solver == "dlyap" {
			solve = lyapunov.Discrete
		}
		result, err := solve(a, q)
		harness.Check(err)
		return result.X, result.Residual
	}
	solve := lyapunov.ContinuousRiccati
	if e.Solver == "dare" {
		solve = lyapunov.DiscreteRiccati
	}
	result, err := solve(a, b, q, dense.Eye(e.M).Dense(), nil)
	harness.Check(err)
	return result.X, result.Residual
}
