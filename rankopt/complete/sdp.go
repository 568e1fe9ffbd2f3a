package complete

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/internal/lowrank"
	"example.com/sysidkit/sdp"
)

func checkSDP(p *Problem) error {
	const mostKnown, largestOrder = 10_000, 1000
	if len(p.b) > mostKnown || p.rows+p.cols > largestOrder {
		return fault.TooLarge("%s factors a dense matrix with a row for each known value; its limits are %d of them and %d rows and columns together, and here are %d and %d: use %s or %s",
			SDP, mostKnown, largestOrder, len(p.b), p.rows+p.cols, ADAL, Auto)
	}
	return nil
}

// nuclearSDP minimises the nuclear norm through its dual,
//
//	maximise bᵀy  subject to  [I A*(y); A*(y)ᵀ I] ⪰ 0,
//
// which has a variable for each measurement rather than for each entry of the
// embedding. X is −2 times the corner of the multiplier.
func nuclearSDP(r *run) lowrank.SVD {
	var program sdp.Problem
	y := program.Matrix(len(r.b), 1)
	combined := r.adjointExpr(y)
	bound := program.Semidefinite(sdp.Block(
		[]sdp.Expr{sdp.Identity(r.rows), combined},
		[]sdp.Expr{combined.T(), sdp.Identity(r.cols)}))
	program.Maximize(y.Dot(mat.NewVecDense(len(r.b), r.b)))
	solution, err := sdp.Solve(r.ctx, &program, sdp.Options{Tolerance: r.Tolerance, MaxIterations: r.MaxIterations, Progress: r.Progress})
	if solution == nil {
		return r.fail(err)
	}
	r.iterations, r.status = solution.Iterations, solution.Status
	const nearlyOptimal = 100
	if r.status == sdp.Optimal || r.status == sdp.Inaccurate && solution.Residual < nearlyOptimal*r.Tolerance {
		r.status = sysidkit.Converged
	} else if r.status != sysidkit.Canceled && r.status != sysidkit.IterationLimit {
		r.status = sysidkit.Stalled
	}
	x := dense.From(solution.Dual(bound)).View(0, r.rows, r.rows, r.cols)
	x.Scale(-2)
	return trimmed(x, nearlyOptimal*r.Tolerance)
}

// trimmed returns the SVD of an iterate from inside the semidefinite cone,
// without the tail of values below the given fraction of the largest.
func trimmed(x dense.Mat, fraction float64) lowrank.SVD {
	whole := lowrank.Full(x)
	return whole.Above(min(fraction, 1e-3) * whole.S[0])
}

// fail ends a run whose inner solver returned no point.
func (r *run) fail(err error) lowrank.SVD {
	if r.ctx.Err() != nil {
		r.status = sysidkit.Canceled
	} else {
		r.err = err
	}
	return r.zero()
}

// adjointExpr returns A*(y) for a column y.
func (p *Problem) adjointExpr(y sdp.Expr) sdp.Expr {
	s, sampled := p.a.(sampling)
	if !sampled {
		return y.PreMul(p.a.(measurements).matrix.Dense().T()).Reshape(p.rows, p.cols)
	}
	cells, k := make([][]sdp.Expr, p.rows), 0
	for i := range cells {
		cells[i] = slices.Repeat([]sdp.Expr{sdp.Number(0)}, p.cols)
		for _, j := range s.Row(i) {
			cells[i][j] = y.At(k, 0)
			k++
		}
	}
	return sdp.Block(cells...)
}
