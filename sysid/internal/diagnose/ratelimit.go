package diagnose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
)

// findRateLimit returns the limit on the speed of a record's one input with which a
// process model does clearly better, or nil. A linear model mimics most of
// such a limit by a further lag, so the plant has to be fitted anew for each rate.
func findRateLimit(ctx context.Context, r dataset.Record) *Distortion {
	const input, enough = 0, 2000
	// Without integrators, a very low limit would stand in for one.
	kinds := []process.Kind{process.Lag, process.Second, process.Integrator, process.IntegratorWithLag}
	problem := process.Problem{Record: r.Excerpt(enough), Kinds: kinds, Baseline: noise.Offset, Plain: true}
	u := problem.Record.Channel(input)
	// With two levels, a rate limit is a linear smoothing.
	if twoLevels(u) || !stepped(u) {
		return nil
	}
	free := problem.Solve(ctx)
	if free == nil {
		return nil
	}
	var best *process.Fit
	var bestRate float64
	var bestProblem process.Problem
	try := func(rate float64) {
		limited := problem
		limited.Record = rateLimited(problem.Record, input, rate)
		if fit := limited.Solve(ctx); fit != nil && (best == nil || fit.Variance < best.Variance) {
			best, bestRate, bestProblem = fit, rate, limited
		}
	}
	// The rates that matter take the actuator across its range in about the plant's response time.
	pace := (floats.Max(u) - floats.Min(u)) / free.Paths[input].Span()
	for _, share := range []float64{0.6, 1.5, 4} {
		try(share * pace)
	}
	for factor := 1.5; best != nil && best.Variance < (1-leastShare)*free.Variance && factor > 1.1; factor = 1 + (factor-1)/2 {
		around := bestRate
		try(around * factor)
		try(around / factor)
	}
	if best == nil || best.Variance > free.Variance/2 {
		return nil
	}
	evidence := problem.Hold(ctx, free).Criterion() - bestProblem.Hold(ctx, best).Criterion()
	if !(evidence > leastEvidence) {
		return nil
	}
	return &Distortion{Shape: RateLimit, Channel: input, High: bestRate, evidence: evidence}
}

// stepped reports whether u mostly rests, and jumps in between. Only then does a
// rate limit bend the model without spoiling its fit.
func stepped(u []float64) bool {
	moves, small := 0, (floats.Max(u)-floats.Min(u))/50
	for t := 1; t < len(u); t++ {
		if math.Abs(u[t]-u[t-1]) > small {
			moves++
		}
	}
	return moves > 0 && moves < len(u)/10
}

func rateLimited(r dataset.Record, input int, rate float64) dataset.Record {
	r.Segments = slices.Clone(r.Segments)
	for i, s := range r.Segments {
		w := s.W.Clone()
		for t := 1; t < w.Rows; t++ {
			position := w.At(t-1, input)
			w.Set(t, input, min(max(w.At(t, input), position-rate), position+rate))
		}
		r.Segments[i].W = w
	}
	return r
}
