package search

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt"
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
		return r.contained(r.polished(r.Order, append(r.starts(r.Order, 0, 2), r.lowRank(r.Order))...))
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
			// Of a higher order, one state more or less is not worth the time.
			if order > r.smallOrder {
				break
			}
			if p = r.refined(r.lowRank(order)); r.excess(p) > 1 {
				break
			}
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
	return cmp.Or(r.refined(append(starts, p)...), p)
}

// refined returns the best descent towards the balanced plant's response, or nil.
func (r reducer) refined(starts ...*estimate.Plant) *estimate.Plant {
	var groups [][]*estimate.Plant
	for _, start := range starts {
		groups = append(groups, []*estimate.Plant{start})
	}
	if fit := bestDescent(r.ctx, r.toTarget(), groups...); fit != nil {
		return fit.Plant
	}
	return nil
}

// lowRank returns the plant of the nearest response whose Hankel matrix has the
// rank of that order, or nil. It at times finds a better minimum than truncation
// leads to. Its lag is shared, so it serves one output.
func (r reducer) lowRank(order int) *estimate.Plant {
	target := r.balanced.Target.Excerpt(glanceSamples)
	if target.Outputs > 1 || order > mostLowRankOrder {
		return nil
	}
	opts := rankopt.DenoiseOptions{Method: rankopt.VarPro, MaxIterations: smallIterations, Tolerance: trialTolerance}
	for j := range target.Inputs {
		opts.Exact = append(opts.Exact, j)
	}
	clean, err := rankopt.Denoise(r.ctx, trajectoriesOf(target, order), target.Inputs, order, opts)
	if err != nil {
		return nil
	}
	return estimate.FromKernel(dense.Of(clean.Kernel), clean.Offset, target.Inputs)
}

// contained returns p with its slow modes sped up as far as the response allows.
// A mode that follows a disturbance changes that response little, and the gain much.
func (r reducer) contained(p *estimate.Plant) *estimate.Plant {
	if p == nil {
		return nil
	}
	refinement := r.toTarget()
	refinement.MaxIterations = min(int(refinementBudget/refinementWork(OE, p.Order(), refinement.Record)), raceIterations)
	for _, parts := range []float64{4, 16} {
		refinement.Lifetime = float64(r.record.Longest()) / parts
		if slices.Max(p.Lifetimes()) <= refinement.Lifetime {
			continue
		}
		fit := refinement.From(r.ctx, p)
		if fit == nil || !(r.excess(fit.Plant) < r.excess(p)+r.slowMode) {
			break
		}
		p = fit.Plant
	}
	return p
}
