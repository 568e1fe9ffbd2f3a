package process

import (
	"context"
	"math"
	"slices"
	"sync"

	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/noise"
)

// Problem asks for the process model of one output of a record.
type Problem struct {
	Record dataset.Record
	Output int
	// Kinds are those that a path may have, the simplest first.
	Kinds []Kind
	// Delay fixes each input's dead time, unless it is nil.
	Delay []int
	// Baseline is the least that the disturbance has.
	Baseline noise.Baseline
	// Plain rules out a noise filter and a trend.
	Plain bool
	// Lead counts the samples at the start of each segment that only say at which
	// inputs the plant was at rest. With any, the initial state is known.
	Lead int
}

// Fit is the process model of one output, with its disturbance.
type Fit struct {
	*noise.Fit
	// Paths has one for each input.
	Paths []Path
	// Rest, unless nil, is the disturbance beside paths that were fitted without it.
	Rest *noise.Fit
	// moving is set if the runs have initial states of their own. Their first
	// skip samples then go unscored, as they answer to inputs before the log.
	moving bool
	skip   int
	plain  bool
	// aliased is set if a dead time is so long that its input repeats within it.
	aliased bool
}

// fitter holds what all fits of a problem share.
type fitter struct {
	Problem
	ctx    context.Context
	series noise.Series
	inputs []input
	// deadTime holds that of some inputs.
	deadTime map[int]float64
}

func (p Problem) fitter(ctx context.Context) *fitter {
	f := &fitter{Problem: p, ctx: ctx, series: p.Record.Series(p.Output), deadTime: map[int]float64{}}
	for j, samples := range p.Delay {
		f.deadTime[j] = float64(samples)
	}
	for j := range p.Record.Inputs {
		values := p.Record.Channel(j)
		f.inputs = append(f.inputs, input{values, f.series, sync.OnceValue(func() int { return repetition(values) })})
	}
	return f
}

func (f *fitter) limits(input int) limits {
	length := float64(f.Record.Longest())
	// A lag much longer than a run is an integrator, and a response that begins
	// in its second half has too little room to show.
	l := limits{latest: length / 2, slowest: 3 * length}
	// Without a noise filter, a weak path would take any dead time that matches the others' misfit.
	if f.Plain && f.Record.Inputs > 1 {
		l.latest = length / 12
	}
	if deadTime, held := f.deadTime[input]; held {
		l.soonest, l.latest = deadTime, deadTime
	}
	return l
}

// regression returns that of a structure.
func (f *fitter) regression(from Fit) noise.Regression {
	r := noise.Regression{Series: f.series.WithoutFirst(max(from.skip, f.Lead))}
	for j, path := range from.Paths {
		r.Terms = append(r.Terms, path.term(f.inputs[j], from.moving, f.limits(j)))
	}
	return r
}

// least returns the least baseline of a structure. An integrator needs a slope
// for the input at which it holds still.
func (f *fitter) least(from Fit) noise.Baseline {
	switch {
	case f.Baseline == noise.Zero:
		return noise.Zero
	case from.integrates():
		return noise.Lines
	}
	return f.Baseline
}

// refit descends from the paths of a structure and a disturbance.
func (f *fitter) refit(from Fit, model noise.Model) *Fit {
	model.Baseline = max(model.Baseline, f.least(from))
	from.plain = f.Plain
	fit := from.with(f.regression(from).Fit(f.ctx, model))
	fit.aliased = false
	for j, path := range fit.Paths {
		fit.aliased = fit.aliased || f.repetitions(j, path) > 0
	}
	return fit
}

func (f Fit) with(fit *noise.Fit) *Fit {
	f.Fit, f.Paths = fit, slices.Clone(f.Paths)
	for j := range f.Paths {
		f.Paths[j].Shape, f.Paths[j].Gains = fit.Terms[j].Shape, fit.Gains[j]
	}
	return &f
}

// Criterion is the information criterion with a charge for dead times longer than
// their lags. Those are rare, but among so many of them one matches any bump by chance.
func (f *Fit) Criterion() float64 {
	criterion := f.Fit.Criterion()
	if f.plain {
		// What a plant leaves without a noise filter is smooth, and worth few independent samples.
		const independent = 40
		criterion = noise.Criterion(f.Variance, 0, independent) + float64(f.Parameters)*math.Log(independent)
	}
	// Leaving samples out moves the criterion by this much by chance.
	chance := math.Sqrt(2 * float64(f.skip*f.Measured()) / float64(len(f.Values)))
	criterion += 2 * chance
	// Only the start of the log can speak for such a dead time, and it has to do so plainly.
	if f.aliased {
		const unlikely = 20
		criterion += unlikely + 2*chance
	}
	for _, path := range f.Paths {
		if path.Kind != None {
			lag := float64(len(f.Values)) / 20
			if !path.Kind.Integrates() {
				lag = min(lag, 1+math.Exp(path.Shape[1]))
			}
			criterion += 4 * math.Log(max(path.Shape[0]/lag, 1))
		}
	}
	return criterion
}

