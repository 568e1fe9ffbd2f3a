package rankopt

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/sdp"
)

// The named errors of [Solve]. Each also matches [sysidkit.ErrInput].
var (
	// ErrInfeasible marks constraints that no point meets, whatever its rank.
	ErrInfeasible = fault.Input("no point meets the constraints, even without the rank bounds")
	// ErrUnbounded marks an objective with no minimum once the rank bounds are relaxed.
	ErrUnbounded = fault.Input("the objective is unbounded without the rank bounds: bound the variables")
)

// Solve looks for a point of low objective f that meets the constraints and
// the rank bounds of p. Each step is a semidefinite program, and the first
// starts from the solution without the rank bounds.
//
// [IRM] is the default. With V the eigenvectors of all but the r largest
// eigenvalues at the last point, a step for a semidefinite X solves
//
//	minimise f + ω e  subject to  e I ⪰ Vᵀ X V.
//
// A rectangular X has rank r exactly when some Z of rank r has [I X; Xᵀ Z] ⪰ 0,
// so the same step applies to Z.
//
// [AltProj] truncates the SVD of the last X to Y, and minimises f + ω ‖X − Y‖².
//
// [Nuclear] minimises f + ω ‖X‖⁎ by the trace of the same embedding.
//
// In each, ω grows by [Options.Growth] until the rank is met. IRM and AltProj
// restart from a random point nearby if they stall, and return their best point.
//
// A rank bound that was not met is no error: read [Result.RankMet]. The errors
// are [ErrInfeasible], [ErrUnbounded], a mistake made in building p, and
// [sysidkit.ErrTooLarge], at once, if a step would have more than 6000 variables.
func Solve(ctx context.Context, p *Problem, opts Options) (*Result, error) {
	var err error
	if opts.Method, err = iterate.Method(opts.Method, IRM, IRM, AltProj, Nuclear); err != nil {
		return nil, err
	}
	if p == nil {
		return nil, fault.Input("there is no problem to solve")
	}
	usual := convexStepDefaults
	if opts.Method == AltProj {
		usual = projectionDefaults
	}
	if opts, err = opts.withDefaults(p.Size().Variables, usual); err != nil {
		return nil, err
	}
	if err := p.check(opts.Method); err != nil {
		return nil, err
	}
	if p.least != nil {
		return solveLeastRank(ctx, p, opts)
	}
	return newRankSearch(&p.Problem, p.rankGoal, opts).solve(ctx)
}

// Value returns an expression of the problem at X. It returns nil for an empty
// or foreign expression, and for every result of [Approximate].
func (r *Result) Value(e sdp.Expr) *mat.Dense {
	if r.evaluator == nil {
		return nil
	}
	at := *r.evaluator
	at.X = r.X
	return at.Value(e)
}

func positiveOr(value, fallback float64) float64 {
	if value > 0 && !math.IsInf(value, 0) {
		return value
	}
	return fallback
}
