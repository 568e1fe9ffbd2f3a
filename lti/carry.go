package lti

import (
	"math"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/ss"
)

// maxFactorEntries keeps a carried covariance factor, and the file that holds it, to some tens of megabytes.
const maxFactorEntries = 2 << 20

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
// uncertain, and a central difference finds where change takes it. The factor is
// nil if m has none, if it would be too large, or if change is not smooth at m.
func (m *Model) carried(result part, change operation) *mat.Dense {
	// A smooth change bends by about the square of the step, and a jump by its own size.
	const jump = 1e-3
	s, _ := m.system()
	factor, err := m.covarianceFactor()
	if err != nil {
		return nil
	}
	var rows []int
	for i, size := range rowSizes(factor) {
		if size > 0 {
			rows = append(rows, i)
		}
	}
	n, inputs, outputs := result.Dims()
	if len(rows)*(n+inputs)*(n+outputs) > maxFactorEntries {
		return nil
	}
	centre := dense.Wrap(1, (n+inputs)*(n+outputs), result.Entries())
	carried, stepFor := dense.New(max(len(rows), 1), centre.Cols), s.stepChooser()
	var failed atomic.Bool
	parallel.For(len(rows), func(k int) {
		direction := factor.View(rows[k], 0, 1, factor.Cols)
		step := stepFor(direction.Row(0))
		var sides [2]dense.Mat
		for side, length := range []float64{step, -step} {
			moved, err := change(system{s.Moved(direction.Times(length).Data)})
			aligned, ok := moved.inStatesOf(result)
			if err != nil || !ok {
				failed.Store(true)
				return
			}
			sides[side] = dense.Wrap(1, centre.Cols, aligned.Entries())
		}
		if bend := sides[0].Plus(1, sides[1]).Plus(-2, centre); !(bend.MaxAbs() <= jump*centre.MaxAbs()) && centre.MaxAbs() > 0 {
			failed.Store(true)
		}
		carried.View(k, 0, 1, centre.Cols).AddScaled(1/(2*step), sides[0].Plus(-1, sides[1]))
	})
	if failed.Load() || !carried.Finite() {
		return nil
	}
	return compacted(carried).Dense()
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
func (s system) stepChooser() func(direction []float64) float64 {
	const shareOfError, leastChange, mostChange = 1e-3, 1e-9, 1e-6
	balanced, scale := s.balanced()
	balanced.A = balanced.A.Shifted(-s.origin())
	inverse := dense.Reciprocals(scale)
	zero := ss.Zero(s.Order(), s.D.Cols, s.D.Rows, s.Dt)
	return func(direction []float64) float64 {
		e, change := zero.Moved(direction), 0.0
		for _, pair := range [][2]dense.Mat{
			{e.A.Rescaled(inverse, scale), balanced.A}, {e.B.Rescaled(inverse, nil), balanced.B},
			{e.C.Rescaled(nil, scale), balanced.C}, {e.D, balanced.D},
		} {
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
	change := dense.MulTN(other.frame.left, p.frame.right)
	inverse, ok := dense.Solve(change, dense.Eye(change.Rows))
	if !ok {
		return p.system, false
	}
	return p.projected(change.Transposed(), inverse), true
}
