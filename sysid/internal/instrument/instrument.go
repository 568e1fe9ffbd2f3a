// Package instrument fits a plant in closed loop, with the loop's references as instruments.
//
// On the Fourier lines of a record, Y = G U + transient + noise holds exactly for any plant, stable or not.
// Feedback ties the noise to U, but not to the references. So the plant is the one that leaves errors that
// the references cannot explain in any band. That needs no model of the noise or of the controller, which may be nonlinear.
package instrument

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/spectrum"
)

const (
	// The order is sought up to highestOrder, and until patience more states for each output have brought nothing.
	highestOrder, patience = 40, 4
	// Timings whose deviances are within plateau of each other are as good.
	plateau = 3
	// A mode that does not decay is charged as so many more parameters. A spare one can stand for
	// a lead or follow a single line, and would wreck any design.
	lastingCharge = 3
	// One that grows faster than the band shows is most often a stand-in for what lies above the band.
	unseenCharge = 12
)

// Candidate is one of the plants that were fitted.
type Candidate struct {
	Order int
	Agreement
}

// Finding is the plant that the references ask for.
type Finding struct {
	// Model has neither an operating point nor a noise model yet.
	*family.Model
	Rivals []family.Rival
	// Parameters counts its free numbers.
	Parameters int
	Candidates []Candidate
}

// timed is an estimate behind its dead times.
type timed struct {
	fitted
	delay []int
}

// search holds the fits that can be compared: those that leave out as many samples.
type search struct {
	Data
	spec family.Spec
	// reach is the longest dead time that the moments allow.
	reach   int
	moments map[string]*moments
	climbed map[string]bool
	pool    []timed
}

// Fit chooses the order, the dead times, a direct term and integrators by the Bayesian information
// criterion on the deviance. Its search for the dead times begins at each of the guesses.
func Fit(ctx context.Context, data Data, spec family.Spec, guesses [][]int) (*Finding, error) {
	const firstReach, shortestShare = 16, 4
	limit := slices.MaxFunc(data.Records, func(a, b spectrum.Record) int { return a.Samples() - b.Samples() }).Samples() / shortestShare
	reach := min(firstReach+2*dataset.Longest(slices.Concat(guesses...)), limit)
	if spec.Delay != nil {
		reach, guesses = dataset.Longest(spec.Delay), [][]int{spec.Delay}
	}
	for {
		s := &search{Data: data, spec: spec, reach: reach, moments: map[string]*moments{}, climbed: map[string]bool{}}
		s.explore(ctx, guesses)
		if ctx.Err() != nil || len(s.pool) == 0 {
			return nil, cmp.Or(ctx.Err(), family.ErrNoModel)
		}
		delay := s.best().delay
		if spec.Delay != nil || reach == limit || 4*dataset.Longest(delay) < 3*reach {
			s.simplify(ctx)
			return s.finding(ctx), ctx.Err()
		}
		reach, guesses = min(3*reach, limit), [][]int{delay}
	}
}

func (s *search) behind(delay []int) *moments {
	key := fmt.Sprint(delay)
	if s.moments[key] == nil {
		s.moments[key] = s.Data.behind(delay, s.reach)
	}
	return s.moments[key]
}

// dispersion is how much wider the best fit scatters than its noise allows, as a nonlinear plant does; at least 1.
func (s *search) dispersion() float64 {
	least := math.Inf(1)
	for _, t := range s.pool {
		m := s.behind(t.delay)
		least = min(least, t.deviance/float64(max(m.count-m.parameters(t.plant), 1)))
	}
	return max(least, 1)
}

