// Package nmf factors a non-negative matrix into two non-negative ones.
//
// When each row of a matrix is a mixture, such as a spectrum of several
// substances, the factors are the amounts and the pure components.
package nmf

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// Method names an algorithm. The empty string means Auto.
type Method string

const (
	// Auto is HALS.
	Auto Method = "auto"
	// HALS is hierarchical alternating least squares: it updates one component at a time.
	HALS Method = "hals"
	// ANLS is alternating non-negative least squares: it solves exactly for one
	// factor at a time, by block principal pivoting.
	ANLS Method = "anls"
)

// Options configures [Factorize]. The zero value is the best default.
type Options struct {
	Method Method
	// Rank is the number of components. With 0, it is the number of singular
	// values that stand out from the noise.
	Rank int
	// Tolerance bounds Result.Residual; 0 means 1e-3.
	Tolerance float64
	// MaxIterations limits the rounds of five updates of each factor; 0 means 1000.
	MaxIterations int
	// Seed sets the random part of the start.
	Seed     uint64
	Progress func(sysidkit.Progress)
}

// Result is a factorisation A ≈ WH, with the largest component first.
type Result struct {
	// W has the amounts: a row for each row of A, and a column for each component.
	W *mat.Dense
	// H has the components as rows, each scaled to a largest entry of 1.
	H *mat.Dense
	// Misfit is ‖A − WH‖/‖A‖ in the Frobenius norm.
	Misfit     float64
	Method     Method
	Status     sysidkit.Status
	Iterations int
	// Residual is the size of the projected gradient, as a change of WH, over
	// ‖A − WH‖ or over 1e-5·‖A‖ if that is larger.
	Residual float64
	Warnings sysidkit.Warnings
}

// Factorize minimises ‖A − WH‖ over W ≥ 0 and H ≥ 0, starting from the positive
// parts of the singular vectors. The minimum may be local, and the factors are
// unique only if they have enough zeros. Every entry of a must be known and not negative.
func Factorize(ctx context.Context, a mat.Matrix, opts Options) (*Result, error) {
	method, methodErr := iterate.Method(opts.Method, HALS, HALS, ANLS)
	loop := iterate.Loop{Stage: "factoring", Tolerance: opts.Tolerance, MaxIterations: opts.MaxIterations, Progress: opts.Progress}
	loop, err := loop.WithDefaults(1e-3, 1000)
	data := dense.From(a)
	if err := cmp.Or(methodErr, err, iterate.Nonnegative("the rank", opts.Rank), checkData(data, opts.Rank)); err != nil {
		return nil, err
	}
	scale := data.MaxAbs()
	data.Scale(1 / scale)
	rank := opts.Rank
	if rank == 0 {
		rank, _ = lowrank.SignalRank(data)
	}
	f := newFactors(data, rank, method, opts.Seed)
	outcome := loop.Run(ctx, func() float64 {
		for i := 0; i < 5 && ctx.Err() == nil; i++ {
			f.step()
		}
		return f.stationarity()
	})
	w, h := arrange(f.bestW, f.bestH)
	dense.Gemm(false, false, -1, w, h, 1, data)
	w.Scale(scale)
	return &Result{
		W: w.Dense(), H: h.Dense(), Misfit: data.Norm() / math.Sqrt(f.energy),
		Method: method, Status: outcome.Status, Iterations: outcome.Iterations, Residual: outcome.Residual,
		Warnings: outcome.Doubts(),
	}, outcome.Err(ctx)
}

func checkData(a dense.Mat, rank int) error {
	if a.Empty() {
		return fault.Input("the matrix is empty")
	}
	if rank > min(a.Rows, a.Cols) {
		return fault.Input("a %d×%d matrix cannot have rank %d", a.Rows, a.Cols, rank)
	}
	if i := slices.IndexFunc(a.Data, func(v float64) bool { return v < 0 }); i >= 0 {
		return fault.Input("row %d, column %d is negative (%g), and non-negative factors cannot give that",
			i/a.Cols+1, i%a.Cols+1, a.Data[i])
	}
	if a.MaxAbs() < 1e-300 {
		return fault.Input("the matrix is zero")
	}
	return a.CheckFinite(false)
}

// arrange returns W and H, scaled and ordered, from Wᵀ and H.
func arrange(wT, h dense.Mat) (dense.Mat, dense.Mat) {
	sizes := make([]float64, h.Rows)
	for k := range sizes {
		sizes[k] = dense.Dot(wT.Row(k), wT.Row(k)) * dense.Dot(h.Row(k), h.Row(k))
	}
	amounts, components := dense.New(wT.Rows, wT.Cols), dense.New(h.Rows, h.Cols)
	for to, from := range list.Order(sizes, list.Descending) {
		if peak := slices.Max(h.Row(from)); peak > 0 {
			dense.Axpy(peak, wT.Row(from), amounts.Row(to))
			for j, v := range h.Row(from) {
				components.Set(to, j, v/peak)
			}
		}
	}
	return amounts.Transposed(), components
}
