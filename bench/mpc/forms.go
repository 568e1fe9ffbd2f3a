package main

import (
	"errors"
	"math"
	"slices"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// form is a way to give the recorded programs to a peer: minimise ½ xᵀ hessian x with bounds on matrix x.
// Rows without a limit are left out.
type form struct {
	name            string
	hessian, matrix dense.Mat
	softness        []float64
	bounds          [][]float64
	// boxes counts the first rows, which bound one variable each.
	boxes int
	// first gives the first move from x, and whitenedFirst from R x, where RᵀR is the Hessian.
	first, whitenedFirst dense.Mat
}

// forms returns the condensed form, whose variables are the planned levels and whose rates' rows
// are sparse, and the whitened one, whose Hessian is the identity.
func (r recording) forms() []form {
	n := r.commands * r.moves
	levels, firstRates := list.Span(n, 2*n), list.Span(0, r.commands)
	kept := list.Filter(slices.Concat(levels, list.Span(0, n), list.Span(2*n, r.gram.Rows)), r.limited)
	onLevels := r.gram.View(0, n, r.gram.Rows, n)
	hessian := dense.CholeskyInverse(cholesky(onLevels.PickRows(levels)))
	matrix := dense.Mul(onLevels, hessian)
	// Rounding has filled the zeros.
	dense.FlushBelow(1e-9, matrix.Data)
	whitened := matrix.Clone()
	dense.Trsm(dense.Right, dense.Lower, true, 1, cholesky(hessian), whitened)

	upper := list.Map(kept, func(row int) int { return r.gram.Rows + row })
	condensed := form{
		name: "condensed", hessian: hessian, matrix: matrix.PickRows(kept), softness: list.Pick(r.softness, kept), boxes: n,
		bounds: list.Map(r.bounds, func(bounds []float64) []float64 { return list.Pick(bounds, slices.Concat(kept, upper)) }),
		first:  matrix.PickRows(firstRates), whitenedFirst: whitened.PickRows(firstRates),
	}
	white := condensed
	white.name, white.hessian, white.matrix, white.boxes, white.first = "whitened", dense.Eye(n), whitened.PickRows(kept), 0, white.whitenedFirst
	return []form{condensed, white}
}

func cholesky(a dense.Mat) dense.Mat {
	factor := a.Clone()
	if !dense.Cholesky(factor) {
		harness.Check(errors.New("the plan's levels are not independent"))
	}
	return factor
}

// withSlacks gives each soft row a variable, which makes it hard.
func (f form) withSlacks() form {
	soft := list.Where(f.softness, func(softness float64) bool { return softness > 0 })
	if len(soft) == 0 {
		return f
	}
	n, wider := f.matrix.Cols, f.matrix.Cols+len(soft)
	f.name, f.hessian, f.matrix = f.name+" with slacks", dense.BlockDiagonal(f.hessian, dense.Eye(len(soft))), f.matrix.Padded(f.matrix.Rows, wider)
	for k, row := range soft {
		f.matrix.Set(row, n+k, math.Sqrt(f.softness[row]))
	}
	f.first, f.whitenedFirst = f.first.Padded(f.first.Rows, wider), f.whitenedFirst.Padded(f.first.Rows, wider)
	f.softness = make([]float64, len(f.softness))
	return f
}
