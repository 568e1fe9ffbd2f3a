package processmodel

import (
	"cmp"
	"context"

	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/average"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
)

// Nearest is the process model that comes closest to the average of the earlier
// candidates. Fitted to data that it cannot explain, its noise filter would take the
// misfit and leave the plant right only at high frequencies.
type Nearest struct{}

// Fit implements [family.Family].
func (Nearest) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	pool, err := average.Family{}.Fit(ctx, p, earlier)
	for i := range pool {
		pool[i].Method, pool[i].Finish = name, fitToAverage
	}
	return pool, err
}

func fitToAverage(ctx context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
	mean, err := average.MeanOf(p, c)
	if err != nil {
		return nil, err
	}
	// The target's inputs have had their dead time taken out.
	target := mean.Target
	record := p.Aligned(p.Sample, nil, p.Timing.DeadTime())
	clean := record.With(nil)
	for i, segment := range record.Segments {
		w := segment.W.Clone()
		w.View(0, target.Inputs, w.Rows, target.Outputs).CopyFrom(target.Segments[i].W.View(0, target.Inputs, w.Rows, target.Outputs))
		clean.Segments = append(clean.Segments, dataset.Segment{W: w})
	}
	var fits []*process.Fit
	for i := range target.Outputs {
		problem := problemOf(p, clean, i)
		problem.Plain, problem.Lead, problem.Baseline = true, 0, noise.Offset
		fit := problem.Solve(ctx)
		if fit == nil {
			return nil, cmp.Or(ctx.Err(), family.ErrNoModel)
		}
		problem.Record = record
		fits = append(fits, problem.Hold(ctx, fit))
	}
	return modelOf(p, fits, "This one comes closest to "+average.Source(c))
}
