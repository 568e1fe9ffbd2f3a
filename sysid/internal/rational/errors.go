package rational

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/sysid/internal/spread"
)

// Roughness returns the local variance of the noise in a spectrum, from the
// running median of the steps between neighbours. Neither a smooth misfit nor a
// narrow peak counts as noise that way.
func Roughness(values []complex128, half int) []float64 {
	steps := make([]float64, len(values))
	for k := 1; k < len(values); k++ {
		// The median of an exponential distribution is ln 2 times its mean.
		steps[k] = squared(values[k]-values[k-1]) / (2 * math.Ln2)
	}
	steps[0] = steps[min(1, len(steps)-1)]
	local := make([]float64, len(values))
	var window []float64
	for k := 0; k < len(local); {
		// The window narrows towards the first point, where drift rises steeply.
		reach := min(half, max(k/2, leastHalf))
		window = append(window[:0], steps[max(k-reach, 0):min(k+reach+1, len(steps))]...)
		slices.Sort(window)
		for end := min(k+1+reach/8, len(local)); k < end; k++ {
			local[k] = window[len(window)/2]
		}
	}
	// Even noise makes a running median wander, down to about a third of its
	// mean. The weights must not follow that.
	floor := 3 * slices.Min(local[min(2*half, len(local)/2):])
	floor = min(floor, slices.Sorted(slices.Values(local))[len(local)*3/4])
	for k := range local {
		local[k] = max(local[k], floor)
	}
	return local
}

const (
	leastHalf = 8
	// step is how many standard deviations a copy of a fit is moved: few enough to be linear.
	step = 1e-4
)

// Spread returns the fit with its error. Errors that stand out locally, as a
// slightly nonlinear resonance leaves them, count as noise of that size there.
func (f *Fit) Spread() spread.Of[*Fit] {
	free := float64(max(f.Values()-f.Parameters(f.Order()), 1))
	variance := max(f.Cost, 1e-6*f.floor()) / free
	cautious := f.Problem
	cautious.Series = slices.Clone(f.Series)
	for i := range cautious.Series {
		s := &cautious.Series[i]
		s.Y, s.Weight = f.Fitted[i], slices.Clone(s.Weight)
		for k, local := range LocalMeanSquare(f.Errors(i), 4) {
			// The mean of nine squares seldom exceeds twice its expectation.
			s.Weight[k] /= math.Sqrt(max(1, local/(2*variance)-1))
		}
	}
	variance *= f.Redundancy()
	centre := cautious.solve(f.basis, f.Delay)
	out := spread.Of[*Fit]{Value: f, Step: step}
	normal, _ := centre.normal()
	directions, _ := lsq.Deviations(normal, variance)
	for k := range directions.Rows {
		x := f.point()
		dense.Axpy(step, directions.Row(k), x)
		moved := centre.movedTo(x)
		for i, gains := range moved.gains {
			// The rounding that the two solutions share cancels.
			dense.Axpy(-1, centre.gains[i], gains)
			dense.Axpy(1, f.gains[i], gains)
		}
		moved.Fitted, moved.triangles = nil, nil
		out.Moved = append(out.Moved, moved)
	}
	for i, r := range centre.triangles {
		inverse := dense.Eye(r.Rows)
		dense.Trsm(dense.Left, dense.Upper, true, step*math.Sqrt(variance), r, inverse)
		for k := range inverse.Rows {
			moved := *f
			moved.gains = slices.Clone(f.gains)
			moved.gains[i] = f.expanded(inverse.Row(k))
			dense.Axpy(1, f.gains[i], moved.gains[i])
			out.Moved = append(out.Moved, &moved)
		}
	}
	return out
}

// LocalMeanSquare returns the mean square of the values within half points of each.
func LocalMeanSquare(values []complex128, half int) []float64 {
	means := make([]float64, len(values))
	for k := range means {
		window := values[max(k-half, 0):min(k+half+1, len(values))]
		for _, v := range window {
			means[k] += squared(v) / float64(len(window))
		}
	}
	return means
}
