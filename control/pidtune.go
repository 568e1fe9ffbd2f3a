package control

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
)

// tuning is a candidate and its quality.
type tuning struct {
	pidGains
	loopQuality
	// elsewhere is what the plants of a hedge add to its cost.
	elsewhere float64
	// aimed says that a crossover was asked for, and miss by how much, in logarithms, the loop's gain is off it.
	aimed bool
	miss  float64
	// noise is the PID's gain at the highest frequencies over that at the crossover, if its ratio is tuned.
	noise float64
}

func (g *loopGrid) tuningOf(gains pidGains) tuning {
	gains = gains.within(g.series)
	t := tuning{pidGains: gains, loopQuality: g.judge(gains), aimed: g.aimed}
	if g.aimed {
		t.miss = math.Log(max(g.bandwidth/t.firm, 1) * max(t.crossover/g.bandwidth, 1) * max(t.speed, 1))
	}
	for _, other := range g.others {
		q := other.judge(gains)
		t.stable, t.speed, t.untested = t.stable && q.stable, max(t.speed, q.speed), max(t.untested, q.untested)
		t.sensitivity, t.complementary = max(t.sensitivity, q.sensitivity), max(t.complementary, q.complementary)
	}
	if g.aimed {
		t.speed = 0 // It is part of the miss, and counts on the first model alone.
	}
	if dt := g.model.Dt; t.ratio > 0 && t.kd != 0 && dense.Finite(t.crossover) {
		t.noise = math.Abs(t.kp+t.kd/(t.filter()+dt/2)) / cmplx.Abs(t.at(differentiator(t.crossover, dt)))
	}
	if t.stable {
		t.elsewhere = g.hedge.price(t)
	}
	return t
}

func byCost(sensitivity, share float64) func(a, b tuning) int {
	return func(a, b tuning) int {
		return cmp.Compare(a.lenientCost(sensitivity, share), b.lenientCost(sensitivity, share))
	}
}

// byMerit puts those that keep their limits first, whatever breaking them would gain.
func byMerit(sensitivity float64) func(a, b tuning) int {
	rank := map[bool]int{true: 0, false: 1}
	return func(a, b tuning) int {
		return cmp.Or(rank[a.keeps(sensitivity)]-rank[b.keeps(sensitivity)], byCost(sensitivity, 1)(a, b))
	}
}

func (t tuning) keeps(sensitivity float64) bool {
	// For a crossover the limit on the plants of a hedge is firm, and otherwise it has its price.
	held := t.elsewhere < firmHedgePrice*keptLimits || !t.aimed && t.elsewhere < math.Inf(1)
	return t.stable && held && t.excess(sensitivity) < keptLimits
}

// keptLimits is the excess below which a tuning counts as keeping its limits.
const keptLimits = 2e-3

// excess is by how much, relatively, a tuning breaks its limits.
func (t loopQuality) excess(sensitivity float64) float64 {
	return max(0, t.sensitivity/sensitivity-1) + max(0, t.complementary/((1+2*sensitivity)/3)-1) + max(0, t.speed-1)/5 + max(0, t.untested-1)
}

// cost is an exact penalty function: its minimum keeps the limits if it can.
func (t tuning) cost(sensitivity float64) float64 { return t.lenientCost(sensitivity, 1) }

// lenientCost has a share of the penalty.
func (t tuning) lenientCost(sensitivity, share float64) float64 {
	if !t.stable {
		return math.Inf(1)
	}
	noise := math.Log(max(t.noise/usualRatio, 1))
	cost := loadCost(t.load, t.ki) + noise*noise
	if t.aimed {
		cost = loadShare*cost + missPrice*t.miss
	}
	return cost + share*(100*t.excess(sensitivity)+t.elsewhere)
}

// loadCost counts ringing threefold. Without any, the load's peak is 1/|ki|.
func loadCost(load, ki float64) float64 {
	return math.Log(load) + 2*math.Log(max(1, load*math.Abs(ki)))
}

// tune returns the gains that best reject a load within the limit on the sensitivity.
func (g *loopGrid) tune(ctx context.Context, sensitivity float64, derivative bool, form pidGains) (tuning, error) {
	starts, width := g.stableStarts(derivative, form), usualSearch
	if g.modes != nil {
		width = wideSearch
	}
	best, sensitivity := relaxed(ctx, sensitivity, func(sensitivity float64) tuning {
		best := g.search(ctx, sensitivity, width, starts...)
		starts = append(starts, best)
		return best
	})
	const onePercent = 0.01
	return g.plainest(ctx, best, sensitivity, onePercent), ctx.Err()
}

// relaxed raises the limit on the sensitivity until a search keeps it, and returns that limit too.
func relaxed(ctx context.Context, sensitivity float64, search func(sensitivity float64) tuning) (tuning, float64) {
	best := search(sensitivity)
	for round := 1; round < 20 && ctx.Err() == nil && best.stable && best.excess(sensitivity) >= keptLimits; round++ {
		// Right at the least possible sensitivity there is no integral action left.
		sensitivity = max(1.2*sensitivity, 1.1*best.sensitivity)
		best = search(sensitivity)
	}
	return best, sensitivity
}

// plainest drops a derivative term that gains less than a price, and so is not worth its noise.
func (g *loopGrid) plainest(ctx context.Context, best tuning, sensitivity, price float64) tuning {
	pi := g.polished(ctx, g.tuningOf(best.scaled(1, 1, 0)), sensitivity)
	if pi.cost(sensitivity) < best.cost(sensitivity)+price && pi.miss < best.miss+keptLimits {
		return pi
	}
	return best
}

