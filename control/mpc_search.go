package control

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
)

// feedbackOf returns the law of a tuning without its feedforward, which costs time and changes no margin.
func (d *predictiveDesign) feedbackOf(t predictiveTuning) (law, error) {
	t.plant = d.plant
	tables, err := d.withHorizon(t).tables()
	if err != nil {
		return law{}, err
	}
	return tables.law(), nil
}

// highestPeak is that of a tuning on some plants, and infinite if the tuning cannot be built.
func (d *predictiveDesign) highestPeak(ctx context.Context, t predictiveTuning, plants ...*lti.Model) float64 {
	k, err := d.feedbackOf(t)
	if err != nil {
		return math.Inf(1)
	}
	peaks := make([]float64, len(plants))
	parallel.For(len(plants), func(i int) { peaks[i] = k.peakOn(ctx, plants[i]) })
	return slices.Max(peaks)
}

// search returns by how much the response times must grow to keep the sensitivity peak. Cheaper moves pass more noise, so it
// takes them only for twice the speed, or a lower peak where none is low enough. It then settles for one a little above the least.
func (d *predictiveDesign) search(ctx context.Context) (slowness float64, err error) {
	const halvings, nearLeast, cheap = 3, 1.1, 0.02
	k, err := d.feedbackOf(d.tuningAt(1))
	if err != nil {
		return 0, err
	}
	peaks := d.peaksByDoubling(ctx)
	for tier := 1.0; tier <= 2 && len(peaks) > 2; tier++ {
		brisk := *d
		brisk.moveWeight = math.Pow(cheap, tier)
		own := brisk.peaksByDoubling(ctx)
		if len(own) < len(peaks) || slices.Min(peaks) > max(d.Sensitivity, nearLeast*slices.Min(own)) {
			d.moveWeight, peaks = brisk.moveWeight, own
		}
	}
	allowed := d.Sensitivity
	if least := slices.Min(peaks); least > allowed {
		allowed = nearLeast * least
	}
	if math.IsInf(allowed, 1) {
		return 0, cmp.Or(ctx.Err(), fault.Of(ErrNotStabilized, "no tuning gives a stable loop: the plant may be too unstable for its dead time"))
	}
	first := slices.IndexFunc(peaks, func(peak float64) bool { return peak <= allowed })
	slowness, reached := math.Exp2(float64(first)), peaks[first]
	for k, step := 0, math.Sqrt2; k < halvings && first > 0; k, step = k+1, math.Sqrt(step) {
		if peak := d.highestPeak(ctx, d.tuningAt(slowness/step), d.plant); peak <= allowed {
			slowness, reached = slowness/step, peak
		}
	}
	d.notes = append(d.notes, missNote(d.Sensitivity, reached, 1.01)...)
	return d.hedged(ctx, slowness, k, hedgeRoom*allowed)
}

// peaksByDoubling returns those at a slowness of 1, 2, 4 and so on, until one is low enough.
func (d *predictiveDesign) peaksByDoubling(ctx context.Context) (peaks []float64) {
	const mostDoublings = 7
	for peaks == nil || len(peaks) <= mostDoublings && slices.Min(peaks) > d.Sensitivity {
		peaks = append(peaks, d.highestPeak(ctx, d.tuningAt(math.Exp2(float64(len(peaks)))), d.plant))
	}
	return peaks
}

// hedged returns the slowness that keeps a peak on the possible plants too, or comes near it, and otherwise the nominal one.
func (d *predictiveDesign) hedged(ctx context.Context, nominal float64, k law, allowed float64) (float64, error) {
	const steps = 3
	loop, err := newFeedbackLoop(d.plant, k)
	if err != nil {
		return 0, err
	}
	plants, _, err := d.possiblePlants(k, d.drawsFor(loop))
	if err != nil || len(plants) == 0 {
		return nominal, err
	}
	var peaks []float64
	for len(peaks) == 0 || len(peaks) <= steps && slices.Min(peaks) > allowed {
		peaks = append(peaks, d.highestPeak(ctx, d.tuningAt(nominal*math.Pow(mostHedgeCost, float64(len(peaks))/steps)), plants...))
	}
	if slices.Min(peaks) > dangerousSensitivity {
		return nominal, ctx.Err()
	}
	factor := math.Pow(mostHedgeCost, float64(floats.MinIdx(peaks))/steps)
	d.notes = append(d.notes, hedgeNote(factor-1)...)
	return nominal * factor, ctx.Err()
}
