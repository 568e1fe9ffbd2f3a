package hankelfit

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/parallel"
)

const (
	// searchWork is what a search may spend, in the units of iterationWork. A
	// count of work rather than a clock keeps the result the same everywhere.
	searchWork = 4e9
	// A full search takes about this many iterations.
	fullSearch = 600
	// Starts are compared on an excerpt of a record longer than longExcerpt, or of
	// one longer than shortExcerpt if the work demands it.
	longExcerpt, shortExcerpt = 12_000, 3000
	// Fits whose costs agree this closely have found the same minimum.
	sameMinimum = 1e-6
)

// iterationWork estimates the work of an iteration of Polish, in nanoseconds of
// a current processor.
func (pr *Problem) iterationWork() float64 {
	p := float64(pr.Outputs)
	cols, width := p*float64(pr.Height()), p*float64(pr.Lag+1)
	return float64(pr.samples())*(100+p*cols*(3+width/6+cols/40)) + 5*cols*cols*cols
}

// Direct returns the best of the caller's starts and a few quick ones, polished.
func (pr *Problem) Direct(ctx context.Context, given []Fit, limits iterate.Loop) Fit {
	short := pr.excerpt(longExcerpt)
	direct := short.ranked(ctx, slices.Concat(given, pr.directStarts(pr.imputed(ctx), 2*pr.Lag+4, 20)))
	best := direct[0]
	if short.iterationWork() < searchWork/100 {
		// A few steps tell starts apart much better than their first costs do.
		best = short.heat(ctx, slices.Concat(direct[:min(2, len(direct))], short.prefilteredStart(ctx)), 4, limits)[0]
	}
	if short != pr {
		best = pr.ranked(ctx, restarted(best, direct[0]))[0]
	}
	return pr.Polish(ctx, best, limits)
}

// Search returns the best of many starts. With polish they race, the worse ones
// dropping out as the iterations go on; without, they are compared as they are.
func (pr *Problem) Search(ctx context.Context, given []Fit, polish bool, seed uint64, limits iterate.Loop) Fit {
	short := pr.excerpt(longExcerpt)
	if share := searchWork / fullSearch / short.iterationWork(); share < 1 {
		short = pr.excerpt(max(int(share*float64(short.samples())), shortExcerpt, 30*pr.Height()))
	}
	affordable := int(searchWork / short.iterationWork())
	w := pr.imputed(ctx)
	direct := slices.Concat(given, pr.directStarts(w, 0, 2*pr.Lag+4, 20, 50), pr.filteredStarts(w))
	starts := slices.Concat(direct, short.iteratedStarts(ctx, polish && affordable >= fullSearch/4, limits))
	if !polish {
		best := pr.ranked(ctx, starts)[0]
		// A start that needs no iteration is complete as it is.
		best.Status = cmp.Or(best.Status, sysidkit.Converged)
		return best
	}
	finalists := short.race(ctx, starts, affordable, limits)
	if affordable >= fullSearch/4 {
		again := short.race(ctx, short.neighbours(finalists[0], seed), affordable/3, limits)
		finalists = distinct(append(finalists, again...))
	}
	if short != pr {
		// The excerpt may have missed what matters, such as the one step of a long
		// log, so the best start from the whole record joins the final.
		finalists = append(restarted(finalists[:min(4, len(finalists))]...), pr.ranked(ctx, direct)[0])
		finalists = pr.ranked(ctx, finalists)
		if steps := int(searchWork / pr.iterationWork() / float64(len(finalists))); steps >= 2 {
			finalists = pr.heat(ctx, finalists, min(steps, 20), limits)
		}
	}
	best := finalists[0]
	if best.finished() {
		return best
	}
	return pr.Polish(ctx, best, limits)
}

// iteratedStarts returns the starts from IRM and alternating projection and, if
// thorough, from prefiltering and from a system of the next lower lag.
func (pr *Problem) iteratedStarts(ctx context.Context, thorough bool, limits iterate.Loop) []Fit {
	iterate.Loop{Stage: "finding starts", Progress: limits.Progress}.Report(0, 0, 0)
	makers := []func() []Fit{
		func() []Fit { return []Fit{pr.IRM(ctx, iterate.Loop{MaxIterations: limits.MaxIterations})} },
		func() []Fit {
			return []Fit{pr.AltProj(ctx, iterate.Loop{MaxIterations: min(150, cmp.Or(limits.MaxIterations, 150))})}
		},
	}
	if thorough {
		makers = append(makers, func() []Fit { return pr.prefilteredStart(ctx) })
	}
	if thorough && pr.Lag > 0 && pr.Rank() > pr.channels() {
		makers = append(makers, func() []Fit {
			lower := *pr
			lower.Lag--
			kernel := lower.Direct(ctx, nil, iterate.Loop{MaxIterations: 15}).Kernel
			var starts []Fit
			for _, pole := range []float64{0, 0.9, 1, -0.9} {
				starts = append(starts, Fit{Kernel: raised(kernel, pr.channels(), pole), Origin: "lower lag"})
			}
			return starts
		})
	}
	made := make([][]Fit, len(makers))
	parallel.For(len(makers), func(i int) { made[i] = makers[i]() })
	return slices.Concat(made...)
}

