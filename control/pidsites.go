package control

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
)

// site is an operating point as the tuning sees it.
type site struct {
	plant *lti.Model
	grid  *loopGrid
	// possible has the grids of the plants that fit the data as well.
	possible []*loopGrid
	// own is the best tuning for this point alone.
	own tuning
}

func (s site) level() float64 { return s.plant.Y0[0] }

// sitesOf tunes the point at rest from scratch, and each other from its neighbour on the way from there.
func (s subject) sitesOf(ctx context.Context, points []operatingPoint, rest int, opts PIDOptions) ([]site, error) {
	sites, errs := make([]site, len(points)), make([]error, len(points))
	parallel.For(len(points), func(k int) { sites[k], errs[k] = s.siteAt(points[k], opts) })
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	tune := func(k int, neighbour *site) (err error) {
		at := &sites[k]
		if neighbour != nil {
			start := at.grid.tuningOf(neighbour.own.times(neighbour.grid.gainOver(at.grid, neighbour.own)))
			at.own = at.grid.polished(ctx, start, opts.Sensitivity)
		}
		if !at.own.stable || at.own.excess(opts.Sensitivity) > keptLimits {
			at.own, err = at.grid.tune(ctx, opts.Sensitivity, !opts.NoDerivative, pidGains{})
		}
		if err == nil && !at.own.stable {
			err = fault.WithCode("range_untunable", fault.Of(ErrNotStabilized, "no tuning gives a stable loop at %s: %s", placeOf(at.plant), at.grid.whyUntunable()))
		}
		return cmp.Or(err, ctx.Err())
	}
	if err := tune(rest, nil); err != nil {
		return nil, err
	}
	var failures [2]error
	parallel.For(2, func(side int) {
		way := 2*side - 1
		for k := rest + way; k >= 0 && k < len(sites) && failures[side] == nil; k += way {
			failures[side] = tune(k, &sites[k-way])
		}
	})
	return sites, cmp.Or(failures[:]...)
}

func (s subject) siteAt(p operatingPoint, opts PIDOptions) (site, error) {
	grid, err := newLoopGrid(p.plant, opts.Bandwidth)
	if err != nil {
		return site{}, err
	}
	grid.series = opts.Series
	plants, _, err := s.at(p.linear).possiblePlants(PIDGains{Kp: 1}.law(p.plant.Dt), fewestDraws)
	if err != nil {
		return site{}, err
	}
	return site{plant: p.plant, grid: grid, possible: grid.gridsOf(plants)}, nil
}

// gainOver returns how many times another plant's gain g has, at the crossover of a tuning for g.
func (g *loopGrid) gainOver(other *loopGrid, t tuning) float64 {
	crossover := g.points[0]
	for _, point := range g.points {
		if cmplx.Abs(point.plant*(complex(t.kp, 0)+complex(t.ki, 0)*point.inverseS)) >= 1 {
			crossover = point
		}
	}
	return cmplx.Abs(crossover.plant / other.pointAt(crossover.omega).plant)
}

// times returns the grid of a plant with a multiple of the gain.
func (g *loopGrid) times(factor float64) *loopGrid {
	scaled := *g
	scaled.points = slices.Clone(g.points)
	for k := range scaled.points {
		scaled.points[k].plant *= complex(factor, 0)
	}
	return &scaled
}

// times returns the site behind a gain.
func (s site) times(factor float64) site {
	s.grid, s.possible = s.grid.times(factor), list.Map(s.possible, func(g *loopGrid) *loopGrid { return g.times(factor) })
	s.own = s.grid.tuningOf(s.own.times(1 / factor))
	return s
}

// shared returns the best tuning for one site that keeps the limits at a group of them too, and the
// grid that judges it so. It takes in the site that breaks them most until none does.
func (s site) shared(ctx context.Context, group []site, sensitivity float64) (*loopGrid, tuning) {
	const mostRounds = 5
	grid, best := *s.grid, s.own
	for range mostRounds {
		worst := slices.MaxFunc(group, func(a, b site) int {
			return cmp.Compare(a.grid.breach(best.pidGains, sensitivity), b.grid.breach(best.pidGains, sensitivity))
		})
		if worst.grid.breach(best.pidGains, sensitivity) <= keptLimits || slices.Contains(grid.others, worst.grid) {
			break
		}
		grid.others = append(grid.others, worst.grid)
		// The high gain of one plant and the slow integral of another often make the start.
		a, b := best.pidGains, worst.own.pidGains
		weakest := func(a, b float64) float64 { return math.Copysign(min(math.Abs(a), math.Abs(b)), a) }
		least := pidGains{kp: weakest(a.kp, b.kp), ki: weakest(a.ki, b.ki), kd: weakest(a.kd, b.kd), ratio: a.ratio}
		starts := []pidGains{a, b, least, least.scaled(1, 1.0/5, 1), least.scaled(1, 1.0/30, 1), least.times(0.3)}
		best = grid.polished(ctx, slices.MinFunc(list.Map(starts, grid.tuningOf), byCost(sensitivity, 1)), sensitivity)
		if !best.stable {
			break
		}
	}
	return &grid, best
}

// breach is by how much a tuning breaks its limits on this plant.
func (g *loopGrid) breach(gains pidGains, sensitivity float64) float64 {
	t := g.judge(gains)
	if !t.stable {
		return math.Inf(1)
	}
	return t.excess(sensitivity)
}

// reached returns the peak that can be asked of a group, which is higher than that wanted if a site does not allow it.
func reached(group []site, sensitivity float64) float64 {
	return max(sensitivity, slices.Max(list.Map(group, func(s site) float64 { return s.own.sensitivity / (1 + keptLimits) })))
}
