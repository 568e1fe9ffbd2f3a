package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// Strategy is how a PID design holds over the range of a nonlinear model.
type Strategy string

// The strategies, from the simplest up.
const (
	// OneTuning gives a [Stepper], and the others a [Scheduled] controller.
	OneTuning Strategy = "single"
	// InverseCurve is one tuning, followed by the inverse of the input's curve and dead band.
	InverseCurve Strategy = "inverse"
	// GainSchedule has gains that follow the output, and that inverse too if the input has a curve.
	GainSchedule Strategy = "schedule"
)

// A simpler strategy is taken unless a load's error is somewhere this many times as large with it.
const tolerableSlowness = 2

// rangeDesign is a PID design for a nonlinear model.
type rangeDesign struct {
	*sweep
	sensitivity float64
	low, high   float64
	sites       []site
	rest        int
	notes       sysidkit.Warnings
}

// proposal is a strategy's law before it is hedged.
type proposal struct {
	strategy Strategy
	curve    lti.Curve
	// sites are as the law sees them, behind the curve.
	sites []site
	knots []knot
	// loads has the error after a load at each site, and slowness its largest ratio to that of the best proposal.
	loads    []float64
	slowness float64
}

// knot is the tuning at a site that also holds at a group of them.
type knot struct {
	site
	group []site
	// judge has the sites of the group that bind the tuning.
	judge *loopGrid
	best  tuning
}

// pidOverRange is [PID] for a nonlinear model.
func pidOverRange(ctx context.Context, model *lti.Model, opts PIDOptions, notes sysidkit.Warnings) (*PIDResult, error) {
	s := subject{model: model, inputs: []int{opts.Input}, outputs: []int{opts.Output}}
	covered := inputRange(model, opts.Input)
	if opts.Range != [2]float64{} {
		covered = [2]float64{min(covered[0], opts.Range[0]), max(covered[1], opts.Range[1])}
	}
	path := newInputPath(model, opts.Input, covered)
	low, high := path.limits()
	d := &rangeDesign{sensitivity: opts.Sensitivity, low: low, high: high, notes: notes}
	err := d.survey(ctx, s, covered, opts.Range)
	if err != nil {
		return nil, err
	}
	points := d.live()
	d.rest = d.nearestRest(points)
	d.sites, err = s.sitesOf(ctx, points, d.rest, opts)
	if err != nil {
		return nil, err
	}
	rest := d.sites[d.rest]
	d.notes = slices.Concat(d.notes, rest.grid.heldBack(rest.own, opts.Bandwidth), unusedNote(opts.Bandwidth, rest.own.crossover))
	return d.choose(ctx, d.propose(ctx, path))
}

// survey sweeps all that is covered, and then the range that was asked for within the limits, if that is less.
func (d *rangeDesign) survey(ctx context.Context, s subject, covered, asked [2]float64) error {
	whole, err := sweptRange(s.model, s.inputs[0], covered, d.low, d.high)
	if err != nil {
		return err
	}
	d.sweep, err = s.sweep(ctx, 0, whole)
	if err != nil {
		return err
	}
	d.keepOneSign(asked)
	if d.low == d.high {
		return fault.WithCode("range_untunable", fault.Of(ErrNotStabilized, "the plant's gain changes sign on both sides of %s", words.Number(d.low)))
	}
	part, err := sweptRange(s.model, s.inputs[0], asked, d.low, d.high)
	if err != nil && d.notes.Has("gain_reverses") {
		return fmt.Errorf("the plant's gain changes sign, and %w", err)
	}
	if err == nil && part != whole {
		d.sweep, err = s.sweep(ctx, 0, part)
	}
	return err
}

// keepOneSign limits the command to the stretch in which the gain keeps its sign, around the operating point
// or the middle of any range that was asked for. Past the turn, integral action would drive the wrong way for good.
func (d *rangeDesign) keepOneSign(asked [2]float64) {
	live := d.live()
	centre := d.nearestRest(live)
	if asked != [2]float64{} {
		centre = floats.MinIdx(list.Map(live, func(p operatingPoint) float64 { return math.Abs(p.plant.U0[0] - between(asked, 0.5)) }))
	}
	// edge returns the last command on one way from there whose gain is sure of its sign, if that turns further on.
	edge := func(way int) (command float64, turns bool) {
		command = live[centre].plant.U0[0]
		for k := centre; k >= 0 && k < len(live); k += way {
			if live[k].slow[0]*live[centre].slow[0] < 0 {
				return command, true
			}
			if d.exceeds(live[k], weakGain) {
				command = live[k].plant.U0[0]
			}
		}
		return command, false
	}
	low, turnsBelow := edge(-1)
	high, turnsAbove := edge(1)
	if turnsBelow {
		d.low = low
	}
	if turnsAbove {
		d.high = high
	}
	if !turnsBelow && !turnsAbove {
		return
	}
	d.notes.Add("gain_reverses", "the plant's gain changes sign within the range, and no PID holds on both sides: it keeps its sign for %s from %s to %s, "+
		"and the controller's limits keep it on that side", live[0].plant.Inputs[0], words.Rounded(max(d.low, d.ends[0]), 4), words.Rounded(min(d.high, d.ends[1]), 4))
}

