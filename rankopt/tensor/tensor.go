// Package tensor fits low-rank models to arrays of several dimensions, such as
// batch × time × channel, and fills in their missing entries.
package tensor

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
)

// Tensor is an array with two to eight dimensions, or modes.
type Tensor struct {
	Shape []int
	// Data lists the entries with the last index running fastest. NaN marks a missing one.
	Data []float64
}

// Method names an algorithm. The empty string means Auto.
type Method string

const (
	// Auto is CP if a rank is given, and Nuclear otherwise.
	Auto Method = "auto"
	// Nuclear minimises the sum of the nuclear norms of the unfoldings, keeping
	// the known entries, by ADMM. The problem is convex.
	Nuclear Method = "nuclear"
	// CP fits a sum of Rank outer products to the known entries by alternating
	// least squares. The minimum may be local.
	CP Method = "cp"
)

// Options configures [Fit]. The zero value is the best default.
type Options struct {
	Method Method
	// Rank is the number of terms of CP.
	Rank int
	// Tolerance bounds Result.Residual; 0 means 1e-6 for Nuclear and 1e-9 for CP.
	Tolerance float64
	// MaxIterations is the limit on iterations; 0 means 3000.
	MaxIterations int
	// Seed sets the random starts of CP.
	Seed     uint64
	Progress func(sysidkit.Progress)
}

// Result is a fitted array.
type Result struct {
	// Filled has the known entries as they were, and the model's values for the others.
	Filled Tensor
	// Ranks holds the rank of each unfolding for Nuclear, and is nil for CP.
	Ranks []int
	// Weights and Factors are CP's model, and nil for Nuclear. Term k is
	// Weights[k] times the outer product of the factors' columns k, which have
	// unit length. The weights descend.
	Weights []float64
	Factors []*mat.Dense
	// Misfit is the model's relative error on the known entries: 0 for Nuclear.
	Misfit     float64
	Method     Method
	Status     sysidkit.Status
	Iterations int
	// Residual is the larger of ADMM's relative primal and dual residuals, or
	// the last relative change of CP's model.
	Residual float64
	Warnings sysidkit.Warnings
}

const (
	maxModes = 8
	// maxEntries bounds the array and each work matrix, of which there are several a mode.
	maxEntries = 50_000_000
	maxRank    = 1000
)

// Fit fits a low-rank model to t, which may have up to 50 million entries.
// Every slice must have a known entry.
func Fit(ctx context.Context, t Tensor, opts Options) (*Result, error) {
	loop, err := opts.check()
	if err := cmp.Or(err, t.check(opts.Rank)); err != nil {
		return nil, err
	}
	scale := 1e-300
	for _, v := range t.Data {
		if math.Abs(v) > scale {
			scale = math.Abs(v)
		}
	}
	scaled := Tensor{t.Shape, slices.Clone(t.Data)}
	dense.Scal(1/scale, scaled.Data)

	result := &Result{Method: opts.Method, Filled: Tensor{Shape: slices.Clone(t.Shape)}}
	var outcome iterate.Outcome
	if opts.Method == Nuclear {
		outcome = complete(ctx, loop, scaled, result)
	} else {
		outcome = decompose(ctx, loop, scaled, opts, result)
	}
	dense.Scal(scale, result.Weights)
	for i, v := range t.Data {
		if math.IsNaN(v) {
			v = scale * result.Filled.Data[i]
		}
		result.Filled.Data[i] = v
	}
	result.Status, result.Iterations, result.Residual = outcome.Status, outcome.Iterations, outcome.Residual
	result.Warnings = append(result.Warnings, outcome.Doubts()...)
	return result, outcome.Err(ctx)
}

func (o *Options) check() (loop iterate.Loop, err error) {
	fallback, tolerance := Nuclear, 1e-6
	if o.Rank > 0 {
		fallback, tolerance = CP, 1e-9
	}
	o.Method, err = iterate.Method(o.Method, fallback, Nuclear, CP)
	switch err := cmp.Or(err, iterate.Nonnegative("the rank", o.Rank)); {
	case err != nil:
		return loop, err
	case o.Method == CP && o.Rank == 0:
		return loop, fault.Option("method cp needs a rank")
	case o.Method == Nuclear && o.Rank > 0:
		return loop, fault.Option("method nuclear finds the ranks itself and takes none")
	case o.Rank > maxRank:
		return loop, fault.TooLarge("the rank is %d, and the limit is %d", o.Rank, maxRank)
	}
	loop = iterate.Loop{Stage: "fitting the array", Tolerance: o.Tolerance, MaxIterations: o.MaxIterations, Progress: o.Progress}
	return loop.WithDefaults(tolerance, 3000)
}

func (t Tensor) check(rank int) error {
	if len(t.Shape) < 2 || len(t.Shape) > maxModes || slices.Min(t.Shape) < 1 {
		return fault.Input("the shape must be 2 to %d positive sizes, not %v", maxModes, t.Shape)
	}
	size := 1.0
	for _, n := range t.Shape {
		size *= float64(n)
	}
	if size != float64(len(t.Data)) {
		return fault.Input("the shape %v has %.0f entries, but the data has %d", t.Shape, size, len(t.Data))
	}
	if size > maxEntries || size/float64(slices.Min(t.Shape))*float64(rank) > maxEntries {
		return fault.TooLarge("the array, and its largest slice times the rank, may have at most %d entries", maxEntries)
	}
	if i := slices.IndexFunc(t.Data, func(v float64) bool { return math.IsInf(v, 0) }); i >= 0 {
		return fault.Input("entry %d is infinite", i+1)
	}
	for mode := range t.Shape {
		unfolding := t.unfolded(mode)
		for i := range unfolding.Rows {
			if !slices.ContainsFunc(unfolding.Row(i), dense.Known) {
				return fault.Input("no entry is known at index %d of dimension %d, so nothing can fill it", i+1, mode+1)
			}
		}
	}
	return nil
}

// unfolded returns a new matrix with a row for each index of the mode, along
// which the other indices keep their order.
func (t Tensor) unfolded(mode int) dense.Mat {
	m := dense.New(t.Shape[mode], len(t.Data)/t.Shape[mode])
	t.unfold(mode, m)
	return m
}

func (t Tensor) unfold(mode int, dst dense.Mat) {
	if mode == len(t.Shape)-1 {
		dst.TransposeFrom(dense.Wrap(dst.Cols, dst.Rows, t.Data))
		return
	}
	t.eachBlock(mode, dst, func(own, unfolded dense.Mat) { unfolded.CopyFrom(own) })
}

// fold undoes unfold.
func (t Tensor) fold(mode int, src dense.Mat) {
	if mode == len(t.Shape)-1 {
		dense.Wrap(src.Cols, src.Rows, t.Data).TransposeFrom(src)
		return
	}
	t.eachBlock(mode, src, func(own, unfolded dense.Mat) { own.CopyFrom(unfolded) })
}

// eachBlock pairs the parts of t and of its unfolding that share their earlier indices.
func (t Tensor) eachBlock(mode int, unfolding dense.Mat, do func(own, unfolded dense.Mat)) {
	rows, inner := t.Shape[mode], 1
	for _, n := range t.Shape[mode+1:] {
		inner *= n
	}
	for col := 0; col < unfolding.Cols; col += inner {
		do(dense.Wrap(rows, inner, t.Data[col*rows:]), unfolding.View(0, col, rows, inner))
	}
}
