package process

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/noise"
)

// Explore fits the neighbours of a solution: other kinds of path, dead times, signs and
// disturbances. It returns the best of them all, and those that the data cannot rule
// out beside it, the most different first.
func (p Problem) Explore(ctx context.Context, best *Fit) (_ *Fit, rivals []*Fit) {
	f := p.fitter(ctx)
	var all []*Fit
	for round, before := 0, math.Inf(1); round < mostRounds && best.Criterion() < before-worthARound; round++ {
		before = best.Criterion()
		all = append(append(all, best), f.neighbours(best)...)
		for _, other := range all {
			best = better(best, other)
		}
	}
	return best, mostDifferent(best, list.Filter(all, func(other *Fit) bool { return other.rivals(best) }))
}

func (f *fitter) neighbours(best *Fit) []*Fit {
	var tasks []func() []*Fit
	models := f.otherDisturbances(best)
	for _, model := range models[1:] {
		tasks = append(tasks, func() []*Fit { return []*Fit{f.refit(*best, model)} })
	}
	// Of several inputs, each would cost as many fits as a single one does under all disturbances.
	if len(f.inputs) > 1 {
		models = models[:1]
	}
	for j, path := range best.Paths {
		if path.Kind == None {
			continue
		}
		tasks = append(tasks, func() []*Fit { return f.deadTimes(best, j, 1) }, func() []*Fit { return f.deadTimes(best, j, -1) })
		for _, model := range models {
			for _, kind := range f.Kinds {
				for _, start := range path.startsFor(kind) {
					tasks = append(tasks, func() []*Fit { return f.withPath(best, j, start, model) })
				}
			}
		}
	}
	if len(f.inputs) == 1 && best.Paths[0].Kind != None {
		for _, start := range best.Paths[0].freshStarts() {
			if slices.Contains(f.Kinds, start.Kind) {
				tasks = append(tasks, func() []*Fit { return []*Fit{f.bestStart(f.refit(Fit{Paths: []Path{start}}, best.Model))} })
			}
		}
	}
	found := make([][]*Fit, len(tasks))
	parallel.For(len(tasks), func(k int) { found[k] = tasks[k]() })
	return slices.Concat(found...)
}

// freshStarts returns paths that answer at once, and take about as long as p takes to begin: a lag
// and a resonance. A few samples, or a loop, can make either look like a dead time.
func (p Path) freshStarts() []Path {
	time := p.Shape[0] + 1
	if !p.Kind.Integrates() {
		time += math.Exp(p.Shape[1])
	}
	const damping = 0.3
	return []Path{
		{Kind: Lag, Shape: []float64{p.Shape[0] / 5, math.Log(time / 2)}},
		{Kind: Second, Shape: []float64{p.Shape[0] / 5, math.Log(damping * time), math.Log(time / (4 * damping))}},
	}
}

// otherDisturbances returns a fit's own, followed by those of other structures that a load could have.
func (f *fitter) otherDisturbances(best *Fit) []noise.Model {
	models := []noise.Model{best.Model}
	if f.Plain || f.Baseline == noise.Zero {
		return models
	}
	span := slices.Max(list.Map(best.Paths, Path.Span))
	trend := noise.Model{Structure: noise.Structure{Baseline: noise.Lines}}
	for _, model := range []noise.Model{trend, noise.Wandering(f.Baseline, span/4), noise.Gliding(f.Baseline, span/4)} {
		model.Baseline = max(model.Baseline, f.least(*best))
		// Where the fit has a filter, the log has plainly asked for one.
		if model.Structure != best.Model.Structure && (model.Order > 0 || best.Model.Order == 0 || f.series.Scant()) {
			models = append(models, model)
		}
	}
	return models
}

