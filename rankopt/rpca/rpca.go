// Package rpca splits a matrix into a low-rank part and sparse gross errors:
// robust principal component analysis.
//
// A log of many channels that follow a few common causes has low rank. Spikes,
// dropouts and stuck sensors do not share that structure, so [Split] can tell
// them from the signal and say what the faulty readings should have been.
package rpca

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
)

// Method names an algorithm. The empty string means Auto.
type Method string

const (
	// Auto is PCP if that splits the matrix exactly, or if Options.Lambda or
	// Options.Errors calls for it. Otherwise it is Factored.
	Auto Method = "auto"
	// PCP is principal component pursuit, by ADMM: the convex problem
	//
	//	minimise ‖L‖* + λ‖S‖₁  subject to  L + S = M on the known entries.
	//
	// With [Options.Noise] = σ, the constraint becomes the penalty
	// ‖M − L − S‖²/(2σ(√rows + √columns)).
	PCP Method = "pcp"
	// Factored is block descent on L = UVᵀ and S, which holds the residuals that
	// stand out from a robust estimate of the noise.
	Factored Method = "factored"
	// AltProj projects in turn onto the matrices of low rank and onto the
	// sparse ones, with the same thresholds.
	AltProj Method = "altproj"
)

// Pattern says how gross errors are laid out. The empty string means Entries.
type Pattern string

const (
	// Entries are scattered errors.
	Entries Pattern = "entries"
	// Columns are errors that spoil a few whole columns. PCP then penalises the
	// norms of the columns of S. It finds which are spoiled, but cannot restore them.
	Columns Pattern = "columns"
	// Rows is Columns for rows.
	Rows Pattern = "rows"
)

// Options configures [Split]. The zero value is the best default.
type Options struct {
	Method Method
	// Rank is the rank of L, or 0 to find it. PCP always finds it.
	Rank int
	// Errors other than Entries need PCP.
	Errors Pattern
	// Lambda is PCP's weight λ: the larger, the fewer errors. For Entries, 0
	// means 1/√(longer side × share of entries known).
	Lambda float64
	// Noise is the standard deviation of dense noise, in the data's units. With
	// 0, PCP assumes that there is none and the other methods estimate it.
	Noise float64
	// Unscaled keeps the data in its own units. Otherwise, if the columns' robust
	// spreads differ by more than an order of magnitude, each is divided by its own
	// for the solve, and λ refers to that. Noise implies Unscaled, and so do errors
	// in whole Columns, which scaling would hide.
	Unscaled bool
	// Tolerance bounds Result.Residual; 0 means 1e-8.
	Tolerance float64
	// MaxIterations limits each method that runs; 0 means 2000.
	MaxIterations int
	// Seed sets the starting vectors of the partial SVD.
	Seed     uint64
	Progress func(sysidkit.Progress)
}

// Result is a split M = LowRank + Sparse + noise.
type Result struct {
	// LowRank fills the missing entries too, except in rows that have no known one.
	LowRank *mat.Dense
	// Sparse is zero except at the gross errors.
	Sparse *mat.Dense
	Rank   int
	// Method is the one that gave the result.
	Method     Method
	Status     sysidkit.Status
	Iterations int
	// Residual is the larger of PCP's relative primal and dual residuals, or
	// the last relative change of LowRank, discounted when far below the noise.
	Residual float64
	Warnings sysidkit.Warnings
}

