package processmodel

import (
	"context"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/process"
)

// Undisturbed fits one or two lags by their simulation error alone. In a log of a few
// time constants, no block can be spared and any response may pass for a drift.
type Undisturbed Family

// Fit implements [family.Family].
func (f Undisturbed) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	if p.ClosedLoop || p.Order > 0 || p.Sample.Samples() > dataset.ShortestExcerpt || !short(p, earlier) {
		return nil, nil
	}
	var fits []*process.Fit
	for i := range p.Sample.Outputs {
		problem := problemOf(p, p.Sample, i)
		problem.Plain = true
		if p.Kinds == nil {
			problem.Kinds = []process.Kind{process.Lag, process.Second}
		}
		fit := problem.Solve(ctx)
		if fit == nil {
			return nil, ctx.Err()
		}
		fits = append(fits, problem.Hold(ctx, fit))
	}
	c := family.Candidate{Method: name, Score: choose.Score{Criterion: choose.Training, Undisturbed: true}}
	c.Finish = func(_ context.Context, p family.Problem, _ family.Candidate) (*family.Model, error) {
		return modelOf(p, fits, "A process model fitted by its simulation error, as the log is too short beside "+
			"the plant's time constants to tell a slow disturbance from its response")
	}
	var pool family.Pool
	for _, c := range Family(f).joined(p, c, fits) {
		var err error
		c.Error, err = p.Blocks.OfSample(misses(fits))
		if err == nil {
			pool = append(pool, c)
		}
	}
	return pool, ctx.Err()
}

// misses returns what the fits leave of each segment, from the first sample that all of them score.
func misses(fits []*process.Fit) (bySegment []dense.Mat) {
	all := dense.Beside(list.Map(fits, func(fit *process.Fit) dense.Mat { return dense.Wrap(len(fit.Rest.Values), 1, fit.Rest.Values) })...)
	for run := range fits[0].Ends {
		start, end := fits[0].Run(run)
		for start < end-1 && slices.ContainsFunc(fits, func(fit *process.Fit) bool { return fit.Skipped != nil && fit.Skipped[start] }) {
			start++
		}
		bySegment = append(bySegment, all.View(start, 0, end-start, all.Cols))
	}
	return bySegment
}

// short reports whether the log is only a few time constants of the best earlier candidates long.
func short(p family.Problem, earlier family.Pool) bool {
	const few = 15
	return slices.ContainsFunc([]family.Pool{p.Folded(earlier), p.Likeliest(earlier)}, func(ranked family.Pool) bool {
		return len(ranked) > 0 && few*slices.Max(ranked[0].Plants[0].Lifetimes()) >= float64(p.Sample.Samples())
	})
}
