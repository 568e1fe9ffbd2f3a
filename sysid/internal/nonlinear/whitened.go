package nonlinear

import (
	"context"
	"slices"

	"example.com/sysidkit/internal/list"
)

// tryWhitened fits the curves again to errors that are freed of slow noise. Where that noise is real, each level
// that was held once has bent a curve to itself, and only the whitened errors tell the true gains. Where it is the
// model's own misfit, the result has many hinges or simulates far worse, and is dropped.
func (c *Contest) tryWhitened(ctx context.Context, opts Options) {
	// Slow noise blurs the simulation errors, so a curve of few hinges may be this far behind the chosen candidate and the linear one.
	const fewHinges, behindChosen, behindLinear = 2, 1.6, 1.25
	// Any other has to draw level with chosen curves of as many hinges, and none may be far behind on half of the folds.
	const draw, farBehind = 1.1, 2
	best := c.bestCurves()
	if best.Kind == Linear || best.Error() > behindChosen*c.Chosen.Error() {
		return
	}
	white := c.problem.whitening(best.members[0].network)
	if white == nil {
		return
	}
	winner := white.crossValidated(ctx, Linear, white.descend(ctx, c.toBend, hingeSteps))
	// One hinge more than would be accepted shows that it is not.
	for _, candidate := range white.curves(ctx, winner.members[0], opts.InputsOnly, max(fewHinges, c.Chosen.hinges())+1) {
		if candidate.Error() < winner.toBeat(candidate.freeNumbers()) {
			winner = candidate
		}
	}
	winner.misses = list.Map(winner.folded, func(m member) float64 {
		return c.problem.squaresOf(c.problem.meanErrors([]*network{m.network})).miss(m.heldBack)
	})
	// A fold that the chosen one cannot foresee must not hide how far ahead it is on the others.
	if outdone := list.Count(list.Span(0, white.folds), func(k int) bool { return winner.misses[k] > farBehind*c.Chosen.misses[k] }); 2*outdone >= white.folds {
		return
	}
	few := winner.hinges() <= fewHinges && winner.Error() < min(behindChosen*c.Chosen.Error(), behindLinear*c.Candidates[0].Error())
	fewer := winner.hinges() <= c.Chosen.hinges() && winner.Error() < draw*c.Chosen.Error()
	if winner.Kind == Linear || !few && !fewer {
		return
	}
	c.Candidates = append(slices.DeleteFunc(c.Candidates, func(other Candidate) bool { return other.Kind == winner.Kind }), winner)
	c.Chosen, c.problem, c.Whitened = winner, white, true
}