// propose returns the strategies that apply, from the simplest up.
func (d *rangeDesign) propose(ctx context.Context, path inputPath) []*proposal {
	proposals := []*proposal{{strategy: OneTuning, sites: d.sites}}
	curve, sites, spread := lti.Curve{}, d.sites, 1.0
	if d.ends[0] < d.ends[1] {
		inverse, slope := path.inverse(d.sites[d.rest].plant.U0[0])
		forward := lti.Curve{X: inverse.Y, Y: inverse.X}
		inner := [2]float64{d.sites[0].plant.U0[0], d.sites[len(d.sites)-1].plant.U0[0]}
		slopes := list.Map(list.Span(5, 96), func(percent int) float64 { return forward.Slope(between(inner, float64(percent)/100)) })
		spread = slices.Max(slopes) / slices.Min(slopes)
		if spread > 1.01 {
			// The tuning takes the inverse as exact, which leaves the loop at most as much gain as it was tuned for.
			curve, sites = inverse, list.Map(d.sites, func(s site) site { return s.times(slope / path.slope(s.plant.U0[0])) })
			proposals = append(proposals, &proposal{strategy: InverseCurve, curve: curve, sites: sites})
		}
	}
	for _, p := range proposals {
		p.knots = []knot{{site: p.sites[d.rest], group: p.sites}}
	}
	if knots := d.knotsOf(sites); len(knots) > 1 && !d.model.Nonlinear.AtInputs() {
		proposals = append(proposals, &proposal{strategy: GainSchedule, curve: curve, sites: sites, knots: knots})
	}
	parallel.For(len(proposals), func(i int) { d.tune(ctx, proposals[i]) })
	// The outer twentieths do not decide, as a fit is least sure there.
	covered := d.outputRanges(d.live())[0]
	for k, s := range d.sites {
		least := slices.Min(list.Map(proposals, func(p *proposal) float64 { return p.loads[k] }))
		inner := s.level() >= between(covered, 0.05) && s.level() <= between(covered, 0.95)
		for _, p := range proposals {
			if (inner || k == d.rest) && least < math.Inf(1) {
				p.slowness = max(p.slowness, p.loads[k]/least)
			}
		}
	}
	// A dead band has no site, but one tuning is slow to cross it.
	if !curve.IsZero() && d.flatStretches() != nil {
		proposals[0].slowness = max(proposals[0].slowness, spread)
	}
	return proposals
}

// knotsOf returns those of a schedule. Each holds on its neighbours too, which keeps the gains
// between two knots safe, and those at a kink or an end from resting on one point.
func (d *rangeDesign) knotsOf(sites []site) (knots []knot) {
	// Sites that are closer than this share of the range have one knot.
	const closest = 0.005
	covered := d.outputRanges(d.live())[0]
	near := closest * (covered[1] - covered[0])
	sites = slices.SortedStableFunc(slices.Values(sites), func(a, b site) int { return cmp.Compare(a.level(), b.level()) })
	for k, s := range sites {
		if knots != nil && s.level() <= knots[len(knots)-1].level()+near {
			continue
		}
		from, to := min(sites[max(k-1, 0)].level(), s.level()-near), max(sites[min(k+1, len(sites)-1)].level(), s.level()+near)
		knots = append(knots, knot{site: s, group: list.Filter(sites, func(o site) bool { return o.level() >= from && o.level() <= to })})
	}
	return knots
}

// tune sets the knots' tunings and the loads.
func (d *rangeDesign) tune(ctx context.Context, p *proposal) {
	parallel.For(len(p.knots), func(k int) {
		at := &p.knots[k]
		for _, s := range at.group {
			s.possible = nil // Its own already have the loads.
			at.group = slices.Concat(at.group, list.Map(d.loaded, func(l loadedInput) site { return s.times(l.gain) }))
		}
		at.judge, at.best = at.shared(ctx, at.group, reached(at.group, d.sensitivity))
	})
	law := Schedule{}
	for _, at := range p.knots {
		law.Levels, law.Gains = append(law.Levels, at.level()), append(law.Gains, at.best.exported())
	}
	table := law.controller(d.sites[d.rest].plant, nil)
	for k, s := range p.sites {
		g := table.GainsAt(0, s.level())
		t := tuning{loopQuality: s.grid.judge(pidGains{kp: g.Kp, ki: g.Ki, kd: g.Kd})}
		// The load counts in the plant's own input, and as more if the tuning could not keep its limits.
		load := t.load * d.sites[k].own.load / s.own.load * math.Exp(10*t.excess(reached(p.sites, d.sensitivity)))
		if !t.stable {
			load = math.Inf(1)
		}
		p.loads = append(p.loads, load)
	}
}

