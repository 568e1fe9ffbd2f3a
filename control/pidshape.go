package control

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
)

const (
	// For a percent of the crossover, a tuning gives up missPrice/loadShare percent of its rejection of a load.
	loadShare, missPrice = 0.25, 3
	// firmHedgePrice is far above what the crossover gains by a higher peak.
	firmHedgePrice = 30
	// A filter has to be worth this share of the crossover, which is two thirds of a load's error. A derivative term has to take a third off that error.
	filterWorth, derivativePrice = 0.09, 0.1
	// A crossover within this factor counts as reached.
	nearEnough = 1.02
	// modeShift is the share by which a mode may move, with the load or the temperature, whatever the model's error bars say.
	modeShift   = 0.05
	mostFilters = 4
)

// shaping is the search for a loop with a given crossover.
type shaping struct {
	// loopGrid is that of the first model. Its hedge has the plants that a tuning has failed on.
	loopGrid
	// shifted are the models with their modes moved, and possible the other plants that a tuning has to hold on.
	shifted, possible []*loopGrid
	derivative        bool
	sensitivity       float64
}

// shaped is the tuning that a shaping found, and the nominal one that leaves out the model's uncertainty.
type shaped struct {
	*shaping
	best, nominal tuning
}

// newShaping takes the grids of the models. A tuning has to hold on each with its modes moved.
func newShaping(grids []*loopGrid, crossover, sensitivity float64, derivative bool) (*shaping, error) {
	s := &shaping{loopGrid: *grids[0], derivative: derivative, sensitivity: sensitivity}
	s.limitTo(crossover, true)
	s.aimed, s.others, s.hedge = true, grids[1:], &hedge{sensitivity: hedgeRoom * sensitivity, mostLoad: math.Inf(1), rate: firmHedgePrice}
	for _, grid := range list.Filter(grids, func(g *loopGrid) bool { return g.modes != nil }) {
		for _, factor := range []float64{1 - modeShift, 1 + modeShift} {
			moved, err := grid.quickened(ringingPart, factor)
			if err != nil {
				return nil, err
			}
			s.shifted = append(s.shifted, moved)
		}
	}
	s.hedge.grids = slices.Clone(s.shifted[:min(2, len(s.shifted))])
	return s, s.add([]float64{crossover})
}

func (d *pidDesign) tuneForCrossover(ctx context.Context) (tuning, error) {
	grids, err := d.grids(d.Crossover)
	if err != nil {
		return tuning{}, err
	}
	s, err := d.shape(ctx, grids, d.Crossover)
	if err != nil {
		return tuning{}, err
	}
	d.notes = append(d.notes, missNote(d.Sensitivity, s.best.sensitivity, 1.01)...)
	if _, peak := worstOf(s.shifted, s.best.pidGains); peak > max(dangerousSensitivity, s.best.sensitivity*hedgeRoom) {
		d.notes.Doubt("loop_fragile", "no loop was found that is safe if the plant's modes move by %g%%: "+
			"check that they stay in place, or damp them", 100*modeShift)
	}
	return s.best, d.noteMiss(ctx, s)
}

// shape designs for the models, and again if that does not hold on the possible plants.
func (d *pidDesign) shape(ctx context.Context, grids pairGrids, crossover float64) (shaped, error) {
	s, err := newShaping(grids.models, crossover, d.Sensitivity, !d.NoDerivative)
	if err != nil {
		return shaped{}, err
	}
	nominal, err := s.run(ctx)
	if err != nil {
		return shaped{}, err
	}
	found := shaped{s, nominal, nominal}
	if _, peak := worstOf(grids.possible, nominal.pidGains); peak > s.hedge.sensitivity {
		s.possible = grids.possible
		wary, err := s.run(ctx)
		// If nothing is safe on them all, the check of the loop says so.
		if _, peak := worstOf(grids.possible, wary.pidGains); err == nil && peak <= dangerousSensitivity {
			found.best = wary
		}
	}
	return found, ctx.Err()
}

func (s *shaping) run(ctx context.Context) (tuning, error) {
	best, _ := relaxed(ctx, s.sensitivity, func(sensitivity float64) tuning {
		s.sensitivity, s.hedge.sensitivity = sensitivity, hedgeRoom*sensitivity
		return s.pruned(ctx, s.filtered(ctx))
	})
	if !best.stable && len(s.others) > 0 {
		return best, errNotOnAll
	}
	return s.sharpened(ctx, s.held(ctx, s.plainest(ctx, best, s.sensitivity, derivativePrice)), s.sensitivity)
}

