package search

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// LeastHorizon is the shortest horizon in which the outputs can show the states.
func LeastHorizon(method Method, order, outputs int) int {
	least := (max(order, 1) + outputs - 1) / outputs
	if method == MOESP {
		least++
	}
	return least
}

// fitsHorizon reports whether r has two windows for each regressor of a subspace method.
func fitsHorizon(r dataset.Record, horizon int) bool {
	return r.Windows(2*horizon) >= 2*(horizon*(r.Inputs+r.Channels())+2)
}

// named reports whether the caller asked for one estimator.
func (s *study) named() bool { return s.Method != Auto && s.Method != Average && s.Method != Process }

// orders returns those worth trying, ascending.
func (s *study) orders() []int {
	if s.Order > 0 && s.named() {
		return []int{s.Order}
	}
	orders := []int{1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40}
	if s.named() || s.sample.Inputs == 0 {
		orders = []int{1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40}
	}
	// The data must outnumber the parameters, and each segment its initial state.
	r := s.sample
	highest := min(r.Samples()*r.Outputs/(4*max(r.Channels(), len(r.Segments))), s.MaxOrder)
	orders = slices.DeleteFunc(orders, func(n int) bool { return n > max(highest, 1) })
	if s.Order > 0 && !slices.Contains(orders, s.Order) {
		orders = append(orders, s.Order)
		slices.Sort(orders)
	}
	return orders
}

// horizons returns the longest few that the records have room for, ascending.
func (s *study) horizons(records ...dataset.Record) []int {
	if s.Horizon > 0 {
		return []int{s.Horizon}
	}
	const widestWindow, kept = 340, 3
	least := LeastHorizon(s.Method, s.Order, s.sample.Outputs)
	horizons := []int{least}
	for _, h := range []int{2, 3, 5, 10, 20, 40} {
		roomy := !slices.ContainsFunc(records, func(r dataset.Record) bool { return !fitsHorizon(r, h) })
		if h > least && roomy && 2*h*s.sample.Channels() <= widestWindow {
			horizons = append(horizons, h)
		}
	}
	// One method alone can afford a horizon more.
	if s.Method.isSubspace() {
		return horizons[max(len(horizons)-kept-1, 0):]
	}
	if n := len(horizons); n > kept+1 {
		return []int{horizons[n-4], horizons[n-2], horizons[n-1]}
	}
	return horizons[max(len(horizons)-kept, 0):]
}

// directKinds returns the recipes that need no iteration, without an order.
// Those of one horizon stand together.
func (s *study) directKinds(t timing, horizons []int) []recipe {
	var kinds []recipe
	for i, horizon := range horizons {
		family := []recipe{{method: N4SID}, {method: MOESP}, {method: CVA, closedLoop: true}}
		if s.Method.isSubspace() {
			family = []recipe{{method: s.Method, closedLoop: s.Method == CVA && s.Feedback}}
		}
		for _, kind := range family {
			kind.horizon, kind.offset, kind.timing = horizon, !s.NoOffset, t
			// Some candidates allow for a drift, at no cost but that of their own decomposition.
			if !s.Method.isSubspace() && !s.NoOffset && i == 1 && s.sample.Inputs > 0 {
				kind.disturbance.Baseline = noise.Lines
			}
			kinds = append(kinds, kind)
		}
	}
	arx := recipe{method: ARX, offset: !s.NoOffset, timing: t}
	if s.Method == ARX {
		return []recipe{arx}
	}
	if s.Method.isSubspace() {
		return kinds
	}
	return append(kinds, arx)
}

// estimator gives one recipe's plant of any order, or nil.
type estimator struct {
	plant func(order int) *estimate.Plant
	// values are the singular values of a subspace method.
	values []float64
}

