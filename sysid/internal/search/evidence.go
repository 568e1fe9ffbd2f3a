package search

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// This file measures what the judge asks about a small model.

// impulseFitFor returns taps that are laid out like the model's noise fits. They
// begin before its dead time, which could be too long.
func (s *study) impulseFitFor(m *smallModel) *impulseFit {
	const earlier, taps = 30, 90
	record := m.record
	if m.method != Process && m.longest() > 0 {
		delay := slices.Clone(m.delay)
		for j := range delay {
			delay[j] = max(delay[j]-earlier, 0)
		}
		record = s.aligned(s.sample, timing{delay: delay}, m.longest())
	}
	return newImpulseFit(record, !m.closedLoop, taps)
}

// evidence returns twice the log of the Bayes factor for an impulse response in the innovations.
func (f *impulseFit) evidence(fit *noise.Fit) float64 {
	rows := dense.Stack(f.signals, dense.Wrap(1, len(fit.Innovations), fit.Innovations))
	fit.Remove(fit.Model, rows.View(0, 0, f.signals.Rows, rows.Cols))
	return -f.Regularise(gramOf(rows), float64(fit.Scored())).Deviance[0]
}

// criterion returns what stands for the information criterion of an impulse
// response in white noise, on the baseline of a fit to the same output.
func (f *impulseFit) criterion(fit *noise.Fit, output, samples int, fromRest bool) float64 {
	// The first samples answer to inputs before the log, but in a step test they hold the step.
	const mostSkipped = 100
	series := fit.Series
	if !fromRest {
		series = fit.WithoutFirst(min(f.record.Longest()/4, mostSkipped))
	}
	white := noise.Model{Structure: noise.Structure{Baseline: fit.Model.Baseline}}
	rows := dense.Stack(f.signals, dense.Wrap(1, f.signals.Cols, f.record.Channel(f.record.Inputs+output)))
	series.Remove(white, rows)
	gram, scored := gramOf(rows), float64(max(series.Scored(), 1))
	variance := gram.At(rows.Rows-1, rows.Rows-1) / scored
	gain := f.Regularise(gram, scored).Deviance[0] * float64(samples) / scored
	return noise.Criterion(variance, float64(white.Parameters(len(fit.Ends))), samples) + gain
}

func gramOf(rows dense.Mat) dense.Mat {
	gram := dense.New(rows.Rows, rows.Rows)
	dense.Syrk(false, 1, rows, 0, gram)
	return gram
}

// simulationError returns that of a stable small model, scored as a trial's is.
func (c *contest) simulationError(m *smallModel) float64 {
	parts, t := c.outputErrors(m), c.newTrial(m.recipe)
	if len(parts) != len(c.record.Segments) {
		return 0
	}
	for k := range c.folds {
		c.score(t, k, func(b dataset.Block) dense.Mat {
			// The two skip different numbers of samples, but end together.
			errors, rows := parts[b.Segment], make([]int, b.Hi-b.Lo)
			for row := range rows {
				rows[row] = max(errors.Rows-c.record.Segments[b.Segment].W.Rows+b.Lo+row, 0)
			}
			return errors.PickRows(rows)
		})
	}
	c.removeSlopes(t)
	return meanNorm(t.errors)
}

// outputErrors returns what the plant leaves of each segment, from its first scored sample on.
func (s *study) outputErrors(m *smallModel) (parts []dense.Mat) {
	// The free response of a very slow plant could follow any disturbance, so it is held in as a trial's is.
	if m.innovates() || m.integrates() && !m.plain {
		plant, t := s.placed(m)
		for _, segment := range s.sampleAt(t).Segments {
			parts = append(parts, plant.OutputErrors(segment, 0, segment.W.Rows))
		}
		return parts
	}
	var columns []dense.Mat
	for _, fit := range m.noise {
		columns = append(columns, dense.Wrap(len(fit.Values), 1, fit.Disturbance()))
	}
	errors := dense.Beside(columns...)
	for run := range m.noise[0].Ends {
		start, end := m.noise[0].Run(run)
		for _, fit := range m.noise {
			for fit.Skipped != nil && start < end-1 && fit.Skipped[start] {
				start++
			}
		}
		parts = append(parts, errors.View(start, 0, end-start, errors.Cols))
	}
	return parts
}

// integrates reports whether the plant has a mode slower than its record is long.
func (m *smallModel) integrates() bool {
	return slices.Max(m.plant.Lifetimes()) > float64(m.record.Samples())
}

// predictionError returns that of a small model, in the units of a trial's error.
func (c *contest) predictionError(m *smallModel) float64 {
	sum := 0.0
	for i, fit := range m.noise {
		sum += math.Sqrt(fit.Variance*float64(c.record.Samples())) / c.size[i]
	}
	return sum / float64(len(m.noise))
}

// distortion returns the nonlinearity that shows in what a model, which may be nil, leaves; or nil.
func (s *study) distortion(m *smallModel) *diagnose.Distortion {
	if m == nil || m.innovates() {
		return nil
	}
	if !m.sought {
		plant, t := s.placed(m)
		m.distortion, m.sought = diagnose.FindDistortion(s.ctx, plant, s.sampleAt(t), m.noise), true
	}
	return m.distortion
}

// reached reports whether the inputs move every mode of the plant by more than
// chance. Otherwise a mode is there for its free response, and is a disturbance.
func (m *smallModel) reached() bool {
	if m.order == 1 || m.record.Inputs == 0 || m.innovates() {
		return true
	}
	balanced := estimate.Balance([]*estimate.Plant{m.plant}, []float64{1}, m.record)
	if balanced == nil || balanced.Order() < m.order {
		return false
	}
	fewer := balanced.Plant(m.order - 1)
	if fewer == nil {
		return true
	}
	var parts []dense.Mat
	for _, segment := range balanced.Target.Segments {
		parts = append(parts, segment.W.View(0, m.record.Inputs, segment.W.Rows, m.record.Outputs).Plus(-1, fewer.Response(segment)))
	}
	lost, sum := dense.Stack(parts...), 0.0
	for i, fit := range m.noise {
		regression := fit.Regression
		regression.Values = lost.Col(i)
		sum += regression.At(fit.Model).Variance * float64(lost.Rows) / (fit.Variance + exactError*exactError)
	}
	// The information criterion charges a mode this much.
	return sum > 2*math.Log(float64(lost.Rows))
}

// disturbances returns the best model of what a stable plant leaves of each
// output, with filters up to an order, or nil.
func (s *study) disturbances(p *estimate.Plant, r dataset.Record, order int) []*noise.Fit {
	r = r.Excerpt(fewestSearched)
	residuals := estimate.Residuals(p, r, estimate.Simulation)
	if residuals == nil {
		return nil
	}
	all, fits := dense.Stack(residuals...), make([]*noise.Fit, r.Outputs)
	parallel.For(len(fits), func(i int) {
		series := r.Series(i)
		series.Values = all.Col(i)
		fits[i] = noise.Regression{Series: series, Spare: noise.MaxOrder - order}.Best(s.ctx, s.baseline())
	})
	return fits
}

// sharedDisturbance returns one model for all outputs: the filter of the output
// that needs it most, as too much filtering only costs accuracy, and the widest baseline.
func sharedDisturbance(fits []*noise.Fit) noise.Model {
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
