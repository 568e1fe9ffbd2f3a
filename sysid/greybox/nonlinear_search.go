package greybox

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/noise"
)

// same is a difference of losses that chance may make.
const same = 0.01

// candidate is a point with its score, of which less is better. The point is nil if it overflows.
type candidate struct {
	*point
	score float64
}

func byScore(a, b candidate) int { return cmp.Compare(a.score, b.score) }

var overflowed = candidate{score: math.Inf(1)}

// search refines the best start twice. Either all noise is in the measurements, or some disturbs the states.
func (p *nonlinear) search(ctx context.Context) *point {
	start := p.bestStart(ctx)
	if start == nil {
		return nil
	}
	memories := slices.Compact([]float64{p.endless(), start.tuning().memory})
	mayLevel := p.lackOffsets(start)
	refined := slices.Repeat([]candidate{{point: start}}, len(memories))
	done := make([]bool, len(memories))
	for round := range noiseRounds {
		p.progress("refining", round, noiseRounds)
		parallel.For(len(refined), func(k int) {
			if !done[k] {
				next := p.refine(ctx, refined[k].point, memories[k], mayLevel)
				refined[k], done[k] = next, next.point == nil || round > 0 && math.Abs(next.score-refined[k].score) < 1
			}
		})
	}
	// The second has to be clearly better, as the sizes and the memory were fitted too.
	refined[0].score -= 2 * math.Log(float64(p.Samples()))
	best := slices.MinFunc(refined, byScore).point
	if best == nil {
		return nil
	}
	best.criterion, _ = p.observe(best.criterion, best.values, best.tuning())
	best.uneven = best.tuning().memory < p.endless() || slices.ContainsFunc(best.noise, func(m noise.Model) bool { return m.Order > 0 })
	best.finer = p.descend(ctx, best.halved(), best.values, 2).values
	for k, signals := range list.Map(best.pieces, p.signals(best.values)) {
		best.pieces[k].track.freeGains(signals.Row(p.states))
	}
	return best
}

// route is where a climb starts.
type route struct {
	values []float64
	memory float64
}

// routes returns the given values with several memories, in turn with the most promising of some scattered ones.
func (p *nonlinear) routes() (routes []route) {
	const scored, kept, glance, memory = 30, 10, 2000, 16
	random, short := rand.New(rand.NewPCG(1, 2)), p.plain(p.cut(glance, glance, 0))
	others, losses := make([][]float64, scored), slices.Repeat([]float64{math.Inf(1)}, scored)
	for k := range others {
		others[k] = p.scattered(random)
	}
	parallel.For(scored, func(k int) {
		cr, ok := p.observe(short, others[k], p.firstTuning(memory))
		if ok {
			losses[k] = p.loss(cr, others[k])
		}
	})
	memories := []float64{2, 0.25, 128, p.endless()}
	for k, values := range list.Pick(others, list.Order(losses, cmp.Compare)[:kept]) {
		if k < len(memories) {
			routes = append(routes, route{p.structure.starts(), memories[k]})
		}
		routes = append(routes, route{values, []float64{memory, 2}[k%2]})
	}
	return routes
}

// bestStart climbs by two routes at a time, until the best point has been reached twice. Where that needs a short memory it may
// be a false minimum, and a short log is worth all of the routes.
func (p *nonlinear) bestStart(ctx context.Context) *point {
	const near, short = 0.2, 4000
	pieces := p.cut(searchSamples, searchSamples, 0)
	if p.knowsStart() {
		pieces = p.cut(p.Samples(), p.Samples(), 0)
	}
	var ends, best []candidate
	routes := p.routes()
	for len(ends) < len(routes) && ctx.Err() == nil {
		p.progress("trying starts", len(ends), len(routes))
		next, pair := routes[len(ends):], make([]candidate, 2)
		parallel.For(2, func(k int) { pair[k] = p.climb(ctx, p.plain(pieces), next[k].values, next[k].memory) })
		ends = append(ends, pair...)
		least := slices.MinFunc(ends, byScore).score
		best = list.Filter(ends, func(c candidate) bool { return c.score < least+same })
		confirmed := list.Count(ends, func(c candidate) bool { return c.point != nil && p.distance(best[0].values, c.values) < near }) > 1
		if confirmed && (best[0].tuning().memory == p.endless() || p.Samples() > short) {
			break
		}
	}
	if best == nil {
		return nil
	}
	// Of points that are as good as each other the first is kept, which is the one nearest to what was given.
	return best[0].point
}

