package complete

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/rankopt/internal/lowrank"
	"example.com/sysidkit/sdp"
)

func checkIRM(p *Problem) error {
	const mostCells = 3000
	if int64(p.rows)*int64(p.cols) > mostCells {
		return fault.TooLarge("%s solves a semidefinite program with a variable for each entry at every step; its limit is %d entries, and the matrix is %d×%d: use %s",
			IRM, mostCells, p.rows, p.cols, Auto)
	}
	return nil
}

// smallestGap is the σᵣ₊₁/σ₁ below which the tolerance of IRM's steps decides the gap.
const smallestGap = 1e-6

// irm minimises ‖A(X) − b‖² subject to the rank bound with package rankopt,
// from the solution of the nuclear-norm problem. The tolerance bounds σᵣ₊₁/σ₁.
func irm(r *run) lowrank.SVD {
	found := r.lowerRank(r.leastNuclearNorm())
	if r.stopped() || found.Rank() == 0 {
		return found
	}
	// IRM ends when the misfit has settled to a few digits. Alternation finds the rest.
	return r.polish(newAlternation(r.Problem, &objective{}, found), 0)
}

func (r *run) leastNuclearNorm() lowrank.SVD {
	return adal(newRun(r.ctx, r.orthonormal(), Options{Tolerance: smallestGap, MaxIterations: 1000}))
}

// lowerRank runs IRM from a matrix of any rank.
func (r *run) lowerRank(from lowrank.SVD) lowrank.SVD {
	var program rankopt.Problem
	x := program.Matrix(r.rows, r.cols)
	program.MinimizeSquares(r.measureExpr(x).Sub(sdp.Const(mat.NewVecDense(len(r.b), r.b))))
	program.RankAtMost(x, r.Rank)
	start := dense.New(r.rows, r.cols)
	from.Form(start)
	solution, err := rankopt.Solve(r.ctx, &program, rankopt.Options{
		Method: rankopt.IRM, Start: start.Data, Seed: r.Seed,
		Tolerance: max(r.Tolerance, smallestGap), MaxIterations: r.MaxIterations, Progress: r.Progress,
	})
	if solution == nil {
		return r.fail(err)
	}
	r.iterations, r.status = solution.Iterations, solution.Status
	return trimmed(dense.From(solution.Value(x)), smallestGap).Truncate(r.Rank)
}

// measureExpr returns A(x) as a column.
func (p *Problem) measureExpr(x sdp.Expr) sdp.Expr {
	s, sampled := p.a.(sampling)
	if !sampled {
		return x.Reshape(p.rows*p.cols, 1).PreMul(p.a.(measurements).matrix.Dense())
	}
	entries := make([][]sdp.Expr, len(p.b))
	for k := range entries {
		entries[k] = []sdp.Expr{x.At(s.Position(k))}
	}
	return sdp.Block(entries...)
}
