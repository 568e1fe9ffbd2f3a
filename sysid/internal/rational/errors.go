package rational

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/internal/ss"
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

const leastHalf = 8

// Estimate is a fit with its error. The covariance factor is kept in blocks, as
// there may be very many series, and given the poles their gains are independent.
type Estimate struct {
	*Fit
	// ofPoles is the factor of the point followed by all gains, as far as those move
	// with it. ofGains has that of the rest of each series' gains.
	ofPoles dense.Mat
	ofGains []dense.Mat
}

// Estimate returns the fit with its error. Errors that stand out locally, as a
// slightly nonlinear resonance leaves them, count as noise of that size there.
func (f *Fit) Estimate() (Estimate, error) {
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
	normal, _ := centre.normal()
	factor, err := lsq.CovarianceFactor(normal, variance)
	if err != nil {
		return Estimate{}, err
	}
	e := Estimate{Fit: f, ofPoles: ss.Propagate(factor, ss.ShareOfError, func(x []float64) []float64 {
		floats.Add(x, f.point())
		return slices.Concat(x, slices.Concat(centre.movedTo(x).gains...))
	})}
	for i, r := range centre.triangles {
		inverse, gains := dense.Eye(r.Rows), dense.New(r.Rows, len(f.gains[i]))
		dense.Trsm(dense.Left, dense.Upper, true, math.Sqrt(variance), r, inverse)
		for k := range inverse.Rows {
			copy(gains.Row(k), f.expanded(inverse.Row(k)))
		}
		e.ofGains = append(e.ofGains, gains)
	}
	return e, nil
}

// Propagate returns the covariance factor of figures that are read off the poles,
// the dead time and the gains of a fit, as [ss.Propagate] does.
func (e Estimate) Propagate(figures func(*Fit) []float64) dense.Mat {
	blocks := []dense.Mat{ss.Propagate(e.ofPoles, ss.ShareOfError, func(change []float64) []float64 {
		moved, x := *e.Fit, e.point()
		floats.Add(change, slices.Concat(x, slices.Concat(e.gains...)))
		moved.basis, moved.Delay = e.decode(change[:len(x)])
		moved.gains = slices.Collect(slices.Chunk(change[len(x):], len(e.gains[0])))
		return figures(&moved)
	})}
	for i, factor := range e.ofGains {
		blocks = append(blocks, ss.Propagate(factor, ss.ShareOfError, func(change []float64) []float64 {
			moved := *e.Fit
			moved.gains = slices.Clone(e.gains)
			moved.gains[i] = floats.AddTo(change, change, e.gains[i])
			return figures(&moved)
		}))
	}
	return dense.Stack(blocks...)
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
