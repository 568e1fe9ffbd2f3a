package control

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/lti"
)

const (
	// On a possible plant the sensitivity may peak this many times as high as was asked.
	hedgeRoom = 1.25
	// To hold it there, a tuning gives up hedgePrice percent of its rejection of a
	// load for each percent of that peak, and at most lets the load's error grow by mostHedgeCost.
	hedgePrice, mostHedgeCost = 4, 2
	// It may grow by this, if the loop is not safe otherwise, over a range or on a plant with modes. Some part of
	// every range is known poorly, and so is the phase at a mode, but a loop that is slow for that is still of use.
	lastHedgeCost = 16
)

// hedge is the possible plants that a tuning has to hold on beside the model.
type hedge struct {
	grids []*loopGrid
	// sensitivity is the peak that is free on them, and mostLoad the limit on the model's load.
	sensitivity, mostLoad float64
	// rate is the cost of a higher peak, for each unit of its logarithm.
	rate float64
}

// price returns what they add to the cost of a tuning.
func (h *hedge) price(t tuning) float64 {
	if h == nil {
		return 0
	}
	_, peak := worstOf(h.grids, t.pidGains)
	return h.rate*math.Log(max(peak/h.sensitivity, 1)) + 100*max(t.load/h.mostLoad-1, 0)
}

// worstOf returns the plant on which a tuning's sensitivity peaks highest, and that peak.
func worstOf(grids []*loopGrid, gains pidGains) (worst *loopGrid, peak float64) {
	for _, grid := range grids {
		quality := grid.judge(gains)
		if !quality.stable {
			return grid, math.Inf(1)
		}
		if quality.sensitivity > peak {
			worst, peak = grid, quality.sensitivity
		}
	}
	return worst, peak
}

// gridsOf returns those of the possible plants, with g's bandwidth.
func (g *loopGrid) gridsOf(plants []*lti.Model) (grids []*loopGrid) {
	for _, plant := range plants {
		// A plant on which the input has no effect is left to the check of the loop.
		grid, err := newLoopGrid(plant, g.bandwidth)
		if err == nil {
			grids = append(grids, grid)
		}
	}
	return grids
}

// hedged returns a tuning that also holds on the possible plants, if that lets a load's error
// grow by at most mostCost, and otherwise the one for the model. It adds the worst plant until none is worse.
func (g *loopGrid) hedged(ctx context.Context, nominal tuning, sensitivity float64, grids []*loopGrid, mostCost float64) tuning {
	const mostRounds, backOff = 5, 0.55
	sensitivity = max(sensitivity, nominal.sensitivity)
	wary, best := *g, nominal
	wary.hedge = &hedge{sensitivity: hedgeRoom * sensitivity, mostLoad: mostCost * nominal.load, rate: hedgePrice}
	var slower []pidGains
	for share := backOff * backOff; share*mostCost > 1; share *= backOff {
		k, root := nominal.pidGains, math.Sqrt(share)
		slower = append(slower, k.times(share), k.scaled(root, share, 1), k.scaled(root, share, 0.1*root))
	}
	for round := 0; round < mostRounds && ctx.Err() == nil; round++ {
		worst, peak := worstOf(grids, best.pidGains)
		if peak <= wary.hedge.sensitivity || slices.Contains(wary.hedge.grids, worst) {
			break
		}
		wary.hedge.grids = append(wary.hedge.grids, worst)
		k := nominal.pidGains
		var starts []tuning
		for _, gains := range append([]pidGains{best.pidGains, k.times(backOff), k.scaled(backOff, backOff, 0.1), k.scaled(1, backOff, 1)}, slower...) {
			starts = append(starts, wary.tuningOf(gains))
		}
		best = wary.polished(ctx, slices.MinFunc(starts, byCost(sensitivity, 1)), sensitivity)
		if math.IsInf(best.cost(sensitivity), 1) {
			return nominal
		}
	}
	if _, peak := worstOf(grids, best.pidGains); peak > dangerousSensitivity {
		return nominal
	}
	return best
}
