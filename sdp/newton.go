package sdp

import (
	"cmp"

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

	diagonal, residual, solved, response, savedDX []float64
}

func newNewtonSystem(m int) newtonSystem {
	n := newtonSystem{schur: dense.New(m, m), pool: newWorkerPool()}
	carve(m, &n.diagonal, &n.residual, &n.solved, &n.response, &n.savedDX)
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
