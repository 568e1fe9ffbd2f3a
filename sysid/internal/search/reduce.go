package search

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/estimate"
)

// reducer finds a plant of few states whose response to the log's inputs is that of a balanced one.
type reducer struct {
	*contest
	balanced *estimate.Balanced
	// allowed is the norm of the difference that each output may have, on average.
	allowed []float64
}

// reduced returns the plant of the order that was asked for, or else the smallest
// within the allowance; or nil.
func (r reducer) reduced() *estimate.Plant {
	if r.Order > 0 {
		return r.contained(r.polished(r.Order, r.starts(r.Order, 0, 2)...))
	}
	const mostStates = 40
	highest := min(r.balanced.Order(), r.MaxOrder, max(mostStates, 2*r.record.Outputs))
	order := 1 + sort.Search(highest-1, func(k int) bool { return r.excess(r.truncated(k+1)) <= 1 })
	best := r.truncated(order)
	// Refinement often does with fewer states than truncation needs.
	for budget := refinementBudget / 3; order > 1; {
		order -= max(order/5, 1)
		if budget -= refinementWork(OE, order, r.balanced.Target); budget < 0 {
			break
		}
		p := r.polished(order)
		if r.excess(p) > 1 {
			break
		}
		best = p
	}
	return r.contained(best)
}

// excess is the squared difference from the balanced plant's response, in allowances.
func (r reducer) excess(p *estimate.Plant) float64 {
	var residuals []dense.Mat
	if p != nil {
		residuals = estimate.Residuals(p, r.balanced.Target, estimate.Simulation)
	}
	if residuals == nil {
		return math.Inf(1)
	}
	errors, sum := dense.Stack(residuals...).Transposed(), 0.0
	for i, most := range r.allowed {
		sum += dense.Dot(errors.Row(i), errors.Row(i)) / (most * most)
	}
	return sum / float64(len(r.allowed))
}

func (r reducer) toTarget() estimate.Refinement {
	const tolerance = 0.01
	target := r.balanced.Target
	structure := estimate.Structure{Centre: target.Mean(), Offset: true, Direct: r.direct}
	return estimate.Refinement{Record: target, Structure: structure, Tolerance: tolerance, MaxIterations: trialIterations}
}

// truncated returns the first states with their gains fitted anew, or nil. If there
// are too few, states without effect make up the order.
func (r reducer) truncated(order int) *estimate.Plant {
	p := r.balanced.Plant(min(order, r.balanced.Order()))
	if p == nil {
		return nil
	}
	for p.Order() < order {
		p = p.Grown(0.5/float64(p.Order()), r.balanced.Target)
	}
	return cmp.Or(estimate.FitGains(p, r.balanced.Target, r.toTarget().Structure, estimate.Simulation), p)
}

// polished returns the best refinement of the truncation and of further starts.
func (r reducer) polished(order int, starts ...*estimate.Plant) *estimate.Plant {
	p := r.truncated(order)
	if order > r.balanced.Order() {
		return p
	}
	if fit := bestDescent(r.ctx, r.toTarget(), []*estimate.Plant{p}, starts); fit != nil {
		return fit.Plant
	}
	return p
}

// contained returns p with its slow modes sped up as far as the response allows.
// A mode that follows a disturbance changes that response little, and the gain much.
func (r reducer) contained(p *estimate.Plant) *estimate.Plant {
	if p == nil {
		return nil
	}
	refinement, worth := r.toTarget(), r.slowMode
	refinement.MaxIterations = min(int(refinementBudget/refinementWork(OE, p.Order(), refinement.Record)), raceIterations)
	// The faster a mode, the better the log knows it, and the less it has to be worth.
	const step = 4
	for parts := float64(step); parts <= step*step; parts, worth = parts*step, worth/(2*step) {
		refinement.Lifetime = float64(r.record.Longest()) / parts
		if slices.Max(p.Lifetimes()) <= refinement.Lifetime {
			continue
		}
		fit := refinement.From(r.ctx, p)
		if fit == nil || !(r.excess(fit.Plant) < r.excess(p)+worth) {
			break
		}
		p = fit.Plant
	}
	return p
}
