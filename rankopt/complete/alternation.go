package complete

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// penalty is a concave function of a singular value, with its derivative.
type penalty func(sigma float64) (value, slope float64)

// alternation minimises a loss plus a penalty on the singular values over the
// two factors in turn. For balanced factors σ = (‖u‖² + ‖v‖²)/2, so the tangent
// of the penalty is a ridge on each column.
type alternation struct {
	*Problem
	flipped   *Problem
	objective *objective
	relax     relaxation

	x       lowrank.SVD
	descent []float64 // Minus the gradient of the loss with respect to A(x).
	loss    float64
}

func newAlternation(p *Problem, o *objective, x lowrank.SVD) *alternation {
	a := &alternation{Problem: p, objective: o, descent: p.vector()}
	a.moveTo(x)
	return a
}

// moveTo makes x the iterate.
func (a *alternation) moveTo(x lowrank.SVD) {
	a.x = x
	a.a.measure(a.descent, x.Product())
	a.objective.adapt(a.descent, a.b)
	a.loss = a.objective.evaluate(a.descent, a.b, a.descent, nil)
}

// sweep improves both factors and returns by how much the objective fell.
func (a *alternation) sweep(pen penalty) float64 {
	if a.x.Rank() == 0 {
		return 0
	}
	if a.flipped == nil {
		a.flipped = a.transposed()
	}
	fall, ridge := a.loss, make([]float64, a.x.Rank())
	for j, sigma := range a.x.S {
		var value float64
		value, ridge[j] = pen(sigma)
		fall += value
	}
	factors := a.x.Balanced()
	a.improve(a.Problem, factors.Left, factors.Right, ridge)
	a.improve(a.flipped, factors.Right, factors.Left, ridge)
	a.moveTo(factors.SVD())
	fall -= a.loss
	for _, sigma := range a.x.S {
		value, _ := pen(sigma)
		fall -= value
	}
	a.relax.observe(fall)
	const rounding = 1e-13
	if fall <= rounding*math.Abs(a.loss) {
		return 0
	}
	return fall
}

// improve moves left towards, or past, its best value for this right.
func (a *alternation) improve(p *Problem, left, right dense.Mat, ridge []float64) {
	if a.objective.loss != nil {
		a.newtonStep(p, left, right, ridge)
		return
	}
	var best dense.Mat
	if _, sampled := p.a.(sampling); sampled && left.Cols >= iterativeRank {
		best = p.fitIteratively(left, right, ridge, a.descent)
	} else {
		best = p.a.fitLeft(right, p.b, nil, ridge)
	}
	left.Scale(-a.relax.extra)
	left.AddScaled(1+a.relax.extra, best)
}

// newtonStep fits the quadratic model of the loss, and backtracks until the
// loss itself has fallen.
func (a *alternation) newtonStep(p *Problem, left, right dense.Mat, ridge []float64) {
	fitted, weights, targets := p.vector(), p.vector(), a.descent
	cost := func(left dense.Mat, weights []float64) float64 {
		p.a.measure(fitted, lowrank.Product{Left: left, Right: right})
		return a.objective.evaluate(fitted, p.b, targets, weights) + dense.Dot(left.Data, left.Rescaled(nil, ridge).Data)/2
	}
	before := cost(left, weights)
	for k, weight := range weights {
		targets[k] = fitted[k] + targets[k]/weight
	}
	best := p.a.fitLeft(right, targets, weights, ridge)
	const halvings = 30
	for tries, step := 0, 1+a.relax.extra; tries < halvings; tries, step = tries+1, min(step/2, 1) {
		trial := left.Clone()
		trial.Scale(1 - step)
		if trial.AddScaled(step, best); cost(trial, nil) <= before {
			left.CopyFrom(trial)
			return
		}
	}
}

// relaxation chooses how far steps overshoot. Near a solution alternation is
// Gauss–Seidel iteration on two blocks, so Young's theory gives the best factor
// ω from the observed rate, and turns a rate of 0.99 into one of 0.82.
type relaxation struct {
	extra    float64 // ω − 1.
	lastFall float64
}

// restart forgets the last fall, because the objective has changed.
func (r *relaxation) restart() { r.lastFall = 0 }

func (r *relaxation) observe(fall float64) {
	last := r.lastFall
	r.lastFall = fall
	if !(fall > 0 && fall < last) {
		return
	}
	rate := math.Sqrt(fall / last) // The objective is quadratic in the error.
	if rate <= r.extra+0.15*(1-r.extra) {
		// The rate is ω − 1 for every ω past the best, so feel the way back.
		r.extra *= 0.9
		return
	}
	omega := 1 + r.extra
	plain := (rate + r.extra) * (rate + r.extra) / (rate * omega * omega)
	best := 2/(1+math.Sqrt(max(1-plain, 0))) - 1
	r.extra = min(r.extra+(best-r.extra)/2, 0.95)
}