// distance returns the greatest relative change of a free parameter.
func (p *nonlinear) distance(from, to []float64) (distance float64) {
	for i, k := range p.free {
		distance = max(distance, math.Abs(to[k]-from[k])/p.magnitude(from, i))
	}
	return distance
}

func (p *nonlinear) knowsStart() bool {
	return slices.ContainsFunc(p.structure.States, func(s State) bool { return s.Known })
}

// climb descends with ever longer memories, and returns the point that predicts best. A short memory has few local minima, and a long one is exact.
func (p *nonlinear) climb(ctx context.Context, cr criterion, values []float64, memory float64) candidate {
	const growth, reach, roughly, fewSubsteps = 8, 4, 0.1, 8
	best, tuned := overflowed, p.firstTuning(memory*float64(p.spacing))
	cr.reach = reach
	for {
		if tuned.memory > float64(p.Samples())/growth {
			tuned.memory = p.endless()
		}
		at := p.settle(ctx, cr, values, tuned, 0.02)
		if at != nil {
			cr, values = p.finer(at.criterion, at.values, roughly, fewSubsteps), at.values
			cr.weights, tuned = p.evenWeights(cr, values), cr.tuning()
			loss := p.loss(cr, values)
			if loss > best.score+1 {
				return best
			}
			if loss < best.score+same {
				best = candidate{&point{criterion: cr, values: values}, loss}
			}
		}
		if tuned.memory == p.endless() {
			return best
		}
		tuned.memory *= growth
	}
}

// evenWeights returns those that give the errors of all outputs the same size.
func (p *nonlinear) evenWeights(cr criterion, values []float64) []float64 {
	residuals := p.residuals(cr, values)
	if residuals == nil {
		return cr.weights
	}
	return dense.Reciprocals(list.Map(cr.variances(residuals), math.Sqrt))
}

// settle makes the predictors and descends in turn, until a descent gains less than a share of the cost. It returns nil if they overflow.
func (p *nonlinear) settle(ctx context.Context, cr criterion, values []float64, tuned tuning, share float64) (at *point) {
	const mostTurns, iterations = 12, 4
	for range mostTurns {
		observed, ok := p.observe(cr, values, tuned)
		before := p.cost(observed, values, ok)
		if math.IsInf(before, 0) {
			break
		}
		observed.enough = share / 10
		at = new(p.descend(ctx, observed, values, iterations))
		cr, values, tuned = at.criterion, at.values, at.tuning()
		if before-at.cost <= share*before || at.cost <= cr.floor() {
			at.status = sysidkit.Converged
			break
		}
		at.status = sysidkit.IterationLimit
	}
	return at
}

func (p *nonlinear) cost(cr criterion, values []float64, defined bool) float64 {
	if !defined {
		return math.Inf(1)
	}
	residuals := p.residuals(cr, values)
	if residuals == nil {
		return math.Inf(1)
	}
	return dense.Dot(residuals, residuals)
}

