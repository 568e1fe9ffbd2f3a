package rankopt

import (
	"context"
	"errors"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/sdp"
)

// rankDescent is the state of [Solve] for a problem that minimises a rank.
type rankDescent struct {
	problem *Problem
	opts    Options
	// history joins the steps of all searches.
	history []Step
	// latest is where the last search ended.
	latest rankPoint
	// dataNorms are those of the first feasible point.
	dataNorms []float64
}

// solveLeastRank lowers a bound on the rank for as long as a search meets it,
// each from the last one's point, and then minimises the objective at that rank.
func solveLeastRank(ctx context.Context, p *Problem, opts Options) (*Result, error) {
	d := &rankDescent{problem: p, opts: opts}
	best, err := d.descend(ctx)
	if best == nil {
		return nil, err
	}
	if err == nil && best.Status == sysidkit.Converged && p.hasObjective() {
		best, err = d.minimiseAt(ctx, best)
	}
	if best != nil {
		best.History, best.Iterations = d.history, len(d.history)
	}
	return best, err
}

func (d *rankDescent) descend(ctx context.Context) (*Result, error) {
	if zero, err := d.tryZero(ctx); zero != nil || err != nil {
		return zero, err
	}
	rows, cols := d.problem.least.matrix.Dims()
	best, err := d.search(ctx, min(rows, cols), false, d.opts.Start)
	if err == nil {
		d.dataNorms = d.latest.norms()
	}
	for err == nil && best.Status == sysidkit.Converged && best.Rank > 1 {
		var lower *Result
		lower, err = d.search(ctx, best.Rank-1, false, best.X)
		switch {
		case err == nil && lower.Warnings.Has(codeDiverged):
			best.Warnings.Add("rank_lower_in_the_limit", "rank %d was approached only as the variables grew very large, "+
				"and was not taken: bound them to decide", lower.Rank)
		case lower != nil && (lower.RankMet || lower.Status == Accepted):
			best = lower
			continue
		case ctx.Err() != nil:
			best.Status, err = sysidkit.Canceled, ctx.Err()
		case errors.Is(err, errStepFailed):
			err = nil
		case err != nil:
			return nil, err
		case lower.Status == sysidkit.IterationLimit:
			best.Warnings.Add("rank_search_cut_short", "the steps ran out at a gap of %.2g in the search for rank %d, "+
				"which more steps may reach", lower.RankGap, best.Rank-1)
		}
		break
	}
	return best, err
}

// tryZero returns a point at which the matrix is zero, or nil if it finds none.
// That condition is convex, while a ratio of singular values cannot recognise it.
func (d *rankDescent) tryZero(ctx context.Context) (*Result, error) {
	convex := &d.problem.Problem
	defer func(stated sdp.Problem) { *convex = stated }(*convex)
	matrix := d.problem.least.matrix
	convex.Equal(matrix, sdp.Zeros(matrix.Dims()))
	rows, cols := matrix.Dims()
	zero, err := d.search(ctx, min(rows, cols), true, nil)
	switch {
	case errors.Is(err, ErrInfeasible) || errors.Is(err, errStepFailed) || err == nil && !zero.RankMet:
		return nil, nil
	case zero != nil:
		zero.Rank = 0
	}
	return zero, err
}

// minimiseAt minimises the objective at the rank of a feasible point. It starts
// from the relaxation, which knows the objective, and failing that from the point.
func (d *rankDescent) minimiseAt(ctx context.Context, feasible *Result) (*Result, error) {
	if feasible.Rank == 0 {
		return feasible, nil
	}
	d.dataNorms = nil // The objective may call for matrices of another size.
	for _, start := range [][]float64{nil, feasible.X} {
		result, err := d.search(ctx, feasible.Rank, true, start)
		switch {
		case result != nil && (result.RankMet || result.Status == Accepted):
			result.Warnings = append(feasible.Warnings, result.Warnings...)
			return result, err
		case ctx.Err() != nil:
			feasible.Status = sysidkit.Canceled
			return feasible, ctx.Err()
		case err != nil && !errors.Is(err, errStepFailed):
			return nil, err
		}
	}
	feasible.Status = sysidkit.Stalled
	feasible.Warnings.Doubt("rank_objective_unsettled", "a point of rank %d was found, but the search for the least objective "+
		"at that rank failed: the point may be far from a minimum", feasible.Rank)
	return feasible, nil
}

// search solves the problem with a bound on the rank that is to be minimised.
func (d *rankDescent) search(ctx context.Context, rank int, withObjective bool, start []float64) (*Result, error) {
	p, opts := d.problem, d.opts
	goal, bound := p.rankGoal, *p.least
	bound.rank, opts.Start = rank, start
	if !withObjective {
		goal = rankGoal{}
	}
	goal.bounds = append(slices.Clip(p.bounds), bound)
	s := newRankSearch(&p.Problem, goal, opts)
	s.dataNorms = d.dataNorms
	result, err := s.solve(ctx)
	if result == nil {
		return nil, err
	}
	d.history, d.latest = append(d.history, result.History...), s.point
	last := len(p.bounds)
	for s.gapOf(last, s.point.spectra[last].values, result.Rank) > opts.Tolerance {
		result.Rank++
	}
	s.problem.linear, s.problem.residuals = p.linear, p.residuals
	stated, invalid := s.evaluate(result.X)
	if invalid != nil {
		return nil, invalid
	}
	result.Objective = stated.objective()
	return result, err
}
