package control

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
)

// jointTuning tunes several loops as [loopGrid] does one, with all of them closed.
type jointTuning struct {
	multiloop
	grid []frequency
	// cases begins with the model, whose loads count. It goes on with the other models, and the model with a loop in manual.
	cases []*loopCase
	// binding are those that a tuning has broken, and the model.
	binding     []*loopCase
	sensitivity float64
	series      bool
	// own has the tuning of each loop alone, and bandwidths its highest crossover.
	own        []tuning
	bandwidths []float64
	best       []pidGains
	// needed counts the loops that cannot be put in manual.
	needed int
}

// tuneTogether takes plants in paired order. Its best is nil if no tuning that was tried is stable.
func tuneTogether(ctx context.Context, plants []*lti.Model, m multiloop, opts PIDOptions, banded bool) (*jointTuning, error) {
	poles, err := plants[0].Poles()
	if err != nil {
		return nil, err
	}
	n := len(m.gains)
	j := &jointTuning{multiloop: m, grid: frequenciesOf(plants[0], poles), sensitivity: opts.Sensitivity, series: opts.Series}
	j.own, j.bandwidths = make([]tuning, n), make([]float64, n)
	err = j.tuneEach(ctx, plants[0], opts)
	if err != nil || slices.ContainsFunc(j.own, func(t tuning) bool { return !t.stable }) {
		return j, err
	}
	j.cases, err = j.casesOf(plants, 1)
	if err != nil {
		return nil, err
	}
	for k := 0; k < len(plants) && banded; k++ {
		j.cases[k].tested, j.cases[k].untestedGain = testedTo(plants[k]), aimedShare*allowedPastTest(plants[k])
	}
	// Even scales would let one loop upset another at will, as long as nothing comes back. So the
	// model's outputs count in the units in which its gains are alike.
	times, err := naturalResponseTimes(plants[0])
	if err != nil {
		return nil, err
	}
	j.cases[0].outputUnits, _ = equilibrated(gainsAt(plants[0], slices.Repeat([]float64{1 / slices.Max(times)}, n)))
	var manual []*loopCase
	for loop := range n {
		rest, others := m.inManual(loop)
		part, err := selected(plants[0], others, others)
		if err != nil {
			return nil, err
		}
		c, err := newLoopCase(part, j.grid, others, rest.decouplers, hedgeRoom)
		if err != nil {
			return nil, err
		}
		manual = append(manual, c)
	}
	if j.start(manual) {
		j.optimise(ctx, plants[0])
	}
	return j, ctx.Err()
}

// tuneEach tunes each loop alone or, if its path cannot be held alone, with the loops closed that can.
func (j *jointTuning) tuneEach(ctx context.Context, plant *lti.Model, opts PIDOptions) error {
	n := len(j.own)
	errs := make([]error, n)
	tune := func(model *lti.Model, input, i int) {
		grid, err := pairGrid(model, input, i, opts.Bandwidth)
		if err == nil {
			j.bandwidths[i], grid.series = grid.bandwidth, opts.Series
			j.own[i], errs[i] = grid.tune(ctx, opts.Sensitivity, !opts.NoDerivative, pidGains{})
		}
	}
	parallel.For(n, func(i int) { tune(plant, i, i) })
	failed := list.Where(j.own, func(t tuning) bool { return !t.stable })
	if err := cmp.Or(errs...); err != nil || len(failed) == 0 || len(failed) == n {
		return err
	}
	rest := multiloop{gains: make([]PIDGains, n), dt: j.dt}
	for _, i := range list.Except(n, failed...) {
		rest.gains[i] = j.own[i].exported()
	}
	partly := Loop{Plant: plant}
	if err := partly.close(rest.law()); err != nil {
		return err
	}
	// Its loads, which follow its setpoints, lack the dead time.
	partly.ClosedLoop.Delay = slices.Concat(make([]float64, n), plant.Delay)
	for _, i := range failed {
		tune(partly.ClosedLoop, n+i, i)
	}
	return cmp.Or(errs...)
}

func (j *jointTuning) casesOf(plants []*lti.Model, room float64) ([]*loopCase, error) {
	cases, errs := make([]*loopCase, len(plants)), make([]error, len(plants))
	parallel.For(len(plants), func(k int) {
		cases[k], errs[k] = newLoopCase(plants[k], j.grid, list.Span(0, len(j.gains)), j.decouplers, room)
	})
	return cases, cmp.Or(errs...)
}

func (j *jointTuning) judge(c *loopCase, gains []pidGains) caseQuality {
	return c.judge(gains, j.bandwidths, list.Span(0, len(j.grid)))
}

