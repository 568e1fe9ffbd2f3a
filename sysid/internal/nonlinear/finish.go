package nonlinear

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

const (
	// The chosen model is fitted to at most about so many values of the outputs.
	mostValues = 100_000
	// A member takes so many more steps once its fold is given back to it.
	lastSteps = 20
	// Of a long record so many members take as many steps as fit into this effort.
	longMembers, longEffort = 2, 10
	// A fit without a quarter of the data moves by 0.6 standard errors, and the farthest of
	// four by about 0.85. A rival has to move by 1.96.
	rivalReach = 2.3
)

// Finished is the chosen candidate after a fit to all of the data.
type Finished struct {
	// Model is in the units of the log, with rivals. It has neither a time base nor names, a noise model or a range.
	Model *lti.Model
	// Members counts the models that it is the mean of.
	Members int
	// Noise has what it leaves of each output, in the units of the data set.
	Noise []*noise.Fit
}

// Finish fits the chosen candidate, which must not be the linear one, to all of the data.
func (c *Contest) Finish(ctx context.Context, scaling dataset.Scaling) (*Finished, error) {
	p := c.problem
	if c.data.Excerpted() {
		p = p.on(c.data.Aligned(longestSegments(c.data.Whole.Excerpt(mostValues/p.Outputs)), p.delay, p.skip))
	}
	members := p.polished(ctx, c.Chosen.members, c.data.Excerpted())
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var rivals []*network
	if c.Chosen.Kind == Terms {
		// A member that fits worse than the mean did on unseen data is stuck.
		limit := max(1.5*members[0].miss(none), floats.Norm(c.Chosen.misses, 2)/math.Sqrt(float64(p.folds)))
		for k := range members {
			members[k].network = p.whitened(members[k].network)
		}
		kept := list.Filter(members, func(m member) bool { return m.miss(none) <= limit })
		rivals = networksOf(kept)
		if len(kept) == 1 {
			rivals = networksOf(members[1:min(2, len(members))])
		}
		members = kept
	}
	for _, m := range c.Chosen.folded {
		rivals = append(rivals, c.problem.stretched(members[0].network, c.Chosen.members[0], m))
	}
	chosen := networksOf(members)
	f := &Finished{Model: p.model(chosen, chosen[0], scaling), Members: len(members), Noise: p.disturbances(ctx, chosen)}
	f.Model.Nonlinear.Lateness = lateness(c.Chosen.misses)
	for _, rival := range rivals {
		f.Model.Rivals = append(f.Model.Rivals, p.model([]*network{rival}, chosen[0], scaling))
	}
	for _, plant := range append([]*lti.Model{f.Model}, f.Model.Rivals...) {
		plant.Delay = list.Map(p.delay, func(samples int) float64 { return float64(samples) })
	}
	return f, ctx.Err()
}

// lateness returns the share of a lag by which a response can be shifted and miss no more than the worst fold does, less
// the noise of the best. All rivals share their start's dead time, so they do not show where it is longer, as at a low flow.
func lateness(misses []float64) float64 {
	// On steps that are held for three lags, a shift by a share of the lag misses by about half that share of the spread.
	const perMiss, most = 2, 0.4
	worst, best := slices.Max(misses), slices.Min(misses)
	return min(perMiss*math.Sqrt(worst*worst-best*best), most)
}

func networksOf(members []member) []*network {
	return list.Map(members, func(m member) *network { return m.network })
}

// polished returns the members fitted to all of the problem's data, the best first. The data is
// long if they were fitted to an excerpt of it, and then only the best go on.
func (p *problem) polished(ctx context.Context, members []member, long bool) []member {
	byMiss := func(a, b member) int { return cmp.Compare(a.miss(none), b.miss(none)) }
	members, steps := slices.SortedStableFunc(slices.Values(members), byMiss), lastSteps
	if long {
		members = members[:min(len(members), longMembers)]
		steps = max(steps, int(longEffort/(longMembers*p.effort(members[0].network))))
	}
	parallel.For(len(members), func(k int) {
		members[k].heldBack, members[k].settled = none, false
		if long {
			members[k] = p.restarted(ctx, members[k])
		}
	})
	for done := 0; done < steps; done += lastSteps {
		p.progress(sysidkit.Progress{Stage: "fitting the nonlinear model to all samples", Done: done, Total: steps, Residual: members[0].miss(none)})
		parallel.For(len(members), func(k int) {
			if members[k].settled {
				return
			}
			next := p.descend(ctx, members[k], lastSteps)
			members[k].settled = true
			if p.forgets(next) {
				members[k] = next
			}
		})
	}
	slices.SortStableFunc(members, byMiss)
	return members
}

// stretched returns the final network moved as far as a fit of the problem's sample without one fold says that it may be off.
// It moves less where the way is so curved that the result would be unstable, or fit far worse than its distance explains.
func (p *problem) stretched(final *network, whole, part member) *network {
	shared := final.shared()
	moved := func(n *network, reach float64) *network {
		numbers := n.numbers()
		dense.Axpy(reach, part.numbers()[:shared], numbers[:shared])
		dense.Axpy(-reach, whole.numbers()[:shared], numbers[:shared])
		return n.with(numbers)
	}
	excess := func(reach float64) float64 {
		return math.Pow(p.squaresOf(p.meanErrors([]*network{moved(whole.network, reach)})).miss(none), 2) - math.Pow(whole.miss(none), 2)
	}
	for _, reach := range []float64{rivalReach, (1 + rivalReach) / 2, 1} {
		rival := moved(final, reach)
		if rival.core().Radius() <= whole.largestRadius && excess(reach) <= 1.5*reach*reach*math.Abs(excess(1)) {
			return rival
		}
	}
	return final
}

// rawErrors returns the errors of the mean of some networks without any baseline or wandering level, and 0 where nothing was measured.
func (p *problem) rawErrors(networks []*network) dense.Mat {
	raw := *p
	raw.baseline, raw.trackers = 0, make([]tracker, p.Outputs)
	return raw.meanErrors(networks)
}

// disturbances returns the best model of what the mean of some networks leaves of each output. It has
// a level or a drift only if they were fitted beside one, as a simulation would take that from its first outputs.
func (p *problem) disturbances(ctx context.Context, networks []*network) []*noise.Fit {
	errors, fits := p.rawErrors(networks), make([]*noise.Fit, p.Outputs)
	part := p.With(p.Between(0, dataset.ShortestExcerpt))
	if p.baseline > 0 {
		part = p.Record
	}
	parallel.For(p.Outputs, func(i int) {
		series, least := part.Series(i), noise.Zero
		series.Values = errors.Times(-1).Col(i)[:len(series.Values)]
		if p.baseline > 0 {
			least = noise.Offset
		}
		fits[i] = noise.Regression{Series: series, Spare: 1}.Best(ctx, least)
	})
	return fits
}
