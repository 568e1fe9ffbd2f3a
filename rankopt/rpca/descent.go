package rpca

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/lowrank"
	"example.com/sysidkit/internal/parallel"
)

// A residual is a gross error if it stands out both along the longer side of
// the matrix and along the shorter, by these many robust standard deviations.
// Asking both keeps a badly fitted row or column from being written off whole.
const (
	longCutoff  = 4.5
	shortCutoff = 2.0
)

// descent alternates between fitting L to the cleaned data and hard
// thresholding the residual, for Factored and AltProj.
type descent struct {
	*split
	tolerance          float64
	cleaned            dense.Mat // The data, with L in place of errors and gaps.
	residual, previous dense.Mat
	rowLimit, colLimit []float64
	partial            lowrank.Partial
	right              dense.Mat // An orthonormal basis of the rows of L.
}

func newDescent(s *split, tolerance float64) *descent {
	d := &descent{
		split: s, tolerance: tolerance, cleaned: s.low.Clone(), residual: s.low.Clone(), previous: s.low.Clone(),
		rowLimit: make([]float64, s.data.Rows), colLimit: make([]float64, s.data.Cols),
		partial: lowrank.Partial{Seed: s.Seed, Tolerance: 1e-3},
	}
	d.threshold(true)
	return d
}

// run raises the rank in stages from first, so that errors are peeled off
// before a weak component could fit them.
func (d *descent) run(ctx context.Context, loop iterate.Loop, method Method, first int) iterate.Outcome {
	// Limits that follow the residual for ever could make the iterates cycle.
	const freeSteps, stageSteps = 50, 8
	loop.Stage = "separating errors"
	steps, rank := 0, first
	return loop.Run(ctx, func() float64 {
		d.previous.CopyFrom(d.low)
		d.fit(method, rank)
		steps++
		d.threshold(steps <= freeSteps)
		d.previous.AddScaled(-1, d.low)
		moved := d.previous.Norm()
		change := moved / max(d.low.Norm(), 1e-100)
		d.previous.CopyFrom(d.cleaned)
		d.previous.AddScaled(-1, d.low)
		share := moved / max(d.previous.Norm(), 1e-100) // The step beside what is left unexplained.
		if rank == d.Rank {
			d.partial.Tolerance = min(1e-3, max(0.01*change, 1e-13))
			return change * min(1, 10*share)
		}
		if steps == stageSteps || share < 0.05 {
			steps, rank = 0, min(d.Rank, rank+max(1, rank/2))
		}
		return 1
	})
}

func (d *descent) fit(method Method, rank int) {
	if method == AltProj || d.right.Cols != rank {
		x := d.partial.Leading(lowrank.Dense(d.cleaned), rank)
		x.Form(d.low)
		d.right, d.rank = x.V, x.Rank()
		return
	}
	// With one factor orthonormal, least squares for the other is a product.
	left, _ := lowrank.Orthonormalize(dense.Mul(d.cleaned, d.right))
	right := dense.MulTN(d.cleaned, left)
	dense.Gemm(false, true, 1, left, right, 0, d.low)
	d.right, _ = lowrank.Orthonormalize(right)
}

// threshold updates the errors and the cleaned data. Unless free, the limits can only fall.
func (d *descent) threshold(free bool) {
	d.residual.CopyFrom(d.data)
	d.residual.AddScaled(-1, d.low)
	rowCutoff, colCutoff := shortCutoff, longCutoff
	if d.data.Cols > d.data.Rows {
		rowCutoff, colCutoff = colCutoff, rowCutoff
	}
	updateLimits(d.rowLimit, d.residual.Clone(), rowCutoff, free)
	updateLimits(d.colLimit, d.residual.Transposed(), colCutoff, free)
	floor := max(longCutoff*d.Noise, d.negligible(d.tolerance))
	for i, rowLimit := range d.rowLimit {
		data, low, sparse, cleaned := d.data.Row(i), d.low.Row(i), d.sparse.Row(i), d.cleaned.Row(i)
		rowLimit = max(rowLimit, floor)
		for j, r := range d.residual.Row(i) {
			switch size := math.Abs(r); {
			case size <= rowLimit || size <= d.colLimit[j]:
				sparse[j], cleaned[j] = 0, data[j]
			case math.IsNaN(r):
				sparse[j], cleaned[j] = 0, low[j]
			default:
				sparse[j], cleaned[j] = r, low[j]
			}
		}
	}
}

// updateLimits sets a limit for each row of residual, which it overwrites.
func updateLimits(limits []float64, residual dense.Mat, cutoff float64, free bool) {
	parallel.Chunks(residual.Rows, 1+8192/residual.Cols, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			if limit := cutoff * deviation(residual.Row(i)); free || limit < limits[i] {
				limits[i] = limit
			}
		}
	})
}

// deviation estimates the standard deviation of x about zero from the median
// magnitude, skipping NaN. It overwrites x.
func deviation(x []float64) float64 {
	const normalMedian = 0.6745
	x = slices.DeleteFunc(x, math.IsNaN)
	for i, v := range x {
		x[i] = math.Abs(v)
	}
	return median(x) / normalMedian
}

// median returns the upper median by quickselect, reordering x.
func median(x []float64) float64 {
	if len(x) == 0 {
		return 0
	}
	k := len(x) / 2
	for lo, hi := 0, len(x)-1; lo < hi; {
		pivot, i, j := x[k], lo, hi
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for x[j] > pivot {
				j--
			}
			if i <= j {
				x[i], x[j] = x[j], x[i]
				i, j = i+1, j-1
			}
		}
		if j < k {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
	return x[k]
}

// columnScales returns what to divide each column by: its robust spread, or one
// size for all that keeps squares in range.
func columnScales(data dense.Mat, each bool) []float64 {
	scales := make([]float64, data.Cols)
	for j := range scales {
		column := slices.DeleteFunc(data.Col(j), math.IsNaN)
		largest := max(dense.Wrap(1, len(column), column).MaxAbs(), 1e-300)
		if scales[j] = largest; !each {
			continue
		}
		centre := median(column)
		for i := range column {
			column[i] -= centre
		}
		// A column that is mostly constant has no spread to go by.
		if spread := deviation(column); spread > 1e-12*largest {
			scales[j] = spread
		}
	}
	if !each {
		return slices.Repeat([]float64{slices.Max(scales)}, len(scales))
	}
	return scales
}