// choose returns the design of the simplest proposal that is fast enough. If its
// loop is in doubt, any other that is safe takes its place, the faster first.
func (d *rangeDesign) choose(ctx context.Context, proposals []*proposal) (*PIDResult, error) {
	single := proposals[0].slowness
	slices.SortStableFunc(proposals, func(a, b *proposal) int {
		return cmp.Compare(max(a.slowness, tolerableSlowness), max(b.slowness, tolerableSlowness))
	})
	var first *PIDResult
	for _, p := range proposals {
		if slices.ContainsFunc(p.knots, func(at knot) bool { return !at.best.stable }) {
			continue
		}
		result, err := d.finish(ctx, p, mostHedgeCost)
		if err == nil && result.Warnings.Has("loop_uncertain") {
			result, err = d.finish(ctx, p, lastHedgeCost)
		}
		if err != nil {
			return nil, err
		}
		result.Reason = p.reason(single)
		safe := !slices.ContainsFunc(result.Warnings, isDanger)
		if safe && first != nil {
			result.Reason = fmt.Sprintf("the strategy %q was not safe over the range", first.Strategy)
		}
		if safe {
			return result, nil
		}
		if first == nil || first.Warnings.Has("loop_unstable") {
			first = result
		}
	}
	if first == nil || first.Warnings.Has("loop_unstable") {
		return nil, fault.WithCode("range_untunable", fault.Of(ErrNotStabilized, "no tuning or schedule gives a stable loop over the whole range"))
	}
	return first, nil
}

// reason says why a proposal comes first, given the slowness of one tuning.
func (p *proposal) reason(single float64) string {
	switch {
	case p.strategy == OneTuning && single < 1.05:
		return "gains that change would be no faster"
	case p.strategy == OneTuning:
		return fmt.Sprintf("a load's error is nowhere more than %.2g times as large as with gains that change", single)
	case math.IsInf(single, 1):
		return "no single tuning is stable over the range"
	}
	return fmt.Sprintf("with one tuning a load's error would be up to %s times as large", words.Rounded(single, 2))
}

// finish hedges a proposal at up to that cost, gives it its setpoint weight and assesses it.
func (d *rangeDesign) finish(ctx context.Context, p *proposal, mostCost float64) (*PIDResult, error) {
	schedule := Schedule{Levels: list.Map(p.knots, knot.level), Gains: make([]PIDGains, len(p.knots)), Curve: p.curve}
	costs := make([]float64, len(p.knots))
	parallel.For(len(p.knots), func(k int) {
		at, possible := p.knots[k], p.knots[k].possible
		if len(p.knots) == 1 {
			possible = slices.Concat(list.Map(at.group, func(s site) []*loopGrid { return s.possible })...)
		}
		hedged := at.judge.hedged(ctx, at.best, reached(at.group, d.sensitivity), possible, mostCost)
		schedule.Gains[k], costs[k] = hedged.exported(), hedged.load/at.best.load-1
	})
	rest := d.sites[d.rest].plant
	weight := d.setpointWeight(schedule.controller(rest, nil))
	for k := range schedule.Gains {
		schedule.Gains[k].SetpointWeight = weight
	}
	scheduled := schedule.controller(rest, nil)
	scheduled.Low, scheduled.High = d.low, d.high
	var controller Controller = scheduled
	if p.strategy == OneTuning {
		scheduled.rest.Low, scheduled.rest.High = []float64{d.low}, []float64{d.high}
		controller = scheduled.rest
	}
	loop, err := d.overRange(ctx, controller, d.sweep)
	if err != nil {
		return nil, err
	}
	if loop.Steps != nil {
		loop.Warnings = append(loop.Warnings, missNote(d.sensitivity, loop.peak(), 1.05)...)
	}
	loop.Warnings = slices.Concat(loop.Warnings, hedgeNote(slices.Max(costs)), d.notes)
	g := scheduled.GainsAt(rest.U0[0], rest.Y0[0])
	return &PIDResult{Kp: g.Kp, Ki: g.Ki, Kd: g.Kd, Tf: g.Tf, SetpointWeight: weight, Strategy: p.strategy, Loop: *loop}, nil
}

// setpointWeight returns the least that a few sites ask for.
func (d *rangeDesign) setpointWeight(law *Scheduled) float64 {
	last := len(d.sites) - 1
	sites := list.Pick(d.sites, []int{d.rest, last / 6, last / 2, last - last/6})
	weights := slices.Repeat([]float64{1}, len(sites))
	parallel.For(len(sites), func(k int) {
		plant := sites[k].plant
		// A loop that is not stable is left to the check over the range.
		if weight, err := law.GainsAt(plant.U0[0], plant.Y0[0]).chooseSetpointWeight(plant, nil, sites[k].own.crossover); err == nil {
			weights[k] = weight
		}
	})
	return slices.Min(weights)
}
