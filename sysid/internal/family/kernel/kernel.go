// Package kernel is the family of long impulse responses under a prior of smoothness and decay.
package kernel

import (
	"context"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/average"
	"example.com/sysidkit/sysid/internal/noise"
)

const (
	taps = 130
	// Its prior leaves it about the freedom of so many states.
	effectiveOrder = 10
)

// Family has one candidate. It is fitted under the disturbance that the best earlier
// one leaves, as coloured noise would pass for response. The folds share its signals,
// their Gram matrices and its prior.
type Family struct{}

// Fit implements [family.Family].
func (Family) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (pool family.Pool, _ error) {
	// Of a long record, an average only has to give an order and a start.
	if p.Excerpted() && !p.Named || len(p.Blocks.Folds) == 0 {
		return nil, nil
	}
	p.Report("regularising an impulse response", 0, 0)
	c := family.Candidate{Method: "kernel", Recipe: family.Recipe{Timing: p.Timing, Disturbance: p.LikelyDisturbance(ctx, earlier)}, Finish: finish}
	impulse := estimate.NewImpulse(p.Blocks.Record, c.Direct, taps)
	gram, held, scored := grams(p, impulse, c.Disturbance)
	whole := impulse.Regularise(gram, float64(scored))
	gains := slices.Repeat([]dense.Mat{whole.Gains}, len(held))
	if p.Rounds > 0 {
		parallel.For(len(held), func(fold int) { gains[fold] = whole.Refit(gram.Plus(-1, held[fold])) })
	}
	c.Plants = []*estimate.Plant{impulse.Plant(whole.Gains, c.Direct)}
	c.Score = choose.Score{Criterion: p.Blocks.Criterion, Order: c.Plants[0].Order(), Parameters: p.Parameters(effectiveOrder, c.Direct), Regularised: true}
	var err error
	c.Errors, c.Error, err = p.Blocks.Score(func(fold int, b dataset.Block) dense.Mat {
		errors := p.Blocks.Outputs(b).Clone()
		dense.Gemm(true, true, -1, impulse.Signals.View(0, b.First, impulse.Signals.Rows, errors.Rows), gains[fold], 1, errors)
		return errors
	})
	// Chosen by itself, it is reduced to the order that was asked for.
	if p.Named {
		c.Order = p.Order
	}
	if err == nil {
		pool = family.Pool{c}
	}
	return pool, ctx.Err()
}

// grams returns the Gram matrix of the whitened signals and outputs, the part of it
// that each fold holds back, and the number of samples in it.
func grams(p family.Problem, impulse estimate.Impulse, disturbance noise.Model) (gram dense.Mat, held []dense.Mat, scored int) {
	r, parts := p.Blocks.Record, []dense.Mat{impulse.Signals}
	for i := range r.Outputs {
		parts = append(parts, dense.Wrap(1, r.Samples(), r.Channel(r.Inputs+i)))
	}
	rows, series := dense.Stack(parts...), r.Series(0)
	// Several outputs share one Gram matrix, so their guesses count as measured.
	if r.Outputs > 1 {
		series.Skipped = nil
	}
	series.Remove(disturbance, rows)
	gram = dense.New(rows.Rows, rows.Rows)
	for _, fold := range p.Blocks.Folds {
		part := dense.New(rows.Rows, rows.Rows)
		for _, b := range fold.Blocks {
			dense.Syrk(false, 1, rows.View(0, b.First, rows.Rows, b.Hi-b.Lo), 1, part)
		}
		gram.AddScaled(1, part)
		held = append(held, part)
	}
	return gram, held, series.Scored()
}

func finish(ctx context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
	mean, err := average.MeanOf(p, c)
	if err != nil {
		return nil, err
	}
	m, err := mean.Reduced(ctx, "a regularised impulse response")
	if err != nil {
		return nil, err
	}
	return m, p.CompleteWithErrorBars(ctx, m, c.Recipe)
}
