package nonlinear

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/estimate"
)

const (
	// A base has few enough states that a fresh start from it has at most so many numbers.
	mostNumbers = 800
	// This is the prior's spread of an initial state, a baseline or a number of a curve, in those of the signals.
	wideSpread = 3
)

// baseOrders are tried for a linear base.
var baseOrders = []int{1, 2, 3, 4, 5, 6, 8, 10, 12, 16}

// reductions returns a plant reduced to each order and fitted again, the smallest first.
func (p *problem) reductions(ctx context.Context, plant *estimate.Plant) []member {
	const steps = 10
	balanced := estimate.Balance([]*estimate.Plant{plant}, []float64{1}, p.Record)
	if balanced == nil {
		return nil
	}
	orders := slices.Compact(list.Map(baseOrders, func(order int) int { return min(order, balanced.Order()) }))
	orders = list.Filter(orders, func(order int) bool {
		known := order + p.Inputs + 1
		return (order+p.Outputs)*(known+freshUnits)+freshUnits*known <= mostNumbers
	})
	all := make([]member, len(orders))
	parallel.For(len(all), func(k int) {
		reduced := balanced.Plant(orders[k])
		if reduced != nil {
			reduced = estimate.Settled(reduced, p.Record, orders[k])
		}
		if reduced == nil {
			return
		}
		if m, ok := p.enlisted(p.linear(reduced), p.radiusBound(reduced.Radius())); ok {
			all[k] = p.descend(ctx, m, steps)
		}
	})
	return list.Filter(all, func(m member) bool { return m.network != nil && m.cost < math.Inf(1) })
}

// bases returns one or two linear members as candidates to build on, the one that does better on the folds first: the
// best by Akaike's criterion, and the best by a sterner one, as some states of a linear model only follow the nonlinearity.
func (p *problem) bases(ctx context.Context, all []member) []Candidate {
	// Where the samples are many every state pays its price, so it also has to lower the error by a share.
	best := func(price, share float64) member {
		perState := max(price*float64(p.Channels()), 2*share*floats.Sum(p.worth)*p.measured/float64(p.Outputs))
		return slices.MinFunc(all, func(a, b member) int { return cmp.Compare(a.cost-b.cost, perState*float64(b.states-a.states)) })
	}
	chosen := slices.CompactFunc([]member{best(2, 0.02), best(6, 0.1)}, func(a, b member) bool { return a.states == b.states })
	bases := list.Map(chosen, func(m member) Candidate { return p.crossValidated(ctx, Linear, m) })
	slices.SortStableFunc(bases, byError)
	return bases
}

// radiusBound returns the largest pole of a core that starts with this one. A stable core stays so, with
// time constants of up to five times its slowest. An integrator may not grow noticeably within the data.
func (p *problem) radiusBound(radius float64) float64 {
	const slower, fast = 5, 0.8
	if radius > 1-1e-9 {
		return 1 + 0.1/float64(len(p.block))
	}
	return 1 - (1-max(radius, fast))/slower
}

// linear returns a plant as a network that starts each segment at zero.
func (p *problem) linear(plant *estimate.Plant) *network {
	n := &network{states: plant.Order(), inputs: p.Inputs, outputs: p.Outputs, curves: make([]curve, p.Channels())}
	n.l, n.v = plant.Matrix().Padded(n.states+n.outputs, n.known()), dense.New(0, n.known())
	n.own = dense.New(len(p.Segments), n.states+p.baseline*p.Outputs)
	level := append(make([]float64, n.states), plant.Point[p.Inputs:]...)
	for i := range n.l.Rows {
		n.l.Row(i)[n.known()-1] = level[i] - dense.Dot(n.l.Row(i)[n.states:][:n.inputs], plant.Point[:p.Inputs])
	}
	return n
}

// statesOf returns those of a network on the data.
func (p *problem) statesOf(n *network) dense.Mat {
	var work dense.Workspace
	defer work.Release()
	r := p.newRun(&work, n)
	p.simulate(n, r)
	return r.signals.View(0, 0, r.signals.Rows, n.states).Clone()
}

// whitened returns the network in states that have zero mean and unit covariance on the data, or as it is if it overflows.
func (p *problem) whitened(n *network) *network {
	const ridge = 1e-4
	x := p.statesOf(n)
	centre := x.ColumnSums()
	dense.Scal(1/float64(x.Rows), centre)
	for t := range x.Rows {
		dense.Axpy(-1, centre, x.Row(t))
	}
	factor, ok := dense.CholeskyRidged(dense.MulTN(x, x).Times(1/float64(x.Rows)), ridge)
	if !ok {
		return n.clone()
	}
	return n.inStates(factor, centre)
}

// enlisted returns a member that starts from a network, and reports whether that stays finite. Its
// prior lets each state change by about as much as it moves in a step, so that slow ones are not thrown off.
func (p *problem) enlisted(n *network, largestRadius float64) (member, bool) {
	const leastMove = 1e-4
	n = p.whitened(n)
	x := p.statesOf(n)
	moves := x.View(1, 0, x.Rows-1, x.Cols).Plus(-1, x.View(0, 0, x.Rows-1, x.Cols))
	spread := n.with(slices.Repeat([]float64{1}, len(n.numbers())))
	for i := range n.states {
		move := moves.View(0, i, moves.Rows, 1).Norm() / math.Sqrt(float64(moves.Rows))
		dense.Scal(min(max(move, leastMove), 1), spread.l.Row(i))
	}
	spread.own.Scale(wideSpread)
	// Only units bring a direct term where the linear model has none, as they act on the inputs anyway.
	if !p.direct && n.units() == 0 {
		spread.l.View(n.states, n.states, n.outputs, n.inputs).Zero()
	}
	return member{network: n, centre: n.clone(), spread: spread, heldBack: none, largestRadius: largestRadius, damping: usualDamping}, x.Finite()
}

// restarted returns a member of another problem with the initial states and baselines of this one's segments.
func (p *problem) restarted(ctx context.Context, m member) member {
	const steps = 8
	resized := func(n *network, value float64) *network {
		other := n.clone()
		other.own = dense.Wrap(len(p.Segments), n.own.Cols, slices.Repeat([]float64{value}, len(p.Segments)*n.own.Cols))
		return other
	}
	spread, damping := resized(m.spread, wideSpread), m.damping
	onlyOwn := spread.numbers()
	clear(onlyOwn[:spread.shared()])
	m.network, m.centre, m.spread, m.variances, m.damping = resized(m.network, 0), resized(m.centre, 0), spread.with(onlyOwn), nil, usualDamping
	m = p.descend(ctx, m, steps)
	m.spread, m.damping, m.settled = spread, damping, false
	return m
}
