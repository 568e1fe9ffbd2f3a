package family

import (
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// These bound the work. Counting operations rather than time keeps the result the same on every machine.
const (
	// Candidates for an average are refined loosely, and a small model more closely.
	LooseTolerance  = 3e-3
	LooseIterations = 10
	CloseIterations = 20
	// Budget bounds the operations of one iteration, summed over the orders.
	Budget = 3e8
	// Excerpt is the number of samples on which a costly fit is first tried.
	Excerpt = 1600
)

// Recipe is how a state-space plant is refined.
type Recipe struct {
	Timing
	// Minimises is the output error under the Disturbance, or the prediction
	// error, for which the plant's K is the noise model.
	Minimises   estimate.Criterion
	Disturbance noise.Model
}

// Innovates reports whether the plant's K is its noise model.
func (r Recipe) Innovates() bool { return r.Minimises == estimate.Prediction }

// Refinement returns the optimiser of a recipe on a record.
func (p Problem) Refinement(r Recipe, record dataset.Record, tolerance float64, iterations int) estimate.Refinement {
	record = record.Whitened(r.Disturbance)
	return estimate.Refinement{
		Record: record, Structure: p.Structure(record, r.Direct), Criterion: r.Minimises, Tolerance: tolerance, MaxIterations: iterations,
	}
}

// Usable returns a fresh estimate with its unstable poles mirrored in, unless they are
// to be kept, and its gains fitted anew if that or the estimator left them stale; or nil.
func (p Problem) Usable(plant *estimate.Plant, record dataset.Record, direct, staleGains, keepUnstable bool) *estimate.Plant {
	if plant != nil && !keepUnstable && !plant.Stable() {
		plant, staleGains = plant.Stabilised(), true
	}
	if plant != nil && staleGains {
		plant = estimate.FitGains(plant, record, p.Structure(record, direct), estimate.Simulation)
	}
	if plant == nil || !plant.Finite() {
		return nil
	}
	return plant
}

// Work estimates the operations of one Gauss-Newton iteration.
func Work(criterion estimate.Criterion, order int, r dataset.Record) float64 {
	n, channels, p := float64(order), float64(r.Inputs+1), float64(r.Outputs)
	if criterion == estimate.Prediction {
		channels += p
	}
	signals, parameters := n*(channels+4), n*(channels+p)+p*float64(r.Inputs)
	groups := 1.0
	if r.Misses(r.Inputs, r.Channels()) {
		groups = p
	}
	return float64(r.Samples())*signals*(groups*signals+100) + parameters*parameters*(parameters+200*groups)
}

// RaceIterations are enough to tell which of several starts will end best.
const RaceIterations = 4

// BestDescent refines each group of starts a little, and the best to the end.
// It returns nil if none is usable.
func BestDescent(ctx context.Context, refinement estimate.Refinement, groups ...[]*estimate.Plant) *estimate.Refined {
	race := refinement
	groups = slices.DeleteFunc(groups, func(g []*estimate.Plant) bool { return len(g) == 0 })
	if len(groups) > 1 {
		// Progress must not be reported from several races at once.
		race.MaxIterations, race.Progress = RaceIterations, nil
	}
	fits := make([]*estimate.Refined, len(groups))
	parallel.For(len(groups), func(k int) { fits[k] = race.From(ctx, groups[k]...) })
	var best *estimate.Refined
	for _, fit := range fits {
		if fit != nil && fit.Finite() && (best == nil || fit.Loss < best.Loss) {
			best = fit
		}
	}
	if best != nil && best.Status == sysidkit.IterationLimit && len(groups) > 1 {
		if fit := refinement.Resume(ctx, best); fit.Finite() {
			return fit
		}
	}
	return best
}

// Grown returns p with states added up to the order, for new poles of several
// speeds; or nothing if that takes more than two.
func Grown(p *estimate.Plant, order int, r dataset.Record) []*estimate.Plant {
	have := 0
	if p != nil {
		have = p.Order()
	}
	if order-have > 2 || order <= have {
		return nil
	}
	var starts []*estimate.Plant
	for _, rate := range []float64{0.6, 0.08, 0.008} {
		start := p.Grown(1-rate, r)
		if start.Order() < order {
			start = start.Grown(1-rate/2, r)
		}
		starts = append(starts, start)
	}
	return starts
}
