package estimate

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/internal/subspace"
)

// Weighting selects a subspace method.
type Weighting int

const (
	// N4SID decomposes the oblique projection of future outputs on the past.
	N4SID Weighting = iota
	// MOESP first takes the future inputs out of it.
	MOESP
	// CVA also whitens the future outputs, which gives canonical correlations.
	CVA
	// SSARX is CVA with the effect of the future taken out by an ARX estimate
	// instead of a projection, so that it stays consistent in closed loop.
	SSARX
)

// Subspace is the decomposition from which plants of every order are read.
type Subspace struct {
	// Values are the singular values, descending.
	Values []float64

	data      lagged
	weighting Weighting
	// observability has a column for each state; now and next a row, which
	// holds that state's estimate at the present sample and at the one after.
	observability, now, next dense.Mat
}

// Subspaces decomposes a factor whose depth is twice the horizon, once for each
// weighting, keeping at most maxOrder states. A failed one is nil.
func (f *Factor) Subspaces(s Structure, maxOrder int, weightings ...Weighting) []*Subspace {
	c, horizon := f.centred(s), f.depth/2
	past := c.w(0, horizon)
	var openLoop dense.Mat
	all := make([]*Subspace, len(weightings))
	for i, weighting := range weightings {
		var l dense.Mat
		if weighting == SSARX {
			l = triangular(c.constant(), past, c.freeResponse(horizon))
		} else {
			if openLoop.Empty() {
				openLoop = triangular(c.constant(), c.u(horizon, f.depth), past, c.y(horizon, f.depth))
			}
			l = openLoop
		}
		all[i] = c.decompose(l, weighting, maxOrder)
	}
	return all
}

// freeResponse returns the future outputs less what an ARX model ascribes to
// the future inputs and outputs before them.
func (c lagged) freeResponse(horizon int) dense.Mat {
	q, p := c.inputs+c.outputs, c.outputs
	arx, _ := regress(c.y(horizon, horizon+1), dense.Stack(c.w(0, horizon), c.present(horizon, c.Direct)))
	future, free := c.w(horizon, 2*horizon), c.y(horizon, 2*horizon)
	for k := range horizon {
		known := k*q + c.inputs
		dense.Gemm(false, false, -1, arx.View(0, (horizon-k)*q, p, known), future.View(0, 0, known, future.Cols),
			1, free.View(k*p, 0, p, free.Cols))
	}
	return free
}

// decompose works on the triangular factor of (nuisance, past, future).
func (c lagged) decompose(l dense.Mat, weighting Weighting, maxOrder int) *Subspace {
	horizon := c.depth / 2
	past, future := horizon*(c.inputs+c.outputs), horizon*c.outputs
	method := [...]subspace.Weighting{N4SID: subspace.N4SID, MOESP: subspace.MOESP, CVA: subspace.CVA, SSARX: subspace.CVA}
	factor := subspace.Factor{L: l, Constants: c.constant().Rows, Past: past, Future: future}
	d, ok := factor.Decompose(method[weighting], maxOrder)
	if !ok {
		return nil
	}
	// Nothing after the present sample is needed from here on.
	c.l = c.l.View(0, 0, c.l.Rows, 1+(horizon+1)*(c.inputs+c.outputs))
	return &Subspace{
		Values: d.Values, data: c, weighting: weighting, observability: d.Observability,
		now: dense.Mul(d.Estimator, c.w(0, horizon)), next: dense.Mul(d.Estimator, c.w(1, horizon+1)),
	}
}

// Plant returns the plant of order n, or nil if the horizon is too short for it.
//
// The matrices come from a regression on the estimated states. For MOESP, A and
// C come from the shift structure of the observability matrix instead, and
// [FitGains] has to follow.
func (s *Subspace) Plant(n int) *Plant {
	if s == nil || n > s.now.Rows {
		return nil
	}
	c := s.data
	horizon, m, p := c.depth/2, c.inputs, c.outputs
	now, next := s.now.View(0, 0, n, s.now.Cols), s.next.View(0, 0, n, s.now.Cols)
	state, process := regress(next, dense.Stack(now, c.present(horizon, true)))
	output, measurement := regress(c.y(horizon, horizon+1), dense.Stack(now, c.present(horizon, c.Direct)))
	plant := &Plant{
		System: ss.New(state.View(0, 0, n, n).Clone(), state.View(0, n, n, m).Clone(), output.View(0, 0, p, n).Clone(), output.View(0, n, p, m).Clone(), 1),
	}
	if s.weighting == MOESP {
		rows := (horizon - 1) * p
		if n > rows {
			return nil
		}
		plant.A, _ = dense.LeastSquares(s.observability.View(0, 0, rows, n), s.observability.View(p, 0, rows, n))
		plant.C = s.observability.View(0, 0, p, n).Clone()
	}
	if !plant.A.Finite() || !state.Finite() || !output.Finite() {
		return nil
	}
	noise := dense.Stack(process, measurement)
	plant.K = kalmanGain(plant.A, plant.C, dense.MulNT(noise, noise))
	plant.settle(c.Centre, state.Col(n+m), output.Col(n+m))
	return plant
}
