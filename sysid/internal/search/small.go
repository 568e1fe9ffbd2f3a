package search

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
)

// smallModel is a plant with its disturbance, fitted to the whole sample.
type smallModel struct {
	recipe
	plant *estimate.Plant
	// record is the sample as the noise fits see it.
	record dataset.Record
	// noise has a fit for each output. Where the plant's K is the noise model,
	// those are of white noise to its innovations.
	noise []*noise.Fit
	// paths are those of a process model, which stands behind plantDelay.
	paths      []*process.Fit
	plantDelay []int
	modes      int
	plain      bool
	// parameters counts those of the plant, and criteria has each output's information criterion.
	parameters int
	criteria   []float64

	rivals   []Candidate
	explains bool
	// distortion is known once sought is set.
	distortion *diagnose.Distortion
	sought     bool
}

// innovates reports whether the plant's K is its noise model.
func (m *smallModel) innovates() bool { return m.method != OE && m.method != Process }

func (m *smallModel) criterion() float64 {
	sum := 0.0
	for _, criterion := range m.criteria {
		sum += criterion
	}
	return sum
}

// league is the small models that have been fitted.
type league []*smallModel

func (l *league) enter(models ...*smallModel) {
	for _, m := range models {
		if m != nil && m.criterion() < math.Inf(1) {
			*l = append(*l, m)
		}
	}
	slices.SortStableFunc(*l, func(a, b *smallModel) int { return cmp.Compare(a.criterion(), b.criterion()) })
}

// winner returns the model of the least criterion with its rivals listed, or nil.
// Unless order is 0, only models of that order count.
func (l league) winner(order int) *smallModel {
	l = slices.DeleteFunc(slices.Clone(l), func(m *smallModel) bool { return order > 0 && m.order != order })
	if len(l) == 0 {
		return nil
	}
	best := l[0]
	best.rivals = nil
	for _, m := range l {
		rms := 0.0
		for _, fit := range m.noise {
			rms += math.Sqrt(fit.Variance) / float64(len(m.noise))
		}
		best.rivals = withCandidate(best.rivals, Candidate{Method: m.reported(), Order: m.order, Error: rms, Chosen: m == best})
	}
	return best
}

// reported is the method's public name: with a noise filter, OE minimises the prediction error.
func (m *smallModel) reported() Method {
	if m.method == OE && m.disturbance.Order > 0 {
		return PEM
	}
	return m.method
}

// small returns a small model that explains the data, or else the best of them,
// or nil. Inputs that move with the outputs, yet show no other sign of feedback,
// may be a controller's or act through a direct term, so both readings compete.
func (s *study) small(c *contest) *smallModel {
	m := s.smallUnder(c, s.Feedback)
	if s.Coupled && !s.Feedback && s.Method != Process {
		if closed := s.smallUnder(c, true); closed != nil && c.closedIsBetter(closed, m) {
			m, s.Feedback = closed, closed.explains
		}
	}
	return m
}

// smallUnder returns the best small model for an open or a closed loop, or nil.
func (s *study) smallUnder(c *contest, closed bool) *smallModel {
	m := s.bestSmall(c, closed)
	// Inputs that were guessed badly leave bursts, which more states would seem to explain.
	for round := 0; round < 2 && m != nil && m.plant.Stable() && s.sample.Misses(0, s.sample.Inputs); round++ {
		plant, t := s.placed(m)
		s.sample = imputed(s.sample, plant, t)
		m = s.bestSmall(c, closed)
	}
	if m != nil {
		m.explains = s.explains(m, c)
	}
	return m
}

// placed returns the model's plant at its operating point, and its timing.
func (s *study) placed(m *smallModel) (*estimate.Plant, timing) {
	t, modes := m.timing, m.order
	if m.method == Process {
		t.delay, modes = m.plantDelay, m.modes
	}
	if m.innovates() || s.NoOffset {
		return m.plant, t
	}
	return estimate.Settled(m.plant, s.sample.Delayed(t.delay, 0), modes), t
}

// bestSmall returns the small model of the least information criterion, or nil.
func (s *study) bestSmall(c *contest, closed bool) *smallModel {
	if s.Method != Process && c.hopeless(2*c.record.Inputs*c.record.Outputs) {
		return nil
	}
	var l league
	s.report("fitting process models", 0, 0)
	var paths *smallModel
	if s.Method == Process || s.processMayDo(closed, c.longest()) {
		paths = s.processModel(closed, false)
	}
	l.enter(paths)
	if s.Method == Process || c.hopeless(0) {
		return l.winner(s.Order)
	}
	s.report("fitting small models", 0, 0)
	// Under feedback a direct term would predict the output from the controller's reaction to it.
	r := recipe{method: OE, closedLoop: closed, offset: !s.NoOffset, timing: timing{c.delay, c.direct && !closed}}
	r.disturbance.Baseline = s.baseline()
	// A process model that has missed the plant is no guide to its dead time.
	if paths != nil && (c.longest() == 0 || s.leavesNothing(paths, 0)) {
		r.disturbance = sharedDisturbance(paths.noise)
		if s.Delay == nil && !r.direct {
			r.delay = paths.delay
		}
	} else if len(c.trials) > 0 {
		r.disturbance = sharedDisturbance(s.disturbances(c.ranked(nil)[0].plants[0], c.record, 1))
	}
	highest := s.Order
	for order := 1; s.Order == 0 && order <= s.smallOrder+1; order++ {
		highest = order
		if (recipe{order: order}).parameters(c.record.Inputs, c.record.Outputs) > mostSmallParameters {
			break
		}
	}
	recipes := []recipe{r}
	// Only a plant that shares its poles with its noise model can be unstable.
	if closed {
		r.method, r.disturbance = PEM, noise.Model{}
		recipes = append(recipes, r)
	}
	found := make([]league, len(recipes))
	parallel.For(len(recipes), func(k int) { found[k] = s.climbSmall(recipes[k], highest, l) })
	l.enter(slices.Concat(found...)...)
	return l.winner(s.Order)
}