// filtered adds one filter after another, and returns the fewest that pay. One that
// does not may still open the way for the next, as when two modes are alike.
func (s *shaping) filtered(ctx context.Context) tuning {
	last := s.held(ctx, s.tuned(ctx, pidGains{ratio: usualRatio}, wideSearch))
	best := last
	for len(last.filters) < min(len(best.filters)+2, len(s.loudest(nil))+1, mostFilters) && ctx.Err() == nil {
		forms := s.withOneMore(last.pidGains)
		if forms == nil {
			break
		}
		tried := make([]tuning, len(forms))
		parallel.For(len(forms), func(k int) { tried[k] = s.tuned(ctx, forms[k], narrowSearch) })
		last = s.held(ctx, s.tuned(ctx, slices.MinFunc(tried, byMerit(s.sensitivity)).pidGains, usualSearch))
		switch {
		case s.pays(last, best):
			best = last
		case s.reaches(best):
			return best
		}
	}
	return best
}

// pruned drops the filters that later ones have made needless.
func (s *shaping) pruned(ctx context.Context, best tuning) tuning {
	for k := len(best.filters) - 1; k >= 0 && len(best.filters) > 1; k-- {
		gains := best.pidGains
		gains.filters = slices.Delete(slices.Clone(gains.filters), k, k+1)
		fewer := s.held(ctx, s.polished(ctx, s.tuningOf(gains), s.sensitivity))
		if fewer.stable && !s.pays(best, fewer) {
			best = fewer
		}
	}
	return best
}

func (s *shaping) near(t tuning) bool {
	return max(t.crossover/s.bandwidth, s.bandwidth/t.crossover) < nearEnough
}

func (s *shaping) reaches(t tuning) bool { return s.near(t) && t.keeps(s.sensitivity) }

// pays reports whether the further filters of a tuning reach the crossover, or are worth their price.
func (s *shaping) pays(more, fewer tuning) bool {
	if s.reaches(more) && !s.reaches(fewer) {
		return true
	}
	more.miss += filterWorth * float64(len(more.filters)-len(fewer.filters))
	return byMerit(s.sensitivity)(more, fewer) < 0
}

// tuned searches from some gains, and from all along the grid with their filters.
func (s *shaping) tuned(ctx context.Context, gains pidGains, starts int) tuning {
	form := pidGains{ratio: usualRatio, filters: gains.filters}
	best := s.search(ctx, s.sensitivity, starts, append(s.stableStarts(s.derivative, form), s.tuningOf(gains))...)
	if !best.stable {
		best.pidGains = form // One more filter may yet do.
	}
	return best
}

// held takes in the plant on which a tuning fares worst, until none is worse.
func (s *shaping) held(ctx context.Context, t tuning) tuning {
	const mostRounds = 8
	for round := 0; round < mostRounds && t.stable && ctx.Err() == nil; round++ {
		worst, peak := worstOf(slices.Concat(s.shifted, s.possible), t.pidGains)
		if peak <= s.hedge.sensitivity*(1+keptLimits) || slices.Contains(s.hedge.grids, worst) {
			break
		}
		s.hedge.grids = append(s.hedge.grids, worst)
		t = s.tuned(ctx, t.pidGains, narrowSearch)
	}
	return t
}

// withOneMore returns the gains with each filter that is worth a try: a notch at either of
// the two modes that stand highest behind the filters so far, and a low-pass below the highest.
func (s *shaping) withOneMore(gains pidGains) (forms []pidGains) {
	with := func(f Filter) {
		f.Frequency = min(f.Frequency, highestFilter(s.model.Dt))
		form := gains
		form.filters = append(slices.Clone(gains.filters), f)
		forms = append(forms, form)
	}
	modes := s.loudest(gains.filters)
	for _, omega := range modes[:min(2, len(modes))] {
		with(Filter{Kind: Notch, Frequency: omega, Damping: 0.5, Depth: 0.1})
	}
	if modes != nil && !slices.ContainsFunc(gains.filters, func(f Filter) bool { return f.Kind == LowPass }) {
		with(Filter{Kind: LowPass, Frequency: modes[0], Damping: 0.7})
	}
	return forms
}

// loudest returns the distinct modes of the plants that bind, by the gain that they have behind some filters and a derivative.
func (s *shaping) loudest(filters []Filter) (modes []float64) {
	const distinct = 0.15
	type peak struct{ omega, gain float64 }
	var peaks []peak
	for _, grid := range slices.Concat([]*loopGrid{&s.loopGrid}, s.others, s.hedge.grids) {
		for _, omega := range grid.modes {
			point := grid.pointAt(omega)
			for _, f := range filters {
				point.plant *= f.at(point.warped / warped(f.Frequency, s.model.Dt))
			}
			peaks = append(peaks, peak{omega, cmplx.Abs(point.plant * point.s)})
		}
	}
	slices.SortStableFunc(peaks, func(a, b peak) int { return cmp.Compare(b.gain, a.gain) })
	for _, p := range peaks {
		if !slices.ContainsFunc(modes, func(omega float64) bool { return math.Abs(p.omega/omega-1) < distinct }) {
			modes = append(modes, p.omega)
		}
	}
	return modes
}
