package sdp

import (
	"cmp"
	"math"

	"example.com/sysidkit/internal/dense"
)

const (
	firstShift, lastShift = 1e-15, 1e-4
	// Conjugate gradients may go some steps without lowering the residual.
	maxRefinements, refinementPatience = 40, 12
	rowsPerTask                        = 32
)

// newtonSystem is the Schur complement Mᵢⱼ = Fᵢ•H(Fⱼ) and the vectors of its solution.
type newtonSystem struct {
	schur dense.Mat
	// shift is the fraction of the diagonal that was added to make M definite.
	shift float64
	// frozen lists the dependent variables, which M treats as absent.
	frozen []int
	// fresh says that the factor is already that of the current point.
	fresh bool
	// careful is set for good once a step has needed refinement.
	careful bool
	// rooted is set for good once M has proved too ill-conditioned to form.
	rooted bool
	root   rootFolder
	pool   *workerPool

	diagonal, residual, solved, search, response, savedDX []float64
}

func newNewtonSystem(m int) newtonSystem {
	n := newtonSystem{schur: dense.New(m, m), pool: newWorkerPool()}
	carve(m, &n.diagonal, &n.residual, &n.solved, &n.search, &n.response, &n.savedDX)
	return n
}

// factorSchur forms and factors M. Where rounding makes it singular, the
// diagonal is raised, and refinement undoes the damage. It also fails if the
// solve is canceled.
func (s *solver) factorSchur() bool {
	n := &s.newton
	switch {
	case n.fresh:
		n.fresh = false
		return true
	case n.rooted:
		s.factorRoot()
		return !n.pool.canceled()
	}
	for n.shift /= 4; !s.factorShifted(n.shift); {
		if n.pool.canceled() {
			return false
		}
		if !s.dropLowRank() {
			n.shift = max(10*n.shift, firstShift)
		}
		if n.shift > lastShift {
			return false
		}
	}
	return true
}

func (s *solver) factorShifted(shift float64) bool {
	n := &s.newton
	s.formSchur()
	for _, i := range n.frozen {
		for j := range s.x {
			n.schur.Set(max(i, j), min(i, j), 0)
		}
	}
	for i := range s.x {
		n.diagonal[i] = n.schur.At(i, i)
		n.schur.Set(i, i, cmp.Or(n.diagonal[i]*(1+shift), 1))
	}
	return dense.CholeskyUntil(n.schur, n.pool.canceled)
}

// sharpen turns to the next more accurate way to factor M, and reports whether there is one.
func (s *solver) sharpen() bool {
	if s.newton.rooted {
		return false
	}
	if s.dropLowRank() {
		return true
	}
	s.newton.rooted = s.rootAffordable()
	return s.newton.rooted
}

// dropLowRank gives up the low-rank formula and reports whether it was in use.
// Its vectors mix rows that the data keeps apart, which costs digits that the
// last iterations of a hard problem need.
func (s *solver) dropLowRank() (dropped bool) {
	for _, b := range s.blocks {
		if c, ok := b.cone.(*matrixCone); ok && c.plan.lowRank.vectors.Rows > len(c.plan.lowRank.ids) {
			c.plan, dropped = planSchur(c, 1), true
		}
	}
	return dropped
}

func (s *solver) formSchur() {
	schur, m := s.newton.schur, len(s.x)
	tasks := (m + rowsPerTask - 1) / rowsPerTask
	s.newton.pool.run(tasks, float64(m*m), func(task int) {
		// The last rows are the longest, so they go first.
		lo := (tasks - 1 - task) * rowsPerTask
		hi := min(m, lo+rowsPerTask)
		for i := lo; i < hi; i++ {
			clear(schur.Row(i)[:i+1])
		}
		for _, b := range s.blocks {
			b.cone.addSchurRows(schur, lo, hi)
		}
	})
	for _, b := range s.blocks {
		b.cone.addSchurRest(schur, s.newton.pool)
	}
}

func (n *newtonSystem) solve(rhs, out []float64) {
	copy(out, rhs)
	for _, i := range n.frozen {
		out[i] = 0
	}
	solveLower(n.schur, out)
	solveUpper(n.schur, out)
}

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
	clear(n.search)
	previous, sinceGain := 1.0, 0
	for range maxRefinements {
		n.solve(n.residual, n.solved)
		energy := dense.Dot(n.residual, n.solved)
		dense.Scal(energy/previous, n.search)
		dense.Axpy(1, n.solved, n.search)
		previous = energy
		s.respond(n.search)
		length := -energy / dense.Dot(n.search, n.response)
		if !(length > 0) {
			break
		}
		dense.Axpy(length, n.search, s.dx)
		dense.Axpy(length, n.response, n.residual)
		for _, b := range s.blocks {
			dense.Axpy(length, b.trialS, b.ds)
			dense.Axpy(length, b.trialY, b.dy)
		}
		sinceGain++
		if harm := s.harm(n.residual); harm < least {
			least, sinceGain = harm, 0
			s.copyStep(true)
		}
		if least <= enough || sinceGain >= refinementPatience || n.pool.canceled() {
			break
		}
	}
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
