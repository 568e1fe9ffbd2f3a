package sysid

import (
	"slices"

	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/estimate"
)

// fitsHorizon reports whether r has so many windows for each regressor of a
// subspace method with this horizon.
func fitsHorizon(r estimate.Record, horizon int, perRegressor float64) bool {
	return float64(r.Windows(2*horizon)) >= perRegressor*float64(horizon*(r.Inputs+r.Channels())+2)
}

// horizons returns those worth trying; quick keeps two of them.
func (s *search) horizons(quick bool) []int {
	if s.opts.Horizon > 0 {
		return []int{s.opts.Horizon}
	}
	method := s.opts.Method
	if method == Auto {
		method = MOESP
	}
	least := leastHorizon(s.opts.Method, s.opts.Order, s.outputs)
	needed := leastHorizon(method, s.opts.Order, s.outputs)
	var horizons []int
	for _, h := range slices.Compact(slices.Sorted(slices.Values([]int{least, needed, 3, 5, 10, 20, 40, 80}))) {
		roomy := !slices.ContainsFunc(s.folds, func(f fold) bool { return !fitsHorizon(f.train, h, 2) })
		if h == least || h > least && roomy && (h == needed || 2*h*(s.inputs+s.outputs) <= 340) {
			horizons = append(horizons, h)
		}
	}
	horizons = horizons[max(len(horizons)-4, 0):]
	if quick && len(horizons) > 2 {
		return []int{horizons[0], horizons[2]}
	}
	return horizons
}

// subspaceKinds returns the subspace recipes of one horizon, without an order.
func (s *search) subspaceKinds(horizon int, quick bool) []recipe {
	var kinds []recipe
	for _, offset := range []bool{true, false} {
		if offset && s.opts.NoOffset || !offset && !s.opts.NoOffset && (quick || s.opts.Method != Auto) {
			continue
		}
		for _, kind := range []recipe{{method: CVA}, {method: N4SID}, {method: MOESP}, {method: CVA, closedLoop: true}} {
			named := s.opts.Method.isSubspace()
			if named && (kind.method != s.opts.Method || kind.closedLoop && !s.feedback) || !named && quick && kind.method != CVA {
				continue
			}
			kind.horizon, kind.offset, kind.timing = horizon, offset, s.timing
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

// decompose returns the subspace of each kind, all of one horizon, or nil ones.
func decompose(r estimate.Record, centre []float64, kinds []recipe, maxOrder int) []*estimate.Subspace {
	if r.Windows(2*kinds[0].horizon) == 0 {
		return make([]*estimate.Subspace, len(kinds))
	}
	factor := estimate.NewFactor(r, 2*kinds[0].horizon)
	var subspaces []*estimate.Subspace
	for len(kinds) > 0 {
		// Kinds of one structure stand together and share most of the work.
		structure := kinds[0]
		var weightings []estimate.Weighting
		for len(kinds) > 0 && kinds[0].offset == structure.offset {
			weightings, kinds = append(weightings, kinds[0].weighting()), kinds[1:]
		}
		subspaces = append(subspaces, factor.Subspaces(structure.structure(centre), maxOrder, weightings...)...)
	}
	return subspaces
}

func arxPlant(r recipe, record estimate.Record, centre []float64) *estimate.Plant {
	depth := estimate.ARXDepth(r.order, record.Outputs)
	if record.Windows(depth) == 0 {
		return nil
	}
	return estimate.NewFactor(record, depth).ARX(r.structure(centre), r.order)
}

// screen tries the methods that need no iteration, order by order. They are
// candidates themselves, and the starts of the refinements.
func (s *search) screen(quick bool) {
	orders := s.orders()
	var kinds []recipe
	subspaces := make([][]*estimate.Subspace, len(s.folds))
	if s.opts.Method != ARX {
		for _, horizon := range s.horizons(quick) {
			group := s.subspaceKinds(horizon, quick)
			kinds = append(kinds, group...)
			parallel.For(len(s.folds), func(k int) {
				if s.ctx.Err() == nil {
					subspaces[k] = append(subspaces[k], decompose(s.folds[k].train, s.folds[k].centre, group, slices.Max(orders))...)
				}
			})
		}
	}
	if !s.opts.Method.isSubspace() {
		kinds = append(kinds, recipe{method: ARX, offset: !s.opts.NoOffset, timing: s.timing})
	}
	active := make([]int, len(kinds))
	for k := range active {
		active[k] = k
	}
	try := func(order int) []*trial {
		recipes := make([]recipe, len(active))
		for i, kind := range active {
			recipes[i] = kinds[kind]
			recipes[i].order = order
		}
		return s.try(recipes, func(i, k int) *estimate.Plant {
			if recipes[i].method == ARX {
				return arxPlant(recipes[i], s.folds[k].train, s.folds[k].centre)
			}
			return subspaces[k][active[i]].Plant(order)
		})
	}
	// The highest order shows what there is to gain: a structure with many modes
	// fits at no low order. On much data it also picks the kinds to go on with.
	top := s.ranked(try(orders[len(orders)-1]))
	if keep := max(int(1e6/s.samples), 4); len(top) > keep && len(kinds) > keep {
		active = slices.DeleteFunc(active, func(kind int) bool {
			return !slices.ContainsFunc(top[:keep], func(t *trial) bool { return t.sameKind(kinds[kind]) })
		})
	}
	scan := newPatience(3)
	for i, order := range orders[:len(orders)-1] {
		trials := try(order)
		if !quick {
			s.report("trying subspace models", i+1, len(orders))
		}
		if scan.exhausted(s.judge, trials) && (len(top) == 0 || scan.best < s.loss(top[0])+widestTie) {
			return
		}
	}
}
