// Package qp solves a sequence of quadratic programs that differ only in their bounds:
//
//	minimise ½‖v‖² + ½ Σ sᵢ²/σᵢ   subject to   low ≤ M v − s ≤ high
//
// A row whose softness σ is 0 has no slack s. Any strictly convex program takes
// this form when it is centred on its unconstrained minimum and whitened.
//
// The method is the dual active-set method of Goldfarb and Idnani, on the Gram matrix
// M Mᵀ + diag(σ) alone. As that never changes, both the active set and its LDLᵀ
// factor carry over from one program to the next. The templates of package export follow this code.
package qp

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// Status says how a solve ended.
type Status int

const (
	// Solved means that no bound is violated by more than the tolerance.
	Solved Status = iota
	// OutOfWork means that the changes of the active set were used up.
	OutOfWork
	// Infeasible means that the hard rows contradict each other.
	Infeasible
)

const (
	// tolerance is the share of the unconstrained minimum's worst violation that counts as none.
	tolerance = 1e-10
	// leastConflict is the share that is put down to rounding if it cannot be removed, as where many bounds meet in a point.
	leastConflict = 1e-6
	// rounding bounds the error of a pivot, over the square of the combination of rows that gives it.
	rounding = 1e-15
)

// Solver holds the last solution. It serves one goroutine at a time, and does not allocate.
type Solver struct {
	// Low and High are set by the caller. An infinite one is no bound.
	Low, High []float64
	// Values is M v, also after a solve that stopped early.
	Values []float64
	// Side is 1 for a row at its lower bound, −1 for one at its upper, and otherwise 0.
	Side []float64
	// Worst is the largest violation at v = 0.
	Worst float64
	// Changes counts the rows that the last solve added to the active set or dropped.
	Changes int

	gram     dense.Mat
	softness []float64
	// active lists the rows in the order of the factor, and multipliers has theirs: v = Mᵀ multipliers.
	active      []int
	multipliers []float64
	// lower packs the rows of L below its diagonal, and pivots is D.
	lower, pivots []float64
	column, ratio []float64
}

// New takes M Mᵀ + diag(σ), scaled to a diagonal of ones or zeros, and σ.
func New(gram dense.Mat, softness []float64) *Solver {
	rows := gram.Rows
	vector := func() []float64 { return make([]float64, rows) }
	return &Solver{
		Low: vector(), High: vector(), Values: vector(), Side: vector(), gram: gram, softness: softness,
		active: make([]int, 0, rows), multipliers: vector(), lower: make([]float64, rows*(rows+1)/2), pivots: vector(),
		column: vector(), ratio: vector(),
	}
}

// Reset forgets the active set.
func (s *Solver) Reset() {
	s.active = s.active[:0]
	clear(s.Side)
}

// Solve starts from the last active set, and stops after so many changes to it. A row that is
// being added may first drop all that it displaces: to stop among those could undo the same work in every solve.
func (s *Solver) Solve(mostChanges int) Status {
	s.Changes, s.Worst = 0, 0
	for i, low := range s.Low {
		s.Worst = max(s.Worst, low, -s.High[i])
	}
	status := Solved
	if s.Worst == 0 {
		s.Reset()
	} else {
		status = s.settle(mostChanges)
	}
	s.evaluate()
	if status == Solved {
		status = s.enforceAll(mostChanges)
	}
	for k, row := range s.active {
		s.Values[row] -= s.softness[row] * s.multipliers[k]
	}
	return status
}

// settle drops the rows that no longer push back, which leaves a start that is dual feasible.
func (s *Solver) settle(mostChanges int) Status {
	for k := len(s.active) - 1; k >= 0; k-- {
		if !dense.Finite(s.bound(s.active[k])) {
			s.drop(k)
		}
	}
	for {
		s.solveActive()
		before := len(s.active)
		for k := before - 1; k >= 0; k-- {
			if s.Side[s.active[k]]*s.multipliers[k] >= 0 {
				continue
			}
			if s.Changes >= mostChanges {
				s.solveActive()
				return OutOfWork
			}
			s.drop(k)
		}
		if len(s.active) == before {
			return Solved
		}
	}
}

func (s *Solver) bound(row int) float64 {
	if s.Side[row] > 0 {
		return s.Low[row]
	}
	return s.High[row]
}

