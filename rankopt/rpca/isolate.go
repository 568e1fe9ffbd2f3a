package rpca

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

// shortRow is the length up to which rows are searched one error at a time. In
// a short row one error drags the whole fit along, and hides from a threshold.
const shortRow = 64

// isolate is the thresholding for short rows: it sets aside the entry whose
// removal explains most, refits the row, and goes on while one stands out.
// Unless free, errors that were found before stay.
func (d *descent) isolate(free bool) {
	n := d.data.Cols
	d.unresolved.Store(0)
	projector := dense.Eye(n)
	dense.Syrk(false, -1, d.right, 1, projector)
	parallel.Chunks(d.data.Rows, 256, func(lo, hi int) {
		r := rowFit{projector: projector, columns: dense.New(n, n), misfit: make([]float64, n), spare: make([]float64, n)}
		for i := lo; i < hi; i++ {
			data, sparse, cleaned := d.data.Row(i), d.sparse.Row(i), d.cleaned.Row(i)
			r.start(d.residual.Row(i))
			for j, v := range data {
				if cleaned[j] = v; math.IsNaN(v) {
					cleaned[j] = d.low.At(i, j)
					r.remove(j)
				}
			}
			// With more errors than half the redundancy, the fit is not unique.
			gaps := len(r.removed)
			most := gaps + (n-d.rank-gaps)/2
			for j, v := range sparse {
				if v != 0 && !free {
					r.remove(j)
				}
			}
			worst := r.worst(d.colLimit)
			for ; worst >= 0 && len(r.removed) < most; worst = r.worst(d.colLimit) {
				r.remove(worst)
			}
			if worst >= 0 {
				d.unresolved.Add(1)
			}
			clear(sparse)
			for k, size := range r.errors() {
				j := r.removed[k]
				if cleaned[j] -= size; k >= gaps {
					sparse[j] = size
				}
			}
		}
	})
}

// rowFit is the least-squares fit of one row, from which entries are removed
// by a partial Cholesky factorisation of the projector onto the residuals.
type rowFit struct {
	projector dense.Mat
	misfit    []float64
	spare     []float64 // The share of an error in each entry that shows in its misfit.
	removed   []int
	columns   dense.Mat // Those of the Cholesky factor, as rows.
	solved    []float64
}

// leastSpare is the share below which the other entries say nothing about one.
const leastSpare = 1e-4

// start fits a row of residuals, in which it replaces NaN by zero.
func (r *rowFit) start(residual []float64) {
	for j, v := range residual {
		if r.spare[j] = r.projector.At(j, j); math.IsNaN(v) {
			residual[j] = 0
		}
	}
	dense.Gemv(true, 1, r.projector, residual, 0, r.misfit)
	r.removed, r.solved = r.removed[:0], r.solved[:0]
}

// worst returns the entry beyond its limit whose removal would explain most, or -1.
func (r *rowFit) worst(limits []float64) int {
	worst, most := -1, 0.0
	for j, e := range r.misfit {
		if r.spare[j] <= leastSpare {
			continue
		}
		if gain := e * e / r.spare[j]; gain > most && gain*r.projector.At(j, j) > limits[j]*limits[j] {
			worst, most = j, gain
		}
	}
	return worst
}

func (r *rowFit) remove(j int) {
	if r.spare[j] <= leastSpare {
		return
	}
	column, root := r.columns.Row(len(r.removed)), math.Sqrt(r.spare[j])
	copy(column, r.projector.Row(j))
	for k := range r.removed {
		dense.Axpy(-r.columns.At(k, j), r.columns.Row(k), column)
	}
	dense.Scal(1/root, column)
	r.removed, r.solved = append(r.removed, j), append(r.solved, r.misfit[j]/root)
	dense.Axpy(-r.misfit[j]/root, column, r.misfit)
	for l, v := range column {
		r.spare[l] -= v * v
	}
}

// errors returns how far each removed entry lies from the fit of the others.
func (r *rowFit) errors() []float64 {
	for k := len(r.removed) - 1; k >= 0; k-- {
		for l := k + 1; l < len(r.removed); l++ {
			r.solved[k] -= r.columns.At(k, r.removed[l]) * r.solved[l]
		}
		r.solved[k] /= r.columns.At(k, r.removed[k])
	}
	return r.solved
}
