package search

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// climbSmall fits a refined recipe at one order after another while the
// criterion falls, and then again at the dead time that suits the best order.
func (s *study) climbSmall(r recipe, highest int, rivals league) league {
	own := s.climbAt(r, highest, rivals)
	// retuned reports whether the criterion falls at the dead time that suits a model.
	retuned := func(m *smallModel) bool {
		before := own.winner(s.Order)
		if r.delay, r.disturbance = s.tuned(m.recipe, m.plant), m.disturbance; !slices.Equal(r.delay, m.delay) {
			own.enter(s.climbAt(r, m.order, nil)...)
		}
		return own.winner(s.Order) != before
	}
	best := own.winner(s.Order)
	if best == nil {
		return own
	}
	retuned(best)
	// States can stand in for a dead time, so the model of one state fewer is tuned too.
	for more := s.Order == 0; more; {
		best = own[0]
		at := slices.IndexFunc(own, func(m *smallModel) bool { return m.order == best.order-1 && slices.Equal(m.delay, best.delay) })
		more = best.order > 2 && best.longest() > 0 && at >= 0 && retuned(own[at])
	}
	return own
}

// climbAt is climbSmall at one timing. It gives up sooner when it is behind its rivals.
func (s *study) climbAt(r recipe, highest int, rivals league) (own league) {
	record := s.aligned(s.sample, r.timing, r.longest())
	if len(record.Segments) == 0 {
		return nil
	}
	starts := s.quickStarts(r, record, highest)
	var last *estimate.Plant
	least, misses := math.Inf(1), 0
	for r.order = 1; r.order <= highest && (misses < 2 || s.Order > 0) && s.ctx.Err() == nil; r.order++ {
		if r.order != s.Order && (refinementWork(r.method, r.order, record) > refinementBudget || r.order < s.Order-s.smallOrder) {
			continue
		}
		var known []*estimate.Plant
		if at := slices.IndexFunc(rivals, func(m *smallModel) bool { return m.order == r.order && m.method != Process }); at >= 0 {
			known = append(known, rivals[at].plant)
		}
		m := s.fitSmall(r, record, starts(r.order), grown(last, r.order, record), known)
		if misses++; m == nil || r.order != s.Order && !m.reached() {
			continue
		}
		if m.criterion() < least {
			least, misses, r.disturbance = m.criterion(), 0, m.disturbance
		}
		last = m.plant
		own.enter(m)
		if s.Order == 0 && misses > 0 && len(rivals) > 0 && r.order > max(rivals[0].order, 2) && least > rivals[0].criterion() {
			break
		}
	}
	return own
}

// quickStarts returns the subspace estimates of any order that suit a refined recipe.
func (s *study) quickStarts(r recipe, record dataset.Record, highest int) func(order int) []*estimate.Plant {
	var kinds []recipe
	for _, horizon := range s.horizons(record) {
		if len(kinds) < 2 || record.Inputs == 0 || horizon*record.Outputs < 2*highest {
			kinds = append(kinds, recipe{method: CVA, horizon: horizon, closedLoop: r.closedLoop, offset: r.offset, unstable: true, timing: r.timing})
		}
	}
	estimators := s.estimators(kinds, record, highest)
	return func(order int) (plants []*estimate.Plant) {
		for _, e := range estimators {
			if p := e.plant(order); p != nil {
				plants = append(plants, p)
			}
		}
		return plants
	}
}

// fitSmall fits the plant and the disturbance in turn, and returns nil if that fails.
func (s *study) fitSmall(r recipe, record dataset.Record, starts ...[]*estimate.Plant) *smallModel {
	const mostTurns, worthATurn = 3, 2
	// A step of this size moves the criterion by less than a half.
	tolerance := 0.2 / float64(record.Samples()*record.Outputs)
	iterations := smallIterations
	// A free response is all exponentials, which are cheap to fit but slow to tell apart.
	if record.Inputs == 0 && r.method == OE {
		iterations *= 5
	}
	descend := func(r recipe, like *smallModel, starts ...[]*estimate.Plant) *smallModel {
		if fit := bestDescent(s.ctx, s.refinement(r, record, tolerance, iterations), starts...); fit != nil {
			return s.judged(r, fit.Plant, record, like)
		}
		return nil
	}
	best := descend(r, nil, starts...)
	for turn := 1; turn < mostTurns && best != nil && !best.innovates() && best.disturbance != r.disturbance; turn++ {
		r = best.recipe
		next := descend(r, best, []*estimate.Plant{best.plant})
		if next == nil || next.criterion() > best.criterion() {
			break
		}
		gain := best.criterion() - next.criterion()
		if best = next; gain < worthATurn {
			break
		}
	}
	return best
}

// judged returns a plant with the disturbance that suits it best and their
// criterion, or nil. If there is a model like it, the disturbance keeps the structure of that.
func (s *study) judged(r recipe, p *estimate.Plant, record dataset.Record, like *smallModel) *smallModel {
	if p == nil {
		return nil
	}
	m := &smallModel{recipe: r, plant: p, record: record, noise: make([]*noise.Fit, record.Outputs), parameters: r.parameters(record.Inputs, record.Outputs)}
	var errors []dense.Mat
	charged := m.parameters
	if m.innovates() {
		errors = estimate.Residuals(p, record, estimate.Prediction)
		charged += r.order*(record.Outputs+len(record.Segments)) + record.Outputs
	} else {
		around := *p
		around.Point = s.centre(record)
		for _, segment := range record.Segments {
			errors = append(errors, segment.W.View(0, record.Inputs, segment.W.Rows, record.Outputs).Plus(-1, around.Response(segment)))
		}
	}
	if errors == nil {
		return nil
	}
	all := dense.Stack(errors...)
	parallel.For(record.Outputs, func(i int) {
		regression := noise.Regression{Series: record.Series(i)}
		regression.Values = all.Col(i)
		if m.innovates() {
			m.noise[i] = regression.At(noise.Model{})
			return
		}
		regression.Terms = []noise.Term{p.FreeTerm(i, regression.Series)}
		switch {
		case like != nil:
			m.noise[i] = regression.Fit(s.ctx, like.noise[i].Model)
		case record.Inputs == 0:
			// A noise filter would take all the dynamics.
			m.noise[i] = regression.At(r.disturbance)
		default:
			m.noise[i] = regression.Best(s.ctx, s.baseline())
		}
	})
	for _, fit := range m.noise {
		count := float64(fit.Parameters) + float64(charged)/float64(record.Outputs)
		m.criteria = append(m.criteria, noise.Criterion(fit.Variance, count, s.sample.Samples()))
	}
	if !m.innovates() {
		m.disturbance = sharedDisturbance(m.noise)
	}
	return m
}