// withPath returns the fit with one path begun anew, or none if that is plainly worse while the others are held.
func (f *fitter) withPath(best *Fit, input int, start Path, model noise.Model) []*Fit {
	if len(f.inputs) > 1 {
		alone, one := f.alone(best, input)
		other := one
		other.Paths = []Path{start}
		fit := alone.refit(other, model)
		if !fit.rivals(alone.refit(one, model)) {
			return nil
		}
		start = fit.Paths[0]
	}
	return []*Fit{f.refit(best.replacing(input, start), model)}
}

// deadTimes returns fits with one dead time held ever further from the best, up to where the
// data objects. The covariance misses how far that is if it is a sample or more.
func (f *fitter) deadTimes(best *Fit, input int, direction float64) (all []*Fit) {
	const mostSteps, growth = 7, 1.7
	own, limits := best.Paths[input].Shape[0], f.limits(input)
	last, step := best, max(1, best.Paths[input].Span()/50)
	for range mostSteps {
		deadTime := min(max(own+direction*step, limits.soonest), limits.latest)
		if deadTime == last.Paths[input].Shape[0] {
			break
		}
		held, path := *f, last.Paths[input]
		path.Shape = append([]float64{deadTime}, path.Shape[1:]...)
		held.deadTime = map[int]float64{input: deadTime}
		last = held.refit(last.replacing(input, path), last.Model)
		if !last.rivals(best) {
			break
		}
		all, step = append(all, last), growth*step
	}
	return all
}

// rivals reports whether the data leaves room for a fit beside the best one.
func (f *Fit) rivals(best *Fit) bool {
	// A zero lets a very slow lag pass for a drift, with any gain. Only the criterion can speak for that.
	slow := slices.ContainsFunc(f.Paths, func(p Path) bool {
		return p.Kind == SecondWithZero && p.Span() > choose.SlowestPart*float64(len(f.Values))
	})
	extra := f.Parameters - best.Parameters
	if slow {
		extra = 0
	}
	return choose.CannotRuleOut(f.Criterion()-best.Criterion(), extra, best.Parameters, best.Measured())
}

// mostDifferent picks one fit after another, each the farthest from the best and from those before it.
func mostDifferent(best *Fit, fits []*Fit) (picked []*Fit) {
	const most, same = 6, 0.02
	distances := list.Map(fits, best.distance)
	for len(picked) < most && len(fits) > 0 {
		k := floats.MaxIdx(distances)
		if !(distances[k] > same) {
			break
		}
		picked = append(picked, fits[k])
		for i, other := range fits {
			distances[i] = min(distances[i], fits[k].distance(other))
		}
	}
	return picked
}

// distance is the largest difference of two fits' responses beside their size, from the
// slowest frequency that the log shows to where a loop would have to end.
func (f *Fit) distance(other *Fit) (farthest float64) {
	const step = 1.5
	for j, path := range f.Paths {
		end := math.Pi / 2
		if path.Kind != None {
			end = min(end, 2/(path.Shape[0]+path.Span()/20))
		}
		for omega := 1 / float64(len(f.Values)); omega < end; omega *= step {
			a, b := path.response(omega), other.Paths[j].response(omega)
			farthest = max(farthest, 2*cmplx.Abs(a-b)/(cmplx.Abs(a)+cmplx.Abs(b)+1e-300))
		}
	}
	return farthest
}

// response is the path's at a frequency in radians a sample.
func (p Path) response(omega float64) complex128 {
	if p.Kind == None {
		return 0
	}
	s, at := complex(0, omega), func(logarithm float64) complex128 { return complex(math.Exp(logarithm), 0) }
	g := complex(p.Gains[0], 0) * cmplx.Rect(1, -omega*p.Shape[0])
	if p.Kind == SecondWithZero {
		g *= 1 + s*complex(p.Gains[1]/p.Gains[0], 0)
	}
	if len(p.Shape) > 2 {
		g /= 1 + s*at(p.Shape[1])*(1+s*at(p.Shape[2]))
	}
	if len(p.Shape)%2 == 0 {
		g /= 1 + s*at(p.Shape[len(p.Shape)-1])
	}
	if p.Kind.Integrates() {
		g /= s
	}
	return g
}
