package search

import (
	"fmt"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
)

// average returns the weighted mean of the trials' plants from all folds, with the
// fewest states that keep its response to the log's inputs; or nil.
func (s *study) average(c *contest, b blend) *Finding {
	s.report("averaging the candidates", 0, 0)
	var plants []*estimate.Plant
	var shares []float64
	for i, t := range b.members {
		for _, p := range t.plants {
			plants, shares = append(plants, p), append(shares, b.weights[i]/float64(len(t.plants)))
		}
	}
	balanced := estimate.Balance(plants, shares, c.record)
	// A prior can shrink a response to nothing, which no state can hold.
	if others := c.ranked(func(t *trial) bool { return t.method != Kernel }); balanced == nil && len(others) > 0 {
		balanced = estimate.Balance(others[0].plants[:1], []float64{1}, c.record)
	}
	if balanced == nil {
		return nil
	}
	found := &Finding{Method: Average, Criterion: c.criterion(), Delay: c.delay, Status: sysidkit.Converged, Candidates: c.candidates(b.members...)}
	source := fmt.Sprintf("the weighted mean of %d of %d candidates", len(b.members), len(c.trials))
	switch {
	case s.Method == Kernel:
		found.Method, found.Candidates, source = Kernel, nil, "a regularised impulse response"
	case len(b.members) == 1:
		source = fmt.Sprintf("the best of %d candidates", len(c.trials))
	}
	source += fmt.Sprintf(", which has a simulation fit of %.1f%% %s.", 100*(1-meanNorm(b.errors)), c.scoredOn())
	if s.Method == Process {
		found.Reason = "No process model of this form explains the data. This one comes closest to " + source
		return s.fitProcessTo(found, balanced.Target, c)
	}
	reducer := reducer{contest: c, balanced: balanced, allowed: c.allowance(b)}
	if found.Plant = reducer.reduced(); found.Plant == nil {
		return nil
	}
	if found.Reason = fmt.Sprintf("Order %d, reduced from %s", found.Plant.Order(), source); s.Method == Auto {
		found.Reason = "No small model explains the data. " + found.Reason
	}
	r := recipe{method: OE, order: found.Plant.Order(), offset: !s.NoOffset, disturbance: b.members[0].disturbance, timing: c.timing}
	// An excerpt leaves errors of chance that the rest of a long log can remove.
	if s.excerpted() && s.Method != Kernel {
		s.refineOnRecord(found, r, found.Plant)
	}
	s.finish(found, r)
	return found
}

// fitProcessTo gives found the process model that is closest to the response of
// another. Fitted to the data, its noise filter would take the misfit and leave
// the plant right only at high frequencies. It returns nil if that fails.
func (s *study) fitProcessTo(found *Finding, target dataset.Record, c *contest) *Finding {
	// The target's inputs have had their dead time taken out.
	record := s.aligned(s.sample, timing{delay: make([]int, target.Inputs)}, c.longest())
	clean := record.With(nil)
	for i, segment := range record.Segments {
		w := segment.W.Clone()
		w.View(0, target.Inputs, w.Rows, target.Outputs).CopyFrom(target.Segments[i].W.View(0, target.Inputs, w.Rows, target.Outputs))
		clean.Segments = append(clean.Segments, dataset.Segment{W: w})
	}
	var fits []*process.Fit
	for i := range target.Outputs {
		problem := s.processProblem(clean, i)
		problem.Plain, problem.Lead, problem.Baseline = true, 0, noise.Offset
		fit := problem.Solve(s.ctx)
		if fit == nil {
			return nil
		}
		problem.Record = record
		fits = append(fits, problem.Hold(s.ctx, fit))
	}
	return s.finishProcess(found, fits)
}