// solveActive finds the multipliers that put every active row on its bound.
func (s *Solver) solveActive() {
	for k, row := range s.active {
		s.multipliers[k] = s.bound(row)
	}
	s.forward(s.multipliers)
	s.backward(s.multipliers, s.multipliers)
}

func (s *Solver) evaluate() {
	clear(s.Values)
	for k, row := range s.active {
		dense.Axpy(s.multipliers[k], s.gram.Row(row), s.Values)
	}
}

// enforceAll takes the most violated row until there is none.
func (s *Solver) enforceAll(mostChanges int) Status {
	for met := true; ; s.evaluate() {
		row, side, violation := s.mostViolated()
		switch {
		case row < 0, !met && violation <= leastConflict*s.Worst:
			return Solved
		case !met:
			return Infeasible
		case s.Changes >= mostChanges:
			return OutOfWork
		}
		met = s.enforce(row, side, violation)
		if !met {
			s.solveActive()
		}
	}
}

// mostViolated returns the row −1 if none is.
func (s *Solver) mostViolated() (row int, side, violation float64) {
	row, violation = -1, tolerance*s.Worst
	for i, value := range s.Values {
		below, above := s.Low[i]-value, value-s.High[i]
		switch {
		case s.Side[i] != 0:
		case below > violation && below > above:
			row, side, violation = i, 1, below
		case above > violation:
			row, side, violation = i, -1, above
		}
	}
	return row, side, violation
}

// enforce raises a row's multiplier until it meets its bound. Active rows stay
// on theirs, and are dropped when their multipliers reach zero. It reports whether the bound can be met.
func (s *Solver) enforce(row int, side, violation float64) bool {
	for multiplier := 0.0; ; {
		count := len(s.active)
		for k, other := range s.active {
			s.column[k] = s.gram.At(row, other)
		}
		s.forward(s.column)
		pivot, fresh := s.gram.At(row, row), s.row(count)
		for k := range count {
			fresh[k] = s.column[k] / s.pivots[k]
			pivot -= fresh[k] * s.column[k]
		}
		s.backward(s.column, s.ratio)
		noise := rounding * (1 + dense.Dot(s.ratio[:count], s.ratio[:count]))
		step, blocking := math.Inf(1), -1
		if pivot > noise {
			step = violation / pivot
		}
		for k, other := range s.active {
			fall := side * s.Side[other] * s.ratio[k]
			if fall > 0 && (pivot > noise || fall*fall > noise) && s.Side[other]*s.multipliers[k] < step*fall {
				step, blocking = s.Side[other]*s.multipliers[k]/fall, k
			}
		}
		if math.IsInf(step, 1) {
			return false
		}
		dense.Axpy(-side*step, s.ratio[:count], s.multipliers[:count])
		multiplier += side * step
		if blocking < 0 {
			s.active, s.Side[row], s.multipliers[count], s.pivots[count] = append(s.active, row), side, multiplier, pivot
			s.Changes++
			return true
		}
		violation -= step * pivot
		s.drop(blocking)
	}
}

func (s *Solver) row(k int) []float64 { return s.lower[k*(k-1)/2:][:k] }

// forward overwrites x with L⁻¹ x.
func (s *Solver) forward(x []float64) {
	for k := range s.active {
		x[k] -= dense.Dot(s.row(k), x[:k])
	}
}

// backward sets x to L⁻ᵀ D⁻¹ y.
func (s *Solver) backward(y, x []float64) {
	for k := range s.active {
		x[k] = y[k] / s.pivots[k]
	}
	for k := len(s.active) - 1; k > 0; k-- {
		dense.Axpy(-x[k], s.row(k), x[:k])
	}
}

// drop takes out the active row at a place, by an update of rank one on those after it.
func (s *Solver) drop(place int) {
	s.Changes++
	s.Side[s.active[place]] = 0
	weight := s.pivots[place]
	for k := place + 1; k < len(s.active); k++ {
		from, to := s.row(k), s.row(k-1)
		copy(to, from[:place])
		rest := from[place]
		for t := place + 1; t < k; t++ {
			rest -= s.column[t] * from[t]
			to[t-1] = from[t] + s.ratio[t]*rest
		}
		pivot := s.pivots[k] + weight*rest*rest
		s.column[k], s.ratio[k] = rest, weight*rest/pivot
		weight *= s.pivots[k] / pivot
		s.active[k-1], s.multipliers[k-1], s.pivots[k-1] = s.active[k], s.multipliers[k], pivot
	}
	s.active = s.active[:len(s.active)-1]
}
