package control

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// tuneAlone tunes the one loop, on all models at once.
func (d *pidDesign) tuneAlone(ctx context.Context) error {
	sites := make([]site, len(d.plants))
	for k, plant := range d.plants {
		poles, err := plant.Poles()
		if err == nil {
			sites[k].grid, sites[k].own, err = tuneExactly(ctx, plant, poles, d.PIDOptions)
		}
		if err != nil {
			return err
		}
	}
	grid, nominal := sites[0].shared(sites, reached(sites, d.Sensitivity))
	if !nominal.stable {
		return fault.Of(ErrNotStabilized, "no tuning is stable on all the models: their gains may differ in sign")
	}
	plants, err := d.possible()
	if err != nil {
		return err
	}
	possible, err := grid.gridsOf(plants)
	if err != nil {
		return err
	}
	best := grid.hedged(ctx, nominal, d.Sensitivity, possible, mostHedgeCost)
	d.notes = slices.Concat(d.notes, missNote(d.Sensitivity, nominal.sensitivity, 1.01), hedgeNote(best.load/nominal.load-1))
	if d.Bandwidth == 0 && best.speed > 0.98 {
		d.notes = append(d.notes, grid.heldBack()...)
	}
	gains := best.exported()
	gains.SetpointWeight = 1
	for _, plant := range d.plants {
		weight, err := gains.chooseSetpointWeight(plant)
		if err != nil {
			return err
		}
		gains.SetpointWeight = min(gains.SetpointWeight, weight)
	}
	d.gains = []PIDGains{gains}
	return ctx.Err()
}

func (g *loopGrid) heldBack() (notes sysidkit.Warnings) {
	notes.Add("bandwidth_held", "the model would allow a higher gain, so the loop's bandwidth was held to %.3g rad/s", g.bandwidth)
	return notes
}

// tuneExactly tunes on a grid of frequencies. A sharp peak of the sensitivity can
// lie between two of them, and then the grid is refined there.
func tuneExactly(ctx context.Context, pair *lti.Model, poles []complex128, opts PIDOptions) (*loopGrid, tuning, error) {
	const mostRounds, tolerance, spacing = 4, 1.001, 0.002
	var extra []float64
	for round := 1; ; round++ {
		grid, err := newLoopGrid(pair, poles, opts.Bandwidth, extra)
		if err != nil {
			return nil, tuning{}, err
		}
		grid.series = opts.Series
		best, err := grid.tune(ctx, opts.Sensitivity, !opts.NoDerivative)
		if err != nil {
			return nil, best, err
		}
		if !best.stable {
			return nil, best, fault.Of(ErrNotStabilized, "no tuning gives a stable loop: %s", whyUntunable(pair, poles))
		}
		loop, err := newFeedbackLoop(pair, best.exported().law(pair.Dt))
		if err != nil || loop.states() > maxLoopStates {
			return grid, best, err
		}
		exact, err := loop.robustness(ctx, false)
		onGrid := exact.PeakFrequency > 0 && exact.PeakFrequency < grid.points[len(grid.points)-1].omega
		if err != nil || round == mostRounds || !onGrid || exact.Sensitivity <= tolerance*max(opts.Sensitivity, best.sensitivity) {
			return grid, best, err
		}
		for k := -10; k <= 10; k++ {
			extra = append(extra, min(exact.PeakFrequency*(1+spacing*float64(k)), math.Pi/pair.Dt))
		}
	}
}

func whyUntunable(pair *lti.Model, poles []complex128) string {
	zeros, _ := pair.Zeros() // Without them the general answer stands.
	_, speeds := poleSpeeds(poles, pair.Dt)
	for _, zero := range zeros {
		if speeds != nil && cmplx.Abs(ss.Root(zero, pair.Dt)) < 1e-3*slices.Max(speeds) {
			return fmt.Sprintf("the model's zero at %.8g leaves it no gain at rest, or reverses that gain. "+
				"If the plant has no such zero, the model has fitted a drift: fit a lower order", real(zero))
		}
	}
	return "the plant may be too unstable for its dead time or the bandwidth, or need more than this controller (try lqr)"
}

// chooseSetpointWeight checks the loop's margins, independently of the tuning's
// frequency grid, and chooses the weight on its step response.
func (g PIDGains) chooseSetpointWeight(pair *lti.Model) (float64, error) {
	margins, err := exactLoop(bareOf(pair), pair.Delay, g.law(pair.Dt)).Margins()
	if err != nil {
		return 0, err
	}
	if !margins.Stable {
		return 0, fault.Of(ErrNotStabilized, "the tuned loop is not stable with the exact dead time")
	}
	g.SetpointWeight = 1
	alone := multiloop{gains: []PIDGains{g}, dt: pair.Dt}
	err = alone.limitSetpointWeights(pair, g.transientTime(margins.PhaseFrequency))
	return alone.gains[0].SetpointWeight, err
}
