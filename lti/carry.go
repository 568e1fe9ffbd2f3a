package lti

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
)

// operation makes new dynamics from old ones. It may be called from several goroutines.
type operation func(system) (part, error)

// plain is the operation of a function that chooses no new states.
func plain(change func(system) (system, error)) operation {
	return func(s system) (part, error) {
		changed, err := change(s)
		return part{system: changed}, err
	}
}

// carried returns the covariance factor of result, which change has made from the
// dynamics of m. Each row of the factor of m is a direction in which the plant is
// uncertain, and the slopes to both sides show where change takes it. The factor is
// nil if m has none, if it would be too large, or if change is not smooth at m.
func (m *Model) carried(result part, change operation) *mat.Dense {
	// A smooth change bends by about the square of the step, and a jump by its own size.
	const jump = 1e-3
	s, _ := m.system()
	factor, err := m.compactFactor()
	n, inputs, outputs := result.Dims()
	if err != nil || factor.Rows*(n+inputs)*(n+outputs) > ss.MostStored {
		return nil
	}
	entries := func(errors []float64) []float64 {
		moved, err := change(system{s.Moved(errors)})
		aligned, ok := moved.inStatesOf(result)
		if err != nil || !ok {
			return nil
		}
		return aligned.Entries()
	}
	step := s.stepChooser()
	ahead, behind := ss.Propagate(factor, step, entries), ss.Propagate(factor.Times(-1), step, entries)
	size := result.Matrix().MaxAbs()
	if ahead.Empty() || !ahead.Finite() || !behind.Finite() {
		return nil
	}
	for k := range factor.Rows {
		bend := step(factor.Row(k)) * ahead.View(k, 0, 1, ahead.Cols).Plus(1, behind.View(k, 0, 1, ahead.Cols)).MaxAbs()
		if size > 0 && bend > jump*size {
			return nil
		}
	}
	return compacted(ahead.Plus(-1, behind).Times(0.5)).Dense()
}

// compacted returns a factor of the same covariance with no more rows than columns.
func compacted(factor dense.Mat) dense.Mat {
	if factor.Rows > factor.Cols {
		return dense.QRTriangle(factor)
	}
	return factor
}

// stepChooser returns a function that says how far to move along a direction of
// one standard error: far enough to stand clear of rounding, and otherwise so
// little that neither the matrices nor a well-determined slow pole change much.
func (s system) stepChooser() ss.Step {
	const shareOfError, leastChange, mostChange = 1e-3, 1e-9, 1e-6
	balanced, scale := s.balanced()
	balanced.A = balanced.A.Shifted(-s.origin())
	zero := ss.Zero(s.Order(), s.D.Cols, s.D.Rows, s.Dt)
	return func(direction []float64) float64 {
		e, change := zero.Moved(direction).InStateUnits(scale), 0.0
		for _, pair := range [][2]dense.Mat{{e.A, balanced.A}, {e.B, balanced.B}, {e.C, balanced.C}, {e.D, balanced.D}} {
			if size := pair[1].MaxAbs(); size > 0 {
				change = math.Max(change, pair[0].MaxAbs()/size)
			}
		}
		if change == 0 {
			return shareOfError
		}
		return min(max(shareOfError, leastChange/change), mostChange/change)
	}
}

// inStatesOf returns p in the states of a part nearby. Balancing and the Schur
// form are free to flip, swap and scale states, which is no change in the plant.
func (p part) inStatesOf(other part) (system, bool) {
	switch {
	case p.A.Rows != other.A.Rows || p.frame.right.Rows != other.frame.right.Rows:
		return p.system, false
	case p.frame.right.Empty():
		return p.system, true
	}
	aligned, ok := p.Transformed(dense.MulTN(other.frame.left, p.frame.right))
	return system{aligned}, ok
}
