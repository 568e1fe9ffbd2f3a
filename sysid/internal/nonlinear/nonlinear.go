// Package nonlinear goes on from a linear model to curves at its inputs and outputs, and to
// nonlinear terms in its state equation, and lets them compete on held-back blocks.
//
// Every candidate is a network of one form, fitted to its simulation error by the
// Levenberg-Marquardt method with forward sensitivities.
package nonlinear

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/family"
)

// Kind is a family of candidates. A later one is less simple.
type Kind int

const (
	// Linear is the model that the others start from.
	Linear Kind = iota
	// InputCurves has a curve at some inputs.
	InputCurves
	// OutputCurves has one at some outputs.
	OutputCurves
	// Curves has both.
	Curves
	// Terms is the mean of several models with nonlinear units in their state equations.
	Terms
)

// Candidate is the best model of a kind.
type Candidate struct {
	Kind  Kind
	Order int
	// misses has the root mean square error on each fold, as a share of the outputs' spread.
	misses []float64
	// independent is how many independent samples its errors are worth. Terms, which come last, leave it out.
	independent float64
	// members are what its model is the mean of. For curves, folded has the one member fitted without each fold.
	members, folded []member
}

// Error is the geometric mean of the candidate's errors on the folds. So a fold
// that alone shows a part of the range, and that no candidate can foresee, does not decide.
func (c Candidate) Error() float64 { return geometricMean(c.misses) }

func geometricMean(values []float64) float64 {
	mean := 1.0
	for _, value := range values {
		mean *= math.Pow(value, 1/float64(len(values)))
	}
	return mean
}

// The reasons why no candidate can compete with a linear model.
var (
	ErrUnstable  = errors.New("the linear model is unstable, so that no simulation can be fitted")
	ErrNoFolds   = errors.New("the inputs move too seldom to hold any of the data back")
	ErrHighOrder = errors.New("the plant needs more states than a nonlinear model of so many channels can have")
)

// Options steer [Compete].
type Options struct {
	// InputsOnly leaves out every kind but InputCurves.
	InputsOnly bool
	// Linear returns a small linear model of other data, or nil.
	Linear   func(context.Context, dataset.Set) *family.Model
	Progress func(sysidkit.Progress)
}

// Contest is the candidates for a data set.
type Contest struct {
	// Candidates begin with the linear one, and Chosen is one of them.
	Candidates []Candidate
	Chosen     Candidate
	// Whitened is set if it was fitted and chosen by its errors without their slow noise.
	Whitened bool

	problem *problem
	data    dataset.Set
	// bases are the linear candidates that the others grow from.
	bases []Candidate
	// toBend is the linear member that curves start from.
	toBend member
}

// Compete fits and scores the candidates. The linear model is scored on the data that it was
// fitted to, and the others have to beat that on blocks that they have not seen. On measured records a
// candidate that only drew level with it did worse on later data: what it had fitted was drift.
//
// The error is the context's, or one of the package's reasons.
func Compete(ctx context.Context, data dataset.Set, linear *family.Model, opts Options) (*Contest, error) {
	data.Sample = longestSegments(data.Sample)
	c, err := withCurves(ctx, data, linear, linear, opts)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	// The linear model's dead time, order and disturbance were bent by the curves, so they are chosen again without those.
	const promising = 1.05
	if best := c.bestCurves(); best.Kind != Linear && c.share(best) < promising {
		start := opts.Linear(ctx, dataset.NewSet(c.problem.straightened(data, best.members[0].network)))
		if again, err := withCurves(ctx, data, linear, start, opts); err == nil && again.asGoodAs(c) {
			c = again
		}
	}
	if !opts.InputsOnly {
		c.consider(c.problem.terms(ctx, c.bases, c.Chosen.toBeat(luckOfTerms))...)
	}
	c.tryWhitened(ctx, opts)
	return c, ctx.Err()
}

