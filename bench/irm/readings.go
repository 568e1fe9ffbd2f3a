package main

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

// publishedSteps is where the published table ends.
const publishedSteps = 15

// compareReadings sets the published figures beside each way to read the text:
// the misfit squared or not, and the embedding reduced or with Z and both of its
// rank bounds written out.
func (e experiment) compareReadings(start *mat.Dense) {
	harness.Header("Form", "e at step 15", "Mean squared error at step 15", "Steps to e < 1e-4")
	harness.Row("Published", "1.9e-05", "0.226", "12")
	for _, written := range []bool{false, true} {
		for _, squared := range []bool{true, false} {
			e.runReading(start, squared, written)
		}
	}
}

func (e experiment) runReading(start *mat.Dense, squared, written bool) {
	var p rankopt.Problem
	x, first, name := p.Matrix(rows, cols), slices.Clone(start.RawMatrix().Data), "Sum of squares"
	if squared {
		p.MinimizeSquares(e.residuals(x))
	} else {
		norm := p.Scalar()
		p.NormAtMost(e.residuals(x), norm)
		p.Minimize(norm)
		first, name = append(first, 0), "Frobenius norm"
	}
	if written {
		z := p.Symmetric(rows)
		p.SemidefiniteRankAtMost(z, rank)
		p.SemidefiniteRankAtMost(sdp.Block([]sdp.Expr{sdp.Identity(cols), x.T()}, []sdp.Expr{x, z}), cols)
		for i := range rows {
			for j := i; j < rows; j++ {
				first = append(first, mat.Dot(start.RowView(i), start.RowView(j)))
			}
		}
		name += ", Z written out"
	} else {
		p.RankAtMost(x, rank)
	}
	var excess, misfit float64
	steps := "not reached"
	_, err := rankopt.Solve(context.Background(), &p, rankopt.Options{
		Plain: true, Weight: firstWeight * growth, Growth: growth, MaxIterations: 50, Tolerance: 1e-9, Start: first,
		Accept: func(at *rankopt.Result) bool {
			latest := at.History[at.Iterations-1].Gap
			if at.Iterations == publishedSteps {
				excess, misfit = latest, mat.Norm(at.Value(e.residuals(x)), 2)
			}
			if latest < 1e-4 && steps == "not reached" {
				steps = fmt.Sprint(at.Iterations)
			}
			return latest < 1e-4 && at.Iterations >= publishedSteps
		},
	})
	harness.Check(err)
	harness.Row(name, fmt.Sprintf("%.1e", excess), fmt.Sprintf("%.3f", misfit*misfit/float64(e.known)), steps)
}
