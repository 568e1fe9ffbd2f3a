package nonlinear

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
)

// member is a network on its way down, with the prior that it started under.
type member struct {
	*network
	// centre and spread are the mean and the standard deviation of each number. A spread of 0 fixes it.
	centre, spread *network
	// largestRadius bounds the poles of its core.
	largestRadius float64
	// heldBack is the fold that it is not fitted to, or none. If it stopsEarly, a descent ends where the error on that fold is least.
	heldBack   int
	stopsEarly bool
	// variances, unless nil, are the least that each output's noise is taken to have: those of the held-back
	// errors. Otherwise a member with more numbers than the data is worth would fit the noise away.
	variances []float64

	squares
	cost float64
	// damping is that of the next step. settled is set once more steps would not help, and steps counts those so far.
	damping float64
	settled bool
	steps   int
}

// A step is damped by the root of these, times the mean curvature. So the damping falls and rises by a factor of three.
const slightDamping, usualDamping, cautiousDamping = 1e-10, 1e-6, 1e-4

// descent is a member as an [lsq.Problem]. With the noise's variance σ² that of the errors e, it minimises
//
//	Σ worth·(log σ² + e²/σ²) + Σ ((number − centre)/spread)²
//
// over the measured values and the numbers, plus the run's unrest. So the prior holds a fit to noisy data back, and gives way as the errors vanish.
type descent struct {
	*problem
	member
	run              run
	centres, spreads []float64
	// free lists the numbers that move. The normal equations are theirs, in units of their spreads, and only the lower triangle is set.
	free           []int
	matrix, factor dense.Mat
	gradient       []float64
	curvature      float64
	// gains has what each step took off the cost.
	gains []float64
	// best is a member that stops early at its least held-back error, and stale counts the steps since.
	best  member
	stale int
}

// roundingSquare is a mean square error that is only the rounding of a log's digits.
const roundingSquare = 1e-12

// descend returns the member after at most so many steps.
func (p *problem) descend(ctx context.Context, m member, steps int) member {
	var work dense.Workspace
	defer work.Release()
	m.stopsEarly = m.stopsEarly && m.heldBack != none
	d := &descent{problem: p, member: m, run: p.newRun(&work, m.network), centres: m.centre.numbers(), spreads: m.spread.numbers()}
	d.free = list.Where(d.spreads, func(spread float64) bool { return spread > 0 })
	d.matrix, d.factor = dense.New(len(d.free), len(d.free)), dense.New(len(d.free), len(d.free))
	d.squares, d.cost = d.measure(m.network)
	if math.IsInf(d.cost, 1) {
		return d.member
	}
	d.best = d.member
	outcome := lsq.Minimise(ctx, d, lsq.Damping{First: m.damping, Least: 1e-28, Most: 1e6, Growth: 10}, steps)
	result := d.member
	if m.stopsEarly {
		result = d.best
	}
	result.damping, result.settled, result.steps = outcome.Damping, outcome.Status != sysidkit.IterationLimit, m.steps+outcome.Iterations
	return result
}

func (d *descent) measure(n *network) (q squares, cost float64) {
	d.simulate(n, d.run)
	q = d.squaresOf(d.run.errors)
	q.unrest = d.unrestOf(d.run, n.states)
	return q, d.costOf(n, q)
}

func (d *descent) costOf(n *network, q squares) float64 {
	cost := q.unrest
	for i, worth := range d.worth {
		sum, count := q.fitted(i, d.heldBack)
		variance := d.variance(q, i)
		cost += worth * (count*math.Log(variance) + sum/variance)
	}
	numbers := n.numbers()
	for _, k := range d.free {
		away := (numbers[k] - d.centres[k]) / d.spreads[k]
		cost += away * away
	}
	if math.IsNaN(cost) {
		return math.Inf(1)
	}
	return cost
}

func (m *member) variance(q squares, output int) float64 {
	sum, count := q.fitted(output, m.heldBack)
	if m.variances != nil {
		return max(sum/max(count, 1), m.variances[output]) + roundingSquare
	}
	return sum/max(count, 1) + roundingSquare
}

// weights are the factors that make each output's errors count as independent ones of unit size.
func (p *problem) weights(m member) []float64 {
	return list.Map(list.Span(0, p.Outputs), func(i int) float64 { return math.Sqrt(p.worth[i] / m.variance(m.squares, i)) })
}

func (d *descent) Linearise(float64) (stationary, ok bool) {
	if d.stopsEarly {
		d.variances = list.Map(list.Span(0, d.Outputs), func(i int) float64 {
			return d.best.sums.At(d.heldBack, i) / max(d.best.counts.At(d.heldBack, i), 1)
		})
		d.best.variances, d.cost = d.variances, d.costOf(d.network, d.squares)
	}
	var work dense.Workspace
	defer work.Release()
	gram, slope := d.normal(&work, d.network, d.run, d.weights(d.member), d.heldBack)
	numbers, spreads := d.numbers(), list.Pick(d.spreads, d.free)
	d.gradient, d.curvature = make([]float64, len(d.free)), 0
	for i, k := range d.free {
		from, to := gram.Row(k), d.matrix.Row(i)
		for j, other := range d.free[:i+1] {
			to[j] = from[other] * spreads[i] * spreads[j]
		}
		to[i]++
		d.gradient[i] = slope[k]*spreads[i] + (numbers[k]-d.centres[k])/spreads[i]
		d.curvature += d.matrix.At(i, i) / float64(len(d.free))
	}
	return false, dense.Finite(d.curvature)
}

func (d *descent) Try(damping float64) (moved bool) {
	factor, step := d.factor, dense.Wrap(len(d.free), 1, slices.Clone(d.gradient))
	factor.CopyFrom(d.matrix)
	for i := range factor.Rows {
		factor.Row(i)[i] += math.Sqrt(damping) * d.curvature
	}
	if !dense.Cholesky(factor) {
		return false
	}
	dense.CholeskySolve(factor, step)
	next := d.stableAfter(step, factor)
	if next == nil {
		return false
	}
	q, cost := d.measure(next)
	if !(cost < d.cost) {
		return false
	}
	d.gains = append(d.gains, d.cost-cost)
	d.network, d.squares, d.cost = next, q, cost
	return true
}

func (d *descent) Settled() bool {
	// The cost is twice a log likelihood, so less than this gain in so many steps is nothing.
	const window, nothing, patience = 5, 0.3, 15
	if d.stopsEarly {
		d.stale++
		if d.miss(d.heldBack) < d.best.miss(d.heldBack) {
			d.best, d.stale = d.member, 0
		}
	}
	slowed := len(d.gains) > window && floats.Sum(d.gains[len(d.gains)-window:]) < nothing
	return slowed || d.stale >= patience
}