// start takes, of the loops' own tunings scaled down, the stable one that needs the fewest loops and then costs least.
// If there is none, it lets one loop keep its gain or reverse, as an unstable plant or a poor pairing requires.
func (j *jointTuning) start(manual []*loopCase) bool {
	var kept []*loopCase
	least := math.Inf(1)
	try := func(share float64, special int, factor float64) {
		for _, integralShare := range []float64{1, share} {
			gains := list.Map(j.own, func(t tuning) pidGains { return t.scaled(share, share*integralShare, share) })
			if special >= 0 {
				gains[special] = j.own[special].times(factor)
			}
			for _, c := range j.cases {
				c.even(gains)
			}
			cost, _ := j.cost(j.cases, gains, nil)
			if math.IsInf(cost, 1) {
				continue
			}
			stable := list.Filter(manual, func(c *loopCase) bool { return j.judge(c, gains).stable })
			if len(stable) > len(kept) || len(stable) == len(kept) && cost < least {
				j.best, kept, least = gains, stable, cost
			}
		}
	}
	shares := []float64{1, 0.7, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01}
	for _, share := range shares {
		try(share, -1, 0)
	}
	for loop := 0; loop < len(j.own) && j.best == nil; loop++ {
		for _, share := range shares {
			try(share, loop, 1)
			try(share, loop, -share)
			try(1, loop, -share)
		}
	}
	j.binding, j.cases, j.needed = j.cases[:1:1], append(j.cases, kept...), len(manual)-len(kept)
	return j.best != nil
}

// excess is as in [tuning]. Only a model, and not what has room, is held to the limits on each loop.
func (j *jointTuning) excess(c *loopCase, q caseQuality) float64 {
	excess := max(0, q.sensitivity.height/(c.room*j.sensitivity)-1) + max(0, q.untested.height-1)
	for i := 0; i < len(q.loads) && c.room == 1; i++ {
		excess += loopQuality{complementary: q.complementary[i].height, speed: q.speeds[i].height}.excess(j.sensitivity)
	}
	return excess
}

// cost sums that of [tuning] over the loops. Given the places that decide it, it looks at no others.
func (j *jointTuning) cost(cases []*loopCase, gains []pidGains, at [][]int) (cost float64, places [][]int) {
	// The price is above what a loop gains by a higher peak, but no steeper than it must be.
	const pricePerLoop = 10
	for k, c := range cases {
		var q caseQuality
		if at == nil {
			q = j.judge(c, gains)
		} else {
			q = c.judge(gains, j.bandwidths, at[k])
		}
		if !q.stable {
			return math.Inf(1), nil
		}
		for i := 0; i < len(gains) && k == 0; i++ {
			cost += loadCost(q.loads[i].height, gains[i].ki)
		}
		cost, places = cost+pricePerLoop*float64(len(gains))*j.excess(c, q), append(places, q.places())
	}
	return cost, places
}

// descend searches over the logarithms of the gains.
func (j *jointTuning) descend(ctx context.Context, start []pidGains) []pidGains {
	const evaluationsPerLoop = 120
	gainsAt := func(x dense.Mat) []pidGains {
		gains := make([]pidGains, len(start))
		for i, g := range start {
			gains[i] = g.moved(x.Row(i), j.dt).within(j.series)
		}
		return gains
	}
	return gainsAt(descended(ctx, dense.New(len(start), 3), evaluationsPerLoop*len(start), func(x dense.Mat) (float64, func(dense.Mat) float64) {
		cost, places := j.cost(j.binding, gainsAt(x), nil)
		if places == nil {
			return cost, nil
		}
		return cost, func(x dense.Mat) float64 {
			nearby, _ := j.cost(j.binding, gainsAt(x), places)
			return nearby
		}
	}))
}

// worst returns the case whose limits the gains break most, and by how much.
func (j *jointTuning) worst(cases []*loopCase, gains []pidGains) (*loopCase, float64) {
	excesses := make([]float64, len(cases))
	parallel.For(len(cases), func(k int) {
		cases[k].even(gains)
		q := j.judge(cases[k], gains)
		excesses[k] = math.Inf(1)
		if q.stable {
			excesses[k] = j.excess(cases[k], q)
		}
	})
	return cases[floats.MaxIdx(excesses)], slices.Max(excesses)
}

// settle descends, evens the scales anew and takes in the worst case, until none is broken. It returns the excess that is left.
func (j *jointTuning) settle(ctx context.Context, cases []*loopCase, safe []pidGains) (gains []pidGains, excess float64) {
	const fewestRounds, spareRounds, mostRounds = 2, 3, 12
	gains = safe
	for round := 1; round <= min(len(j.binding)+spareRounds, mostRounds) && ctx.Err() == nil; round++ {
		gains = j.descend(ctx, gains)
		var worst *loopCase
		worst, excess = j.worst(cases, gains)
		if excess <= keptLimits && round >= fewestRounds {
			break
		}
		if excess > keptLimits && !slices.Contains(j.binding, worst) {
			j.binding = append(j.binding, worst)
		}
		if math.IsInf(excess, 1) {
			gains = safe
		}
	}
	return gains, excess
}

