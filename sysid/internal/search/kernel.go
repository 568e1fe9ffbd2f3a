package search

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// impulseFit holds the signals of a regularised impulse response on a record.
type impulseFit struct {
	estimate.Taps
	record dataset.Record
	// signals has a row for each tap, with the segments end to end.
	signals dense.Mat
}

func newImpulseFit(r dataset.Record, direct bool, taps int) *impulseFit {
	f := &impulseFit{Taps: estimate.NewTaps(r.Inputs, min(taps, mostTaps/r.Inputs), r.Longest()/3), record: r}
	var parts []dense.Mat
	for _, segment := range r.Segments {
		parts = append(parts, f.Signals(segment, direct))
	}
	if f.signals = parts[0]; len(parts) > 1 {
		f.signals = dense.Beside(parts...)
	}
	return f
}

// tryKernel enters the regularised impulse response. It is fitted under the
// disturbance that the best trial so far leaves, as coloured noise would pass for
// response. The folds share its signals, their Gram matrices and its prior.
func (c *contest) tryKernel() {
	c.report("regularising an impulse response", 0, 0)
	r, f := c.record, newImpulseFit(c.record, c.direct, tapsPerInput)
	model := noise.Model{Structure: noise.Structure{Baseline: c.baseline()}}
	if len(c.trials) > 0 {
		model = sharedDisturbance(c.disturbances(c.ranked(nil)[0].plants[0], r, 1))
	}
	parts := []dense.Mat{f.signals}
	for i := range r.Outputs {
		parts = append(parts, dense.Wrap(1, r.Samples(), r.Channel(r.Inputs+i)))
	}
	rows, series := dense.Stack(parts...), r.Series(0)
	// Several outputs share one Gram matrix, so their guesses count as measured.
	if r.Outputs > 1 {
		series.Skipped = nil
	}
	series.Remove(model, rows)
	gram, held := dense.New(rows.Rows, rows.Rows), make([]dense.Mat, len(c.folds))
	for k, fold := range c.folds {
		held[k] = dense.New(rows.Rows, rows.Rows)
		for _, b := range fold.Blocks {
			dense.Syrk(false, 1, rows.View(0, b.First, rows.Rows, b.Hi-b.Lo), 1, held[k])
		}
		gram.AddScaled(1, held[k])
	}
	whole := f.Regularise(gram, float64(series.Scored()))
	t := c.newTrial(recipe{method: Kernel, disturbance: model, timing: c.timing})
	t.plants = []*estimate.Plant{f.Plant(whole.Gains, c.direct)}
	t.order = t.plants[0].Order()
	parallel.For(len(c.folds), func(k int) {
		gains := whole.Gains
		if c.rounds > 0 {
			gains = whole.Refit(gram.Plus(-1, held[k]))
		}
		c.score(t, k, func(b dataset.Block) dense.Mat {
			e := r.Segments[b.Segment].W.View(b.Lo, r.Inputs, b.Hi-b.Lo, r.Outputs).Clone()
			dense.Gemm(true, true, -1, f.signals.View(0, b.First, f.signals.Rows, e.Rows), gains, 1, e)
			return e
		})
	})
	c.enter(t)
}
