package rankopt

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sdp"
)

// relax solves the problem without its rank bounds. If it has no objective any
// feasible point would do, and one of low nuclear norm is the most promising.
func (s *rankSearch) relax(ctx context.Context) (rankPoint, error) {
	p := s.problem
	return s.solveExtended(ctx, func(q *sdp.Problem) sdp.Expr {
		switch {
		case p.hasLinear():
			return s.objectiveIn(q, positiveOr(s.origin.squares, 1))
		case p.hasSquares():
			// The norm, unlike its square, is minimised to full accuracy at zero.
			norm := q.Scalar()
			q.NormAtMost(p.residuals.Scale(1/math.Sqrt(positiveOr(s.origin.squares, 1))), norm)
			return norm
		case checkStepSize(s.convex.Size(), p.bounds, Nuclear) != nil:
			return sdp.Number(0)
		}
		return s.nuclearNormIn(q, false).Scale(1 / s.unit(0))
	})
}

// objectiveIn returns the objective as a linear expression in q. Its squares
// are expected to add up to about size.
func (s *rankSearch) objectiveIn(q *sdp.Problem, size float64) sdp.Expr {
	objective := sdp.Number(0)
	if s.problem.hasLinear() {
		objective = s.problem.linear.Sub(sdp.Number(s.origin.linear))
	}
	if s.problem.hasSquares() {
		share := q.Scalar()
		q.SquaresAtMost(s.problem.residuals.Scale(1/math.Sqrt(size)), share)
		objective = objective.Add(share.Scale(size))
	}
	return objective
}

// penalisedIn returns the objective plus the weighted penalty, scaled to about 1
// because the solver's tolerances are absolute below that.
func (s *rankSearch) penalisedIn(q *sdp.Problem, penalty sdp.Expr) sdp.Expr {
	size := s.point.squares + s.penalty()
	return s.objectiveIn(q, size).Add(penalty.Scale(s.weight)).Scale(1 / (s.objectiveSize(s.point) + s.penalty()))
}

var errStepFailed = fault.Input("the semidefinite solver found no feasible point: the constraints may be badly scaled or barely feasible")

// solveExtended minimises the objective that extend returns, with the variables
// and constraints that it adds. An sdp.Problem only ever appends and its
// expressions are tied to its address, so putting its old value back undoes them.
func (s *rankSearch) solveExtended(ctx context.Context, extend func(*sdp.Problem) sdp.Expr) (rankPoint, error) {
	q := s.convex
	defer func(stated sdp.Problem) { *q = stated }(*q)
	q.Minimize(extend(q))
	solution, err := sdp.Solve(ctx, q, sdp.Options{Tolerance: min(max(s.opts.Tolerance/100, 1e-10), 1e-7)})
	switch {
	case err != nil:
		return rankPoint{}, err
	case solution.Status == sdp.PrimalInfeasible:
		return rankPoint{}, ErrInfeasible
	case solution.Status == sdp.DualInfeasible:
		return rankPoint{}, ErrUnbounded
	case !(max(solution.DIMACS[2], solution.DIMACS[3]) <= 1e-6):
		return rankPoint{}, errStepFailed
	}
	return s.evaluate(slices.Clip(solution.X[:len(s.origin.x)]))
}

func (s *rankSearch) evaluate(x []float64) (rankPoint, error) {
	p, point := s.problem, rankPoint{x: x}
	at := Result{X: x, evaluator: s.result.evaluator}
	if p.hasLinear() {
		point.linear = at.Value(p.linear).At(0, 0)
	}
	if p.hasSquares() {
		point.residuals = dense.Of(at.Value(p.residuals))
		if point.squares = math.Pow(point.residuals.Norm(), 2); point.residuals.Empty() || !(point.squares <= math.MaxFloat64) {
			return point, fault.Input("the least-squares objective is not finite or belongs to another problem")
		}
	}
	for i, bound := range p.bounds {
		spectrum, ok := bound.spectrumOf(at.Value(bound.matrix))
		if !ok {
			return point, fault.Input("the matrix of rank bound %d is empty, not finite or belongs to another problem", i+1)
		}
		point.spectra = append(point.spectra, spectrum)
	}
	return point, nil
}