// estimators prepares the recipes on a record. Neighbours of one horizon share their factor.
func (s *study) estimators(kinds []recipe, record dataset.Record, highest int) []estimator {
	var all []estimator
	for len(kinds) > 0 {
		count := 1
		for count < len(kinds) && kinds[count].horizon == kinds[0].horizon {
			count++
		}
		group, data := kinds[:count], record
		kinds = kinds[count:]
		if group[0].disturbance.Baseline == noise.Lines {
			data = record.Detrended()
		}
		fresh := s.decompose(group, data, highest)
		for i, kind := range group {
			all = append(all, estimator{values: fresh[i].values, plant: func(order int) *estimate.Plant {
				return s.complete(kind, fresh[i].plant(order), data)
			}})
		}
	}
	return all
}

func (s *study) decompose(group []recipe, record dataset.Record, highest int) []estimator {
	structure := group[0].structure(s.centre(record))
	if group[0].method == ARX {
		return []estimator{{plant: func(order int) *estimate.Plant {
			depth := estimate.ARXDepth(order, record.Outputs)
			if record.Windows(depth) == 0 {
				return nil
			}
			return estimate.NewFactor(record, depth).ARX(structure, order)
		}}}
	}
	subspaces, all := make([]*estimate.Subspace, len(group)), make([]estimator, len(group))
	if depth := 2 * group[0].horizon; record.Windows(depth) > 0 && s.ctx.Err() == nil {
		var weightings []estimate.Weighting
		for _, kind := range group {
			weightings = append(weightings, kind.weighting())
		}
		subspaces = estimate.NewFactor(record, depth).Subspaces(structure, highest, weightings...)
	}
	for i, subspace := range subspaces {
		if all[i].plant = subspace.Plant; subspace != nil {
			all[i].values = subspace.Values
		}
	}
	return all
}

func (c *contest) trains() []dataset.Record {
	var records []dataset.Record
	for _, f := range c.folds {
		records = append(records, f.Train)
	}
	return records
}

// screen tries the methods that need no iteration. They are candidates
// themselves, and the starts of the refinements.
func (c *contest) screen() {
	c.report("trying subspace models", 0, 0)
	c.screenKinds(c.directKinds(c.timing, c.horizons(c.trains()...)), c.orders())
}

// screenKinds tries the kinds order by order, while more states pay.
func (c *contest) screenKinds(kinds []recipe, orders []int) {
	estimators := make([][]estimator, len(c.folds))
	parallel.For(len(c.folds), func(k int) { estimators[k] = c.estimators(kinds, c.folds[k].Train, slices.Max(orders)) })
	try := func(order int) []*trial {
		recipes := slices.Clone(kinds)
		for i := range recipes {
			recipes[i].order = order
		}
		return c.try(recipes, func(i, k int) *estimate.Plant { return estimators[k][i].plant(order) })
	}
	// A structure with many modes fits at no low order, so a high one shows what there is to gain.
	const telling = 20
	probe := orders[0]
	for _, order := range orders {
		if order <= telling {
			probe = order
		}
	}
	probed, scan := try(probe), newPatience()
	for _, order := range orders {
		trials := probed
		if order != probe {
			trials = try(order)
		}
		if scan.exhausted(c.leastLoss(trials)) && (order >= probe || scan.best < c.leastLoss(probed)) {
			return
		}
	}
}

func (c *contest) leastLoss(trials []*trial) float64 {
	least := math.Inf(1)
	for _, t := range trials {
		least = min(least, c.loss(t))
	}
	return least
}

// singularValues returns those of MOESP, relative to the first.
func (s *study) singularValues(found *Finding) []float64 {
	wanted := max(2*found.Plant.Order(), 20)
	kind := recipe{method: MOESP, horizon: 1, offset: !s.NoOffset}
	for kind.horizon*s.sample.Outputs < wanted && fitsHorizon(found.Sample, kind.horizon+1) && kind.horizon < 40 {
		kind.horizon++
	}
	return relative(s.decompose([]recipe{kind}, found.Sample, 1)[0].values, wanted)
}

func relative(values []float64, most int) []float64 {
	if len(values) == 0 || values[0] == 0 {
		return nil
	}
	values = values[:min(len(values), most)]
	dense.Scal(1/values[0], values)
	return values
}
