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

// A candidate has to leave less than this share of the error of a simpler one.
const margin = 0.95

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
	Progress   func(sysidkit.Progress)
}

// Contest is the candidates for a data set.
type Contest struct {
	// Candidates begin with the linear one, and Chosen is one of them.
	Candidates []Candidate
	Chosen     Candidate

	problem *problem
	data    dataset.Set
	delay   []int
}

// Compete fits and scores the candidates. The linear model is scored on the data that it was
// fitted to, and the others have to beat that on blocks that they have not seen. On measured records a
// candidate that only drew level with it did worse on later data: what it had fitted was drift.
//
// The error is the context's, or one of the package's reasons.
func Compete(ctx context.Context, data dataset.Set, start *family.Model, opts Options) (*Contest, error) {
	p, linear, err := newProblem(data, start, opts.Progress)
	if err != nil {
		return nil, err
	}
	p.progress(sysidkit.Progress{Stage: "fitting curves"})
	bases := p.bases(ctx, start.Plant)
	// Nothing would make up for so much.
	const mostLost = 2
	bases = list.Filter(bases, func(c Candidate) bool { return c.members[0].missByFold() < mostLost*linear.Error() })
	if len(bases) == 0 {
		return nil, cmp.Or(ctx.Err(), ErrHighOrder)
	}
	// What fitting the simulation error gains is no nonlinearity.
	if bases[0].Error() < linear.Error() {
		linear.misses = bases[0].misses
	}
	c := &Contest{Candidates: []Candidate{linear}, Chosen: linear, problem: p, data: data, delay: start.Delay}
	c.consider(p.curves(ctx, bases[0].members[0], opts.InputsOnly)...)
	if !opts.InputsOnly {
		c.consider(p.terms(ctx, bases, c.Chosen.Error())...)
	}
	return c, ctx.Err()
}

func (c *Contest) consider(candidates ...Candidate) {
	for _, candidate := range candidates {
		c.Candidates = append(c.Candidates, candidate)
		if candidate.Error() < margin*c.Chosen.Error() {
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
	debug("  kind %d: %.4f %.4f hinges %v order %d", kind, c.Error(), c.misses, list.Map(m.curves, curve.hinges), m.states)
	return c
}
