package complete

import (
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// greedy is the state of GECO: an iterate, the loss there and minus its gradient.
type greedy struct {
	*run
	objective                *objective
	values, descent, weights []float64
}

// geco adds the leading singular pair of the gradient to U and V and refits the
// core B of UBVᵀ. At the rank it goes on with replacement steps, which also drop
// the weakest pair.
//
// Replacement gains little once the gradient points mostly away from the
// matrices of this rank, as it does with noise. From then on the new vectors are
// the gradient's products with U and V, which lead to a stationary point.
func geco(r *run) lowrank.SVD {
	const slow = 0.002
	objective, descent := r.objective()
	if r.err != nil || r.size == 0 {
		return r.zero()
	}
	g := &greedy{r, objective, r.vector(), descent, r.vector()}
	partial := r.tracker(2)
	x, finishing := r.zero(), false
	for value := g.evaluate(x.Product()); ; {
		var found lowrank.SVD
		if pull := r.a.adjoint(g.descent); finishing {
			found.U, found.V = lowrank.Apply(pull, false, x.V), lowrank.Apply(pull, true, x.U)
		} else {
			found = partial.Leading(pull, 1)
		}
		trial := g.refit(span(x.U, found.U), span(x.V, found.V), x, finishing)
		if trial.Rank() > r.Rank {
			trial = trial.Truncate(r.Rank)
			trial = g.refit(trial.U, trial.V, trial, false)
		}
		gain := value - g.evaluate(trial.Product())
		if gain > 0 {
			x = trial
		}
		gain *= stat.Mean(g.weights, nil) / dense.Dot(g.descent, g.descent)
		r.a.measure(g.values, x.Product())
		// These steps cannot keep up with a threshold that moves after each.
		adapted := finishing && gain < slow/100 && objective.adapt(g.values, r.b)
		value = objective.evaluate(g.values, r.b, g.descent, g.weights)
		misfit := norm(g.descent)
		idle := !adapted && !(gain > r.Tolerance*r.Tolerance)
		if !r.next(misfit, idle && (finishing || x.Rank() == 0)) {
			r.requireStationary(x, g.descent)
			return x
		}
		finishing = finishing || idle || x.Rank() == r.Rank && gain < slow
	}
}

// span returns an orthonormal basis of the columns of both.
func span(a, b dense.Mat) dense.Mat {
	q, _ := lowrank.Orthonormalize(dense.Beside(a, b))
	return q
}

// evaluate returns the loss at x and sets its derivatives.
func (g *greedy) evaluate(x lowrank.Product) float64 {
	g.a.measure(g.values, x)
	return g.objective.evaluate(g.values, g.b, g.descent, g.weights)
}

// refit minimises the loss of UBVᵀ over B by nonlinear conjugate gradients,
// from the projection of start. With tangent, the block of B that joins new
// vectors on both sides stays zero, since truncation would undo it.
func (g *greedy) refit(u, v dense.Mat, start lowrank.SVD, tangent bool) lowrank.SVD {
	const steps, halvings, reduction = 20, 20, 1e-3
	core := dense.MulNT(dense.MulTN(u, start.Product().Left), dense.MulTN(v, start.V))
	value := g.evaluate(lowrank.Product{Left: dense.Mul(u, core), Right: v})
	direction, along := dense.New(core.Rows, core.Cols), g.vector()
	var first, last float64
	for k := range steps {
		descent := dense.MulTN(u, lowrank.Apply(g.a.adjoint(g.descent), false, v))
		if old := start.Rank(); tangent {
			descent.View(old, old, core.Rows-old, core.Cols-old).Zero()
		}
		square := dense.Dot(descent.Data, descent.Data)
		if k == 0 {
			first, last = square, square
		}
		if !(square > reduction*first) {
			break
		}
		direction.Scale(square / last)
		direction.AddScaled(1, descent)
		last = square
		g.a.measure(along, lowrank.Product{Left: dense.Mul(u, direction), Right: v})
		curvature := 0.0
		for k, weight := range g.weights {
			curvature += weight * along[k] * along[k]
		}
		step, taken := dense.Dot(descent.Data, direction.Data)/curvature, 0.0
		for range halvings {
			dense.Axpy(step-taken, along, g.values)
			taken, step = step, step/2
			if trial := g.objective.evaluate(g.values, g.b, g.descent, g.weights); trial <= value {
				value = trial
				break
			}
		}
		core.AddScaled(taken, direction)
	}
	small := lowrank.Full(core)
	return lowrank.SVD{U: dense.Mul(u, small.U), S: small.S, V: dense.Mul(v, small.V)}
}
