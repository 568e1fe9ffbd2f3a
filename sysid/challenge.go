package sysid

import (
	"context"
	"errors"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/score"
)

// asks reports whether the options rule out some of the default's candidates.
func (o Options) asks() bool { return o.Method != Auto || o.Order > 0 }

// byDefault returns what the default makes of the same data, if the options ask
// for something else; or nil. A model that was asked for is judged beside it.
func (f *finding) byDefault(ctx context.Context, opts Options) (*finding, error) {
	if !opts.asks() || len(f.training.Inputs) == 0 {
		return nil, nil
	}
	other := *f
	other.data = f.data.Brief()
	opts.Method, opts.Form, opts.Order, opts.Horizon = Auto, "", 0, 0
	plan := methods[Auto].planFor(other.data, 0, f.loop.Closed)
	// An average of a long log's excerpt would take longer than a subspace method takes on all of it.
	if f.data.Excerpted() && plan.Large != nil {
		plan.Large = families{family.BestGuide{}}
	}
	err := other.search(ctx, opts, plan)
	// The data may suit only what was asked for.
	if errors.Is(err, sysidkit.ErrInput) {
		return nil, nil
	}
	return &other, err
}

// adopt makes the default's model and its rivals the finding's own. Under feedback,
// a model that was chosen by its simulation is no witness against one that was not.
func (f *finding) adopt(standard *finding) {
	if f.loop.Closed && standard.Criterion.Simulates() && f.Criterion == choose.Likelihood {
		return
	}
	// The dead time and lags of another form are not those of the form that was asked for.
	for _, rival := range append([]family.Rival{{Plant: standard.Plant, Delay: standard.Delay}}, standard.Rivals...) {
		f.Rivals = append(f.Rivals, family.Rival{Plant: rival.Plant, Delay: rival.Delay})
	}
	f.model = f.restored()
}

// challenge returns how a model compares with the best other one at hand: the
// default's, or else the yardstick of a small model, which has to win on data that neither has seen.
func (f *finding) challenge(standard *finding, validated bool) *diagnose.Challenge {
	c, other := &diagnose.Challenge{}, f.Yardstick
	switch {
	case standard != nil:
		c.Default, c.Choice, other = standard.model, standard.Choice, &family.Rival{Plant: standard.Plant, Delay: standard.Delay}
	case other == nil || !validated || f.loop.Closed:
		return nil
	}
	if !f.Plant.Stable() || !other.Plant.Stable() {
		return c
	}
	if standard != nil {
		c.Lead = f.behind(other, f.data.Sample)
	}
	if validated {
		heldBack := dataset.NewRecord(f.validation.Between(0, 4*dataset.ShortestExcerpt).Scaled(f.scaling), f.data.Sample.Inputs)
		c.Lead = max(c.Lead, f.behind(other, heldBack))
	}
	return c
}

// behind returns how much more of a record's outputs the finding leaves than another plant does, or 0 if the record cannot tell.
func (f *finding) behind(other *family.Rival, record dataset.Record) float64 {
	record = record.Excerpt(dataset.ShortestExcerpt)
	if len(record.Segments) == 0 {
		return 0
	}
	blocks := score.NewBlocks(dataset.Set{Sample: record, Rounds: 1}, f.Delay, dataset.Longest(slices.Concat(f.Delay, other.Delay)))
	own, errOwn := blocks.OfPlant(f.Plant, f.Delay)
	theirs, errTheirs := blocks.OfPlant(other.Plant, other.Delay)
	if errOwn != nil || errTheirs != nil {
		return 0
	}
	return min(own, 1) - theirs
}
