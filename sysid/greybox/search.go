package greybox

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/sysid/internal/noise"
)

const (
	// Other starts lie within this factor of the given one. So many are scored, and the best few refined.
	startSpread, scoredStarts, refinedStarts = 5, 120, 4
	// The starts are compared on at most so many samples.
	searchSamples = 12_000
	// A positive parameter stays within this factor of its start.
	farthest = 1e8
	// leastVariance, relative to an output's own, is where errors are rounding.
	leastVariance = 1e-16
)

// point is values of all parameters, and the criterion by which they are best.
type point struct {
	criterion
	values []float64
	status sysidkit.Status
}

// axis maps a parameter to a coordinate of about unit size. That of a parameter
// which cannot change its sign is logarithmic, as its guess is off by a factor.
type axis struct {
	unit        float64
	logarithmic bool
}

func newAxis(p Parameter) axis {
	lower, upper := p.bounds()
	if p.Start == 0 && !math.IsInf(upper-lower, 0) {
		return axis{unit: (upper - lower) / startSpread}
	}
	return axis{unit: cmp.Or(p.Start, 1), logarithmic: p.Start != 0 && (lower >= 0 || upper <= 0)}
}

func (a axis) value(x float64) float64 {
	if a.logarithmic {
		return a.unit * math.Exp(x)
	}
	return a.unit * x
}

func (a axis) coordinate(value float64) float64 {
	if a.logarithmic {
		return math.Log(min(max(value/a.unit, 1/farthest), farthest))
	}
	return value / a.unit
}

// descend minimises a criterion from the given values.
func (p *problem) descend(ctx context.Context, cr criterion, values []float64, iterations int) point {
	count := 0
	for _, c := range cr.pieces {
		count += p.outputs * (c.hi - c.lo)
	}
	// A step that gains a hundredth of a noise variance decides nothing.
	solver := lsq.Bounded{MaxIterations: iterations, Tolerance: 0.01 / float64(count),
		Floor: leastVariance * float64(count) * math.Pow(slices.Min(cr.weights), 2)}
	var axes []axis
	var start []float64
	for _, k := range p.free {
		a := newAxis(p.structure.Parameters[k])
		lower, upper := p.structure.Parameters[k].bounds()
		lower, upper = a.coordinate(lower), a.coordinate(upper)
		solver.Lower, solver.Upper = append(solver.Lower, min(lower, upper)), append(solver.Upper, max(lower, upper))
		axes, start = append(axes, a), append(start, a.coordinate(values[k]))
	}
	at := func(x []float64) []float64 {
		moved := slices.Clone(values)
		for i, k := range p.free {
			lower, upper := p.structure.Parameters[k].bounds()
			moved[k] = min(max(axes[i].value(x[i]), lower), upper)
		}
		return moved
	}
	result := solver.WithResiduals(func(x []float64) []float64 { return p.residuals(cr, at(x)) }).Solve(ctx, start)
	return point{criterion: cr, values: at(result.X), status: result.Status}
}

// loss is the sum of the logarithms of the outputs' error variances, which no weighting of them changes.
func (p *problem) loss(cr criterion, values []float64) (sum float64) {
	residuals := p.residuals(cr, values)
	if residuals == nil {
		return math.Inf(1)
	}
	for j := range p.outputs {
		errors := outputOf(residuals, cr.pieces, j).Values
		sum += math.Log(dense.Dot(errors, errors)/float64(len(errors)) + leastVariance)
	}
	return sum
}

// scattered returns values around the starts.
func (p *problem) scattered(random *rand.Rand) []float64 {
	values := p.structure.starts()
	for _, k := range p.free {
		parameter, draw := p.structure.Parameters[k], 2*random.Float64()-1
		lower, upper := parameter.bounds()
		if values[k] *= math.Pow(startSpread, draw); parameter.Start == 0 {
			values[k] = math.Copysign(startSpread*draw*draw*newAxis(parameter).unit, draw)
		}
		values[k] = min(max(values[k], lower), upper)
	}
	return values
}

// search returns the best point, or nil if there is none with a finite error.
func (p *problem) search(ctx context.Context) *point {
	values := p.bestStart(ctx)
	if values == nil {
		return nil
	}
	// The disturbance is learnt from the errors of the plant, and the plant refined under it, in turn.
	const rounds, iterations = 3, 60
	var best *point
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		p.progress("refining", round, rounds)
		length, delay := p.span(values)
		cr := p.plain(p.cut(length, p.Samples(), delay))
		if best != nil {
			cr.weights = best.weights
		}
		residuals := p.residuals(cr, values)
		if residuals == nil {
			break
		}
		weights := make([]float64, p.outputs)
		for j := range weights {
			series := outputOf(residuals, cr.pieces, j)
			dense.Scal(1/cr.weights[j], series.Values)
			fit := p.disturbance(ctx, series, values, j)
			cr.noise[j], weights[j] = fit.Model, 1/math.Sqrt(max(fit.Variance, leastVariance))
		}
		cr.weights = weights
		best = new(p.descend(ctx, cr, values, iterations))
		values = best.values
	}
	return best
}

// disturbance returns the best model of what the plant leaves of an output.
func (p *problem) disturbance(ctx context.Context, errors noise.Series, values []float64, output int) *noise.Fit {
	// The initial states were fitted as if to white noise, and the transient that a drift
	// then leaves would hide it. So they are fitted again, unless they are many.
	const mostStates = 8
	regression := noise.Regression{Series: errors}
	if s, _ := p.sample(values); p.states <= mostStates {
		regression.Terms = []noise.Term{{Own: p.states, Fill: func(_ []float64, signals dense.Mat) {
			for k := range errors.Ends {
				start, end := errors.Run(k)
				signals.View(0, start, p.states, end-start).CopyFrom(s.FreeResponses(output, end-start))
			}
		}}}
	}
	return regression.Best(ctx, p.leastBaseline())
}

// bestStart descends on the simulation error from several starts. It goes by way
// of short pieces too, each from its own state: a resonance at the wrong
// frequency has no time to fall out of step in them, so they have fewer local minima.
func (p *problem) bestStart(ctx context.Context) (best []float64) {
	const iterations, shortPieces = 25, 60
	given := p.structure.starts()
	length, _ := p.span(given)
	length = min(length, searchSamples/2)
	long := p.plain(p.cut(length, searchSamples, 0))
	short := p.plain(p.cut(min(length, max(min(p.Samples(), searchSamples)/shortPieces, p.shortestPiece())), searchSamples/2, 0))
	if len(long.pieces) == 0 {
		return nil
	}
	type scored struct {
		values []float64
		loss   float64
	}
	random := rand.New(rand.NewPCG(1, 2))
	var starts []scored
	for len(starts) < scoredStarts && ctx.Err() == nil {
		values := p.scattered(random)
		starts = append(starts, scored{values: values, loss: p.loss(short, values) + p.loss(long, values)})
	}
	slices.SortStableFunc(starts, func(a, b scored) int { return cmp.Compare(a.loss, b.loss) })
	starts = append([]scored{{values: given}}, starts[:min(len(starts), refinedStarts)]...)
	least := math.Inf(1)
	for k, start := range starts {
		p.progress("trying starts", k, len(starts))
		for _, values := range [][]float64{start.values, p.descend(ctx, short, start.values, iterations).values} {
			values = p.descend(ctx, long, values, iterations).values
			// Of points that are as good as each other the first is kept, which is the one nearest to what was given.
			if loss := p.loss(long, values); loss < least-1e-3 {
				best, least = values, loss
			}
		}
	}
	return best
}
