package family

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/estimate"
)

// Tuned returns the dead times at which a recipe fits the sample best, from starts of one order.
func (p Problem) Tuned(ctx context.Context, r Recipe, starts ...*estimate.Plant) []int {
	const margin, tolerance = 6, 1e-4
	tooCostly := Work(r.Minimises, starts[0].Order(), p.Sample)*float64(len(r.Delay)) > Budget/4
	if p.Delay != nil || len(r.Delay) == 0 || tooCostly {
		return r.Delay
	}
	reach := r.DeadTime() + margin
	if p.Rounds == 0 {
		reach = max(reach, p.Sample.Longest()/4)
	}
	refit := func(delay []int, starts ...*estimate.Plant) *estimate.Refined {
		return BestDescent(ctx, p.Refinement(r, p.Aligned(p.Sample, delay, reach), tolerance, CloseIterations), starts)
	}
	delay, best := slices.Clone(r.Delay), refit(r.Delay, starts...)
	if best == nil {
		return delay
	}
	for j := range delay {
		profile := delayProfile{reach: reach, fits: map[int]*estimate.Refined{delay[j]: best}}
		profile.refit = func(samples int, start *estimate.Plant) *estimate.Refined {
			moved := slices.Clone(delay)
			moved[j] = samples
			return refit(moved, start)
		}
		// The loss changes by this much for two standard deviations.
		delay[j] = profile.settle(delay[j], 2/float64(p.Sample.Samples()*p.Sample.Outputs))
		best = profile.fits[delay[j]]
	}
	return delay
}

// Retimed returns the recipe of a candidate from the folds, which all share one rough
// dead time, at the dead time that suits its output error best.
func (p Problem) Retimed(ctx context.Context, c Candidate) Recipe {
	r := c.Recipe
	if r.DeadTime() > 0 || p.Rounds == 0 {
		r.Delay = p.Tuned(ctx, Recipe{Timing: r.Timing, Disturbance: r.Disturbance}, c.Plants...)
	}
	return r
}

// delayProfile is the loss of a refined plant as one input's dead time varies.
type delayProfile struct {
	refit func(samples int, start *estimate.Plant) *estimate.Refined
	fits  map[int]*estimate.Refined
	reach int
}

// loss refits at a dead time, starting from the fit at a neighbouring one.
func (p *delayProfile) loss(samples, neighbour int) float64 {
	fit, known := p.fits[samples]
	if !known && samples >= 0 && samples <= p.reach {
		fit = p.refit(samples, p.fits[neighbour].Plant)
		p.fits[samples] = fit
	}
	if fit == nil {
		return math.Inf(1)
	}
	return math.Log(max(fit.Loss, choose.Exact))
}

// settle descends from a dead time in steps that double while they pay. A zero
// can stand in for a sample or two of dead time, so the bottom is often flat
// within doubt, and the answer is then its middle.
func (p *delayProfile) settle(start int, doubt float64) int {
	best := start
	for step, failures := -1, 0; failures < 2; {
		switch {
		case p.loss(best+step, best) < p.loss(best, best)-doubt/4:
			best, step, failures = best+step, 2*step, 0
		case step < -1 || step > 1:
			step = min(max(step, -1), 1)
		default:
			step, failures = -step, failures+1
		}
	}
	const widest = 6
	low, high, level := best, best, p.loss(best, best)+doubt
	for low > best-widest && p.loss(low-1, low) < level {
		low--
	}
	if low == 0 && start == 0 {
		return 0
	}
	for high < best+widest && p.loss(high+1, high) < level {
		high++
	}
	return (low + high + 1) / 2
}
