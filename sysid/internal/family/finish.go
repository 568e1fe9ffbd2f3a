package family

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// Placed returns a small model's plant at its operating point.
func (p Problem) Placed(c Candidate) *estimate.Plant {
	if c.Innovates() || p.NoOffset {
		return c.Plants[0]
	}
	modes := c.Order
	if c.Process != nil {
		modes = c.Process.Modes()
	}
	return estimate.Settled(c.Plants[0], p.Sample.Delayed(c.Delay, 0), modes)
}

// Imputed returns r with its missing values as the plant makes them likeliest.
func Imputed(r dataset.Record, p *estimate.Plant, delay []int) dataset.Record {
	filled := estimate.Impute(p, r.Delayed(delay, 0))
	r.Segments = slices.Clone(r.Segments)
	for i, segment := range r.Segments {
		if segment.Missing == nil {
			continue
		}
		w := segment.W.Clone()
		for j := range w.Cols {
			shift := 0
			if j < r.Inputs {
				shift = min(delay[j], w.Rows)
			}
			w.View(0, j, w.Rows-shift, 1).CopyFrom(filled.Segments[i].W.View(shift, j, w.Rows-shift, 1))
		}
		r.Segments[i].W = w
	}
	return r
}

// FitWhole calls fit on all of the data behind a dead time. The missing values of the
// first so many channels and the plant are estimated in turn.
func (p Problem) FitWhole(delay []int, channels int, fit func(dataset.Record) (*estimate.Plant, error)) error {
	const imputations = 3
	p.Report("fitting the chosen model", 0, 0)
	for round, whole := 0, p.Whole; ; round++ {
		plant, err := fit(p.Aligned(whole, delay, dataset.Longest(delay)))
		if err != nil || round == imputations || !whole.Misses(0, channels) {
			return err
		}
		whole = Imputed(whole, plant, delay)
	}
}

// Refined returns the model of a recipe on all of the data, from the best of the starts.
func (p Problem) Refined(ctx context.Context, r Recipe, starts ...*estimate.Plant) (*Model, error) {
	m := &Model{Delay: r.Delay, levelled: r.Disturbance.Order == 0 && r.Disturbance.Baseline <= noise.Offset}
	// Refinement passes over missing outputs by itself.
	err := p.FitWhole(r.Delay, p.Whole.Inputs, func(whole dataset.Record) (*estimate.Plant, error) {
		if p.Excerpted() {
			p.descend(ctx, m, r, p.Behind(r.Delay), starts)
		}
		p.descend(ctx, m, r, whole, starts)
		switch {
		case m.Plant == nil:
			return nil, cmp.Or(ctx.Err(), ErrNoModel)
		case r.Disturbance.Order > 0 && whole.Misses(0, whole.Inputs):
			// Filtered data has an operating point of its own.
			return estimate.Settled(m.Plant, whole, m.Plant.Order()), nil
		}
		return m.Plant, nil
	})
	return m, err
}

// descend refines the model's plant on a record, or the best of the starts if it has none yet.
// If that fails, the model stays as it is.
func (p Problem) descend(ctx context.Context, m *Model, r Recipe, record dataset.Record, starts []*estimate.Plant) {
	const fewestIterations, mostIterations = 20, 200
	iterations := int(min(20*Budget/Work(r.Minimises, starts[0].Order(), record), mostIterations))
	// Noise alone moves the loss by about 1/samples, so much finer steps mean nothing.
	tolerance := min(max(0.1/float64(record.Samples()), 1e-5), 5e-4)
	refinement := p.Refinement(r, record, tolerance, max(iterations, fewestIterations))
	refinement.Progress = func(iteration int, loss float64) {
		p.Progress(sysidkit.Progress{Stage: "refining the chosen model", Done: iteration, Total: refinement.MaxIterations, Residual: loss})
	}
	if m.Plant != nil {
		starts = []*estimate.Plant{m.Plant}
	}
	if m.Plant != nil && iterations < fewestIterations && record.Samples() > p.Sample.Samples() {
		m.Plant = cmp.Or(refinement.Step(m.Plant), m.Plant)
		return
	}
	if fit := BestDescent(ctx, refinement, starts); fit != nil {
		m.Plant, m.Status, m.Iterations = fit.Plant, fit.Status, m.Iterations+fit.Iterations
	}
}

// Complete gives a state-space model its operating point and its disturbance.
func (p Problem) Complete(ctx context.Context, m *Model, r Recipe) (err error) {
	sample, stable := p.Behind(m.Delay), m.Plant.Stable()
	m.Innovates = r.Innovates() || !stable
	if !m.Innovates {
		plant := *m.Plant
		plant.K, m.Plant = dense.New(plant.Order(), sample.Outputs), &plant
		if p.NoOffset {
			plant.Point = make([]float64, sample.Channels())
		} else if !m.levelled {
			m.Plant = estimate.Settled(m.Plant, sample, plant.Order())
		}
	}
	if m.Noise == nil && stable {
		m.Noise, err = p.Disturbances(ctx, m.Plant, sample, 2)
	}
	if err != nil {
		return ErrNoModel
	}
	return nil
}

// CompleteInLoop is [Problem.Complete] for a plant that was fitted without a noise model. One that does not settle
// well within the log cannot be simulated, and gets a predictor.
func (p Problem) CompleteInLoop(ctx context.Context, m *Model) error {
	sample := p.Behind(m.Delay)
	if slices.Max(m.Plant.Lifetimes()) < choose.SlowestPart*float64(sample.Longest()) {
		return p.Complete(ctx, m, Recipe{})
	}
	// The controller holds it around an equilibrium, so the means are one.
	m.Plant.Point = p.Structure(p.Whole, true).Centre
	m.Plant, m.Innovates = estimate.WithPredictor(m.Plant, sample.Excerpt(dataset.ShortestExcerpt)), true
	if m.Plant == nil {
		return ErrNoModel
	}
	return nil
}

// CompleteWithErrorBars is [Problem.Complete] for a plant that minimises the recipe's
// error.
func (p Problem) CompleteWithErrorBars(ctx context.Context, m *Model, r Recipe) error {
	p.Report("estimating the uncertainty", 0, 0)
	if err := p.Complete(ctx, m, r); err != nil {
		return err
	}
	const mostDraws, fewestDraws, drawnValues = 128, 32, 2_000_000
	sample := p.Behind(m.Delay)
	draws := min(max(drawnValues/(sample.Samples()*sample.Outputs), fewestDraws), mostDraws)
	plant, factor, err := p.Refinement(r, sample, 0, 0).CovarianceFactor(m.Plant, draws)
	m.Undetermined = err != nil
	if err == nil {
		factor.Scale(math.Sqrt(float64(p.Sample.Samples()) / float64(p.Whole.Samples())))
		m.Plant, m.CovarianceFactor = plant, factor
	}
	return nil
}
