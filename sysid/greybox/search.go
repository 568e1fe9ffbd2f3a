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
	// The disturbance is learnt, and the plant refined under it, so many times.
	noiseRounds = 3
)

// point is values of all parameters, and the criterion by which they are best.
type point struct {
	criterion
	values []float64
	cost   float64
	status sysidkit.Status
	// finer, unless it is nil, has the values that a finer integration gives.
	finer []float64
	// uneven says that the innovations may vary with the state, as those of a disturbed nonlinear plant do.
	uneven bool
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

// count returns the number of residuals.
func (cr criterion) count() (count float64) {
	for _, c := range cr.pieces {
		count += float64(len(c.series) * (c.hi - c.lo))
	}
	return count
}

// floor is the cost of errors that are rounding.
func (cr criterion) floor() float64 {
	return leastVariance * cr.count() * math.Pow(slices.Min(cr.weights), 2)
}

// descend minimises a criterion from the given values.
func (p *problem) descend(ctx context.Context, cr criterion, values []float64, iterations int) point {
	// A step that gains a hundredth of a noise variance decides nothing.
	solver := lsq.Bounded{MaxIterations: iterations, Tolerance: max(cr.enough, 0.01/cr.count()), Floor: cr.floor()}
	var axes []axis
	var start []float64
	for _, k := range p.free {
		a := newAxis(p.structure.Parameters[k])
		lower, upper := p.structure.Parameters[k].bounds()
		lower, upper = a.coordinate(lower), a.coordinate(upper)
		lower, upper = min(lower, upper), max(lower, upper)
		if cr.reach > 0 && a.logarithmic {
			lower, upper = max(lower, a.coordinate(values[k]/cr.reach)), min(upper, a.coordinate(values[k]*cr.reach))
		}
		solver.Lower, solver.Upper = append(solver.Lower, lower), append(solver.Upper, upper)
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
	return point{criterion: cr, values: at(result.X), cost: result.Cost, status: result.Status}
}

// loss is the sum of the logarithms of the outputs' error variances, which no weighting of them changes.
func (p *problem) loss(cr criterion, values []float64) (sum float64) {
	residuals := p.residuals(cr, values)
	if residuals == nil {
		return math.Inf(1)
	}
	for _, variance := range cr.variances(residuals) {
		sum += math.Log(variance)
	}
	return sum
}

// variances returns that of each output's innovations, without the weights.
func (cr criterion) variances(residuals []float64) (variances []float64) {
	for j, weight := range cr.weights {
		errors := outputOf(residuals, cr.pieces, j)
		variances = append(variances, dense.Dot(errors.Values, errors.Values)/float64(max(errors.Scored(), 1))/(weight*weight)+leastVariance)
	}
	return variances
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

// learnNoise returns the criterion with the best models of what the plant leaves of each output, given the weights so far.
// If mayLevel is not nil, the outputs may drift where the data asks for it: from a level of their own if they are marked in it, and else from 0.
func (p *problem) learnNoise(ctx context.Context, pieces []piece, weights, values []float64, mayLevel []bool) (_ criterion, ok bool) {
	// The initial states were fitted as if to white noise, and the transient that a drift
	// then leaves would hide it. So they are fitted again, unless they are many.
	const mostStates = 8
	cr := p.plain(pieces)
	cr.weights = slices.Clone(weights)
	residuals := p.residuals(cr, values)
	if residuals == nil {
		return cr, false
	}
	signals := list.Map(pieces, p.form.signals(values))
	for j, weight := range weights {
		regression := noise.Regression{Series: outputOf(residuals, pieces, j)}
		dense.Scal(1/weight, regression.Values)
		if p.states <= mostStates {
			regression.Terms = []noise.Term{{Own: p.states, Fill: func(_ []float64, free dense.Mat) {
				for k, own := range signals {
					start, end := regression.Run(k)
					free.View(0, start, p.states, end-start).CopyFrom(own.View(0, j*(end-start), p.states, end-start))
				}
			}}}
		}
		fit := regression.Best(ctx, p.baseline)
		cr.noise[j] = fit.Model
		if mayLevel != nil {
			wider := regression.Best(ctx, noise.Levels)
			if noise.Better(fit, wider) == wider && (mayLevel[j] || wider.Model.Integrated) {
				fit, cr.noise[j] = wider, wider.Model
			}
			if !mayLevel[j] {
				cr.noise[j].Baseline = noise.Zero
			}
		}
		cr.weights[j] = 1 / math.Sqrt(max(fit.Variance, leastVariance))
	}
	return cr, ctx.Err() == nil
}
