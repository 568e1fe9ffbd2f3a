package search

import (
	"context"
	"fmt"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// timing says when the inputs reach the outputs.
type timing struct {
	delay  []int
	direct bool
}

func (t timing) longest() int { return slices.Max(append([]int{0}, t.delay...)) }

// recipe is everything that says how to get a plant from a record.
type recipe struct {
	method Method
	order  int
	// horizon is that of a subspace method.
	horizon int
	// closedLoop takes the inputs to react to the outputs. CVA then becomes SSARX.
	closedLoop bool
	// offset fits the operating point. Without it the means stand for that.
	offset bool
	// disturbance is what OE allows for. A method without iteration only knows
	// [noise.Lines], which it takes from the data first.
	disturbance noise.Model
	// unstable keeps poles outside the unit circle, which are otherwise mirrored in.
	unstable bool
	timing
}

func (r recipe) structure(centre []float64) estimate.Structure {
	return estimate.Structure{Centre: centre, Offset: r.offset, Direct: r.direct}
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

// parameters counts the free numbers that shape the simulation, dead times included.
func (r recipe) parameters(m, p int) int {
	count := r.order*(m+p) + m
	if r.direct {
		count += m * p
	}
	return count
}

// describe names the way in which the recipe makes its plant.
func (r recipe) describe() string {
	text := map[Method]string{
		N4SID: "N4SID", MOESP: "MOESP", CVA: "CVA", ARX: "ARX", Kernel: "a regularised impulse response",
		OE: "output-error refinement", PEM: "prediction-error refinement",
		"irm": "iterative rank minimisation", "altproj": "alternating projection",
		"nuclear": "the nuclear-norm relaxation", "varpro": "variable projection",
	}[r.method]
	if r.closedLoop && r.method == CVA {
		text += " in its closed-loop form"
	}
	if r.horizon > 0 {
		text += fmt.Sprintf(" at horizon %d", r.horizon)
	}
	return fmt.Sprintf("Order %d by %s", r.order, text)
}

// refinement returns the optimiser of an OE or PEM recipe.
func (s *study) refinement(r recipe, record dataset.Record, tolerance float64, iterations int) estimate.Refinement {
	record = record.Whitened(r.disturbance)
	refinement := estimate.Refinement{Record: record, Structure: r.structure(s.centre(record)), Tolerance: tolerance, MaxIterations: iterations}
	if r.method == PEM {
		refinement.Criterion = estimate.Prediction
	}
	return refinement
}

// complete turns a fresh estimate into the recipe's plant, or nil.
func (s *study) complete(r recipe, p *estimate.Plant, record dataset.Record) *estimate.Plant {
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
		p = estimate.FitGains(p, record, r.structure(s.centre(record)), estimate.Simulation)
	}
	if p == nil || !p.Finite() {
		return nil
	}
	return p
}

// raceIterations are enough to tell which of several starts will end best.
const raceIterations = 4

// bestDescent refines each group of starts a little, and the best to the end.
// It returns nil if none is usable.
func bestDescent(ctx context.Context, refinement estimate.Refinement, groups ...[]*estimate.Plant) *estimate.Refined {
	race := refinement
	if groups = slices.DeleteFunc(groups, func(g []*estimate.Plant) bool { return len(g) == 0 }); len(groups) > 1 {
		// Progress must not be reported from several races at once.
		race.MaxIterations, race.Progress = raceIterations, nil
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

// grown returns p with states added up to the order, for new poles of several
// speeds; or nothing if that takes more than two.
func grown(p *estimate.Plant, order int, r dataset.Record) []*estimate.Plant {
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
