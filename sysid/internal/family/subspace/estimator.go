package subspace

import (
	"context"
	"fmt"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
)

// Estimator is a method that needs no iteration.
type Estimator struct {
	name, title string
	weighting   estimate.Weighting
}

// The estimators. ARX alone has no horizon.
var (
	N4SID = Estimator{"n4sid", "N4SID", estimate.N4SID}
	MOESP = Estimator{"moesp", "MOESP", estimate.MOESP}
	CVA   = Estimator{"cva", "CVA", estimate.CVA}
	SSARX = Estimator{"cva", "CVA in its closed-loop form", estimate.SSARX}
	ARX   = Estimator{name: "arx", title: "ARX"}
)

// under returns the form of the estimator that suits a kind of loop.
func (e Estimator) under(closedLoop bool) Estimator {
	if e == CVA && closedLoop {
		return SSARX
	}
	return e
}

// LeastHorizon is the shortest horizon in which the outputs can show the states.
func (e Estimator) LeastHorizon(order, outputs int) int {
	least := (max(order, 1) + outputs - 1) / outputs
	if e == MOESP {
		least++
	}
	return least
}

// setting is an estimator with all that it needs but an order.
type setting struct {
	Estimator
	horizon int
	direct  bool
	// detrended takes a line from the data first.
	detrended bool
	// keepUnstable keeps poles outside the unit circle, which are otherwise mirrored in.
	keepUnstable bool
}

func (s setting) describe(order int) string {
	if s.horizon == 0 {
		return fmt.Sprintf("Order %d by %s", order, s.title)
	}
	return fmt.Sprintf("Order %d by %s at horizon %d", order, s.title, s.horizon)
}

// fitsHorizon reports whether r has two windows for each regressor.
func fitsHorizon(r dataset.Record, horizon int) bool {
	return r.Windows(2*horizon) >= 2*(horizon*(r.Inputs+r.Channels())+2)
}

// roomyHorizons returns those from least up that the records have room for.
func roomyHorizons(p family.Problem, least int, records ...dataset.Record) []int {
	if p.Horizon > 0 {
		return []int{p.Horizon}
	}
	const widestWindow = 340
	horizons := []int{least}
	for _, h := range []int{2, 3, 5, 10, 20, 40} {
		roomy := !slices.ContainsFunc(records, func(r dataset.Record) bool { return !fitsHorizon(r, h) })
		if h > least && roomy && 2*h*p.Sample.Channels() <= widestWindow {
			horizons = append(horizons, h)
		}
	}
	return horizons
}

// threeHorizons returns up to three of the longest four, ascending.
func threeHorizons(p family.Problem, records ...dataset.Record) []int {
	horizons := roomyHorizons(p, CVA.LeastHorizon(p.Order, p.Sample.Outputs), records...)
	if n := len(horizons); n > 4 {
		return []int{horizons[n-4], horizons[n-2], horizons[n-1]}
	}
	return horizons[max(len(horizons)-3, 0):]
}

// decomposition gives one setting's plant of any order, or nil.
type decomposition struct {
	plant          func(order int) *estimate.Plant
	singularValues []float64
}

// decompose prepares the settings on a record. Neighbours of one horizon share their factor.
func decompose(ctx context.Context, p family.Problem, settings []setting, record dataset.Record, highest int) []decomposition {
	var all []decomposition
	record = record.Unbroken()
	for len(settings) > 0 {
		count := 1
		for count < len(settings) && settings[count].horizon == settings[0].horizon {
			count++
		}
		group, data := settings[:count], record
		settings = settings[count:]
		if group[0].detrended {
			data = record.With(list.Map(record.Segments, func(s dataset.Segment) dataset.Segment {
				return dataset.Segment{W: dataset.Detrended(s.W), Missing: s.Missing}
			}))
		}
		for i, raw := range factorise(ctx, group, p.Structure(data, group[0].direct), data, highest) {
			s := group[i]
			all = append(all, decomposition{singularValues: raw.singularValues, plant: func(order int) *estimate.Plant {
				return p.Usable(raw.plant(order), data, s.direct, s.Estimator == MOESP, s.keepUnstable)
			}})
		}
	}
	return all
}

func factorise(ctx context.Context, group []setting, structure estimate.Structure, record dataset.Record, highest int) []decomposition {
	if group[0].Estimator == ARX {
		return []decomposition{{plant: func(order int) *estimate.Plant {
			depth := estimate.ARXDepth(order, record.Outputs)
			if record.Windows(depth) == 0 {
				return nil
			}
			return estimate.NewFactor(record, depth).ARX(structure, order)
		}}}
	}
	subspaces, all := make([]*estimate.Subspace, len(group)), make([]decomposition, len(group))
	if depth := 2 * group[0].horizon; record.Windows(depth) > 0 && ctx.Err() == nil {
		weightings := list.Map(group, func(s setting) estimate.Weighting { return s.weighting })
		subspaces = estimate.NewFactor(record, depth).Subspaces(structure, highest, weightings...)
	}
	for i, subspace := range subspaces {
		all[i].plant = subspace.Plant
		if subspace != nil {
			all[i].singularValues = subspace.Values
		}
	}
	return all
}

// Starts returns quick estimates of any order up to the highest, for a refinement to start from.
func Starts(ctx context.Context, p family.Problem, record dataset.Record, direct bool, highest int) func(order int) []*estimate.Plant {
	var settings []setting
	for _, horizon := range threeHorizons(p, record) {
		if len(settings) < 2 || record.Inputs == 0 || horizon*record.Outputs < 2*highest {
			settings = append(settings, setting{Estimator: CVA.under(p.ClosedLoop), horizon: horizon, direct: direct, keepUnstable: true})
		}
	}
	decompositions := decompose(ctx, p, settings, record, highest)
	return func(order int) (plants []*estimate.Plant) {
		for _, d := range decompositions {
			if plant := d.plant(order); plant != nil {
				plants = append(plants, plant)
			}
		}
		return plants
	}
}

// Dominant reads the plant of an order off a record without noise that has so many lags; or nil.
func Dominant(ctx context.Context, p family.Problem, exact dataset.Record, order, lag int, keepUnstable bool) *estimate.Plant {
	const spare = 10
	s := setting{Estimator: MOESP, horizon: lag + 1, direct: true, keepUnstable: keepUnstable}
	for s.horizon < lag+spare && fitsHorizon(exact, s.horizon+1) {
		s.horizon++
	}
	return decompose(ctx, p, []setting{s}, exact, order)[0].plant(order)
}

// SingularValues returns those of MOESP around an order, relative to the first.
func SingularValues(ctx context.Context, p family.Problem, record dataset.Record, order int) []float64 {
	const longestHorizon = 40
	s := setting{Estimator: MOESP, horizon: 1}
	for s.horizon*record.Outputs < shownValues(order) && fitsHorizon(record, s.horizon+1) && s.horizon < longestHorizon {
		s.horizon++
	}
	return decompose(ctx, p, []setting{s}, record, 1)[0].relativeValues(order)
}

func shownValues(order int) int { return max(2*order, 20) }

func (d decomposition) relativeValues(order int) []float64 {
	if len(d.singularValues) == 0 || d.singularValues[0] == 0 {
		return nil
	}
	values := slices.Clone(d.singularValues[:min(len(d.singularValues), shownValues(order))])
	dense.Scal(1/values[0], values)
	return values
}
