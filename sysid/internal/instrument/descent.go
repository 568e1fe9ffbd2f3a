package instrument

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/internal/ss"
)

// fitted is a plant with its [moments.deviances] on some moments.
type fitted struct {
	plant
	cost, deviance float64
	status         sysidkit.Status
	iterations     int
}

// descent is a fit under way, as an [lsq.Problem].
type descent struct {
	*moments
	fitted
	misfits []misfit

	free     freedom
	places   []place
	triangle dense.Mat
	before   float64
}

func (m *moments) descentFrom(p plant) *descent {
	d := &descent{moments: m, fitted: fitted{plant: p}, misfits: m.misfits(p, resolution)}
	d.cost, d.deviance = m.deviances(d.misfits)
	return d
}

func (d *descent) linearise(free freedom, misfits []misfit) {
	d.free, d.places = free, d.moments.places(d.plant, free)
	d.triangle = d.equations(misfits, free, d.places)
}

// step returns the descent after the step of its equations under a damping, or nil.
func (d *descent) step(damping float64) *descent {
	size := len(d.places)
	if !d.triangle.Finite() {
		return nil
	}
	triangle, ridge := d.triangle.Clone(), dense.New(size, size+1)
	for k := range size {
		ridge.Set(k, k, math.Sqrt(damping)*floats.Norm(triangle.Col(k), 2)+1e-100)
	}
	dense.FoldRows(triangle, ridge)
	solution := triangle.View(0, size, size, 1).Clone()
	dense.Trsm(dense.Left, dense.Upper, false, 1, triangle.View(0, 0, size, size), solution)
	system, ok := d.stepped(d.spread(solution.Data))
	if !ok {
		return nil
	}
	moved := d.plant
	moved.System = system
	moved, ok = moved.triangular()
	if !ok {
		return nil
	}
	return d.descentFrom(moved)
}

// spread puts the values of the parameters in their places.
func (d *descent) spread(values []float64) dense.Mat {
	n, inputs, outputs := d.Dims()
	step := dense.New(n+outputs, inputs+outputs)
	for k, at := range d.places {
		step.Set(at.row, at.column, values[k])
	}
	return step
}

// leastDamping keeps the steps finite along parameters that others can stand in for.
const leastDamping = 1e-20

// worthwhile is the least fall in the cost that is worth a step. It asks more of a plant that misfits by far.
func (d *descent) worthwhile() float64 {
	return 0.2 + 0.01*max(d.before-float64(d.count+d.ofTransients()), 0)
}

func (d *descent) Linearise(float64) (stationary, ok bool) {
	d.linearise(d.free, d.misfits)
	d.before = d.cost
	promised := d.triangle.Col(len(d.places))[:len(d.places)]
	return floats.Dot(promised, promised) < d.worthwhile(), d.triangle.Finite()
}

func (d *descent) Try(damping float64) bool {
	trial := d.step(damping)
	moved := trial != nil && trial.cost < d.before
	if moved {
		d.fitted, d.misfits = trial.fitted, trial.misfits
	}
	return moved
}

func (d *descent) Settled() bool { return d.before-d.cost < d.worthwhile() }

// descended returns the estimate at the bottom, with only the transients free or everything.
func (d *descent) descended(ctx context.Context, free freedom) fitted {
	const mostIterations = 30
	d.free = free
	out := lsq.Minimise(ctx, d, lsq.Damping{First: 1e-12, Least: 1e-16, Most: 2, Growth: 1000}, mostIterations)
	d.status, d.iterations = out.Status, out.Iterations
	return d.fitted
}

// withGains returns a descent from the poles of a start, or nil.
func (m *moments) withGains(start plant) *descent {
	d := m.descentFrom(start)
	d.linearise(gains, d.misfits)
	return d.step(leastDamping)
}

// relocated returns the best plant on the way of a vector fit from the poles of a start.
func (m *moments) relocated(ctx context.Context, start plant) *descent {
	// Weights that are nearly relative keep every band in play until the poles have arrived.
	shares := []float64{0.3, 0.1, 0.1, 0.03, 0.03, 0.01, resolution, resolution}
	start.D = start.D.Clone()
	for j := range m.inputs {
		start.D.View(0, j, m.outputs, 1).Scale(float64(m.directs(start, j)))
	}
	best, d := m.descentFrom(start), m.withGains(start)
	for k, before := 0, 0.0; d != nil && ctx.Err() == nil; k++ {
		if !(best.cost <= d.cost) {
			best = d
		}
		// Poles that have arrived need no more of the coarse weights.
		const settled = 0.02
		if k == len(shares) || math.Abs(d.cost-before) < settled*before {
			break
		}
		before = d.cost
		d.linearise(relocation, m.misfits(d.plant, shares[k]))
		d = d.step(leastDamping)
	}
	return best
}

// covarianceFactor returns that of the entries of the plant without its transients, or an empty matrix.
func (d *descent) covarianceFactor() dense.Mat {
	d.linearise(everything, d.misfits)
	// Most of the ways to mix the outputs only repeat the others.
	all := d.places
	d.places = list.Pick(all, list.Filter(list.Span(0, len(all)), func(k int) bool {
		mixes := all[k].row >= d.Order() && all[k].column >= d.inputs+d.records
		return !mixes || math.Abs(d.triangle.At(k, k)) > 1e-6*floats.Norm(d.triangle.Col(k), 2)
	}))
	size, first := len(d.places), len(d.moments.places(d.plant, transients))
	root := d.equations(d.misfits, everything, d.places).View(first, first, size-first, size-first)
	steps := dense.Eye(root.Rows)
	dense.Trsm(dense.Left, dense.Upper, false, 1, root, steps)
	if !steps.Finite() {
		return dense.Mat{}
	}
	n, _, outputs := d.Dims()
	onOutputs := dense.Beside(d.C, d.D.View(0, 0, outputs, d.inputs))
	return dense.Stack(list.Map(list.Span(0, root.Rows), func(k int) dense.Mat {
		step := d.spread(append(make([]float64, first), steps.Col(k)...))
		change := dense.Mul(step.View(0, d.inputs+d.records, n+outputs, outputs), onOutputs)
		change.View(0, n, n+outputs, d.inputs).AddScaled(1, step.View(0, 0, n+outputs, d.inputs))
		entries := ss.Split(change, n, 1).Entries()
		return dense.Wrap(1, len(entries), entries)
	})...)
}
