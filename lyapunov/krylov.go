package lyapunov

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// krylovSpace is the span of B, A⁻¹B, AB, A⁻²B and so on. It is kept one block
// ahead of the space that the equation is projected on, and A maps that into it.
type krylovSpace struct {
	a     Operator
	solve func(dst, b []float64)
	basis rowList
	// t is VᵀAV, without the columns of the last block.
	t dense.Mat
	// The last block starts at row done of the basis. Its rows before middle
	// are continued by A, and the others by A⁻¹.
	done, middle int
}

// grow appends a block to the space.
func (s *krylovSpace) grow(forward, backward dense.Mat) {
	s.done = s.basis.Rows
	s.basis.extend(forward)
	s.middle = s.basis.Rows
	s.basis.extend(applyToRows(s.solve, backward))
}

func (s *krylovSpace) step() {
	first, count, forward, n := s.done, s.basis.Rows-s.done, s.middle-s.done, s.basis.Cols
	images := applyToRows(s.a.Apply, s.basis.View(first, 0, count, n))
	s.grow(images.View(0, 0, forward, n), s.basis.View(s.middle, 0, count-forward, n))
	s.t = s.t.Padded(s.basis.Rows, s.done)
	dense.Gemm(false, true, 1, s.basis.Mat, images, 0, s.t.View(0, first, s.t.Rows, count))
}

// byKrylov returns Zᵀ by Simoncini's extended Krylov method.
func (p *largeProblem) byKrylov(ctx context.Context, result *LowRankResult) (dense.Mat, error) {
	solve, err := p.a.Solver(0)
	if err != nil {
		return dense.Mat{}, err
	}
	space := &krylovSpace{a: p.a, solve: solve}
	space.grow(p.bt, p.bt)
	start := dense.MulNT(space.basis.Mat, p.bt)
	var t, y dense.Mat
	residual := math.Inf(1)
	for done := false; !done; {
		space.step()
		result.Iterations++
		k, fresh := space.done, space.basis.Rows-space.done
		if k == 0 || !space.t.Finite() {
			return y, fault.Input("the operator gave NaN or infinity")
		}
		// The small equation costs k³, so a large one is solved only now and then.
		if k < 100 || 10*k > 11*y.Rows || fresh == 0 || result.Iterations == p.MaxIterations {
			b := start.Padded(k, start.Cols)
			// The projection of a stable A can be singular on the way.
			if next, _, err := solveBalanced(space.t.View(0, 0, k, k), dense.MulNT(b, b), false); err == nil {
				t, y = space.t.View(0, 0, k, k), next
				residual = math.Sqrt2 * dense.Mul(space.t.View(k, 0, fresh, k), y).Norm()
			} else if fresh == 0 {
				return y, fault.Of(ErrUnstable, "%v: %v", ErrUnstable, err)
			}
		}
		done = p.finished(ctx, result, residual)
	}
	values, vectors, ok := dense.SymEig(y)
	if !ok || y.Empty() || values[len(values)-1] <= 0 || result.Status == sysidkit.Converged && values[0] < -max(1e-6, 1e3*p.Tolerance)*values[len(values)-1] {
		if result.Status == sysidkit.Canceled {
			return y, ctx.Err()
		}
		return y, fault.Of(ErrUnstable, "%v: the solution is not positive semidefinite", ErrUnstable)
	}
	factor, basis := factorOf(values, vectors), space.basis.View(0, 0, y.Rows, space.basis.Cols)
	zt := p.truncate(dense.MulTN(factor, basis))
	if p.Method != Riemannian || zt.Rows <= p.Rank || result.Status == sysidkit.Canceled {
		return zt, nil
	}
	if factor, err = p.optimise(ctx, t, y, factor, result); err != nil {
		return y, err
	}
	return dense.MulTN(factor, basis), nil
}

// factorOf returns the factor of the positive part of an eigendecomposition,
// the longest column first.
func factorOf(values []float64, vectors dense.Mat) dense.Mat {
	var columns rowList
	for j := len(values) - 1; j >= 0 && values[j] > 0; j-- {
		column := vectors.Col(j)
		dense.Scal(math.Sqrt(values[j]), column)
		columns.add(column)
	}
	return columns.Transposed()
}