func better(a, b *Fit) *Fit {
	if a == nil || b.Criterion() < a.Criterion() {
		return b
	}
	return a
}

// bestOf returns the best of a fit, which may be nil, and of so many more.
func bestOf(best *Fit, count int, fit func(k int) *Fit) *Fit {
	fits := make([]*Fit, count)
	parallel.For(count, func(k int) { fits[k] = fit(k) })
	for _, other := range fits {
		best = better(best, other)
	}
	return best
}

const (
	// A search goes on for up to mostRounds, while each lowers the criterion by worthARound.
	mostRounds, worthARound = 3, 2
	// firstMemory is that of the wandering disturbances that it starts from.
	firstMemory = 3
)

// Solve returns the structure with the least information criterion that changing
// one thing at a time can find: the start of the runs, the kind of a path, or the
// disturbance. It returns nil if none can be fitted.
func (p Problem) Solve(ctx context.Context) *Fit {
	f := p.fitter(ctx)
	models := f.firstDisturbances()
	best := f.improved(bestOf(nil, len(models), func(k int) *Fit { return f.start(models[k]) }))
	// A load that has passed through a slow plant outweighs the response under any milder filter.
	slow := slices.ContainsFunc(best.Paths, func(p Path) bool { return p.Kind.Integrates() || p.Span() > float64(len(best.Values))/20 })
	if slow && best.Model.Order > 0 && len(f.inputs) == 1 {
		best = better(best, f.improved(f.start(noise.Gliding(f.Baseline, firstMemory))))
	}
	if math.IsInf(best.Criterion(), 1) {
		return nil
	}
	return best
}

// start returns the best single lags under a disturbance.
func (f *fitter) start(model noise.Model) *Fit {
	start := f.refit(Fit{Paths: f.scan(model)}, model)
	if len(f.inputs) > 1 {
		start = better(start, f.refit(Fit{Paths: f.commonLag(model)}, model))
	}
	return f.bestStart(start)
}

func (f *fitter) improved(best *Fit) *Fit {
	for round, before := 0, math.Inf(1); round < mostRounds && best.Criterion() < before-worthARound; round++ {
		if round > 0 {
			before = best.Criterion()
		}
		best = f.bestDisturbance(best)
		if best.Criterion() > before-worthARound {
			break
		}
		best = f.pruned(best)
		for j := range best.Paths {
			best = f.unaliased(f.bestKind(best, j), j)
		}
		best = f.bestStart(best)
	}
	return f.pruned(best)
}

// pruned returns the fit without the paths that the data does not ask for. Such a path
// leans on the others and on the baseline, so it is judged with all of those fitted anew.
func (f *fitter) pruned(best *Fit) *Fit {
	for j := 0; j < len(best.Paths) && slices.Contains(f.Kinds, None); j++ {
		if best.Paths[j].Kind == None {
			continue
		}
		without, model := best.replacing(j, Path{Kind: None}), best.Model
		// The gains alone show at little cost that a path is needed.
		const needed = 200
		if without.with(f.regression(without).At(model)).Criterion() > best.Criterion()+needed {
			continue
		}
		fit := f.refit(without, model)
		// An integrator has brought a slope with it.
		if best.Paths[j].Kind.Integrates() {
			fit = f.bestDisturbance(fit)
		}
		best = better(best, fit)
	}
	return best
}

// Refit returns a fit of the same structure to the problem's record.
func (p Problem) Refit(ctx context.Context, earlier *Fit) *Fit {
	return p.fitter(ctx).refit(*earlier, earlier.Model)
}

// Hold returns the paths of an earlier fit as they are, with the disturbance
// that they leave in the problem's record.
func (p Problem) Hold(ctx context.Context, earlier *Fit) *Fit {
	f := p.fitter(ctx)
	held := *earlier
	held.plain = false
	regression := f.regression(held)
	rest := regression
	rest.Terms, rest.Values = nil, regression.At(earlier.Model).Disturbance()
	held.Fit = regression.At(rest.Best(ctx, f.least(held)).Model)
	held.Rest = rest.At(held.Model)
	return &held
}

// Beside returns the fit of the disturbance, less the slope that only says at
// which input an integrator holds still.
func (f *Fit) Beside() *noise.Fit {
	fit := *f.Fit
	if f.Rest != nil {
		fit = *f.Rest
	}
	if len(f.Ends) == 1 && fit.Model.Baseline == noise.Lines && f.integrates() {
		fit.Model.Baseline = noise.Offset
	}
	return &fit
}

func (f Fit) integrates() bool {
	return slices.ContainsFunc(f.Paths, func(p Path) bool { return p.Kind.Integrates() })
}

// firstDisturbances lie far apart, so that one of them leads to the plant.
func (f *fitter) firstDisturbances() []noise.Model {
	white := noise.Model{Structure: noise.Structure{Baseline: f.Baseline}}
	if f.Plain || f.Baseline == noise.Zero {
		return []noise.Model{white}
	}
	return []noise.Model{white, noise.Wandering(f.Baseline, firstMemory)}
}

