package sysid

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/diagnose"
)

// A spike stands this many robust standard deviations off its neighbours.
const spikeHeight = 5

// spike is an outlier in one output, with how far it stands off.
type spike struct {
	experiment, sample, output int
	size                       float64
}

// findRobustly is [find] without the spikes, which it also takes out of the
// result's data. They are first sought in the outputs, and then in the
// residuals, where smaller ones show and fast but true responses do not.
func findRobustly(ctx context.Context, result *Result, opts Options) (*finding, error) {
	raw := result.TrainingData
	spikes := findSpikes(raw, nil, spikeHeight)
	found, err := find(ctx, raw.without(spikes), opts)
	if err != nil {
		return nil, err
	}
	again := residualSpikes(found.model, raw, spikes)
	samePlace := func(a, b spike) bool {
		return a.experiment == b.experiment && a.sample == b.sample && a.output == b.output
	}
	if !slices.EqualFunc(again, spikes, samePlace) {
		if found, err = find(ctx, raw.without(again), opts); err != nil {
			return nil, err
		}
	}
	found.spikes, result.TrainingData = again, raw.without(again)
	if v := result.ValidationData; len(v.Experiments) > 0 {
		result.ValidationData = v.without(residualSpikes(found.model, v, findSpikes(v, nil, spikeHeight)))
	}
	return found, nil
}

// residualSpikes returns the spikes in the simulation errors, with the suspects
// kept out of the initial states. An unstable model has none to go by.
func residualSpikes(model *lti.Model, data Data, suspects []spike) []spike {
	if stable, err := model.Stable(); err != nil || !stable {
		return suspects
	}
	evaluation, err := Evaluate(model, data.without(suspects))
	if err != nil {
		return suspects
	}
	return findSpikes(data, evaluation.Simulated, spikeHeight)
}

// findSpikes returns the spikes in the outputs, less the responses if there are any.
func findSpikes(data Data, responses []*mat.Dense, height float64) []spike {
	var spikes []spike
	for output := range data.Outputs {
		var measured, modelled [][]float64
		for i, y := range data.outputs() {
			if measured = append(measured, y.Col(output)); responses != nil {
				modelled = append(modelled, dense.Of(responses[i]).Col(output))
			}
		}
		for _, s := range diagnose.Spikes(measured, modelled, height) {
			spikes = append(spikes, spike{experiment: s.Run, sample: s.Sample, output: output, size: s.Size})
		}
	}
	return spikes
}

// without returns a copy of d in which the spikes are missing.
func (d Data) without(spikes []spike) Data {
	if len(spikes) == 0 {
		return d
	}
	d.Experiments = slices.Clone(d.Experiments)
	outputs := make([]*mat.Dense, len(d.Experiments))
	for i, e := range d.Experiments {
		outputs[i] = mat.DenseCopyOf(e.Y)
		d.Experiments[i].Y = outputs[i]
	}
	for _, s := range spikes {
		outputs[s.experiment].Set(s.sample, s.output, math.NaN())
	}
	return d
}

// harmfulSpikes returns the spikes of the outputs in which they make up a fifth
// or more of the squared error. It looks at a long log in part.
func harmfulSpikes(data Data, evaluation *Evaluation, byPrediction bool) []spike {
	const enough = 50_000
	head, fits := data.between(0, enough/len(data.Outputs)), evaluation.PredictionFit
	// Prediction errors also jump at every sudden disturbance, so without a
	// simulation the outputs themselves are looked at.
	var heads []*mat.Dense
	if !byPrediction {
		fits = evaluation.SimulationFit
		for i, y := range head.outputs() {
			heads = append(heads, dense.Of(evaluation.Simulated[i]).View(0, 0, y.Rows, y.Cols).Dense())
		}
	}
	spikes, harm := findSpikes(head, heads, 2*spikeHeight), make([]float64, len(fits))
	whole := summarise(head.outputs()...)
	for _, s := range spikes {
		height := s.size / whole[s.output].deviation
		harm[s.output] += height * height / float64(whole[s.output].count)
	}
	return slices.DeleteFunc(spikes, func(s spike) bool {
		miss := 1 - fits[s.output]/100
		return !(miss > 1e-4 && harm[s.output] >= 0.2*miss*miss)
	})
}
