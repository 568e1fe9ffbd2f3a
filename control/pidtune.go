package control

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/optimize"
)

// tuning is a candidate and its quality.
type tuning struct {
	pidGains
	loopQuality
	// elsewhere is what the plants of a hedge add to its cost.
	elsewhere float64
}

func (g *loopGrid) tuningOf(gains pidGains) tuning {
	gains = gains.within(g.series)
	t := tuning{pidGains: gains, loopQuality: g.judge(gains)}
	for _, other := range g.others {
		q := other.judge(gains)
		t.stable, t.speed = t.stable && q.stable, max(t.speed, q.speed)
		t.sensitivity, t.complementary = max(t.sensitivity, q.sensitivity), max(t.complementary, q.complementary)
	}
	if t.stable {
		t.elsewhere = g.hedge.price(t)
	}
	return t
}

func byCost(sensitivity float64) func(a, b tuning) int {
	return func(a, b tuning) int { return cmp.Compare(a.cost(sensitivity), b.cost(sensitivity)) }
}

// keptLimits is the excess below which a tuning counts as keeping its limits.
const keptLimits = 2e-3

// excess is by how much, relatively, a tuning breaks its limits.
func (t loopQuality) excess(sensitivity float64) float64 {
	return max(0, t.sensitivity/sensitivity-1) + max(0, t.complementary/((1+2*sensitivity)/3)-1) + max(0, t.speed-1)/5
}

// cost is an exact penalty function: its minimum keeps the limits if it can.
func (t tuning) cost(sensitivity float64) float64 {
	if !t.stable {
		return math.Inf(1)
	}
	return loadCost(t.load, t.ki) + 100*t.excess(sensitivity) + t.elsewhere
}

// loadCost counts ringing threefold. Without any, the load's peak is 1/|ki|.
func loadCost(load, ki float64) float64 {
	return math.Log(load) + 2*math.Log(max(1, load*math.Abs(ki)))
}

// tune returns the gains that best reject a load within the limit on the
// sensitivity, which is relaxed if the plant does not allow it.
func (g *loopGrid) tune(ctx context.Context, sensitivity float64, derivative bool) (best tuning, err error) {
	starts := g.stableStarts(derivative)
	if len(starts) == 0 {
		return best, nil
	}
	for range 20 {
		if err := ctx.Err(); err != nil {
			return best, err
		}
		slices.SortStableFunc(starts, byCost(sensitivity))
		var refined []tuning
		for _, start := range starts[:min(3, len(starts))] {
			refined = append(refined, g.refine(start, sensitivity))
		}
		best = g.polished(slices.MinFunc(refined, byCost(sensitivity)), sensitivity)
		if best.excess(sensitivity) < keptLimits {
			break
		}
		starts = append(starts, best)
		// Right at the least possible sensitivity there is no integral action left.
		sensitivity = max(1.2*sensitivity, 1.1*best.sensitivity)
	}
	// A derivative term that gains under 1% is not worth its noise.
	plain := pidGains{kp: best.kp, ki: best.ki}
	if pi := g.refine(g.tuningOf(plain), sensitivity); pi.cost(sensitivity) < best.cost(sensitivity)+0.01 {
		return pi, nil
	}
	return best, nil
}

// stableStarts tries controllers of several shapes and both signs, each scaled
// to cross over at frequencies all along the grid.
func (g *loopGrid) stableStarts(derivative bool) []tuning {
	// The shapes are the sizes of the three terms at the crossover. The first,
	// nearly a pure integral, gets under a sharp resonance.
	shapes := []pidGains{{1e-4, 1, 0}, {0.05, 1, 0}, {1, 1, 0}, {1, 0.3, 0}, {1, 0.03, 0}}
	if derivative {
		shapes = []pidGains{{1e-4, 1, 1e-9}, {0.05, 1, 0.003}, {1, 1, 0.1}, {1, 0.3, 0.3}, {1, 0.03, 0.3}, {1, 0.1, 1}, {1, 0.1, 3}}
	}
	var starts []tuning
	last := 0.0
	for _, point := range g.points {
		if point.omega < 1.25*last || point.omega > 4*g.bandwidth {
			continue
		}
		last = point.omega
		for _, shape := range shapes {
			size := 1 / (cmplx.Abs(point.plant) * math.Hypot(shape.kp, shape.kd-shape.ki))
			for _, size := range []float64{size, -size} {
				gains := pidGains{size * shape.kp, size * shape.ki * point.omega, size * shape.kd / point.omega}
				if start := g.tuningOf(gains); start.stable {
					starts = append(starts, start)
				}
			}
		}
	}
	return starts
}

// polished refines a stable tuning twice: a fresh simplex gets past the ridge where two limits meet.
func (g *loopGrid) polished(start tuning, sensitivity float64) tuning {
	if !start.stable {
		return start
	}
	return g.refine(g.refine(start, sensitivity), sensitivity)
}

// moved steps in the logarithms of the gains, which keeps their sign. Bounded steps stop a term that is not needed from drifting to zero.
func (g pidGains) moved(steps []float64) pidGains {
	factor := func(i int) float64 { return math.Exp(6 * math.Tanh(entryOf(steps, i)/6)) }
	return pidGains{g.kp * factor(0), g.ki * factor(1), g.kd * factor(2)}
}

func (g *loopGrid) refine(start tuning, sensitivity float64) tuning {
	best, origin := start, make([]float64, 3)
	if start.kd == 0 {
		origin = origin[:2]
	}
	cost := func(x []float64) float64 {
		candidate := g.tuningOf(start.moved(x))
		if candidate.cost(sensitivity) < best.cost(sensitivity) {
			best = candidate
		}
		return candidate.cost(sensitivity)
	}
	settings := &optimize.Settings{FuncEvaluations: 500, Converger: &optimize.FunctionConverge{Absolute: 1e-5, Iterations: 40}}
	// The best point is kept above, however the search ends.
	_, _ = optimize.Minimize(optimize.Problem{Func: cost}, origin, settings, &optimize.NelderMead{SimplexSize: 0.4})
	return best
}
