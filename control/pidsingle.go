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
	tune := d.tuneForLoad
	if d.Crossover > 0 {
		tune = d.tuneForCrossover
	}
	best, err := tune(ctx)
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

// pairGrids has the grids of a single loop's models, and of the plants that fit their data as well.
type pairGrids struct{ models, possible []*loopGrid }

func (d *pidDesign) grids(bandwidth float64) (all pairGrids, err error) {
	possible, err := d.possible()
	if err != nil {
		return all, err
	}
	for _, plant := range d.plants {
		grid, err := newLoopGrid(plant, bandwidth)
		if err != nil {
			return all, err
		}
		// A mass with little friction has its natural bandwidth far below its first mode, which is what really
		// limits the loop. A fit may have lost a weaker mode in the noise, so there the loop keeps further off.
		switch {
		case bandwidth > 0 || grid.modes == nil:
		case len(possible) == 0:
			grid.limitTo(max(grid.bandwidth, grid.modes[0]/2), true)
		default:
			grid.limitTo(max(grid.bandwidth, grid.modes[0]/8), false)
		}
		if d.banded && testedTo(plant) > 0 {
			grid.tested, grid.untestedGain = testedTo(plant), aimedShare*allowedPastTest(plant)
			err = grid.add([]float64{grid.tested})
		}
		if err := cmp.Or(err, grid.findZeros()); err != nil {
			return all, err
		}
		all.models, grid.series = append(all.models, grid), d.Series
	}
	all.possible = all.models[0].gridsOf(possible)
	return all, nil
}

var errNotOnAll = fault.Of(ErrNotStabilized, "no tuning is stable on all the models: their gains may differ in sign")

// loadTuning is the best for a load on some grids, and the nominal one that leaves out the possible plants.
type loadTuning struct {
	pairGrids
	best, nominal tuning
}

func (d *pidDesign) tuneForLoad(ctx context.Context) (tuning, error) {
	t, err := d.tuneWithin(ctx, d.Bandwidth)
	if err != nil {
		return tuning{}, err
	}
	// The gain has to fall off past a bandwidth, and that must not slow a loop that would cross over below it anyway.
	if d.Bandwidth > nearEnough*t.best.crossover && t.nominal.pressesBandwidth() {
		free, err := d.tuneWithin(ctx, 0)
		if err == nil && free.best.crossover <= d.Bandwidth && free.best.load < t.best.load {
			t = free
		}
	}
	d.notes = slices.Concat(d.notes, missNote(d.Sensitivity, t.nominal.sensitivity, 1.01), hedgeNote(t.best.load/t.nominal.load-1),
		t.models[0].heldBack(t.best, d.Bandwidth))
	return t.best, d.noteRoom(ctx, t.pairGrids, t.best)
}

func (d *pidDesign) tuneWithin(ctx context.Context, bandwidth float64) (loadTuning, error) {
	grids, err := d.grids(bandwidth)
	if err != nil {
		return loadTuning{}, err
	}
	sites := make([]site, len(grids.models))
	for k, grid := range grids.models {
		own, err := d.tuneOwn(ctx, grid)
		if err != nil {
			return loadTuning{}, err
		}
		sites[k] = site{grid: grid, own: own}
	}
	grid, nominal := sites[0].shared(ctx, sites, reached(sites, d.Sensitivity))
	if !nominal.stable {
		return loadTuning{}, errNotOnAll
	}
	best := grid.hedged(ctx, nominal, d.Sensitivity, grids.possible, mostHedgeCost)
	if _, peak := worstOf(grids.possible, best.pidGains); peak > dangerousSensitivity && grid.modes != nil {
		best = grid.hedged(ctx, nominal, d.Sensitivity, grids.possible, lastHedgeCost)
	}
	return loadTuning{grids, best, nominal}, nil
}

func (q loopQuality) pressesBandwidth() bool { return q.speed > 0.98 }

// tuneOwn tunes for one model. The derivative's filter is tuned too if the usual one misses the limits, or on
// a plant with modes, since it decides how high their peaks are and which way they point.
func (d *pidDesign) tuneOwn(ctx context.Context, grid *loopGrid) (own tuning, err error) {
	if grid.modes == nil {
		own, err = grid.tune(ctx, d.Sensitivity, !d.NoDerivative, pidGains{})
	}
	if err == nil && !own.keeps(d.Sensitivity) {
		own, err = grid.tune(ctx, d.Sensitivity, !d.NoDerivative, pidGains{ratio: usualRatio})
	}
	if err != nil {
		return own, err
	}
	return grid.sharpened(ctx, own, d.Sensitivity)
}

// heldBack says so if the default bandwidth, and not one that was asked for, limits a tuning.
func (g *loopGrid) heldBack(t tuning, asked float64) (notes sysidkit.Warnings) {
	if asked == 0 && t.pressesBandwidth() && t.sensitivity < dangerousSensitivity {
		notes.Add("bandwidth_held", "the model would allow a higher gain, so the loop's bandwidth was held to %.3g rad/s", g.bandwidth)
	}
	return notes
}

// sharpened checks a tuning exactly. A sharp peak of the sensitivity can lie between two
// frequencies, and then the grid of that model gets more there and the tuning is polished again.
func (g *loopGrid) sharpened(ctx context.Context, best tuning, sensitivity float64) (tuning, error) {
	const mostRounds, tolerance, spacing = 6, 1.001, 0.002
	if !best.stable && g.modes != nil && !g.aimed {
		return best, fault.WithCode("mode_limits", fault.Of(ErrNotStabilized, "no tuning gives a stable loop: %s may take a filter", g.modeText(best)))
	}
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
