package ss

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

// The error of an estimate x is a covariance factor F, for which FᵀF is the covariance.
// It has a column for each number of x, and a row for each independent error of one
// standard deviation. So the factor of independent errors is their factors stacked.

// Step returns the multiple of a row of a factor over which a slope is taken.
type Step func(row []float64) float64

// ShareOfError is the [Step] for numbers in any units.
func ShareOfError([]float64) float64 { return 1e-4 }

// UnitSize is the [Step] for numbers of about unit size, however large their errors.
func UnitSize(row []float64) float64 {
	const small = 1e-6
	return small / max(floats.Norm(row, math.Inf(1)), small)
}

// Propagate returns, to first order, the covariance factor of some figures of an
// estimate. It gets them from figures, which is called on several goroutines at once
// with a change to add to the estimate, and may overwrite that. Where it returns nil
// the result has NaN, so that no error looks known.
func Propagate(factor dense.Mat, step Step, figures func(change []float64) []float64) dense.Mat {
	centre := figures(make([]float64, factor.Cols))
	propagated := dense.New(factor.Rows, len(centre))
	parallel.For(factor.Rows, func(k int) {
		length := step(factor.Row(k))
		moved := figures(floats.ScaleTo(make([]float64, factor.Cols), length, factor.Row(k)))
		if len(moved) != len(centre) {
			moved = slices.Repeat([]float64{math.NaN()}, len(centre))
		}
		floats.Scale(1/length, floats.SubTo(propagated.Row(k), moved, centre))
	})
	return propagated
}

// StandardErrors returns that of each number of an estimate.
func StandardErrors(factor dense.Mat) []float64 {
	errors := make([]float64, factor.Cols)
	for k := range factor.Rows {
		for j, v := range factor.Row(k) {
			errors[j] += v * v
		}
	}
	for j, variance := range errors {
		errors[j] = math.Sqrt(variance)
	}
	return errors
}

const (
	// mostInFull is the most entries whose covariance is stored as a square, which makes a file of about 5 MB.
	mostInFull = 500
	// MostStored keeps a factor, and the file that holds it, to some tens of megabytes.
	MostStored = 4_000_000
)

// Stored returns a model's Covariance and CovarianceFactor, given the factor of its
// [System.Entries]. At most one is set, and neither if the factor is empty, not finite or too large.
func Stored(factor dense.Mat) (*mat.SymDense, *mat.Dense) {
	switch {
	case factor.Empty() || !factor.Finite():
	case factor.Cols <= mostInFull:
		if covariance := dense.MulTN(factor, factor); covariance.Finite() {
			return covariance.Sym(), nil
		}
	case factor.Rows*factor.Cols <= MostStored:
		return nil, factor.Dense()
	}
	return nil, nil
}
