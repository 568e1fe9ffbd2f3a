package freqfit

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/sysid/internal/rational"
)

const (
	// patience is how many orders beyond the best are tried: two resonances.
	patience = 4
	// The weights settle within this many searches.
	mostPasses = 3
	// The orders are ranked on about this many points of all channels together,
	// but on no fewer than the least for each.
	searchPoints, leastSearchPoints = 3000, 1000
)

// search finds the model of one input.
type search struct {
	opts Options
	// series has the weights of the coherence alone.
	series []rational.Series
	// limit, unless 0, bounds the order that is chosen.
	limit int
}

// run returns a stable fit, unless an unstable one is allowed and the data shows its growth.
func (s search) run(ctx context.Context) (*rational.Fit, error) {
	fit, err := s.reweighting(ctx)
	if err != nil || len(growing(fit)) == 0 || s.growthShown(ctx, fit) {
		return fit, err
	}
	s.opts.Unstable = false
	return s.reweighting(ctx)
}

// reweighting chooses a fit and weighs the points by its errors, in turn.
func (s search) reweighting(ctx context.Context) (*rational.Fit, error) {
	weighted := firstWeighted(s.series)
	var fit *rational.Fit
	for pass := range mostPasses {
		fit = s.choose(ctx, weighted, fit)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if math.IsInf(fit.Cost, 0) {
			return nil, fault.Input("the response is too large or too small to be fitted")
		}
		next := reweighted(s.series, fit)
		if fit.Exact() || pass == mostPasses-1 || !uneven(weighted, next) {
			break
		}
		weighted = next
	}
	return fit.Refined(ctx, rational.FinalIterations), ctx.Err()
}

// mostOrder leaves at least three values for each parameter, where there are enough.
func (s search) mostOrder() int {
	most := min(MaxOrder/2, cmp.Or(s.limit, MaxOrder))
	for _, series := range s.series {
		most = min(most, max(len(series.Y)/3, 1))
	}
	return cmp.Or(s.opts.Order, most)
}

// choose returns the best of all orders, with and without a dead time.
func (s search) choose(ctx context.Context, series []rational.Series, earlier *rational.Fit) *rational.Fit {
	most, idle := s.mostOrder(), patience
	if s.opts.Order > 0 {
		idle = 0
	}
	whole := rational.Problem{Series: series, Unstable: s.opts.Unstable}
	thinned := whole.Thinned(max(searchPoints/len(series), leastSearchPoints))
	var candidates rational.Sweep
	add := func(problem rational.Problem, like *rational.Fit) {
		if n := like.Order(); n > 0 && (s.opts.Order == 0 || n == s.opts.Order) {
			candidates = append(candidates, problem.At(like.Poles(), like.Delay).Refined(ctx, 3).Steepest(ctx))
		}
	}
	// A dead time comes first, as the sweep without one could go on to imitate it with ever more poles.
	for _, delayed := range []bool{true, false} {
		if delayed && s.opts.Delay != nil {
			continue
		}
		problem := thinned
		if problem.FreeDelay = delayed; delayed {
			problem.DelayGuess = guessDelay(series)
		}
		sweep := problem.Sweep(ctx, most, idle, func(order int) {
			iterate.Loop{Stage: "trying orders", Progress: s.opts.Progress}.Report(order, most, 0)
		})
		best := sweep[len(sweep)-1]
		if s.opts.Order == 0 {
			best = sweep.Best().Pruned(ctx)
			most = min(most, best.Order()+patience)
			add(problem, sweep[min(best.Order()+1, len(sweep)-1)])
		}
		add(problem, best)
		if earlier != nil && earlier.FreeDelay == delayed {
			problem.Excess = earlier.Excess
			add(problem, earlier)
		}
	}
	if len(candidates) == 0 {
		return nil // Only when the context has ended.
	}
	best := candidates.Best()
	if s.opts.Order == 0 {
		full := best.Pruned(ctx)
		best = withPeaks(ctx, simplified(ctx, full).Steepest(ctx), full)
		if earlier != nil {
			best = withPeaks(ctx, best, earlier)
		}
	}
	whole.Excess, whole.FreeDelay = best.Excess, best.FreeDelay
	return whole.At(best.Poles(), best.Delay)
}

// guessDelay returns the slope of the phase that agrees best with its steps
// over many distances, which needs no unwrapping. Lags add to it, so it errs high.
func guessDelay(series []rational.Series) float64 {
	const stepsPerLag, mostTurns = 150, 200
	var widths, turns []float64
	spacing, high := math.Inf(1), 0.0
	for _, s := range series[:min(len(series), 4)] {
		n := len(s.Y)
		if step := s.Omega[n/2+1] - s.Omega[n/2-1]; step > 0 {
			spacing = min(spacing, step/2)
		}
		high = max(high, s.Omega[n-1])
		for lag := 1; lag <= max(n/8, 1); lag *= 2 {
			for k := 0; k+lag < n; k += 1 + n/stepsPerLag {
				widths, turns = append(widths, s.Omega[k+lag]-s.Omega[k]), append(turns, cmplx.Phase(s.Y[k+lag]/s.Y[k]))
			}
		}
	}
	best, most := 0.0, math.Inf(-1)
	for delay := 0.0; delay < min(math.Pi/spacing, 2*math.Pi*mostTurns/high); delay += 0.5 / high {
		agreement := 0.0
		for k, width := range widths {
			agreement += math.Cos(turns[k] + width*delay)
		}
		if agreement > most {
			best, most = delay, agreement
		}
	}
	return best
}
