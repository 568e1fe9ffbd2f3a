package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// tuneAlone tunes the one loop, on all models at once.
func (d *pidDesign) tuneAlone(ctx context.Context) error {
	if d.Crossover*d.dt >= math.Pi {
		return fault.Option("a crossover at %s is past half the sample rate, %s: a loop needs 15 to 20 samples in a period of its crossover",
			frequencyText(d.Crossover), frequencyText(math.Pi/d.dt))
	}
	grids := make([]*loopGrid, len(d.plants))
	for k, plant := range d.plants {
		grid, err := newLoopGrid(plant, cmp.Or(d.Crossover, d.Bandwidth))
		if err == nil {
			err = grid.findZeros()
		}
		if err != nil {
			return err
		}
		grids[k], grid.series = grid, d.Series
	}
	plants, err := d.possible()
	if err != nil {
		return err
	}
	tune := d.tuneForLoad
	if d.Crossover > 0 {
		tune = d.tuneForCrossover
	}
	best, err := tune(ctx, grids, grids[0].gridsOf(plants))
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	gains := best.exported()
	gains.SetpointWeight = 1
	for _, plant := range d.plants {
		weight, err := gains.chooseSetpointWeight(plant, best.filters, best.crossover)
		if err != nil {
			return err
		}
		gains.SetpointWeight = min(gains.SetpointWeight, weight)
	}
	d.gains, d.filters, d.crossover = []PIDGains{gains}, best.filters, best.crossover
	return ctx.Err()
}

var errNotOnAll = fault.Of(ErrNotStabilized, "no tuning is stable on all the models: their gains may differ in sign")

// tuneForLoad takes the grids of the models, and those of the plants that fit their data as well.
func (d *pidDesign) tuneForLoad(ctx context.Context, grids, possible []*loopGrid) (tuning, error) {
	sites := make([]site, len(grids))
	for k, grid := range grids {
		// How a mode's peak lies, and how high, turns on the derivative's filter.
		var form pidGains
		if grid.modes != nil {
			form.ratio = usualRatio
		}
		own, err := grid.tune(ctx, d.Sensitivity, !d.NoDerivative, form)
		if err == nil {
			own, err = grid.sharpened(ctx, own, d.Sensitivity)
		}
		if err != nil {
			return own, err
		}
		sites[k] = site{grid: grid, own: own}
	}
	grid, nominal := sites[0].shared(ctx, sites, reached(sites, d.Sensitivity))
	if !nominal.stable {
		return nominal, errNotOnAll
	}
	best := grid.hedged(ctx, nominal, d.Sensitivity, possible, mostHedgeCost)
	if _, peak := worstOf(possible, best.pidGains); peak > dangerousSensitivity && grid.modes != nil {
		best = grid.hedged(ctx, nominal, d.Sensitivity, possible, lastHedgeCost)
	}
	d.notes = slices.Concat(d.notes, missNote(d.Sensitivity, nominal.sensitivity, 1.01), hedgeNote(best.load/nominal.load-1), grid.heldBack(best, d.Bandwidth))
	return best, d.noteRoom(ctx, grids, possible, best)
}

// heldBack says so if the default bandwidth, and not one that was asked for, limits a tuning.
func (g *loopGrid) heldBack(t tuning, asked float64) (notes sysidkit.Warnings) {
	if asked == 0 && t.speed > 0.98 {
		notes.Add("bandwidth_held", "the model would allow a higher gain, so the loop's bandwidth was held to %.3g rad/s", g.bandwidth)
	}
	return notes
}

// sharpened checks a tuning exactly. A sharp peak of the sensitivity can lie between two
// frequencies, and then the grid of that model gets more there and the tuning is polished again.
func (g *loopGrid) sharpened(ctx context.Context, best tuning, sensitivity float64) (tuning, error) {
	const mostRounds, tolerance, spacing = 6, 1.001, 0.002
	if !best.stable {
		return best, fault.Of(ErrNotStabilized, "no tuning gives a stable loop: %s", g.whyUntunable())
	}
	sensitivity = max(sensitivity, best.sensitivity/(1+keptLimits), (3*best.complementary/(1+keptLimits)-1)/2)
	for range mostRounds {
		overlooked := false
		for _, own := range append([]*loopGrid{g}, g.others...) {
			loop, err := newFeedbackLoop(own.model, best.exported().law(own.model.Dt, best.filters...))
			if err != nil || loop.states() > maxLoopStates {
				return best, err
			}
			exact, err := loop.robustness(ctx, false)
			onGrid := exact.PeakFrequency > 0 && exact.PeakFrequency < own.points[len(own.points)-1].omega
			if err == nil && onGrid && exact.Sensitivity > tolerance*max(sensitivity, best.sensitivity) {
				overlooked = true
				err = own.add(list.Map(list.Span(-10, 11), func(k int) float64 { return exact.PeakFrequency * (1 + spacing*float64(k)) }))
			}
			if err != nil {
				return best, err
			}
		}
		if !overlooked {
			break
		}
		best = g.polished(ctx, g.tuningOf(best.pidGains), sensitivity)
	}
	return best, nil
}

func (g *loopGrid) whyUntunable() string {
	zeros, _ := g.model.Zeros() // Without them the general answer stands.
	for _, zero := range zeros {
		if cmplx.Abs(ss.Root(zero, g.model.Dt)) < 1e-3*spectralRadius(g.poles) {
			return fmt.Sprintf("the model's zero at %.8g leaves it no gain at rest, or reverses that gain. "+
				"If the plant has no such zero, the model has fitted a drift: fit a lower order", real(zero))
		}
	}
	return "the plant may be too unstable for its dead time or the bandwidth, or need more than this controller (try lqr)"
}

// chooseSetpointWeight checks the loop's margins, independently of the tuning's
// frequency grid, and chooses the weight on its step response.
func (g PIDGains) chooseSetpointWeight(pair *lti.Model, filters []Filter, crossover float64) (float64, error) {
	margins, err := exactLoop(bareOf(pair), pair.Delay, g.law(pair.Dt, filters...)).Margins()
	if err != nil {
		return 0, err
	}
	if !margins.Stable {
		return 0, fault.Of(ErrNotStabilized, "the tuned loop is not stable with the exact dead time")
	}
	g.SetpointWeight = 1
	alone := multiloop{gains: []PIDGains{g}, filters: filters, dt: pair.Dt}
	err = alone.limitSetpointWeights(pair, g.transientTime(min(margins.PhaseFrequency, crossover)))
	return alone.gains[0].SetpointWeight, err
}