// neighbours returns a second round of starts, made from the winner of the first.
func (pr *Problem) neighbours(best Fit, seed uint64) []Fit {
	var starts []Fit
	if pr.hasMissing() {
		if w, _, ok := pr.Tethered(best).Project(best.Kernel); ok {
			starts = pr.directStarts(pr.filled(w), 2*pr.Lag+4, 20)
		}
	}
	rng := rand.New(rand.NewPCG(seed, 0))
	for _, size := range []float64{0.03, 0.1, 0.1, 0.3, 0.3, 1, 1, 10} {
		starts = append(starts, Fit{Kernel: shaken(best.Kernel, size, rng), Origin: "perturbed"})
	}
	return starts
}

// race polishes the starts in heats of growing length within a number of
// iterations, and returns those of the last heat, the best first.
func (pr *Problem) race(ctx context.Context, starts []Fit, iterations int, limits iterate.Loop) []Fit {
	fits := pr.ranked(ctx, starts)
	for _, heat := range []struct{ runners, steps int }{{64, 10}, {12, 20}, {5, 40}} {
		runners := min(len(fits), heat.runners, iterations/2/heat.steps)
		if runners < 2 {
			break
		}
		fits = pr.heat(ctx, fits[:runners], heat.steps, limits)
		for _, fit := range fits {
			if fit.Status == sysidkit.IterationLimit {
				iterations -= heat.steps * 2 / 3
			}
		}
	}
	return fits
}

// heat polishes each unfinished fit for some steps and returns the distinct
// results, the best first.
func (pr *Problem) heat(ctx context.Context, fits []Fit, steps int, limits iterate.Loop) []Fit {
	fits = slices.Clone(fits)
	quiet := iterate.Loop{MaxIterations: min(steps, cmp.Or(limits.MaxIterations, steps)), Tolerance: limits.Tolerance}
	iterate.Loop{Stage: "comparing starts", Progress: limits.Progress}.Report(0, 0, fits[0].Cost)
	parallel.For(len(fits), func(i int) {
		if !fits[i].finished() {
			fits[i] = pr.Polish(ctx, fits[i], quiet)
		}
	})
	return distinct(fits)
}

// ranked returns the distinct fits with their costs, the best first.
func (pr *Problem) ranked(ctx context.Context, fits []Fit) []Fit {
	fits = slices.Clone(fits)
	workers := min(parallel.Workers(), len(fits))
	parallel.For(workers, func(worker int) {
		pj := newProjector(pr)
		for i := worker; i < len(fits); i += workers {
			if fits[i].Cost = math.Inf(1); ctx.Err() == nil {
				fits[i].Cost = pj.cost(fits[i].Kernel, 0)
			}
		}
	})
	return distinct(fits)
}

// finished reports whether Polish has taken the fit as far as it goes.
func (f Fit) finished() bool { return f.radius > 0 && f.Status != sysidkit.IterationLimit }

func distinct(fits []Fit) []Fit {
	slices.SortStableFunc(fits, func(a, b Fit) int { return cmp.Compare(a.Cost, b.Cost) })
	return slices.CompactFunc(fits, func(a, b Fit) bool { return math.Abs(a.Cost-b.Cost) <= sameMinimum*a.Cost })
}

// restarted returns fits to an excerpt as starts for the whole record. Their
// histories go, since their costs are those of another problem.
func restarted(fits ...Fit) []Fit {
	starts := make([]Fit, len(fits))
	for i, fit := range fits {
		starts[i] = Fit{Kernel: fit.Kernel, Origin: fit.Origin}
	}
	return starts
}

// Given returns the caller's kernel as a start.
func Given(kernel dense.Mat) Fit { return Fit{Kernel: orthonormal(kernel), Origin: "given"} }
