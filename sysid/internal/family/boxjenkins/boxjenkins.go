// Package boxjenkins is the family of state-space models of few states that are
// fitted together with their disturbance, and compete on their likelihood.
package boxjenkins

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/subspace"
)

// Small gives each output a noise filter of its own. In a closed loop it also tries
// plants that share their poles with the noise, as only those can be unstable.
type Small struct{}

// Fit implements [family.Family].
func (Small) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	if p.Table(earlier).OutOfReach(0) {
		return nil, nil
	}
	p.Report("fitting small models", 0, 0)
	rivals := p.Likeliest(earlier)
	// Under feedback a direct term would predict the output from the controller's reaction to it.
	r := family.Recipe{Timing: family.Timing{Delay: p.Timing.Delay, Direct: p.Timing.Direct && !p.ClosedLoop}}
	// A process model that has missed the plant is no guide to its dead time.
	guided := len(rivals) > 0 && rivals[0].Process != nil && (p.Timing.DeadTime() == 0 || p.LeavesNothing(rivals[0], 0))
	if guided {
		r.Disturbance = rivals[0].Disturbance
	} else {
		r.Disturbance = p.LikelyDisturbance(ctx, earlier)
	}
	if guided && p.Delay == nil && !r.Direct {
		r.Delay = rivals[0].Process.Earliest()
	}
	recipes := []family.Recipe{r}
	if p.ClosedLoop {
		recipes = append(recipes, family.Recipe{Timing: r.Timing, Minimises: estimate.Prediction})
	}
	// One order more than a small model's shows whether the criterion has turned.
	highest := 1
	for highest <= choose.SmallOrder && p.Parameters(highest, false) <= choose.SmallParameters {
		highest++
	}
	found := make([]family.Pool, len(recipes))
	parallel.For(len(recipes), func(k int) { found[k] = climb(ctx, p, recipes[k], cmp.Or(p.Order, highest), rivals) })
	return slices.Concat(found...), ctx.Err()
}

// Predictors are plants of any order that share their poles with the noise.
type Predictors struct{}

// Fit implements [family.Family].
func (Predictors) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	r := family.Recipe{Timing: family.Timing{Delay: p.Timing.Delay}, Minimises: estimate.Prediction}
	return climb(ctx, p, r, cmp.Or(p.Order, slices.Max(p.Orders())), p.Likeliest(earlier)), ctx.Err()
}

// FreeResponses are outputs without inputs that are all initial state, such as a cooling curve.
type FreeResponses struct{}

// Fit implements [family.Family].
func (FreeResponses) Fit(ctx context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	r := family.Recipe{Timing: family.Timing{Delay: p.Timing.Delay}, Disturbance: p.White()}
	return climb(ctx, p, r, cmp.Or(p.Order, slices.Max(p.Orders())), p.Likeliest(earlier)), ctx.Err()
}

// climb fits a recipe at one order after another while the criterion falls, and
// then again at the dead time that suits the best order.
func climb(ctx context.Context, p family.Problem, r family.Recipe, highest int, rivals family.Pool) family.Pool {
	own := climbAt(ctx, p, r, highest, rivals)
	retune := func(c family.Candidate) {
		r.Delay, r.Disturbance = p.Tuned(ctx, c.Recipe, c.Plants...), c.Disturbance
		if !slices.Equal(r.Delay, c.Delay) {
			own = append(own, climbAt(ctx, p, r, c.Order, nil)...)
		}
	}
	leaders := p.Likeliest(own)
	if len(leaders) == 0 {
		return nil
	}
	retune(leaders[0])
	// States can stand in for a dead time, so the model of one state fewer is tuned too.
	for before := math.Inf(1); ; {
		ranked := p.Likeliest(own)
		best := ranked[0]
		fewer := list.Filter(ranked, func(c family.Candidate) bool { return c.Order == best.Order-1 && slices.Equal(c.Delay, best.Delay) })
		if best.BIC >= before || best.Order <= 2 || best.DeadTime() == 0 || len(fewer) == 0 {
			return own
		}
		before = best.BIC
		retune(fewer[0])
	}
}

// climbAt is climb at one timing. It gives up sooner when it is behind its rivals.
func climbAt(ctx context.Context, p family.Problem, r family.Recipe, highest int, rivals family.Pool) (own family.Pool) {
	record := p.Behind(r.Delay)
	starts := subspace.Starts(ctx, p, record, r.Direct, highest)
	var last *estimate.Plant
	least, misses := math.Inf(1), 0
	for order := 1; order <= highest && (misses < 2 || p.Order > 0) && ctx.Err() == nil; order++ {
		asked := order == p.Order
		if !asked && (family.Work(r.Minimises, order, record) > family.Budget || order < p.Order-choose.SmallOrder) {
			continue
		}
		var known []*estimate.Plant
		if same := list.Filter(rivals, func(c family.Candidate) bool { return c.Order == order && c.Process == nil }); len(same) > 0 {
			known = same[0].Plants
		}
		misses++
		c, err := fitInTurn(ctx, p, r, record, starts(order), family.Grown(last, order, record), known)
		if err != nil || !asked && !reached(c, record) {
			continue
		}
		if c.BIC < least {
			least, misses, r.Disturbance = c.BIC, 0, c.Disturbance
		}
		last, own = c.Plants[0], append(own, c)
		behindRivals := len(rivals) > 0 && order > max(rivals[0].Order, 2) && least > rivals[0].BIC
		if p.Order == 0 && misses > 0 && behindRivals {
			break
		}
	}
	return own
}
