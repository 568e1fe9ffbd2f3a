package modal

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/rational"
)

// plan is what is fitted to what.
type plan struct {
	// decays are free responses. Where there are any, they give the modes.
	decays []stretch
	// driven are responses to the inputs. Where there are any, they give the model.
	driven []stretch
}

func (p plan) kind() Kind {
	switch {
	case len(p.driven) > 0:
		return Forced
	case len(p.decays) > 0:
		return Free
	}
	return Ambient
}

// plan finds the stretches to fit. A hammer test has both kinds: its decays do
// not depend on how well a pulse of a few samples was measured.
func (s *study) plan(ctx context.Context) plan {
	if s.opts.Kind == Ambient {
		return plan{}
	}
	var dying, steady, driven []stretch
	for e := range s.filled {
		y := s.outputs(e)
		if y.Rows < leastSamples {
			continue
		}
		if !s.hammered(e) {
			// Only a hole in the inputs ends a stretch. The fit fills one in the outputs, which on
			// 15 holes of 30 samples leaves the damping a third of the error that cutting does.
			_, unbroken := dataset.Bridged(s.U[e])
			for _, ends := range unbroken {
				driven = append(driven, stretch{experiment: e, first: ends[0], end: ends[1]})
			}
			continue
		}
		seen, pushes := newPredictionErrors(y, s.Y[e]), s.pushes(e)
		for k, piece := range seen.between() {
			r := stretch{experiment: e, first: piece[0], end: piece[1]}
			// A jump that no input explains, as where two records were joined, needs a new initial state.
			if k == 0 || !slices.Contains(pushes[r.first-seen.lags:min(r.first+8, r.end)], true) {
				driven = append(driven, r)
			}
			driven[len(driven)-1].end = r.end
			if r.length() < leastSamples {
				continue
			}
			r.first = seen.start(seen.decay(y, r), r)
			for t := r.first; t < r.end-seen.lags; t++ {
				if pushes[t] {
					r.first = t + 1
				}
			}
			if r.length() < leastSamples {
				continue
			}
			if seen.decay(y, r).diesAway() {
				r = s.withoutTail(r)
				dying, driven[len(driven)-1].end = append(dying, r), r.end
			} else {
				steady = append(steady, r)
			}
		}
	}
	dying, steady = s.strongest(dying, mostDecays), s.strongest(steady, mostDecays)
	// Where random vibration runs into a sensor's limit, that passes for a hit.
	if s.opts.Kind != Free && len(s.clipped) > 0 && s.motion(steady) > s.motion(dying) {
		dying = nil
	}
	switch {
	case s.inputs > 0:
		return plan{decays: dying, driven: s.strongest(driven, mostDriven)}
	case len(dying) > 0:
		return plan{decays: dying}
	case s.opts.Kind == Free || len(steady) > 0 && s.deterministic(ctx, slices.MaxFunc(steady, byLength)):
		return plan{decays: steady}
	}
	return plan{}
}

func byLength(a, b stretch) int { return cmp.Compare(a.length(), b.length()) }

// strength is the sum of the squares of the outputs in a stretch.
func (s *study) strength(r stretch) float64 {
	y := s.outputs(r.experiment)
	return math.Pow(y.View(r.first, 0, r.length(), y.Cols).Norm(), 2)
}

// motion is the sum of the squares of the outputs about their means in each of the stretches.
func (s *study) motion(stretches []stretch) float64 {
	_, sizes := s.squares(stretches, nil)
	return floats.Sum(sizes)
}

// strongest returns, in their order, at most so many stretches, without the negligible ones.
func (s *study) strongest(stretches []stretch, most int) []stretch {
	sizes := list.Map(stretches, s.strength)
	if len(sizes) == 0 {
		return nil
	}
	sorted := slices.Sorted(slices.Values(sizes))
	least := max(sorted[max(len(sorted)-most, 0)], 1e-3*sorted[len(sorted)-1])
	return list.Pick(stretches, list.Where(sizes, func(size float64) bool { return size >= least }))
}

// deterministic reports whether a few modes explain nearly all of a stretch
// without any force, as they do for a ring-down that has hardly begun to decay.
func (s *study) deterministic(ctx context.Context, r stretch) bool {
	const order, points, unexplained = 8, 600, 0.03
	problem := rational.Problem{Series: s.spectra([]stretch{r}, false).series[:1]}
	if len(problem.Series[0].Y) < 2*order {
		return true
	}
	fit := problem.Thinned(points).Sweep(ctx, order, 0, func(int) {}).Best()
	return problem.At(fit.Poles(), 0).Cost < unexplained*problem.At(nil, 0).Cost
}
