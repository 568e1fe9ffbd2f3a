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
	// Over a range it may grow by this, if the loop is not safe otherwise. Some part of every range is known poorly, and a loop that is slow there is still of use.
	mostHedgeCostOverRange = 16
)

// hedge is the possible plants that a tuning has to hold on beside the model.
type hedge struct {
	grids []*loopGrid
	// sensitivity is the peak that is free on them, and mostLoad the limit on the model's load.
	sensitivity, mostLoad float64
}

// price returns what they add to the cost of a tuning.
func (h *hedge) price(t tuning) float64 {
	if h == nil {
		return 0
	}
	_, peak := worstOf(h.grids, t.pidGains)
	return hedgePrice*math.Log(max(peak/h.sensitivity, 1)) + 100*max(t.load/h.mostLoad-1, 0)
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
func (g *loopGrid) gridsOf(plants []*lti.Model) (grids []*loopGrid, err error) {
	for _, plant := range plants {
		poles, err := plant.Poles()
		if err != nil {
			return nil, err
		}
		// A plant on which the input has no effect is left to the check of the loop.
		if grid, err := newLoopGrid(plant, poles, g.bandwidth, nil); err == nil {
			grids = append(grids, grid)
		}
	}
	return grids, nil
}

// hedged returns a tuning that also holds on the possible plants, if that lets a load's error
// grow by at most mostCost, and otherwise the one for the model. It adds the worst plant until none is worse.
func (g *loopGrid) hedged(ctx context.Context, nominal tuning, sensitivity float64, grids []*loopGrid, mostCost float64) tuning {
	const mostRounds, backOff = 5, 0.55
	sensitivity = max(sensitivity, nominal.sensitivity)
	wary, best := *g, nominal
	wary.hedge = &hedge{sensitivity: hedgeRoom * sensitivity, mostLoad: mostCost * nominal.load}
	var slower []pidGains
	for share := backOff * backOff; share*mostCost > 1; share *= backOff {
		k, root := nominal.pidGains, math.Sqrt(share)
		slower = append(slower, k.times(share), pidGains{root * k.kp, share * k.ki, k.kd}, pidGains{root * k.kp, share * k.ki, 0.1 * root * k.kd})
	}
	for round := 0; round < mostRounds && ctx.Err() == nil; round++ {
		worst, peak := worstOf(grids, best.pidGains)
		if peak <= wary.hedge.sensitivity || slices.Contains(wary.hedge.grids, worst) {
			break
		}
		wary.hedge.grids = append(wary.hedge.grids, worst)
		k := nominal.pidGains
		var starts []tuning
		for _, gains := range append([]pidGains{best.pidGains, k.times(backOff), {backOff * k.kp, backOff * k.ki, 0.1 * k.kd}, {k.kp, backOff * k.ki, k.kd}}, slower...) {
			starts = append(starts, wary.tuningOf(gains))
		}
		start := slices.MinFunc(starts, byCost(sensitivity))
		if math.IsInf(start.cost(sensitivity), 1) {
			return nominal
		}
		best = wary.polished(start, sensitivity)
	}
	if _, peak := worstOf(grids, best.pidGains); peak > dangerousSensitivity {
		return nominal
	}
	return best
}