// criterion returns the BIC of a fit, as the pool now stands.
func (s *search) criterion() func(timed) float64 {
	dispersion := s.dispersion()
	return func(t timed) float64 {
		m := s.behind(t.delay)
		growing := t.lasting(1, 0)
		unseen := list.Count(growing, func(own mode) bool { return cmplx.Abs(cmplx.Log(own.pole)) > 2*math.Pi*s.To })
		doubtful := lastingCharge*len(t.lasting(m.undamped, m.slowest)) + t.nearIntegrators(m.slowest) + len(growing) + unseenCharge*unseen
		charge := math.Log(float64(m.count)) * float64(m.parameters(t.plant)+doubtful)
		// Poles can make up for a dead time that is too short, so a longer one has to earn its length.
		for _, samples := range t.delay {
			charge += math.Log1p(float64(samples))
		}
		return t.deviance/dispersion + charge
	}
}

// ranked returns the fits of an order, or for 0 those that may be chosen, from the best down.
func (s *search) ranked(order int) []timed {
	order, criterion := cmp.Or(order, s.spec.Order), s.criterion()
	fits := list.Filter(s.pool, func(t timed) bool { return order == 0 || t.Order() == order })
	slices.SortStableFunc(fits, func(a, b timed) int { return cmp.Compare(criterion(a), criterion(b)) })
	return fits
}

func (s *search) best() timed { return s.ranked(0)[0] }

// explore climbs the orders at each dead time that turns out best.
func (s *search) explore(ctx context.Context, guesses [][]int) {
	for _, delay := range guesses {
		if dataset.Longest(delay) <= s.reach {
			s.climb(ctx, delay)
		}
	}
	if len(s.ranked(0)) == 0 {
		s.pool = nil
	}
	for len(s.pool) > 0 && s.spec.Delay == nil && ctx.Err() == nil {
		order := s.best().Order()
		s.retime(ctx, s.best(), 1, -1)
		// States can stand in for a dead time, so smaller plants are tried behind longer ones.
		for fewer := 1; fewer <= min(2, order-1) && s.spec.Order == 0; fewer++ {
			if fits := s.ranked(order - fewer); len(fits) > 0 {
				s.retime(ctx, fits[0], 1)
			}
		}
		if !s.climb(ctx, s.best().delay) {
			return
		}
	}
}

// climb fits one order after another behind some dead times, unless it has done so before.
func (s *search) climb(ctx context.Context, delay []int) bool {
	if s.climbed[fmt.Sprint(delay)] {
		return false
	}
	s.climbed[fmt.Sprint(delay)] = true
	m := s.behind(delay)
	if len(m.bands) == 0 {
		return false
	}
	// The equations must outnumber the parameters.
	most := cmp.Or(s.spec.Order, min(highestOrder, s.spec.MaxOrder, max(m.count/(2*(m.inputs+m.outputs)), 1)))
	none := plant{System: ss.Zero(0, m.inputs+m.records, m.outputs, 1), direct: true}
	own := map[int]timed{}
	// A second climb begins a little below the best so far.
	leader := 1
	if ranked := s.ranked(0); len(ranked) > 0 && s.explains(ranked[0]) {
		leader = max(ranked[0].Order()-2*m.inputs, 1)
	}
	for order := leader; order <= most && ctx.Err() == nil; order++ {
		s.spec.Progress(sysidkit.Progress{Stage: "fitting to the reference", Done: order})
		starts := []plant{m.spreadOut(none, order)}
		for states := 1; states <= 2; states++ {
			if smaller, ok := own[order-states]; ok {
				starts = append(starts, smaller.grown(states, m.worst(smaller.plant)))
			}
		}
		if known := s.ranked(order); len(known) > 0 {
			starts[0] = known[0].plant
		}
		fit, ok := s.fit(ctx, delay, starts...)
		if !ok {
			continue
		}
		own[order] = fit
		criterion := s.criterion()
		if _, known := own[leader]; !known || criterion(fit) < criterion(own[leader]) {
			leader = order
		}
		if s.spec.Order == 0 && (order >= leader+patience*m.outputs || s.explains(fit) && order >= leader+2) {
			break
		}
	}
	// A spare mode can open the way to the others, so the best fit is also tried with one mode less, and so on.
	for from, ok := own[leader]; ok && s.spec.Order == 0 && ctx.Err() == nil; {
		var smaller timed
		smaller, ok = s.pruned(ctx, from)
		criterion := s.criterion()
		from, ok = smaller, ok && criterion(smaller) < criterion(from)
	}
	return true
}

