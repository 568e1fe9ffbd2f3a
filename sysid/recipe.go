package sysid

import (
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/sysid/internal/estimate"
)

// timing says when the inputs reach the outputs.
type timing struct {
	delay  []int
	direct bool
}

// recipe is everything that says how to get a plant from a record.
type recipe struct {
	method Method
	order  int
	// horizon is that of a subspace method, and closedLoop makes CVA use SSARX.
	horizon    int
	closedLoop bool
	// offset fits the operating point instead of taking the means for it.
	offset bool
	// unstable keeps poles outside the unit circle, which are otherwise mirrored in.
	unstable bool
	// integrating lets OE have modes slower than the record is long. It would
	// otherwise spend a spare state on a drift, at the price of an absurd gain.
	integrating bool
	timing
}

func (r recipe) structure(centre []float64) estimate.Structure {
	return estimate.Structure{Centre: centre, Offset: r.offset, Direct: r.direct}
}

func (r recipe) sameKind(other recipe) bool {
	return r.method == other.method && r.horizon == other.horizon && r.closedLoop == other.closedLoop && r.offset == other.offset
}

func (r recipe) weighting() estimate.Weighting {
	switch {
	case r.closedLoop:
		return estimate.SSARX
	case r.method == N4SID:
		return estimate.N4SID
	case r.method == MOESP:
		return estimate.MOESP
	}
	return estimate.CVA
}

// parameters counts the free numbers that shape the simulation.
func (r recipe) parameters(m, p int) int {
	count := r.order * (m + p)
	if r.direct {
		count += m * p
	}
	for _, samples := range r.delay {
		count += min(samples, 1)
	}
	return count
}

// refinement returns the optimiser of an OE or PEM recipe.
func (r recipe) refinement(record estimate.Record, centre []float64, tolerance float64, iterations int) estimate.Refinement {
	refinement := estimate.Refinement{Record: record, Structure: r.structure(centre), Tolerance: tolerance, MaxIterations: iterations}
	if r.method == PEM {
		refinement.Criterion = estimate.Prediction
	} else if !r.integrating {
		refinement.Lifetime = float64(record.Samples())
	}
	return refinement
}

// complete turns a fresh estimate into the recipe's plant, or nil.
func (r recipe) complete(p *estimate.Plant, record estimate.Record, centre []float64, criterion estimate.Criterion) *estimate.Plant {
	if p == nil {
		return nil
	}
	stale := r.method == MOESP
	if !r.unstable && !p.Stable() {
		if p, stale = p.Stabilised(), true; p == nil {
			return nil
		}
	}
	if stale {
		p = estimate.FitGains(p, record, r.structure(centre), criterion)
	}
	if p == nil || !p.Finite() {
		return nil
	}
	return p
}

// raceIterations are enough to tell which of several starts will end best.
const raceIterations = 6

// bestDescent refines each group of starts a little, and the best to the end.
// It returns nil if none is usable.
func bestDescent(ctx context.Context, refinement estimate.Refinement, groups ...[]*estimate.Plant) *estimate.Refined {
	race := refinement
	if groups = slices.DeleteFunc(groups, func(g []*estimate.Plant) bool { return len(g) == 0 }); len(groups) > 1 {
		race.MaxIterations = raceIterations
	}
	var best *estimate.Refined
	for _, starts := range groups {
		if fit := race.From(ctx, starts...); fit != nil && fit.Finite() && (best == nil || fit.Loss < best.Loss) {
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