// These many starts are enough to find the best island among modes, the best of another plant, or the better of two forms of controller.
const wideSearch, usualSearch, narrowSearch = 8, 5, 2

// polished searches from one tuning.
func (g *loopGrid) polished(ctx context.Context, start tuning, sensitivity float64) tuning {
	return g.search(ctx, sensitivity, 1, start)
}

// search refines the most promising starts that are unlike each other. The stable tunings form islands, such as those that keep
// the peak of a mode low and those that turn it away from −1. A steep penalty would drive a start off its island, so it is
// mild at first. An island may have no tuning within the limits, so the safest start is also refined as it is.
func (g *loopGrid) search(ctx context.Context, sensitivity float64, mostStarts int, starts ...tuning) tuning {
	const mildest, mild = 0.02, 0.1
	starts = list.Filter(starts, func(t tuning) bool { return t.stable })
	if starts == nil {
		return tuning{}
	}
	chosen := []tuning{slices.MinFunc(starts, byMerit(sensitivity))}
	slices.SortStableFunc(starts, byCost(sensitivity, mildest))
	for _, start := range starts {
		if len(chosen) <= mostStarts && !slices.ContainsFunc(chosen[1:], start.resembles) {
			chosen = append(chosen, start)
		}
	}
	parallel.For(len(chosen), func(k int) {
		if k > 0 {
			chosen[k] = g.refine(ctx, chosen[k], sensitivity, mild)
		}
		chosen[k] = g.refine(ctx, chosen[k], sensitivity, 1)
	})
	return g.refine(ctx, slices.MinFunc(chosen, byMerit(sensitivity)), sensitivity, 1)
}

func (t tuning) resembles(other tuning) bool {
	alike := func(a, b float64) bool { return a == b || a/b < 3 && b/a < 3 && a/b > 0 }
	return alike(t.kp, other.kp) && alike(t.ki, other.ki) && alike(t.kd, other.kd)
}

// stableStarts tries controllers of several shapes and both signs, each scaled to
// cross over at frequencies all along the grid. They have the ratio and the filters of the form.
func (g *loopGrid) stableStarts(derivative bool, form pidGains) []tuning {
	// The shapes are the sizes of the three terms at the crossover. The first,
	// nearly a pure integral, gets under a sharp resonance.
	shapes := [][3]float64{{1e-4, 1, 0}, {0.05, 1, 0}, {1, 1, 0}, {1, 0.3, 0}, {1, 0.03, 0}}
	if derivative {
		shapes = [][3]float64{{1e-4, 1, 1e-9}, {0.05, 1, 0.003}, {1, 1, 0.1}, {1, 0.3, 0.3}, {1, 0.03, 0.3}, {1, 0.1, 1}, {1, 0.1, 3}}
	}
	var starts []tuning
	last := 0.0
	for _, point := range g.points {
		if point.omega < 1.25*last || point.omega > 4*g.bandwidth {
			continue
		}
		last = point.omega
		for _, shape := range shapes {
			form.kp, form.ki, form.kd = shape[0], shape[1]*point.omega, shape[2]/point.omega
			if form.ratio > 0 {
				form.ratio = usualRatio * max(1, shape[2])
			}
			size := 1 / (cmplx.Abs(point.plant) * math.Hypot(shape[0], shape[2]-shape[1]))
			starts = append(starts, g.tuningOf(form.times(size)), g.tuningOf(form.times(-size)))
		}
	}
	return list.Filter(starts, func(t tuning) bool { return t.stable })
}

// refine descends from a stable tuning, under a share of the penalty.
func (g *loopGrid) refine(ctx context.Context, start tuning, sensitivity, share float64) tuning {
	const evaluationsPerStep = 25
	best, order := start, byMerit(sensitivity)
	if share < 1 {
		order = byCost(sensitivity, share)
	}
	descended(ctx, dense.New(1, start.freedom()), evaluationsPerStep*start.freedom(), func(x dense.Mat) (float64, func(dense.Mat) float64) {
		gains := start.moved(x.Data, g.model.Dt).within(g.series)
		few := g.around(gains)
		if few == nil {
			return math.Inf(1), nil
		}
		candidate := few.tuningOf(gains)
		if order(candidate, best) < 0 {
			best = candidate
		}
		return candidate.lenientCost(sensitivity, share), func(x dense.Mat) float64 {
			return few.tuningOf(start.moved(x.Data, g.model.Dt)).lenientCost(sensitivity, share)
		}
	})
	return best
}

// descended is [minimised] for a cost that also returns a cheap stand-in for itself nearby, or nil if it is infinite.
// The slope of a tuning's cost needs only the few frequencies at which the peaks lie.
func descended(ctx context.Context, start dense.Mat, evaluations int, cost func(dense.Mat) (float64, func(dense.Mat) float64)) dense.Mat {
	const nudge = 1e-6
	return minimised(ctx, start, evaluations, func(x dense.Mat) (float64, []float64) {
		value, nearby := cost(x)
		gradient := make([]float64, len(x.Data))
		for k := 0; k < len(gradient) && nearby != nil; k++ {
			nudged := x.Clone()
			nudged.Data[k] += nudge
			gradient[k] = (nearby(nudged) - value) / nudge
		}
		return value, gradient
	})
}