// optimise keeps the limit on the sensitivity, which is relaxed if the plant does not allow it.
func (j *jointTuning) optimise(ctx context.Context, plant *lti.Model) {
	const mostRelaxations, tolerable, mostCorrections = 12, 0.02, 3
	start := j.best
	j.sensitivity = max(j.sensitivity, slices.Max(list.Map(j.own, func(t tuning) float64 { return t.sensitivity / (1 + keptLimits) })))
	j.worst(j.cases, start)
	for range mostRelaxations {
		var excess float64
		j.best, excess = j.settle(ctx, j.cases, start)
		if excess <= tolerable {
			break
		}
		j.sensitivity *= max(1.2, 1.1*min(1+excess, 3))
	}
	// A derivative term that gains under 1% is not worth its noise.
	for i := range j.best {
		plain := slices.Clone(j.best)
		plain[i].kd = 0
		with, _ := j.cost(j.cases, j.best, nil)
		if without, _ := j.cost(j.cases, plain, nil); without < with+0.01 {
			j.best = plain
		}
	}
	// The grid may step over a peak, and the exact check evens the channels on frequencies of its own.
	wanted := j.sensitivity
	for range mostCorrections {
		exact := j.tuned(j.best).law().peakOn(ctx, plant)
		if exact <= wanted*(1+keptLimits) || math.IsInf(exact, 1) {
			break
		}
		j.sensitivity = 1 + (j.sensitivity-1)*(wanted-1)/(exact-1)
		j.best = j.descend(ctx, j.best)
	}
	j.sensitivity = wanted
}

func (j *jointTuning) tuned(gains []pidGains) multiloop {
	m := j.multiloop
	m.gains = list.Map(gains, pidGains.exported)
	return m
}

// load is the geometric mean of the loops' errors after a load. Its unit is the same for every pairing.
func (j *jointTuning) load(gains []pidGains) float64 {
	return stat.GeometricMean(list.Map(j.judge(j.cases[0], gains).loads, func(s summit) float64 { return s.height }), nil)
}

// peak is the highest on any model.
func (j *jointTuning) peak() (peak float64) {
	for _, c := range j.cases {
		if c.room == 1 {
			peak = max(peak, j.judge(c, j.best).sensitivity.height)
		}
	}
	return peak
}

// merit orders pairings, the best lowest: by the loops that they need, by how far they miss the peak, and by a multiple of the load.
func (j *jointTuning) merit(loadFactor float64) []float64 {
	return []float64{float64(j.needed), j.sensitivity, loadFactor * j.load(j.best)}
}

// hedge backs best off to hold on the possible plants, as [loopGrid.hedged] does, and returns the factor by which that raises a load's error.
func (j *jointTuning) hedge(ctx context.Context, plants []*lti.Model) (float64, error) {
	const backOff = 0.7
	if len(plants) == 0 {
		return 1, nil
	}
	nominal, own := j.load(j.best), j.binding
	// Each try allows a higher peak on them, up to the highest that is trusted.
	for _, room := range []float64{hedgeRoom, 0.93 * dangerousSensitivity / j.sensitivity} {
		possible, err := j.casesOf(plants, max(room, hedgeRoom))
		if err != nil {
			return 0, err
		}
		safe := j.best
		_, excess := j.worst(possible, safe)
		if excess <= keptLimits {
			break
		}
		for k := 0; math.IsInf(excess, 1) && k < 3; k++ {
			safe = list.Map(safe, func(g pidGains) pidGains { return g.times(backOff) })
			_, excess = j.worst(possible, safe)
		}
		if math.IsInf(excess, 1) {
			break
		}
		j.binding = slices.Clone(own)
		wary, excess := j.settle(ctx, slices.Concat(j.cases, possible), safe)
		if cost := j.load(wary) / nominal; excess < 0.05 && cost <= mostHedgeCost {
			j.best = wary
			return cost, ctx.Err()
		}
	}
	return 1, ctx.Err()
}

// crossovers returns where each loop's sensitivity first nears 1.
func (j *jointTuning) crossovers() []float64 {
	crossovers := make([]float64, len(j.best))
	for t := len(j.grid) - 1; t >= 0; t-- {
		sides, _ := j.cases[0].closeAt(t, j.best)
		for i := range crossovers {
			if cmat.Squared(sides[0].At(i, i)) > 0.5 {
				crossovers[i] = j.grid[t].omega
			}
		}
	}
	return crossovers
}