// finer returns the criterion with the steps of the integration halved, until that changes the errors by less than a share of their size.
func (p *nonlinear) finer(cr criterion, values []float64, share float64, most int) criterion {
	// Beside the outputs' own spread, this is no error at all.
	const negligible = 1e-6
	coarse := p.residuals(cr, values)
	for coarse != nil && cr.tuning().substeps < most {
		halved := cr.halved()
		fine := p.residuals(halved, values)
		if fine == nil {
			break
		}
		dense.Axpy(-1, fine, coarse)
		if dense.Dot(coarse, coarse) < share*share*dense.Dot(fine, fine)+math.Pow(negligible*slices.Min(cr.weights), 2)*float64(len(fine)) {
			break
		}
		cr, coarse = halved, fine
	}
	return cr
}

// halved returns the criterion with twice the steps of integration.
func (cr criterion) halved() criterion {
	cr.pieces = list.Map(cr.pieces, func(c piece) piece {
		c.track = new(*c.track)
		c.track.substeps *= 2
		return c
	})
	return cr
}

// mostSubsteps bounds the steps of the integration in a sample.
const mostSubsteps = 32

// refine learns the disturbance at a point, and descends under it on all of the data. The score is the Bayesian information criterion.
func (p *nonlinear) refine(ctx context.Context, from *point, memory float64, mayLevel []bool) candidate {
	const exactly, reach = 0.01, 4
	// Outputs are not scored while they depend on inputs from before the log, unless the state is known there.
	delay := int(math.Ceil(min(slices.Max(append(p.delays(from.values), 0))/p.Dt, float64(p.Samples()))))
	if p.knowsStart() {
		delay = 0
	}
	cr, tuned := from.criterion, from.tuning()
	cr.pieces, tuned.memory = p.cut(p.Samples(), p.Samples(), delay), memory
	for k := range cr.pieces {
		cr.pieces[k].inherit(from.pieces)
	}
	cr, ok := p.observe(cr, from.values, tuned)
	if ok {
		cr, ok = p.learnNoise(ctx, cr.pieces, cr.weights, from.values, mayLevel)
	}
	if !ok {
		return overflowed
	}
	cr = p.finer(cr, from.values, exactly, mostSubsteps)
	cr.reach = reach
	count, parameters := 0, 0
	for j, model := range cr.noise {
		count, parameters = count+outputOf(make([]float64, p.Samples()*p.outputs), cr.pieces, j).Scored(), parameters+model.Parameters(len(cr.pieces))
	}
	// A gain of a fraction of a noise variance decides nothing.
	at := p.settle(ctx, cr, from.values, cr.tuning(), 0.2/float64(count))
	if at == nil {
		return overflowed
	}
	loss := p.loss(at.criterion, at.values)
	return candidate{at, float64(count/p.outputs)*loss + float64(parameters)*math.Log(float64(count))}
}

// inherit starts a piece in the state that one of some others has there.
func (c *piece) inherit(others []piece) {
	for _, other := range others {
		switch {
		case other.experiment != c.experiment:
		case other.lo == c.lo:
			c.track = other.track
		case other.lo < c.lo && c.lo < other.hi:
			c.track = &track{start: other.track.states.Row(c.lo - other.lo)}
		}
	}
}

// lackOffsets marks the outputs that may have a level of their own: those which no parameter or initial state simply shifts, as a table's values do.
func (p *nonlinear) lackOffsets(at *point) []bool {
	if p.opts.NoOffset {
		return nil
	}
	residuals, slopes := p.slopes(at)
	if residuals == nil {
		return nil
	}
	orthonormalise(slopes, nil)
	lack := make([]bool, p.outputs)
	for j := range lack {
		var level []float64
		for _, c := range at.pieces {
			n, signals := c.hi-c.lo, c.track.own.Padded(p.states+1, c.track.own.Cols)
			copy(signals.Row(p.states)[j*n:], slices.Repeat([]float64{1}, n))
			c.track.predictChange(signals.Row(p.states))
			level = append(level, at.innovations(signals, c)...)
		}
		project(level, slopes)
		lack[j] = dense.Dot(level, level) > 1e-6*at.weights[j]*at.weights[j]*float64(len(level))
	}
	return lack
}
