package average

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sort"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
)

const mostStates = 40

// Reduced returns the model of the order that was asked for, or else the smallest
// whose response to the log's inputs is that of the mean within its allowance.
func (m Mean) Reduced(ctx context.Context, source string) (*family.Model, error) {
	var plant *estimate.Plant
	if order := m.problem.Order; order > 0 {
		plant = m.polished(ctx, order, m.problem.Starts(m.candidate.Among, order, 0)...)
	} else {
		plant = m.smallest(ctx)
	}
	if plant == nil {
		return nil, cmp.Or(ctx.Err(), family.ErrNoModel)
	}
	return &family.Model{
		Description: fmt.Sprintf("Order %d, reduced from %s", plant.Order(), source),
		Plant:       m.contained(ctx, plant), Delay: m.candidate.Delay, Status: sysidkit.Converged,
	}, nil
}

func (m Mean) smallest(ctx context.Context) *estimate.Plant {
	highest := min(m.Order(), m.problem.MaxOrder, max(mostStates, 2*m.Target.Outputs))
	order := 1 + sort.Search(highest-1, func(k int) bool { return m.excess(m.truncated(k+1)) <= 1 })
	best := m.truncated(order)
	// Refinement often does with fewer states than truncation needs.
	for budget := family.Budget / 3; order > 1; {
		order -= max(order/5, 1)
		budget -= family.Work(estimate.Simulation, order, m.Target)
		if budget < 0 {
			break
		}
		p := m.polished(ctx, order)
		if m.excess(p) > 1 {
			break
		}
		best = p
	}
	return best
}

// excess is the squared difference from the mean's response, in allowances.
func (m Mean) excess(p *estimate.Plant) float64 {
	var residuals []dense.Mat
	if p != nil {
		residuals = estimate.Residuals(p, m.Target, estimate.Simulation)
	}
	if residuals == nil {
		return math.Inf(1)
	}
	errors, sum := dense.Stack(residuals...).Transposed(), 0.0
	for i, size := range m.problem.Blocks.Size {
		most := size * choose.Allowance(m.candidate.Errors.View(i, 0, 1, m.candidate.Errors.Cols).Norm())
		sum += dense.Dot(errors.Row(i), errors.Row(i)) / (most * most)
	}
	return sum / float64(errors.Rows)
}

func (m Mean) toTarget() estimate.Refinement {
	const tolerance = 0.01
	target := m.Target
	structure := estimate.Structure{Centre: target.Mean(), Offset: true, Direct: m.candidate.Direct}
	return estimate.Refinement{Record: target, Structure: structure, Tolerance: tolerance, MaxIterations: family.LooseIterations}
}

// truncated returns the first states with their gains fitted anew, or nil. If there
// are too few, states without effect make up the order.
func (m Mean) truncated(order int) *estimate.Plant {
	p := m.Plant(min(order, m.Order()))
	if p == nil {
		return nil
	}
	for p.Order() < order {
		p = p.Grown(0.5/float64(p.Order()), m.Target)
	}
	return cmp.Or(estimate.FitGains(p, m.Target, m.toTarget().Structure, estimate.Simulation), p)
}

// polished returns the best refinement of the truncation and of further starts.
func (m Mean) polished(ctx context.Context, order int, starts ...*estimate.Plant) *estimate.Plant {
	p := m.truncated(order)
	if order > m.Order() {
		return p
	}
	var groups [][]*estimate.Plant
	for _, start := range append(starts, p) {
		groups = append(groups, []*estimate.Plant{start})
	}
	if fit := family.BestDescent(ctx, m.toTarget(), groups...); fit != nil {
		return fit.Plant
	}
	return p
}

// contained returns p with its slow modes sped up as far as the response allows.
// A mode that follows a disturbance changes that response little, and the gain much.
func (m Mean) contained(ctx context.Context, p *estimate.Plant) *estimate.Plant {
	refinement := m.toTarget()
	refinement.MaxIterations = min(int(family.Budget/family.Work(estimate.Simulation, p.Order(), refinement.Record)), family.RaceIterations)
	for _, parts := range []float64{4, 16} {
		refinement.Lifetime = float64(m.Target.Longest()) / parts
		if slices.Max(p.Lifetimes()) <= refinement.Lifetime {
			continue
		}
		fit := refinement.From(ctx, p)
		if fit == nil || !(m.excess(fit.Plant) < m.excess(p)+choose.SlowMode) {
			break
		}
		p = fit.Plant
	}
	return p
}