// Split separates m, in which NaN marks a missing entry, into a low-rank part
// and gross errors. Every column needs a known entry.
func Split(ctx context.Context, m mat.Matrix, opts Options) (*Result, error) {
	loop, err := opts.check()
	if err != nil {
		return nil, err
	}
	whole := dense.Of(m)
	rows := knownRows(whole)
	data := whole.PickRows(rows)
	if err := cmp.Or(whole.CheckFinite(true), checkData(data, opts.Rank)); err != nil {
		return nil, err
	}
	scales := columnScales(data, !opts.Unscaled)
	data = data.Rescaled(nil, dense.Reciprocals(scales))
	opts.Noise /= scales[0]
	// The solvers take whole errors to be rows, and otherwise want a tall matrix.
	flip := opts.Errors == Columns || opts.Errors == Entries && data.Cols > data.Rows
	if flip {
		data = data.Transposed()
	}
	s := newSplit(data, opts)
	method, outcome := s.solve(ctx, loop)
	s.dropNegligible(loop.Tolerance)
	warnings := outcome.Doubts()
	if !s.identifiable() {
		warnings.Add("rpca_not_identifiable", "the two parts have about as many free values as there are known entries, "+
			"so the split says little: the matrix is noisy or not of low rank")
	}
	if count := s.unresolved.Load(); count > 0 {
		warnings.Add("rpca_unresolved_errors", "%d of the %s have more errors than their few entries can place, so their low-rank part is unreliable",
			count, map[bool]string{false: "rows", true: "columns"}[flip])
	}
	if flip {
		s.low, s.sparse = s.low.Transposed(), s.sparse.Transposed()
	}
	if blank := whole.Rows - len(rows); blank > 0 {
		warnings.Add("rpca_blank_rows", "%d of the rows have no known entry and stay missing", blank)
	}
	restore := func(part dense.Mat, blank float64) *mat.Dense {
		full := mat.NewDense(whole.Rows, whole.Cols, slices.Repeat([]float64{blank}, whole.Rows*whole.Cols))
		for i, row := range rows {
			floats.MulTo(full.RawRowView(row), part.Row(i), scales)
		}
		return full
	}
	return &Result{
		LowRank: restore(s.low, math.NaN()), Sparse: restore(s.sparse, 0), Rank: s.rank,
		Method: method, Status: outcome.Status, Iterations: outcome.Iterations, Residual: outcome.Residual,
		Warnings: warnings,
	}, outcome.Err(ctx)
}

func (o *Options) check() (loop iterate.Loop, err error) {
	if o.Method, err = iterate.Method(o.Method, Auto, PCP, Factored, AltProj); err != nil {
		return loop, err
	}
	o.Errors = cmp.Or(o.Errors, Entries)
	o.Unscaled = o.Unscaled || o.Noise != 0 || o.Errors == Columns
	nonconvex := o.Method == Factored || o.Method == AltProj || o.Rank > 0
	switch {
	case o.Errors != Entries && o.Errors != Columns && o.Errors != Rows:
		return loop, fault.Option("unknown pattern of errors %q: choose one of entries, columns, rows", o.Errors)
	case o.Errors != Entries && nonconvex:
		return loop, fault.Option("errors in whole %s need method pcp, which takes no rank", o.Errors)
	case o.Lambda != 0 && nonconvex:
		return loop, fault.Option("lambda needs method pcp, which takes no rank")
	case o.Method == PCP && o.Rank > 0:
		return loop, fault.Option("method pcp finds the rank itself and takes none")
	}
	loop, err = iterate.Loop{Tolerance: o.Tolerance, MaxIterations: o.MaxIterations, Progress: o.Progress}.WithDefaults(1e-8, 2000)
	return loop, cmp.Or(err, iterate.Nonnegative("the rank", o.Rank),
		iterate.Nonnegative("lambda", o.Lambda), iterate.Nonnegative("the noise", o.Noise))
}

func knownRows(m dense.Mat) (rows []int) {
	for i := range m.Rows {
		if slices.ContainsFunc(m.Row(i), dense.Known) {
			rows = append(rows, i)
		}
	}
	return rows
}

func checkData(m dense.Mat, rank int) error {
	if m.Rows < 2 || m.Cols < 2 {
		return fault.Input("the known entries span %d×%d, but at least 2 rows and 2 columns are needed", m.Rows, m.Cols)
	}
	if rank >= min(m.Rows, m.Cols) {
		return fault.Input("the rank of a %d×%d matrix must be below %d to leave room for errors, not %d",
			m.Rows, m.Cols, min(m.Rows, m.Cols), rank)
	}
	for j := range m.Cols {
		if !slices.ContainsFunc(m.Col(j), dense.Known) {
			return fault.Input("column %d has no known entry", j+1)
		}
	}
	return nil
}
