package sysid

import (
	"context"
	"slices"

	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
)

// findRobustly is [find] without the spikes, which it also takes out of the
// validation data. They are first sought in the outputs, and then in the
// residuals, where smaller ones show and fast but true responses do not.
func findRobustly(ctx context.Context, training, validation dataset.Log, opts Options) (*finding, error) {
	suspects, _ := diagnose.Outliers(training, nil, diagnose.SpikeHeight)
	found, err := find(ctx, diagnose.Without(training, suspects), validation, opts)
	if err != nil {
		return nil, err
	}
	spikes, err := found.residualSpikes(training, suspects)
	if err == nil && !slices.Equal(spikes, suspects) {
		found, err = find(ctx, diagnose.Without(training, spikes), validation, opts)
	}
	if err != nil {
		return nil, err
	}
	found.removed = spikes
	if validation.Samples() > 0 {
		suspects, _ = diagnose.Outliers(validation, nil, diagnose.SpikeHeight)
		spikes, err = found.residualSpikes(validation, suspects)
		found.validation = diagnose.Without(validation, spikes)
	}
	return found, err
}

// residualSpikes returns the spikes in the simulation errors, with the suspects
// kept out of the initial states. An unstable model has none to go by.
func (f *finding) residualSpikes(log dataset.Log, suspects []diagnose.Outlier) ([]diagnose.Outlier, error) {
	if stable, err := f.model.Stable(); err != nil || !stable {
		return suspects, err
	}
	evaluation, err := evaluate(f.model, diagnose.Without(log, suspects))
	if err != nil {
		return nil, err
	}
	spikes, _ := diagnose.Outliers(log, evaluation.Simulated, diagnose.SpikeHeight)
	return spikes, nil
}
