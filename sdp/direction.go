package sdp

import (
	"math"

	"example.com/sysidkit/internal/cg"
	"example.com/sysidkit/internal/dense"
)

// target is where a Newton step aims.
type target struct {
	mu           float64 // S·Y = μI.
	primal, dual float64 // The fractions of the residuals to remove.
	correct      bool    // Whether to allow for the second-order error of the step now held.
}

// direction sets dx, ds and dy to a Newton step, and returns the harm of its error.
func (s *solver) direction(aim target) (harm float64) {
	n := &s.newton
	keep := max(1-aim.dual, s.residualToKeep(aim.mu))
	s.eachBlock(func(b *block) {
		b.cone.aim(aim.mu, aim.correct, n.careful)
		if s.errors.primalFeasible {
			clear(b.ds)
			b.cone.forecast(nil, b.dySlots)
		} else {
			copy(b.ds, b.residual)
			dense.Scal(aim.primal, b.ds)
			b.cone.forecast(b.ds, b.dySlots)
		}
	})
	for i, c := range s.c {
		n.residual[i] = keep*s.dualResidual[i] - c
	}
	for _, b := range s.blocks {
		b.addProducts(b.dySlots, n.residual)
	}
	n.solve(n.residual, s.dx)
	s.eachBlock(func(b *block) {
		b.addCombination(s.dx, b.ds)
		b.cone.dualStep()
		b.cone.gather(b.dy, b.dySlots)
	})
	// What the step really leaves of F•(Y + ΔY) − c.
	for i, r := range s.dualResidual {
		n.residual[i] = (keep - 1) * r
	}
	for _, b := range s.blocks {
		b.addProducts(b.dySlots, n.residual)
	}
	enough := max(0.1*s.opts.Tolerance, 1e-3*min(1, s.errors.dimacs[5]))
	if !aim.correct {
		enough *= 100
	}
	return s.refine(enough)
}

// residualToKeep returns the fraction of the dual residual that a step towards μ
// leaves. When the dual has no interior, x grows as the gap over that residual,
// and takes the accuracy with it. So the residual falls no faster than it must.
func (s *solver) residualToKeep(mu float64) float64 {
	wanted := max(landing*s.opts.Tolerance, 0.01*min(1e-2, mu*s.degree/s.errors.gapUnit))
	return min(1, wanted/s.harm(s.dualResidual))
}

// harm returns the errors that a residual of the dual equations would cause.
func (s *solver) harm(residual []float64) float64 {
	return max(norm(residual)/s.costUnit(), math.Abs(dense.Dot(s.x, residual))/s.errors.gapUnit)
}

// refine improves the step by conjugate gradients on the exact operator, with
// the factor of M as preconditioner. The corrections are added to ΔY itself, so
// that they also remove the rounding errors made in forming it.
func (s *solver) refine(enough float64) float64 {
	n := &s.newton
	least := s.harm(n.residual)
	if !(least > enough) {
		return least
	}
	n.careful = true
	s.copyStep(true)
	sinceGain := 0
	cg.Solver{
		Apply: func(direction []float64) []float64 {
			s.respond(direction)
			dense.Scal(-1, n.response)
			return n.response
		},
		Precondition: func(residual []float64) []float64 { n.solve(residual, n.solved); return n.solved },
		MaxSteps:     maxRefinements,
		Stepped: func(length float64, direction []float64) {
			dense.Axpy(length, direction, s.dx)
			for _, b := range s.blocks {
				dense.Axpy(length, b.trialS, b.ds)
				dense.Axpy(length, b.trialY, b.dy)
			}
			sinceGain++
		},
		Done: func(residual []float64) bool {
			if harm := s.harm(residual); harm < least {
				least, sinceGain = harm, 0
				s.copyStep(true)
			}
			return least <= enough || sinceGain >= refinementPatience || n.pool.canceled()
		},
	}.Solve(n.residual)
	s.copyStep(false)
	for _, b := range s.blocks {
		b.cone.gather(b.dy, b.dySlots)
	}
	return least
}

// respond sets trialS and trialY to the changes that go with the change x of
// the variables, and response to −Mx.
func (s *solver) respond(x []float64) {
	s.eachBlock(func(b *block) {
		clear(b.trialS)
		b.addCombination(x, b.trialS)
		b.cone.respond(b.trialS, b.trialY)
		b.cone.gather(b.trialY, b.dySlots)
	})
	clear(s.newton.response)
	for _, b := range s.blocks {
		b.addProducts(b.dySlots, s.newton.response)
	}
}

// copyStep saves the step, or restores the saved one.
func (s *solver) copyStep(save bool) {
	move := func(step, saved []float64) {
		if save {
			copy(saved, step)
		} else {
			copy(step, saved)
		}
	}
	move(s.dx, s.newton.savedDX)
	for _, b := range s.blocks {
		move(b.ds, b.savedDS)
		move(b.dy, b.savedDY)
	}
}
