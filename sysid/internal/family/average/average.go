// Package average is the family with one candidate: the weighted mean of the earlier
// ones that simulates held-back data best, reduced to few states.
package average

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/score"
)

// Family averages the candidates that were fitted on the folds.
type Family struct{}

// Fit implements [family.Family].
func (Family) Fit(_ context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	ranked := p.Folded(earlier)
	if len(ranked) == 0 {
		return nil, nil
	}
	errors := list.Map(ranked, func(c family.Candidate) dense.Mat { return c.Errors })
	c := family.Candidate{Method: "average", Finish: finish, Errors: dense.New(errors[0].Rows, errors[0].Cols)}
	c.Among, c.Weights = ranked, choose.Blend(p.Table(ranked).Scores, errors)
	for i, weight := range c.Weights {
		if weight > 0 {
			c.Errors.AddScaled(weight, errors[i])
		}
	}
	first := slices.IndexFunc(c.Weights, func(weight float64) bool { return weight > 0 })
	c.Recipe = family.Recipe{Timing: p.Timing, Disturbance: ranked[first].Disturbance}
	c.Score = choose.Score{Criterion: p.Blocks.Criterion, Order: p.Order, Error: score.MeanNorm(c.Errors)}
	return family.Pool{c}, nil
}

// Source says what an average is made of.
func Source(c family.Candidate) string {
	if members := floats.Count(func(weight float64) bool { return weight > 0 }, c.Weights); members > 1 {
		return fmt.Sprintf("the weighted mean of %d of %d candidates", members, len(c.Among))
	}
	return fmt.Sprintf("the best of %d candidates", len(c.Among))
}

func finish(ctx context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
	mean, err := MeanOf(p, c)
	if err != nil {
		return nil, err
	}
	m, err := mean.Reduced(ctx, Source(c))
	if err != nil {
		return nil, err
	}
	// An excerpt leaves errors of chance that the rest of a long log can remove.
	if p.Excerpted() {
		description := m.Description
		m, err = p.Refined(ctx, c.Recipe, m.Plant)
		if err != nil {
			return nil, err
		}
		m.Description = description
	}
	return m, p.CompleteWithErrorBars(ctx, m, c.Recipe)
}

// Mean is the mean of the plants of a candidate, with all their states.
type Mean struct {
	*estimate.Balanced
	problem   family.Problem
	candidate family.Candidate
}

// MeanOf returns that of the plants of all folds, of a candidate or of those that it averages.
func MeanOf(p family.Problem, c family.Candidate) (Mean, error) {
	p.Report("averaging the candidates", 0, 0)
	members, weights := c.Among, c.Weights
	if members == nil {
		members, weights = family.Pool{c}, []float64{1}
	}
	var plants []*estimate.Plant
	var shares []float64
	for i, member := range members {
		for k := 0; k < len(member.Plants) && weights[i] > 0; k++ {
			plants, shares = append(plants, member.Plants[k]), append(shares, weights[i]/float64(len(member.Plants)))
		}
	}
	balanced := estimate.Balance(plants, shares, p.Blocks.Record)
	// A prior can shrink a response to nothing, which no state can hold.
	if others := list.Filter(c.Among, func(c family.Candidate) bool { return !c.Regularised }); balanced == nil && len(others) > 0 {
		balanced = estimate.Balance(others[0].Plants[:1], []float64{1}, p.Blocks.Record)
	}
	if balanced == nil {
		return Mean{}, family.ErrNoModel
	}
	return Mean{balanced, p, c}, nil
}