// withCurves returns the contest of a linear model and the curves that grow from a start, which may be that model itself.
func withCurves(ctx context.Context, data dataset.Set, linear, start *family.Model, opts Options) (*Contest, error) {
	p, yardstick, err := newProblem(data, linear, start, opts.Progress)
	if err != nil {
		return nil, err
	}
	p.progress(sysidkit.Progress{Stage: "fitting curves"})
	// Nothing would make up for so much more error.
	const mostLost = 2
	reductions := list.Filter(p.reductions(ctx, start.Plant), func(m member) bool { return m.missByFold() < mostLost*yardstick.Error() })
	if len(reductions) == 0 {
		return nil, ErrHighOrder
	}
	bases := p.bases(ctx, reductions)
	// A start from behind the curves has the plant's own order, whatever pays without them.
	toBend := bases[0].members[0]
	if start != linear {
		toBend = reductions[len(reductions)-1]
	}
	// What fitting the simulation error gains is no nonlinearity.
	if bases[0].Error() < yardstick.Error() {
		yardstick.misses = bases[0].misses
	}
	c := &Contest{Candidates: []Candidate{yardstick}, Chosen: yardstick, problem: p, data: data, bases: bases, toBend: toBend}
	c.consider(p.curves(ctx, toBend, opts.InputsOnly, mostHingesInAll)...)
	return c, nil
}

// bestCurves returns the candidate with curves that has the least error, or without any the linear one.
func (c *Contest) bestCurves() Candidate {
	return slices.MinFunc(c.Candidates[min(1, len(c.Candidates)-1):], byError)
}

func byError(a, b Candidate) int { return cmp.Compare(a.Error(), b.Error()) }

// share is a candidate's error over the linear model's.
func (c *Contest) share(candidate Candidate) float64 {
	return candidate.Error() / c.Candidates[0].Error()
}

// asGoodAs reports whether the best curves gain about as much as those of another contest, or more.
func (c *Contest) asGoodAs(other *Contest) bool {
	const draw = 1.03
	return c.share(c.bestCurves()) < draw*other.share(other.bestCurves())
}

// toBeat returns the error below which another candidate takes this one's place. It has to gain a twentieth,
// and more where the errors are worth few samples: the best of many tries then gains as if it had so many numbers for free.
func (c Candidate) toBeat(freeNumbers int) float64 {
	const margin = 0.95
	return margin * math.Exp(-float64(freeNumbers)/c.independent) * c.Error()
}

// On linear plants under a wandering load, with errors worth 30 samples, luck gained up to 18% for curves and 25% for terms.
const luckOfCurves, luckOfTerms = 4, 9

// freeNumbers is what the folds do not charge a candidate for. Each hinge was placed with all of them in view.
func (c Candidate) freeNumbers() int {
	if c.Kind == Terms {
		return luckOfTerms
	}
	return luckOfCurves + c.hinges()
}

func (c Candidate) hinges() (count int) {
	if c.Kind == Linear {
		return 0
	}
	for _, own := range c.members[0].curves {
		count += own.hinges()
	}
	return count
}

func (c *Contest) consider(candidates ...Candidate) {
	for _, candidate := range candidates {
		c.Candidates = append(c.Candidates, candidate)
		if candidate.Error() < c.Chosen.toBeat(candidate.freeNumbers()) {
			c.Chosen = candidate
		}
	}
}

// crossValidated returns a member that was fitted to all of the sample as a candidate.
func (p *problem) crossValidated(ctx context.Context, kind Kind, m member) Candidate {
	const steps = 20
	c := Candidate{Kind: kind, Order: m.states, members: []member{m}, folded: make([]member, p.folds)}
	parallel.For(p.folds, func(fold int) {
		own := m
		own.heldBack, own.damping = fold, slightDamping
		c.folded[fold] = p.descend(ctx, own, steps)
	})
	c.misses = list.Map(c.folded, func(m member) float64 { return m.miss(m.heldBack) })
	c.independent = floats.Sum(independent(p.meanErrors(networksOf(c.members))))
	return c
}
