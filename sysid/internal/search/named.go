package search

import (
	"fmt"

	"example.com/sysidkit/sysid/internal/noise"
)

// byHeldBackError carries out one method, at the order and horizon that simulate best.
func (s *study) byHeldBackError() (*Finding, error) {
	c := s.newContest()
	if len(c.folds) == 0 {
		return nil, nil
	}
	c.screen()
	switch {
	case s.Method == Kernel:
		c.tryKernel()
		if trials := c.ranked(func(t *trial) bool { return t.method == Kernel }); len(trials) > 0 {
			return s.average(c, alone(trials[0])), nil
		}
	case s.Method == PEM:
		c.climb(PEM, noise.Model{})
	case s.Method == OE && !s.NoOffset:
		c.climb(OE, noise.Model{}, noise.Model{Structure: noise.Structure{Baseline: noise.Lines}})
	case s.Method == OE || s.Method.IsRank():
		c.climb(OE, noise.Model{})
	}
	c.trials = c.ranked(func(t *trial) bool {
		return (t.method == s.Method || s.Method.IsRank()) && (s.Order == 0 || t.order == s.Order)
	})
	if len(c.trials) == 0 {
		return nil, nil
	}
	chosen := c.trials[0]
	r, starts := chosen.recipe, chosen.plants
	if r.longest() > 0 || s.rounds == 0 {
		refined := r
		refined.method = OE
		r.delay = s.tuned(refined, starts...)
	}
	if s.Method.IsRank() {
		return s.byRank(r, c.criterion())
	}
	found := &Finding{Method: r.method, Criterion: c.criterion(), Delay: r.delay, Reason: r.describe() + "."}
	if len(c.trials) > 1 {
		found.Candidates = c.candidates(chosen)
		found.Reason = fmt.Sprintf("%s: its simulation fit, %.1f%% %s, is the best for its size among %d candidates.",
			r.describe(), 100*(1-chosen.error), c.scoredOn(), len(c.trials))
	}
	if s.fitRecord(found, r, starts); found.Plant == nil {
		return nil, nil
	}
	s.finish(found, r)
	return found, nil
}
