package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/words"
)

func frequencyText(omega float64) string { return words.Frequency(omega, 3) }

// The factors by which a crossover has to change to be worth a word, and to be worth another design.
const notable, far = 1.15, 1.3

// noteMiss says what kept a loop from its crossover.
func (d *pidDesign) noteMiss(ctx context.Context, s shaped) error {
	if s.near(s.best) {
		return nil
	}
	obstacle, err := s.obstacle(ctx)
	d.notes.Add("crossover_missed", "the loop crosses over at %s, not at %s: %s", frequencyText(s.best.crossover), frequencyText(s.bandwidth), obstacle)
	return err
}

// noteRoom says if notches would allow a much faster loop than a tuning for the load, or else what keeps that well below its bandwidth.
func (d *pidDesign) noteRoom(ctx context.Context, grids pairGrids, best tuning) error {
	const tried = 3
	short, free := d.Bandwidth > far*best.crossover, d.Bandwidth == 0 && !best.pressesBandwidth()
	if d.banded || !short && (!free || grids.models[0].modes == nil) {
		return nil
	}
	own, aim := frequencyText(best.crossover), min(cmp.Or(d.Bandwidth, tried*best.crossover), highestFilter(d.dt))
	probe, err := newShaping(grids.models, aim, max(d.Sensitivity, best.sensitivity), !d.NoDerivative)
	if err != nil {
		return err
	}
	probe.possible = grids.possible
	notched, helps := probe.notched(ctx, best)
	if helps {
		d.notes.Add("mode_limits", "%s holds the crossover to %s: with filters the loop can reach at least %s", probe.modeText(best), own, frequencyText(notched.crossover))
	}
	if helps || !short {
		return nil
	}
	s, err := d.shape(ctx, grids, aim)
	if err != nil {
		return ctx.Err() // The tuning stands without this advice.
	}
	reason := fmt.Sprintf("it can reach %s, but is tuned for loads", frequencyText(s.best.crossover))
	if s.best.crossover < far*best.crossover && !s.near(s.best) {
		reason, err = s.obstacle(ctx)
	}
	d.notes.Add("bandwidth_unused", "the loop crosses over at %s, well below its bandwidth: %s", own, reason)
	return err
}

// unusedNote says so if all the loops of a design for several, or for a range, stay well below the bandwidth.
func unusedNote(bandwidth float64, crossovers ...float64) (notes sysidkit.Warnings) {
	if fastest := slices.Max(crossovers); bandwidth > 2*fastest {
		notes.Add("bandwidth_unused", "the bandwidth is only an upper limit, and the best tuning that was found is good up to about %s", frequencyText(fastest))
	}
	return notes
}

// notched tries a notch at the loudest mode, and then at two, for a loop that is far faster than the plain one and rejects a load better.
func (s *shaping) notched(ctx context.Context, plain tuning) (t tuning, helps bool) {
	t = plain
	for k := 0; k < min(2, len(s.modesAbove(plain.crossover))) && !helps; k++ {
		t = s.held(ctx, s.tuned(ctx, s.withOneMore(t.pidGains)[0], narrowSearch))
		helps = t.keeps(s.sensitivity) && t.crossover > far*plain.crossover && t.load < plain.load
	}
	return t, helps
}

// obstacle names what keeps the best tuning from the crossover, and a way past it.
func (s shaped) obstacle(ctx context.Context) (string, error) {
	unstable := list.Filter(s.poles, func(pole complex128) bool { return real(pole) > 0 })
	switch ratio := s.nominal.crossover / s.best.crossover; {
	case s.tested > 0 && s.best.crossover < s.bandwidth:
		return "it is stopped by the band of the model's test, which ends at " + frequencyText(s.tested), nil
	case s.near(s.nominal), max(ratio, 1/ratio) > notable:
		return fmt.Sprintf("it is stopped by the model's uncertainty. The model alone allows %s, so fit it to a longer or stronger test that covers ten times that",
			frequencyText(s.nominal.crossover)), nil
	case s.best.crossover < s.bandwidth:
		return s.whyNoFaster(ctx)
	case unstable != nil:
		return fmt.Sprintf("it is stopped by the unstable pole at %s, which takes a loop about this fast to hold with good margins", frequencyText(spectralRadius(unstable))), nil
	}
	return "no slower loop was found that keeps the limit on the sensitivity", nil
}