// hopeless reports whether the trials of a small order, or of up to so many
// states, are far behind the best.
func (c *contest) hopeless(order int) bool {
	small := c.ranked(func(t *trial) bool { return t.order <= max(c.smallOrder+1, c.Order, order) })
	return c.rounds > 0 && len(small) > 0 && small[0].error > hopelessRatio*c.ranked(nil)[0].error+5*resolution
}

// processMayDo tries a process model on the first output at the start of a long sample.
func (s *study) processMayDo(closed bool, deadTime int) bool {
	part := *s
	part.sample = s.sample.With(s.sample.Between(0, glanceSamples+10*deadTime))
	if part.sample.Samples() > s.sample.Samples()/2 {
		return true
	}
	fit := part.processProblem(part.sample, 0).Solve(s.ctx)
	if fit == nil {
		return true
	}
	m := &smallModel{recipe: recipe{method: Process, closedLoop: closed}, record: part.sample}
	return part.impulseFitFor(m).evidence(fit.Fit) < 2*s.leftoverOfLikely
}

// processModel returns the best process model of every output, or nil once one of
// them fails. A plain one is fitted without a disturbance.
func (s *study) processModel(closed, plain bool) *smallModel {
	m := &smallModel{recipe: recipe{method: Process, closedLoop: closed}, record: s.sample, plain: plain}
	for i := range s.sample.Outputs {
		problem := s.processProblem(s.sample, i)
		if problem.Plain = plain; plain && s.Kinds == nil {
			problem.Kinds = []process.Kind{process.Lag, process.Second}
		}
		fit := problem.Solve(s.ctx)
		if fit == nil {
			return nil
		}
		if plain {
			fit = problem.Hold(s.ctx, fit)
		}
		m.paths, m.noise, m.criteria = append(m.paths, fit), append(m.noise, cmp.Or(fit.Rest, fit.Fit)), append(m.criteria, fit.Criterion())
		if i+1 < s.sample.Outputs && s.Method != Process && !plain && !s.leavesNothing(m, i) {
			return nil
		}
	}
	model, err := process.Join(m.paths)
	if err != nil {
		return nil
	}
	if m.order = model.Order(); m.order == 0 || m.order > mostDelayStates || m.order > s.MaxOrder && s.Method != Process {
		return nil
	}
	m.plant, m.plantDelay, m.modes, m.delay, m.parameters = model.Plant(), model.Delay(), model.Modes(), model.Earliest(), model.Parameters()
	return m
}

func (s *study) processProblem(r dataset.Record, output int) process.Problem {
	kinds := s.Kinds
	if kinds == nil {
		kinds = []process.Kind{process.Lag, process.Second, process.SecondWithZero, process.Integrator, process.IntegratorWithLag, process.Third}
		if r.Inputs > 1 {
			kinds = append(kinds, process.None)
		}
	}
	return process.Problem{Record: r, Output: output, Kinds: kinds, Delay: s.Delay, Baseline: s.baseline(), Lead: s.Lead}
}

// plainRival returns the process model without a disturbance if the log is only a
// few time constants long, and the small model, if any, leans on a noise filter.
func (s *study) plainRival(small *smallModel, c *contest) *smallModel {
	if s.Feedback || s.Order > 0 || len(c.trials) == 0 || s.sample.Samples() > fewestSearched {
		return nil
	}
	plant := c.ranked(nil)[0].plants[0]
	if small != nil && small.explains {
		if sharedDisturbance(small.noise).Order == 0 {
			return nil
		}
		plant = small.plant
	}
	const few = 15
	if few*slices.Max(plant.Lifetimes()) < float64(s.sample.Samples()) {
		return nil
	}
	return s.processModel(false, true)
}

// byLikelihood chooses by the information criterion alone, as a simulation says
// nothing without inputs and misleads under feedback.
func (s *study) byLikelihood() (*Finding, error) {
	c := s.newContest()
	var l league
	r := recipe{method: PEM, closedLoop: s.Feedback, offset: !s.NoOffset, unstable: true, timing: timing{delay: c.delay}}
	orders := s.orders()
	highest := slices.Max(orders)
	if s.Order > 0 {
		orders, highest = []int{s.Order}, s.Order
	}
	if s.Method == Auto || s.Method == PEM || s.Method.IsRank() {
		l.enter(s.climbSmall(r, highest, l)...)
	}
	if s.Method == Auto {
		// A free response, such as a cooling curve, is all initial state.
		free := r
		free.method, free.disturbance.Baseline = OE, s.baseline()
		l.enter(s.climbSmall(free, highest, l)...)
	}
	// Refinement may have been too costly, or not have been asked for.
	if best := l.winner(s.Order); len(c.record.Segments) > 0 && s.Method != PEM && (best == nil || s.Method == Auto && best.method == PEM) {
		kinds := s.directKinds(r.timing, s.horizons(c.record))
		for i := range kinds {
			kinds[i].unstable = s.Feedback
		}
		for i, e := range s.estimators(kinds, c.record, highest) {
			for _, order := range orders {
				if kinds[i].order = order; s.ctx.Err() == nil {
					l.enter(s.judged(kinds[i], e.plant(order), c.record, nil))
				}
			}
		}
	}
	best := l.winner(s.Order)
	switch {
	case best == nil:
		return nil, nil
	case s.Method.IsRank():
		return s.byRank(best.recipe, Likelihood)
	}
	return s.finishSmall(best), nil
}
