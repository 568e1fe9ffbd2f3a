package sdp

import (
	"cmp"
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
)

const (
	defaultTolerance  = 1e-7
	defaultIterations = 150
)

// Options tunes [Solve]. The zero value is the best default.
type Options struct {
	// Tolerance bounds all six DIMACS errors of an optimal result. The default is 1e-7.
	Tolerance float64
	// MaxIterations is 150 by default. Most problems take 10 to 40.
	MaxIterations int
	// MaxBytes refuses a problem whose [Size] is larger. The default is the memory
	// of the machine or its container, or on Linux what ulimit -v and -d leave.
	MaxBytes int64
	// Progress, if not nil, is called once an iteration.
	Progress func(sysidkit.Progress)
}

// Solve solves p, which it does not change.
//
// An infeasible or unbounded problem is no error: read [Result.Status] before
// the values. Errors match [sysidkit.ErrInput] for a mistake made in building
// p, [sysidkit.ErrTooLarge] or [sysidkit.ErrOption]. When ctx ends, Solve returns
// its error and the best point so far.
func Solve(ctx context.Context, p *Problem, opts Options) (*Result, error) {
	if err := iterate.CheckLimits(opts.Tolerance, opts.MaxIterations); err != nil {
		return nil, err
	}
	switch {
	case opts.MaxBytes < 0:
		return nil, fault.Option("the memory limit cannot be negative (%d)", opts.MaxBytes)
	case p == nil:
		return nil, fault.Input("there is no problem to solve")
	}
	if err := cmp.Or(p.err, p.Size().fit(opts.MaxBytes), ctx.Err()); err != nil {
		return nil, err
	}
	opts.Tolerance = cmp.Or(opts.Tolerance, defaultTolerance)
	opts.MaxIterations = cmp.Or(opts.MaxIterations, defaultIterations)

	equalities, err := eliminate(ctx, p)
	if err != nil {
		return nil, err
	}
	result := newResult(p)
	if equalities.conflict != nil {
		result.setConflict(equalities)
	} else {
		s := newSolver(p, equalities, opts)
		result.Status = s.run(ctx)
		result.setPoint(s, equalities)
	}
	result.explain(opts.Tolerance)
	if result.Status == sysidkit.Canceled {
		return result, ctx.Err()
	}
	return result, nil
}

// explain withdraws a claim that overflow or the equalities do not bear out,
// and warns about any point that is not optimal.
func (r *Result) explain(tolerance float64) {
	if r.Status != sysidkit.Canceled && !(largestMagnitude(r.X)+r.Residual < math.Inf(1)) {
		r.Status = sysidkit.Stalled
	}
	if r.Status == Optimal && r.Residual > tolerance {
		r.Status = Inaccurate
	}
	var code, cause string
	switch r.Status {
	case Inaccurate:
		code = "sdp_inaccurate"
		cause = "no further digits could be gained, as is usual when no strictly feasible point or no finite solution exists"
	case sysidkit.Stalled:
		code = iterate.CodeStalled
		cause = "the solver stalled far from a solution; the problem may be badly scaled or on the edge of feasibility"
	case sysidkit.IterationLimit:
		code = iterate.CodeIterationLimit
		cause = "the iterations ran out"
	default:
		return
	}
	r.Warnings.Doubt(code, "the best point has an error of %.1e, against a tolerance of %.1e: %s", r.Residual, tolerance, cause)
}

func largestMagnitude(values []float64) float64 { return dense.Wrap(1, len(values), values).MaxAbs() }
