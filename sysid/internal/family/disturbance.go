package family

import (
	"context"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/score"
)

// Disturbances returns the best model of what a stable plant leaves of each output,
// with filters up to an order. It fails if the plant's response overflows.
func (p Problem) Disturbances(ctx context.Context, plant *estimate.Plant, r dataset.Record, order int) ([]*noise.Fit, error) {
	r = r.Excerpt(dataset.ShortestExcerpt)
	residuals := estimate.Residuals(plant, r, estimate.Simulation)
	if residuals == nil {
		return nil, score.ErrNotFinite
	}
	all, fits := dense.Stack(residuals...), make([]*noise.Fit, r.Outputs)
	parallel.For(len(fits), func(i int) {
		series := r.Series(i)
		series.Values = all.Col(i)
		fits[i] = noise.Regression{Series: series, Spare: noise.MaxOrder - order}.Best(ctx, p.Baseline())
	})
	return fits, nil
}

// LikelyDisturbance is a first guess: what the best candidate from the folds leaves, or else white noise.
func (p Problem) LikelyDisturbance(ctx context.Context, earlier Pool) noise.Model {
	for _, c := range p.Folded(earlier) {
		fits, err := p.Disturbances(ctx, c.Plants[0], p.Blocks.Record, 1)
		if err == nil {
			return SharedDisturbance(fits)
		}
	}
	return p.White()
}

// SharedDisturbance returns one model for all outputs: the filter of the output
// that needs it most, as too much filtering only costs accuracy, and the widest baseline.
func SharedDisturbance(fits []*noise.Fit) noise.Model {
	if len(fits) == 1 {
		return fits[0].Model
	}
	var shared noise.Model
	baseline, most := noise.Zero, 0.0
	for _, fit := range fits {
		baseline = max(baseline, fit.Model.Baseline)
		if gain := fit.Colour(); fit.Model.Order > 0 && gain > most {
			shared, most = fit.Model, gain
		}
	}
	shared.Baseline = baseline
	return shared
}
