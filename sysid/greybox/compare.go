package greybox

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
)

const (
	// A structure is doubted if the default's simulation error is smaller by this factor, and its fit better by so many points.
	clearRatio, clearPoints = 1.15, 1
	// Below this fit, in percent, most of an output is something other than the model.
	leastFit = 30
)

// score evaluates a discrete model on the training and the validation data.
func score(model *lti.Model, result *Result) (Scores, *sysid.Evaluation, error) {
	training, err := sysid.Evaluate(model, result.TrainingData)
	if err != nil {
		return Scores{}, nil, err
	}
	scores := Scores{Training: training.Score}
	if len(result.ValidationData.Experiments) > 0 {
		validation, err := sysid.Evaluate(model, result.ValidationData)
		if err != nil {
			return Scores{}, nil, fault.Input("the validation data: %w", err)
		}
		scores.Validation = &validation.Score
	}
	return scores, training, nil
}

// compare scores the model, and doubts the structure if a model without any does clearly better.
func (p *problem) compare(ctx context.Context, at *point, result *Result) error {
	model, err := result.Model.Convert(p.Dt, lti.ConvertOptions{})
	if err != nil {
		return err
	}
	if result.Scores, _, err = score(model, result); err != nil {
		return err
	}
	var rival *sysid.Evaluation
	if !p.opts.NoComparison {
		free, err := sysid.Identify(ctx, result.TrainingData, sysid.Options{NoOffset: p.opts.NoOffset, Progress: p.opts.Progress})
		if err == nil {
			result.Default = free.Model
			result.DefaultScores, rival, err = score(free.Model, result)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			result.Default = nil
			result.Warnings.Add("structure_not_compared", "the structure is not tested against a model without one, as none could be fitted: %v", err)
		}
	}
	length, _ := p.span(at.values)
	if length < p.Samples() {
		return nil // The simulation of an unstable plant says nothing.
	}
	for j, name := range p.Outputs {
		fit := result.Training.SimulationFit[j]
		if rival != nil {
			theirs := rival.SimulationFit[j]
			if theirs > fit+clearPoints && 100-fit > clearRatio*(100-theirs) && p.beyondChance(at, result, rival, j) {
				result.Warnings.Doubt("structure_mismatch", "the structure fits %s to %.1f%%, where a model without one reaches %.1f%%: "+
					"a term or a dead time is missing, a fixed value is wrong, or the starts are too far off", name, fit, theirs)
				continue
			}
		}
		if fit < leastFit && p.explained(at, j) < 0.5 {
			result.Warnings.Doubt("structure_poor_fit", "the structure fits %s to only %.1f%%: the equations do not describe it, or noise swamps it", name, fit)
		}
	}
	return nil
}

// explained returns the share of an output's innovations that the plant removes from those of the disturbance model alone.
func (p *problem) explained(at *point, output int) float64 {
	errors, total := outputOf(p.residuals(at.criterion, at.values), at.pieces, output).Values, 0.0
	for _, c := range at.pieces {
		n := c.hi - c.lo
		measured := dense.New(1, p.outputs*n)
		copy(measured.Data[output*n:], c.series[output].Values)
		at.whiten(measured, c)
		total += dense.Dot(measured.Data, measured.Data)
	}
	return 1 - dense.Dot(errors, errors)/total
}

// beyondChance reports whether the rival's response explains the structure's
// innovations better than its spare parameters could by fitting the disturbance.
func (p *problem) beyondChance(at *point, result *Result, rival *sysid.Evaluation, output int) bool {
	errors := outputOf(p.residuals(at.criterion, at.values), at.pieces, output).Values
	s, _ := p.sample(at.values)
	var gap []float64
	for _, c := range at.pieces {
		// With the rival's response for the measurement, the residuals are the gap between the two models.
		n := c.hi - c.lo
		signals := p.signals(s, c)
		last := signals.Row(signals.Rows - 1)
		for j, series := range c.series {
			response := mat.Col(nil, j, rival.Simulated[c.experiment])[c.lo:c.hi]
			dense.Interpolate(dense.Wrap(n, 1, response))
			dense.Axpy(1/p.sizes[j], response, last[j*n:][:n])
			dense.Axpy(-1, series.Values, last[j*n:][:n])
		}
		gap = append(gap, at.innovations(signals, c)[output*n:][:n]...)
	}
	order, _, _ := result.Default.Dims()
	chance := 30 + 4*float64(order*(p.inputs+1))
	variance := dense.Dot(errors, errors) / float64(len(errors))
	return !(math.Pow(max(dense.Dot(errors, gap), 0), 2)/dense.Dot(gap, gap) < chance*variance)
}
