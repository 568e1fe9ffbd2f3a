package complete

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// proximal takes gradient steps on the squared error, each followed by
// thresholding of the singular values. The stepped matrix is low rank plus
// sparse, and is only ever used as an operator.
//
// A step of 1 is always safe, but the curvature between matrices of low rank is
// nearer the density, so the step grows for as long as the quadratic bound holds.
type proximal struct {
	*run
	partial *lowrank.Partial
	step    float64

	now, before fitted
	moved       float64 // ‖now − before‖.
	momentum    float64 // The t of Nesterov's method; 1 after a restart.
	base, spare []float64
}

// fitted is a matrix with its residual b − A(x).
type fitted struct {
	x        lowrank.SVD
	residual []float64
}

// thresholding is the proximal operator of step times a penalty. It zeroes the
// singular values up to threshold and changes the others by rule.
type thresholding func(step float64) (threshold float64, rule func(i int, sigma float64) float64)

// shrinkage is the thresholding of level times the nuclear norm.
func shrinkage(level float64) thresholding {
	return func(step float64) (float64, func(int, float64) float64) {
		return step * level, func(_ int, sigma float64) float64 { return lowrank.Soft(sigma, step*level) }
	}
}

func newProximal(r *run) *proximal {
	p := &proximal{
		run: r, partial: r.tracker(1), step: max(1, 0.5/r.density()), momentum: 1,
		now: fitted{r.zero(), r.vector()}, before: fitted{r.zero(), r.vector()}, base: r.vector(), spare: r.vector(),
	}
	copy(p.now.residual, r.b)
	return p
}

// advance takes one step from now + inertia·(now − before), for an objective
// with the linear term −⟨tilt, X⟩. It returns the norms of the residual and of
// the gradient mapping.
func (p *proximal) advance(inertia float64, tilt lowrank.SVD, prox thresholding) (residual, gradient float64) {
	for k, value := range p.now.residual {
		p.base[k] = value + inertia*(value-p.before.residual[k])
	}
	for {
		clear(p.spare)
		dense.Axpy(p.step, p.base, p.spare)
		stepped := lowrank.Sum{p.a.adjoint(p.spare), times(1+inertia, p.now.x)}
		if inertia > 0 {
			stepped = append(stepped, times(-inertia, p.before.x))
		}
		if tilt.Rank() > 0 {
			stepped = append(stepped, times(p.step, tilt))
		}
		threshold, rule := prox(p.step)
		x := p.partial.Above(stepped, threshold, p.most).Map(rule)
		residual = p.residual(p.spare, x.Product())

		moved := lowrank.Distance(x, p.now.x)
		length := moved * moved // The squared distance from the extrapolated point.
		if inertia > 0 {
			across := lowrank.Distance(x, p.before.x)
			length = max(0, (1+inertia)*(length+inertia*p.moved*p.moved)-inertia*across*across)
		}
		measured := 0.0
		for k, value := range p.spare {
			measured += (value - p.base[k]) * (value - p.base[k])
		}
		if p.step > 1 && p.step*measured > length {
			p.step = max(1, p.step/2)
			continue
		}
		// Momentum is dropped once the step turns against it.
		if inertia > 0 && length+moved*moved < inertia*inertia*p.moved*p.moved {
			p.momentum = 1
		}
		gradient = math.Sqrt(length) / p.step
		if p.step*measured < 0.7*length {
			p.step = min(1.1*p.step, max(1, 2/p.density()))
		}
		p.now, p.before, p.spare, p.moved = fitted{x, p.spare}, p.now, p.before.residual, moved
		return residual, gradient
	}
}

// accelerate is advance with Nesterov's momentum.
func (p *proximal) accelerate(tilt lowrank.SVD, prox thresholding) (residual, gradient float64) {
	last := p.momentum
	p.momentum = (1 + math.Sqrt(1+4*last*last)) / 2
	return p.advance((last-1)/p.momentum, tilt, prox)
}

// times returns factor·x.
func times(factor float64, x lowrank.SVD) lowrank.Product {
	product := x.Product()
	product.Left.Scale(factor)
	return product
}
