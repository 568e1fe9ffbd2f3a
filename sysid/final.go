package sysid

import (
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/internal/estimate"
)

// fitted is the chosen recipe carried out on all the training data.
type fitted struct {
	// plant is nil if that failed, and err may then say why.
	plant *estimate.Plant
	err   error
	// record is the training data as the recipe's timing sees it.
	record     estimate.Record
	status     sysidkit.Status
	iterations int
	history    []rankopt.Step
	// values are the singular values of a subspace method.
	values []float64
	// deviations draws the estimation error of a refined plant, and is nil for others.
	deviations func(draws int) dense.Mat
}

// fit carries out the trial's recipe on the whole record.
func (s *study) fit(t *trial, whole estimate.Record) fitted {
	record := s.aligned(whole, t.timing, longest(t.delay))
	out := s.fitFrom(t, record, t.plants)
	// Missing values and the model are estimated in turn. Refinement passes over
	// missing outputs by itself, and the rank methods over both.
	channels := record.Channels()
	if t.method.isRefined() {
		channels = s.inputs
	}
	impute := !t.method.isRank() && record.Misses(0, channels)
	for round := 0; impute && round < 3 && out.plant != nil; round++ {
		s.report("estimating missing samples", round, 3)
		plant := out.plant
		if t.method == OE {
			plant = estimate.FitNoise(plant, out.record)
		}
		if next := s.fitFrom(t, estimate.Impute(plant, record), []*estimate.Plant{out.plant}); next.plant != nil {
			out = next
		}
	}
	if out.plant != nil && (t.method == OE || t.method.isRank() && out.plant.Stable()) {
		s.report("fitting the noise model", 0, 0)
		out.plant = estimate.FitNoise(out.plant, excerpt(out.record, s.sample.Samples()))
	}
	return out
}

// fitFrom makes one estimate, given plants of the same recipe from other data.
func (s *study) fitFrom(t *trial, record estimate.Record, earlier []*estimate.Plant) fitted {
	out := fitted{record: record, status: sysidkit.Converged}
	if len(record.Segments) == 0 || s.ctx.Err() != nil {
		return out
	}
	centre := s.centre(record)
	s.report("fitting the chosen model", 0, 0)
	switch {
	case t.method.isRefined():
		out = s.refine(t.recipe, record, centre, earlier)
	case t.method.isRank():
		var err error
		if out, err = s.fitByRank(t.recipe, record, centre, true); err != nil {
			return fitted{err: err}
		}
	case t.method == ARX:
		out.plant = arxPlant(t.recipe, record, centre)
	default:
		if subspace := decompose(record, centre, []recipe{t.recipe}, t.order)[0]; subspace != nil {
			out.plant, out.values = subspace.Plant(t.order), subspace.Values
		}
	}
	out.plant = t.complete(out.plant, record, centre, s.criterion())
	if !t.method.isRefined() && s.opts.Method == Auto {
		out.plant = s.unlessWorse(out.plant, earlier, record)
	}
	return out
}

// unlessWorse returns p, or one of the earlier plants if that does clearly
// better on all the data. An estimate that no error steers can go astray.
func (s *study) unlessWorse(p *estimate.Plant, earlier []*estimate.Plant, record estimate.Record) *estimate.Plant {
	record = excerpt(record, s.sample.Samples())
	toBeat := math.Inf(1)
	if p != nil {
		toBeat = 0.8 * s.relativeError(p, record)
	}
	for _, other := range earlier {
		if e := s.relativeError(other, record); e < toBeat {
			p, toBeat = other, e
		}
	}
	return p
}

// refine descends from each start on an excerpt, and from the best outcome on the whole.
func (s *study) refine(r recipe, record estimate.Record, centre []float64, starts []*estimate.Plant) fitted {
	out := fitted{record: record}
	part := excerpt(record, s.sample.Samples())
	if len(starts) > 1 && refinementWork(r.method, r.order, part) < refinementBudget/2 {
		groups := make([][]*estimate.Plant, len(starts))
		for i := range starts {
			groups[i] = starts[i : i+1]
		}
		if fit := bestDescent(s.ctx, r.refinement(part, centre, trialTolerance, trialIterations), groups...); fit != nil {
			starts = []*estimate.Plant{fit.Plant}
		}
	}
	iterations := int(min(max(50*refinementBudget/refinementWork(r.method, r.order, record), 20), 200))
	// Noise alone moves the loss by about memory/samples, so much finer steps mean nothing.
	tolerance := min(max(0.1*max(s.memory, 1)/float64(record.Samples()), 1e-5), trialTolerance/2)
	refinement := r.refinement(record, centre, tolerance, iterations)
	refinement.Progress = func(iteration int, loss float64) {
		s.opts.Progress(sysidkit.Progress{Stage: "refining the chosen model", Done: iteration, Total: iterations, Residual: loss})
	}
	if fit := bestDescent(s.ctx, refinement, starts); fit != nil {
		out.plant, out.status, out.iterations = fit.Plant, fit.Status, fit.Iterations
		if fit.Stable() || r.unstable {
			out.deviations = func(draws int) dense.Mat { return refinement.Deviations(fit, draws) }
		}
	}
	return out
}