// explains reports whether a fit is as close as the noise allows.
func (s *search) explains(t timed) bool {
	m := s.behind(t.delay)
	spare := float64(m.count - m.parameters(t.plant))
	return t.deviance < spare+2*math.Sqrt(2*spare)
}

// pruned returns the fit without the mode that it misses least.
func (s *search) pruned(ctx context.Context, from timed) (timed, bool) {
	m, modes := s.behind(from.delay), from.modes()
	starts := make([]*descent, len(modes))
	parallel.For(len(modes), func(k int) {
		if smaller, ok := from.without(modes[k]); ok && smaller.Order() > 0 {
			starts[k] = m.withGains(smaller)
		}
	})
	starts = list.Filter(starts, func(d *descent) bool { return d != nil })
	slices.SortStableFunc(starts, func(a, b *descent) int { return cmp.Compare(a.cost, b.cost) })
	return s.fit(ctx, from.delay, list.Map(starts[:min(len(starts), 2)], func(d *descent) plant { return d.plant })...)
}

// spreadOut adds so many poles, evenly over the bands on a logarithmic axis.
func (m *moments) spreadOut(p plant, states int) plant {
	frequencies := list.Map(m.bands, band.frequency)
	low, high := slices.Min(frequencies), slices.Max(frequencies)
	if states%2 == 1 {
		p = p.grown(1, low)
	}
	for k := range states / 2 {
		p = p.grown(2, low*math.Pow(high/low, (float64(k)+0.5)/float64(states/2)))
	}
	return p
}

// worst returns the frequency at which a plant misfits most.
func (m *moments) worst(p plant) (frequency float64) {
	most := math.Inf(-1)
	for k, f := range m.misfits(p, resolution) {
		if deviance := f.deviance(&m.bands[k], f.alongReferences()); deviance > most {
			most, frequency = deviance, m.bands[k].frequency()
		}
	}
	return frequency
}

// fit adds to the pool the best that becomes of some starts.
func (s *search) fit(ctx context.Context, delay []int, starts ...plant) (timed, bool) {
	if len(starts) == 0 {
		return timed{}, false
	}
	m, fits := s.behind(delay), make([]fitted, len(starts))
	parallel.For(len(starts), func(k int) { fits[k] = m.relocated(ctx, starts[k]).descended(ctx, everything) })
	best := timed{slices.MinFunc(fits, func(a, b fitted) int { return cmp.Compare(a.deviance, b.deviance) }), delay}
	if !dense.Finite(best.deviance) {
		return best, false
	}
	first := len(s.pool)
	for _, fit := range fits {
		if dense.Finite(fit.deviance) {
			s.pool = append(s.pool, timed{fit, delay})
		}
	}
	criterion := s.criterion()
	for _, mode := range best.lasting(1, 0) {
		if d := m.withGains(best.mirrored(mode)); d != nil {
			s.pool = append(s.pool, timed{d.descended(ctx, everything), delay})
		}
	}
	best = slices.MinFunc(s.pool[first:], func(a, b timed) int { return cmp.Compare(criterion(a), criterion(b)) })
	s.pool = append(s.pool[:first], best)
	return best, true
}

// retime moves each dead time up or down, in steps that double for as long as the fit stays as good.
func (s *search) retime(ctx context.Context, best timed, ways ...int) {
	for j := range best.delay {
		for _, way := range ways {
			for from, step := best, 1; step > 0 && ctx.Err() == nil; {
				delay := slices.Clone(from.delay)
				delay[j] += way * step
				next, ok := s.retimed(ctx, from, delay)
				switch {
				case !ok || next.deviance > best.deviance+plateau*s.dispersion():
					step /= 4
				case next.deviance < best.deviance:
					best = next
					fallthrough
				default:
					from, step = next, 2*step
				}
			}
		}
	}
}