func (f *fitter) bestDisturbance(best *Fit) *Fit {
	if f.Plain {
		return best
	}
	model := f.regression(*best).Best(f.ctx, f.least(*best)).Model
	if model.Structure == best.Model.Structure {
		return best
	}
	return better(best, f.refit(*best, model))
}

// bestStart tries the runs both from rest and from initial states of their own.
func (f *fitter) bestStart(best *Fit) *Fit {
	if f.Lead > 0 {
		return best
	}
	other := Fit{Paths: best.Paths, moving: !best.moving}
	for _, path := range best.Paths {
		if other.moving && path.Kind != None {
			// The margin lets the dead time grow.
			other.skip = max(other.skip, min(int(1.25*path.Shape[0])+2, f.Record.Longest()/3))
		}
	}
	return better(best, f.refit(other, best.Model))
}

// bestKind tries every other kind for one path.
func (f *fitter) bestKind(best *Fit, input int) *Fit {
	if len(f.inputs) == 1 {
		return f.bestOfKinds(best)
	}
	// The kinds compete with the other paths held, which is much cheaper.
	alone, one := f.alone(best, input)
	winner := alone.bestOfKinds(alone.refit(one, best.Model)).Paths[0]
	if winner.Kind == best.Paths[input].Kind {
		return best
	}
	other := f.refit(best.replacing(input, winner), best.Model)
	if !slices.Contains(f.Kinds, best.Paths[input].Kind) {
		return other
	}
	return better(best, other)
}

// alone returns the problem of one path on what the others leave, and the structure of that path.
func (f *fitter) alone(best *Fit, input int) (*fitter, Fit) {
	alone, one := *f, *best
	alone.series, alone.inputs, one.Paths = best.Alone(input), f.inputs[input:input+1], best.Paths[input:input+1]
	if deadTime, held := f.deadTime[input]; held {
		alone.deadTime = map[int]float64{0: deadTime}
	}
	return &alone, one
}

// replacing returns the structure with another path from one input.
func (f Fit) replacing(input int, path Path) Fit {
	f.Paths = slices.Clone(f.Paths)
	f.Paths[input] = path
	return f
}

// bestOfKinds is bestKind for a single input.
func (f *fitter) bestOfKinds(from *Fit) (best *Fit) {
	if slices.Contains(f.Kinds, from.Paths[0].Kind) {
		best = from
	}
	try := func(from *Fit, kinds ...Kind) {
		var starts []Path
		for _, kind := range kinds {
			starts = append(starts, from.Paths[0].startsFor(kind)...)
		}
		best = bestOf(best, len(starts), func(k int) *Fit {
			other := *from
			other.Paths = starts[k : k+1]
			return f.refit(other, from.Model)
		})
	}
	try(from, slices.DeleteFunc(slices.Clone(f.Kinds), func(kind Kind) bool { return kind == Third })...)
	// A third lag is only sought beside a second.
	if slices.Contains(f.Kinds, Third) {
		try(best, Third)
	}
	return best
}

// startsFor returns paths of another kind that respond about as p does.
func (p Path) startsFor(kind Kind) []Path {
	if kind == p.Kind || p.Kind == None || kind == Third && p.Kind != Second {
		return nil
	}
	// Seen from afar, any path is one main lag behind a dead time.
	late, lag := p.Shape[0], 0.0
	switch p.Kind {
	case Lag:
		lag = math.Exp(p.Shape[1])
	case Second, SecondWithZero, Third:
		lag = math.Exp(p.Shape[1])
		late += min(math.Exp(p.Shape[2]), lag) / 2
	case IntegratorWithLag:
		late += math.Exp(p.Shape[1])
		fallthrough
	default:
		lag = 20 * (late + 1)
	}
	// A second lag takes a share of the dead time, and with a zero it may take all.
	second := func(share float64) Path {
		// Of a long dead time, no more than a few lags can have been a rise.
		taken := min(share*late, 6*share*(lag+1))
		return Path{Kind: kind, Shape: []float64{late - taken, math.Log(lag + taken), math.Log(taken + 0.3)}}
	}
	switch kind {
	case Lag:
		return []Path{{Kind: kind, Shape: []float64{late, math.Log(lag)}}}
	case Second:
		return []Path{second(0.5)}
	case SecondWithZero:
		// A zero also lets a fast lag stand beside a much slower one.
		return []Path{second(0.8), {Kind: kind, Shape: []float64{late, math.Log(6 * lag), math.Log(0.7 * lag)}}}
	case Third:
		return []Path{{Kind: kind, Shape: []float64{p.Shape[0] / 3, p.Shape[1], p.Shape[2] - 0.4, math.Log(2*p.Shape[0]/3 + 0.5)}}}
	case Integrator:
		return []Path{{Kind: kind, Shape: []float64{late}}}
	case IntegratorWithLag:
		return []Path{{Kind: kind, Shape: []float64{late / 2, math.Log(min(late/2+0.5, lag))}}}
	}
	return []Path{{Kind: None}}
}
