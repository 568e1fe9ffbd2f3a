package rpca

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// A residual is a gross error if it stands out both in its column and in its
// row, by these many robust standard deviations. Asking both keeps a badly
// fitted row or column from being written off whole.
const (
	columnCutoff = 4.5
	rowCutoff    = 2.0
)

// descent alternates between fitting L to the cleaned data and hard
// thresholding the residual, for Factored and AltProj. The data is tall.
type descent struct {
	*split
	method             Method
	tolerance          float64
	cleaned            dense.Mat // The data, with estimates in place of errors and gaps.
	residual, work     dense.Mat
	rowLimit, colLimit []float64
	partial            lowrank.Partial
	right              dense.Mat // An orthonormal basis of the rows of L.
}

func newDescent(s *split, method Method, tolerance float64) *descent {
	zero := func() dense.Mat { return dense.New(s.data.Rows, s.data.Cols) }
	s.low = zero()
	d := &descent{
		split: s, method: method, tolerance: tolerance, cleaned: zero(), residual: zero(), work: zero(),
		rowLimit: make([]float64, s.data.Rows), colLimit: make([]float64, s.data.Cols),
		partial: lowrank.Partial{Seed: s.Seed, Tolerance: 1e-3},
	}
	d.threshold(true)
	return d
}

// run raises the rank in stages, so that errors are peeled off before a weak
// component could fit them. Without a given rank it stops raising it once
// nothing more stands out from the noise.
func (d *descent) run(ctx context.Context, loop iterate.Loop) iterate.Outcome {
	// Limits that follow the residual for ever could make the iterates cycle.
	const freeSteps = 30
	loop.Stage = "separating errors"
	steps, rank, goal := 0, 1, d.Rank
	return loop.Run(ctx, func() float64 {
		steps++
		change, share := d.step(rank, steps <= freeSteps)
		if steps == 1 {
			return 1 // The errors have only now been set for this rank.
		}
		if rank == goal {
			d.partial.Tolerance = min(1e-3, max(0.01*change, 1e-13))
			return change * min(1, 10*share)
		}
		if steps == freeSteps || share < 0.02 {
			next := rank + max(1, rank/2)
			if goal > 0 {
				next = min(next, goal)
			} else if next = d.nextRank(rank, next); next <= rank {
				goal = next
			}
			steps, rank = 0, next
		}
		return 1
	})
}

// step returns how far L moved, relative to its size and to what it leaves unexplained.
func (d *descent) step(rank int, free bool) (change, share float64) {
	d.work.CopyFrom(d.low)
	d.fit(rank)
	d.threshold(free)
	d.work.AddScaled(-1, d.low)
	moved := d.work.Norm()
	d.work.CopyFrom(d.cleaned)
	d.work.AddScaled(-1, d.low)
	return moved / max(d.low.Norm(), 1e-100), moved / max(d.work.Norm(), d.negligible(d.tolerance), 1e-100)
}

func (d *descent) fit(rank int) {
	if d.method == AltProj || d.right.Cols != rank {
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
	floor := max(columnCutoff*d.Noise, d.negligible(d.tolerance))
	updateLimits(d.colLimit, d.residual.Transposed(), columnCutoff, floor, free)
	if d.data.Cols <= shortRow && !d.right.Empty() {
		d.isolate(free)
		return
	}
	updateLimits(d.rowLimit, d.residual.Clone(), rowCutoff, floor, free)
	for i, rowLimit := range d.rowLimit {
		data, low, sparse, cleaned := d.data.Row(i), d.low.Row(i), d.sparse.Row(i), d.cleaned.Row(i)
		for j, r := range d.residual.Row(i) {
			switch size := math.Abs(r); {
			case size <= d.colLimit[j] || size <= rowLimit:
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
func updateLimits(limits []float64, residual dense.Mat, cutoff, floor float64, free bool) {
	parallel.Chunks(residual.Rows, 1+8192/residual.Cols, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			if limit := max(floor, cutoff*deviation(residual.Row(i))); free || limit < limits[i] {
				limits[i] = limit
			}
		}
	})
}

// nextRank counts the components of the cleaned data that stand out from the
// noise. Residuals are clipped, so that an error still at large does not count.
// Beyond the present rank it goes only to the widest gap up to most, since a
// spare component would fit errors and then seem to be real.
func (d *descent) nextRank(rank, most int) int {
	for i := range d.work.Rows {
		low, cleaned, clipped := d.low.Row(i), d.cleaned.Row(i), d.work.Row(i)
		for j, limit := range d.colLimit {
			clipped[j] = low[j] + max(-limit, min(limit, cleaned[j]-low[j]))
		}
	}
	count, values := lowrank.SignalRank(evenNoise(d.work))
	next := min(count, rank+1)
	for k := next + 1; k <= min(count, most); k++ {
		if values[k-1]/values[k] > values[next-1]/values[next] {
			next = k
		}
	}
	return next
}

// evenNoise scales the columns of a tall matrix to equal noise, lest a noisy
// channel pass for a cause. A column's noise is what the others cannot predict.
func evenNoise(m dense.Mat) dense.Mat {
	if m.Rows < 3*m.Cols {
		return m
	}
	gram := dense.MulTN(m, m)
	factor := gram.Shifted(1e-14 * gram.MaxAbs())
	if !dense.Cholesky(factor) {
		return m
	}
	inverse, scales := dense.CholeskyInverse(factor), make([]float64, m.Cols)
	for j := range scales {
		scales[j] = math.Sqrt(inverse.At(j, j))
	}
	return m.Rescaled(nil, scales)
}