// whyNoFaster makes each part of the plant in turn a little faster, and tunes again. If all of it were, the crossover would
// rise by as much. So the parts' shares in that rise add up to 1, with the plant's ordinary lag as the rest.
func (s shaped) whyNoFaster(ctx context.Context) (string, error) {
	const factor = 1.25
	parts := []plantPart{noPart, ringingPart, inversePart, latePart}
	reached, errs := make([]float64, len(parts)), make([]error, len(parts))
	parallel.For(len(parts), func(k int) { reached[k], errs[k] = s.crossoverWith(ctx, parts[k], factor) })
	if err := cmp.Or(errs...); err != nil {
		return "", err
	}
	if len(s.others) > 0 && reached[noPart] > notable*s.nominal.crossover {
		return fmt.Sprintf("it is stopped by the other models. The first alone allows at least %s, so give each its own tuning", frequencyText(reached[noPart])), nil
	}
	base := cmp.Or(reached[noPart], s.nominal.crossover)
	shares := list.Map(reached, func(omega float64) float64 { return math.Log(max(omega/base, 1)) / math.Log(factor) })
	shares[noPart] = 1 - floats.Sum(shares)
	order := list.Order(shares, list.Descending)
	name, way := s.describe(parts[order[0]])
	if shares[order[1]] > shares[order[0]]/2 {
		second, otherWay := s.describe(parts[order[1]])
		name, way = name+", and by "+second, way+". "+otherWay
	}
	return fmt.Sprintf("it is stopped by %s. %s", name, way), nil
}

// describe names a part of the plant as an obstacle, and the way past it.
func (s shaped) describe(part plantPart) (name, way string) {
	switch {
	case part == ringingPart:
		return s.modeText(s.nominal), "A stiffer or better damped plant would allow more"
	case part == inversePart:
		slowest := slices.Min(list.Map(list.Filter(s.zeros, invertsResponse), cmplx.Abs))
		return "the right-half-plane zero at " + frequencyText(slowest), "No controller gets far past half of that zero, but another sensor or actuator may not have it"
	case part == latePart && s.delay > s.model.Dt:
		return fmt.Sprintf("the dead time of %s s", words.Rounded(s.delay, 3)), "Less dead time would allow more"
	case part == latePart:
		return fmt.Sprintf("the sampling, every %s s", words.Rounded(s.model.Dt, 3)), "Faster sampling would allow more"
	case !s.derivative:
		return "the plant's lag", "A derivative term would make up for some of that lag"
	}
	return "the plant's lag", "A controller of higher order, such as lqg, may make up for more lag than a PID can"
}

// crossoverWith returns that of the nominal tuning, tuned again for speed on the first model with a part quickened.
func (s shaped) crossoverWith(ctx context.Context, part plantPart, factor float64) (float64, error) {
	grid, err := s.quickened(part, factor)
	if err != nil {
		return 0, err
	}
	quicker, err := newShaping([]*loopGrid{grid}, 2*s.nominal.crossover, s.sensitivity, s.derivative)
	if err != nil {
		return 0, err
	}
	gains := s.nominal.pidGains
	if part == ringingPart && s.modes != nil {
		gains.filters = list.Map(gains.filters, func(f Filter) Filter {
			f.Frequency = min(factor*f.Frequency, highestFilter(s.model.Dt))
			return f
		})
	}
	return quicker.tuned(ctx, gains, narrowSearch).crossover, ctx.Err()
}

// modeText names an antiresonance just past the crossover of a tuning, or else the mode with the most gain, above it if there is one.
func (g *loopGrid) modeText(t tuning) string {
	for _, omega := range g.antiresonances() {
		if t.crossover < omega && omega < far*t.crossover {
			return "the antiresonance at " + frequencyText(omega)
		}
	}
	modes := g.modesAbove(t.crossover)
	if modes == nil {
		modes = list.Map(list.Filter(slices.Concat(g.poles, g.zeros), rings), cmplx.Abs)
	}
	heights := list.Map(modes, func(omega float64) float64 { return cmplx.Abs(g.pointAt(omega).plant) })
	return "the mode at " + frequencyText(modes[floats.MaxIdx(heights)])
}
