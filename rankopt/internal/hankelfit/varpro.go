package hankelfit

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

const (
	// By default the iterations are what the work allows, within these bounds.
	polishWork                              = 10 * searchWork
	leastPolishIterations, polishIterations = 10, 500
	polishTolerance                         = 1e-10
	// Radii are about angles, in radians, between one kernel and the next.
	firstRadius, largestRadius = 0.1, 1.0
	// When no step helps, a predicted decrease below this share of the cost is
	// taken for rounding, and the point for a minimum.
	roundingShare = 1e-6
	// A misfit below this share of the data's own squares is an exact fit. When no
	// step helps, so is one below its square root.
	exactShare = 1e-24
)

// Polish minimises the cost over the kernel by variable projection: the
// trajectory and the offset are eliminated, and a trust-region method moves the
// kernel. Its steps are added to the history of the start.
func (pr *Problem) Polish(ctx context.Context, start Fit, limits iterate.Loop) Fit {
	affordable := min(max(int(polishWork/pr.iterationWork()), leastPolishIterations), polishIterations)
	limits = staged(limits, "variable projection", affordable, polishTolerance)
	d := descent{projector: newProjector(pr), fit: start, tolerance: limits.Tolerance}
	d.fit.radius = cmp.Or(start.radius, firstRadius)
	d.fit.History = slices.Clip(start.History)
	d.fit.Cost = d.cost(start.Kernel, 0)
	if math.IsInf(d.fit.Cost, 1) {
		d.fit.Status = sysidkit.Stalled
		return d.fit
	}
	d.floor = exactShare * dense.Dot(pr.Data.Data, pr.Data.Data)
	d.fit.Status = sysidkit.IterationLimit
	for iteration := 1; iteration <= limits.MaxIterations && d.fit.Status == sysidkit.IterationLimit; iteration++ {
		d.iterate(ctx)
		limits.Report(iteration, limits.MaxIterations, d.fit.Cost)
	}
	return d.fit
}

// descent is the state of Polish. Between iterations the projector has the cost
// of the current kernel.
type descent struct {
	*projector
	fit              Fit
	tolerance, floor float64
	// lastGain is the decrease of the step before, and rest the number of steps
	// to go before Newton's model may be tried again.
	lastGain float64
	rest     int
}

// iterate takes a step or sets a final status.
func (d *descent) iterate(ctx context.Context) {
	tolerance := 1e-11
	if d.fit.kind == gaussNewtonQR {
		tolerance = 1e-15
	}
	d.solve()
	d.refine(tolerance)
	normals := complement(d.fit.Kernel)
	m, ok := d.model(ctx, d.fit.kind, normals)
	if ok && d.fit.kind == gaussNewton && m.illConditioned() {
		d.fit.kind = gaussNewtonQR
		m, ok = d.model(ctx, d.fit.kind, normals)
	}
	if ctx.Err() != nil {
		d.fit.Status = sysidkit.Canceled
		return
	}
	if !ok {
		d.fit.Status = sysidkit.Stalled
		return
	}
	_, _, possible := m.step(largestRadius)
	if possible <= d.tolerance*d.fit.Cost+d.floor {
		d.fit.Status = sysidkit.Converged
		return
	}
	before, radius := d.fit.Cost, d.fit.radius
	switch {
	case d.search(ctx, m):
		d.fit.History = append(d.fit.History, Step{Cost: d.fit.Cost})
		d.chooseCurvature(before - d.fit.Cost)
	case ctx.Err() != nil:
		d.fit.Status = sysidkit.Canceled
	case d.fit.kind == newton:
		d.fit.kind, d.fit.radius, d.rest = gaussNewton, radius, 10
		d.cost(d.fit.Kernel, 0)
	case possible <= roundingShare*d.fit.Cost || d.fit.Cost <= 1e12*d.floor:
		d.fit.Status = sysidkit.Converged
	default:
		d.fit.Status = sysidkit.Stalled
	}
}

// search shrinks the trust region until a step lowers the cost, and takes it.
func (d *descent) search(ctx context.Context, m model) bool {
	for ctx.Err() == nil {
		x, length, predicted := m.step(d.fit.radius)
		if !(predicted > 1e-14*d.fit.Cost) || length < 1e-16 {
			return false
		}
		kernel := m.moved(d.fit.Kernel, x)
		cost := d.cost(kernel, 0)
		switch agreement := (d.fit.Cost - cost) / predicted; {
		case agreement > 0.7:
			d.fit.radius = min(max(d.fit.radius, 2.5*length), largestRadius)
		case agreement > 0.25:
		case agreement > 0:
			d.fit.radius = length / 2
		default:
			d.fit.radius = length / 4
		}
		if cost < d.fit.Cost {
			d.fit.Kernel, d.fit.Cost = kernel, cost
			return true
		}
	}
	return false
}

// chooseCurvature turns to Newton's model once Gauss-Newton has slowed to a crawl.
func (d *descent) chooseCurvature(gain float64) {
	d.rest--
	if d.fit.kind == gaussNewton && d.rest < 0 && d.lastGain > 0 && gain < 0.01*d.fit.Cost && gain > 0.1*d.lastGain {
		d.fit.kind = newton
	}
	d.lastGain = gain
}
