// Package lsq minimises a sum of squares by the Levenberg-Marquardt method.
//
// [Minimise] is the loop. A [Problem] owns its point and its normal equations, so
// that it can use their structure; [Bounded] is the one for a few dense parameters.
// [Gram] solves the linear regressions inside a problem.
package lsq

import (
	"context"

	"example.com/sysidkit"
)

// Problem is a cost ‖r(x)‖² and a current x. With J = ∂r/∂x, its step for a damping λ solves
//
//	(JᵀJ + λ diag JᵀJ) δ = −Jᵀr
//
// Each problem says when it has converged, as only it knows what gain matters.
type Problem interface {
	// Linearise forms the normal equations at x. It reports whether they promise too
	// little for a step, of which the next has this damping, and whether they could be formed.
	Linearise(damping float64) (stationary, ok bool)
	// Try takes the step if that lowers the cost, and reports whether it did.
	Try(damping float64) (moved bool)
	// Settled reports, after an iteration, whether the costs so far show convergence.
	Settled() bool
}

// Damping is the schedule of λ. It falls tenfold after a step, down to Least, and
// rises by the factor Growth after a failed one, until at Most the search has stalled.
type Damping struct{ First, Least, Most, Growth float64 }

// Outcome says how a minimisation ended. The problem is left at the best point found.
type Outcome struct {
	// Status is Converged only if the problem says so, and Stalled if no step helps elsewhere.
	Status     sysidkit.Status
	Iterations int
	// Damping is the First with which to go on.
	Damping float64
}

// Minimise takes at most so many steps. It allocates nothing.
func Minimise(ctx context.Context, p Problem, schedule Damping, iterations int) Outcome {
	out := Outcome{Status: sysidkit.IterationLimit, Damping: schedule.First}
	for out.Iterations < iterations && out.Status == sysidkit.IterationLimit {
		if ctx.Err() != nil {
			out.Status = sysidkit.Canceled
			break
		}
		stationary, ok := p.Linearise(out.Damping)
		if !ok {
			out.Status = sysidkit.Stalled
			break
		}
		if stationary {
			out.Status = sysidkit.Converged
			break
		}
		moved := p.Try(out.Damping)
		for !moved && out.Damping*schedule.Growth < schedule.Most {
			out.Damping *= schedule.Growth
			moved = p.Try(out.Damping)
		}
		out.Iterations++
		out.Damping = max(out.Damping/10, schedule.Least)
		switch {
		case p.Settled():
			out.Status = sysidkit.Converged
		case !moved:
			out.Status = sysidkit.Stalled
		}
	}
	return out
}
