package search

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
)

func (c *contest) criterion() Criterion {
	if c.rounds == 0 {
		return Training
	}
	return HeldBack
}

func (c *contest) scoredOn() string {
	if c.rounds == 0 {
		return "on the training data, of which no part could be held back"
	}
	return "on held-back blocks of the training data"
}

// finishSmall fits a small model to the whole record.
func (s *study) finishSmall(m *smallModel) *Finding {
	found := &Finding{Method: m.reported(), Criterion: Likelihood, Delay: m.delay, Explains: m.explains, Plant: m.plant, Candidates: m.rivals}
	found.Reason = m.describe()
	switch {
	case m.method == Process:
		found.Reason = "A process model"
	case m.method != m.reported():
		found.Reason = fmt.Sprintf("Order %d by prediction-error refinement, with a noise filter of its own", m.order)
	}
	if len(m.rivals) > 1 {
		found.Reason += fmt.Sprintf(": it has the least information criterion (BIC) of %d candidates", len(m.rivals))
	} else {
		found.Candidates = nil
	}
	if found.Reason += "."; m.explains {
		found.Reason += " Its residuals show no trace of the inputs."
	}
	if !s.excerpted() {
		s.Record = s.sample
	}
	if m.method == Process {
		if s.excerpted() {
			record := s.Record.Excerpt(mostProcessSamples)
			for i, fit := range m.paths {
				m.paths[i] = s.processProblem(record, i).Refit(s.ctx, fit)
			}
		}
		return s.finishProcess(found, m.paths)
	}
	if s.fitRecord(found, m.recipe, []*estimate.Plant{m.plant}); found.Plant == nil {
		found.Plant = m.plant
	}
	if !m.innovates() {
		found.Noise = m.noise
	}
	s.finish(found, m.recipe)
	return found
}

// finishPlain returns a process model that was fitted without its disturbance.
func (s *study) finishPlain(m *smallModel) *Finding {
	found := &Finding{Criterion: Training, Reason: "A process model fitted by its simulation error, as the log is too short beside " +
		"the plant's time constants to tell a slow disturbance from its response."}
	return s.finishProcess(found, m.paths)
}

// finishProcess gives found the process model of the fits, or returns nil if it is empty or too large.
func (s *study) finishProcess(found *Finding, fits []*process.Fit) *Finding {
	model, err := process.Join(fits)
	if err != nil {
		return nil
	}
	found.Method, found.Process, found.Status = Process, model, sysidkit.Converged
	if model.Order() > mostDelayStates || model.Order() == 0 {
		return nil
	}
	found.Plant, found.Delay, found.Deviations = model.Plant(), model.Delay(), model.CovarianceFactor()
	found.Sample = s.sampleAt(timing{delay: found.Delay})
	if !s.NoOffset {
		found.Plant = estimate.Settled(found.Plant, found.Sample, model.Modes())
	}
	for _, fit := range fits {
		found.Noise = append(found.Noise, fit.Beside())
	}
	return found
}

// fitRecord carries out a recipe on the whole record. Missing values and the
// model are estimated in turn.
func (s *study) fitRecord(found *Finding, r recipe, starts []*estimate.Plant) {
	s.report("fitting the chosen model", 0, 0)
	// Refinement passes over missing outputs by itself.
	channels := s.Record.Channels()
	if r.method.isRefined() {
		channels = s.Record.Inputs
	}
	const imputations = 3
	for round := 0; round <= imputations && s.ctx.Err() == nil; round++ {
		record := s.aligned(s.Record, r.timing, r.longest())
		if len(record.Segments) == 0 {
			return
		}
		if r.method.isRefined() {
			s.refineOnRecord(found, r, starts...)
		} else if e := s.estimators([]recipe{r}, record, r.order)[0]; s.ctx.Err() == nil {
			found.Plant, found.SingularValues, found.Status = e.plant(r.order), relative(e.values, max(2*r.order, 20)), sysidkit.Converged
		}
		if found.Plant == nil || !s.Record.Misses(0, channels) {
			return
		}
		if starts = []*estimate.Plant{found.Plant}; r.disturbance.Order > 0 {
			found.Plant = estimate.Settled(found.Plant, record, r.order)
		}
		s.Record = imputed(s.Record, found.Plant, r.timing)
	}
}

// refineOnRecord descends on the sample, and from there on the whole record.
func (s *study) refineOnRecord(found *Finding, r recipe, starts ...*estimate.Plant) {
	records := []dataset.Record{s.aligned(s.Record, r.timing, r.longest())}
	if s.excerpted() {
		records = slices.Insert(records, 0, s.sampleAt(r.timing))
	}
	for i, record := range records {
		const fewestIterations, mostIterations = 20, 200
		iterations := int(min(20*refinementBudget/refinementWork(r.method, r.order, record), mostIterations))
		// Noise alone moves the loss by about 1/samples, so much finer steps mean nothing.
		tolerance := min(max(0.1/float64(record.Samples()), 1e-5), 5e-4)
		refinement := s.refinement(r, record, tolerance, max(iterations, fewestIterations))
		refinement.Progress = func(iteration int, loss float64) {
			s.Progress(sysidkit.Progress{Stage: "refining the chosen model", Done: iteration, Total: refinement.MaxIterations, Residual: loss})
		}
		if i > 0 && found.Plant != nil && iterations < fewestIterations {
			found.Plant = cmp.Or(refinement.Step(found.Plant), found.Plant)
		} else if fit := bestDescent(s.ctx, refinement, starts); fit != nil {
			starts, found.Plant, found.Status = []*estimate.Plant{fit.Plant}, fit.Plant, fit.Status
			found.Iterations += fit.Iterations
		}
	}
}

// excerpted reports whether the sample is only a part of the record.
func (s *study) excerpted() bool { return s.Record.Samples() > s.sample.Samples() }

// sampleAt returns the sample as a timing sees it, whole if nothing else would be left.
func (s *study) sampleAt(t timing) dataset.Record {
	if r := s.aligned(s.sample, t, t.longest()); len(r.Segments) > 0 {
		return r
	}
	return s.sample.Delayed(t.delay, 0)
}

// finish gives a state-space model its operating point, disturbance and error bars.
func (s *study) finish(found *Finding, r recipe) {
	s.report("estimating the uncertainty", 0, 0)
	found.Sample = s.sampleAt(r.timing)
	stable := found.Plant.Stable()
	if found.Innovates = r.method != OE && !r.method.IsRank() || !stable; !found.Innovates {
		if s.NoOffset {
			found.Plant.Point = s.centre(s.sample)
		} else if r.method == OE && (found.Method != OE || r.disturbance.Order > 0 || r.disturbance.Baseline > noise.Offset) {
			found.Plant = estimate.Settled(found.Plant, found.Sample, found.Plant.Order())
		}
		found.Plant.K.Zero()
	}
	if found.Noise == nil && stable {
		found.Noise = s.disturbances(found.Plant, found.Sample, 2)
	}
	if !r.method.isRefined() && s.Method != Auto {
		return
	}
	if r.method != OE {
		r.method = PEM
	}
	const mostDraws, fewestDraws, drawnValues = 128, 32, 2_000_000
	draws := min(max(drawnValues/(found.Sample.Samples()*s.sample.Outputs), fewestDraws), mostDraws)
	if plant, deviations, err := s.refinement(r, found.Sample, 0, 0).CovarianceFactor(found.Plant, draws); err == nil {
		found.Plant, found.Deviations = plant, deviations
		found.Deviations.Scale(math.Sqrt(float64(s.sample.Samples()) / float64(s.Record.Samples())))
	}
}