// retimed returns the fit of the same kind behind other dead times.
func (s *search) retimed(ctx context.Context, from timed, delay []int) (timed, bool) {
	if slices.Min(delay) < 0 || slices.Max(delay) > s.reach {
		return from, false
	}
	known := slices.IndexFunc(s.pool, func(t timed) bool {
		return t.Order() == from.Order() && t.direct == from.direct && t.integrators == from.integrators && slices.Equal(t.delay, delay)
	})
	if known >= 0 {
		return s.pool[known], true
	}
	return s.fit(ctx, delay, from.plant)
}

// simplify tries the best plants without their direct terms, and with their slowest poles as integrators.
func (s *search) simplify(ctx context.Context) {
	// What does not pay at first may do so beside another simplification, so a fit stays in play within this much of the best.
	const margin = 20
	hopeful := func(t timed) bool {
		criterion := s.criterion()
		return criterion(t) < criterion(s.best())+margin
	}
	lowest := slices.MinFunc(list.Filter(s.ranked(0), hopeful), func(a, b timed) int { return a.Order() - b.Order() })
	for _, from := range slices.CompactFunc([]timed{s.best(), lowest}, func(a, b timed) bool { return a.Order() == b.Order() }) {
		for ok := true; ok && hopeful(from) && ctx.Err() == nil; {
			from, ok = s.fit(ctx, from.delay, from.pinnings(s.Inputs)...)
		}
	}
	if best := s.best(); slices.Contains(best.delay, 0) {
		best.direct = false
		s.fit(ctx, best.delay, best.plant)
	}
}

// finding refits the best plant to the samples that its dead time leaves.
func (s *search) finding(ctx context.Context) *Finding {
	const mostRivals = 4
	ranked, criterion := s.ranked(0), s.criterion()
	best := ranked[0]
	m := s.Data.behind(best.delay, dataset.Longest(best.delay))
	d := m.started(best.plant)
	// The choice has weighed what a growing mode is worth, and a refit must not undo that.
	if refit := d.descended(ctx, everything); len(refit.lasting(1, 0)) > len(best.lasting(1, 0)) {
		d = m.started(best.plant)
	}
	factor := d.covarianceFactor()
	factor.Scale(math.Sqrt(s.dispersion()))
	own := func(p plant) *estimate.Plant { return estimate.NewPlant(forRecords(p.System, s.Inputs, 0)) }
	found := &Finding{Parameters: m.parameters(best.plant) + s.Inputs, Model: &family.Model{
		Plant: own(d.plant), Delay: best.delay, CovarianceFactor: factor, Undetermined: factor.Empty(), Status: d.status, Iterations: d.iterations,
	}}
	unrefuted := list.Filter(ranked[1:], func(t timed) bool {
		// The spare states of a larger plant follow the noise, but an integrator is only a guess.
		return choose.CannotRuleOut(criterion(t)-criterion(best), 2*(best.integrators-t.integrators), 0, m.count)
	})
	// Those whose dead times differ most matter most to a design.
	slices.SortStableFunc(unrefuted, func(a, b timed) int { return dataset.Longest(a.delay) - dataset.Longest(b.delay) })
	if len(unrefuted) > mostRivals {
		unrefuted = slices.Delete(unrefuted, mostRivals/2, len(unrefuted)-mostRivals/2)
	}
	for _, t := range unrefuted {
		found.Rivals = append(found.Rivals, family.Rival{Plant: own(t.plant), Delay: t.delay})
	}
	for order := 1; order <= max(highestOrder, best.Order()); order++ {
		if fits := s.ranked(order); len(fits) > 0 {
			found.Candidates = append(found.Candidates, Candidate{order, s.behind(fits[0].delay).agreement(fits[0].plant)})
		}
	}
	return found
}
