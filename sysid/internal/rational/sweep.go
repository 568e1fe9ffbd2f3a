package rational

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"
)

const (
	// Steps of vector fitting and of refinement that are enough to rank the orders.
	sweepRelocations, sweepIterations = 4, 12
	// FinalIterations is enough for the fit that is kept.
	FinalIterations = 200
)

// Sweep holds the best fit found of each order, from 0 up.
type Sweep []*Fit

// Sweep fits rising orders up to most. Unless patience is 0, it stops when so
// many in a row have not improved on a fit that leaves only noise.
func (p Problem) Sweep(ctx context.Context, most, patience int, progress func(order int)) Sweep {
	sweep := Sweep{p.At(nil, p.DelayGuess)}
	for n := 1; n <= most && ctx.Err() == nil; n++ {
		progress(n)
		sweep = append(sweep, sweep.next(ctx))
		best, idle := sweep.Best(), patience
		if best.Correlation() > whiteEnough && !best.Exact() {
			idle *= 3
		}
		if patience > 0 && n-best.Order() >= idle {
			break
		}
	}
	return sweep
}

// whiteEnough is the correlation of neighbouring errors below which no structure is left in them.
const whiteEnough = 0.2

func (s Sweep) next(ctx context.Context) *Fit {
	n := len(s)
	start := s[n-1].grown(false)
	if n >= 2 {
		start = cheaper(start, s[n-2].grown(true))
	}
	best := start.vectorFitted(sweepRelocations).Refined(ctx, sweepIterations)
	if !start.FreeDelay {
		return best
	}
	// A dead time has local minima, and low orders settle in the wrong one.
	for _, delay := range []float64{start.DelayGuess, best.Delay * 0.7, 0} {
		if _, high := start.Band(); math.Abs(delay-best.Delay)*high > 0.2 {
			other := start.At(best.Poles(), delay).vectorFitted(sweepRelocations)
			best = cheaper(best, other.Refined(ctx, sweepIterations))
		}
	}
	return best
}

// Correlation returns that of the errors at neighbouring points.
func (f *Fit) Correlation() float64 {
	sum := 0.0
	for i := range f.Series {
		errors := f.Errors(i)
		for k := 1; k < len(errors); k++ {
			sum += real(errors[k] * cmplx.Conj(errors[k-1]))
		}
	}
	return sum / (f.Cost + 1e-300)
}

// Redundancy returns how many neighbouring errors count as one. It exceeds 1
// where an analyser has smoothed the noise, and where the errors are systematic.
func (f *Fit) Redundancy() float64 {
	const mostCorrelation = 0.8
	rho := min(max(f.Correlation()-2/math.Sqrt(float64(f.Values())), 0), mostCorrelation)
	return (1 + rho) / (1 - rho)
}

// Criterion is the Bayesian information criterion, for errors of the given redundancy.
func (f *Fit) Criterion(redundancy float64) float64 {
	n, k := float64(f.Values()), float64(f.Parameters(f.Order()))
	if k >= n {
		return math.Inf(1)
	}
	// The last factor only matters when the parameters rival the data.
	return n/redundancy*math.Log(max(f.Cost, f.floor())) + k*math.Log(n)*n/(n-k)
}

// Best returns the fit with the least criterion, and of equals the first. Only
// without any other is it one of order 0.
func (s Sweep) Best() *Fit {
	best := s[0]
	redundancy := slices.MinFunc(s, func(a, b *Fit) int { return cmp.Compare(a.Cost, b.Cost) }).Redundancy()
	for _, f := range s {
		if best.Order() == 0 || f.Criterion(redundancy) < best.Criterion(redundancy) {
			best = f
		}
	}
	return best
}

// Steepest returns the best of the fits with as many poles as f and ever fewer
// zeros. A spare zero would pass for part of a dead time, and spoil the roll-off.
func (f *Fit) Steepest(ctx context.Context) *Fit {
	rivals := Sweep{f}
	for problem := f.Problem; problem.Excess < f.Order() && problem.Excess <= rivals.Best().Excess+1; {
		problem.Excess++
		last := rivals[len(rivals)-1]
		start := problem.At(last.Poles(), last.Delay).vectorFitted(1)
		rivals = append(rivals, start.Refined(ctx, 2*sweepIterations))
	}
	return rivals.Best()
}

// Without returns the fit that lacks the k-th of the poles.
func (f *Fit) Without(k int) *Fit { return f.At(slices.Delete(f.Poles(), k, k+1), f.Delay) }

// Pruned drops the weakest poles for as long as that lowers the criterion.
func (f *Fit) Pruned(ctx context.Context) *Fit {
	for len(f.Poles()) > 1 && ctx.Err() == nil {
		weakest := f.Without(0)
		for k := 1; k < len(f.Poles()); k++ {
			weakest = cheaper(weakest, f.Without(k))
		}
		// A pole may leave together with a zero, or alone.
		rivals, problem := Sweep{f}, f.Problem
		for ; problem.Excess >= max(f.Excess-2, 0); problem.Excess-- {
			rivals = append(rivals, problem.At(weakest.Poles(), f.Delay).Refined(ctx, sweepIterations))
		}
		if rivals.Best() == f {
			break
		}
		f = rivals.Best()
	}
	return f
}

// Thinned returns the problem with about so many points of each series, for a
// quicker sweep. They lie densest where the signal stands furthest above the
// noise or its surroundings, and at the low end, which is narrow on a linear axis.
func (p Problem) Thinned(points int) Problem {
	p.Series = slices.Clone(p.Series)
	for i, s := range p.Series {
		n := len(s.Y)
		if n <= points {
			continue
		}
		weighted := make([]complex128, n)
		for k, y := range s.Y {
			weighted[k] = scaled(y, s.Weight[k])
		}
		strength, total := LocalMeanSquare(weighted, leastHalf), 1e-300
		for k := range strength {
			strength[k] = math.Pow(strength[k], 0.35)
			total += strength[k]
		}
		var kept []int
		for k, due := 0, 0.0; k < n; k++ {
			share := 0.6*strength[k]/total + 0.25/float64(n) + 0.15/(float64(k+1)*math.Log(float64(n)))
			if due += min(1, share*float64(points)); due >= 1 {
				kept, due = append(kept, k), due-1
			}
		}
		p.Series[i] = s.Pick(kept)
	}
	return p
}
