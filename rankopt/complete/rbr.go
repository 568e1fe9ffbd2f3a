package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

func checkRBR(p *Problem) error {
	const largestOrder = 4000
	if _, sampled := p.a.(sampling); !sampled {
		return fault.Input("%s takes known entries only, not general measurements", RBR)
	}
	if p.rows+p.cols > largestOrder {
		return fault.TooLarge("%s stores a dense matrix of order rows + columns, which is %d; its limit is %d: use %s",
			RBR, p.rows+p.cols, largestOrder, Auto)
	}
	return nil
}

// rbr minimises trace(W) + ‖A(X) − b‖²/(2μ) over W = [W₁ X; Xᵀ W₂] ⪰ 0, one row
// and column of W at a time, for falling values of μ.
func rbr(r *run) lowrank.SVD {
	order := r.rows + r.cols
	top := r.leadingValue(r.b)
	w := dense.Eye(order)
	w.Scale(top / r.density() / float64(order))
	sides := []struct {
		*Problem
		first, others int // Where its rows and its columns begin in W.
	}{{r.Problem, 0, r.rows}, {r.transposed(), r.rows, 0}}
	x := w.View(0, r.rows, r.rows, r.cols)
	var update rowUpdate
	r.continuation(schedule{top / 4, 0.5, 0.25, 0.1, 20}, func(level float64) (residual, gradient float64) {
		before := x.Clone()
		for _, side := range sides {
			s := side.a.(sampling)
			for i := 0; i < side.rows && r.ctx.Err() == nil; i++ {
				update.apply(w, side.first+i, side.others, s.Row(i), s.Values(side.b, i), level)
			}
		}
		s := r.a.(sampling)
		for i := range r.rows {
			for k, j := range s.Row(i) {
				residual += math.Pow(x.At(i, int(j))-s.Values(r.b, i)[k], 2)
			}
		}
		before.AddScaled(-1, x)
		return math.Sqrt(residual), r.density() * before.Norm()
	})
	return trimmed(x, 10*r.Tolerance)
}

// rowUpdate is the workspace of one step.
type rowUpdate struct{ block, z, row []float64 }

// apply replaces row and column i of w by their best values. The row has known
// entries b in the columns α = offset + known. With z = (2μI + W_αα)⁻¹b the new
// row is zᵀW_α, and its diagonal is the least that keeps the Schur complement
// at δ, a barrier that falls with μ.
func (u *rowUpdate) apply(w dense.Mat, i, offset int, known []int32, b []float64, twoMu float64) {
	n := len(known)
	u.block, u.z = slices.Grow(u.block[:0], n*n)[:n*n], append(u.z[:0], b...)
	block := dense.Wrap(n, n, u.block)
	for p, j := range known {
		from, to := w.Row(offset + int(j))[offset:], block.Row(p)
		for q, k := range known[:p+1] {
			to[q] = from[k]
		}
		to[p] += twoMu + 1e-12*to[p]
	}
	if !dense.Cholesky(block) {
		return // Rounding has cost W its definiteness here; the row stays.
	}
	dense.CholeskySolve(block, dense.Wrap(n, 1, u.z))
	u.row = slices.Grow(u.row[:0], w.Cols)[:w.Cols]
	clear(u.row)
	for p, j := range known {
		dense.Axpy(u.z[p], w.Row(offset+int(j)), u.row)
	}
	u.row[i] = 1e-4 * twoMu
	for p, j := range known {
		u.row[i] += u.z[p] * u.row[offset+int(j)]
	}
	copy(w.Row(i), u.row)
	for j, value := range u.row {
		w.Set(j, i, value)
	}
}
