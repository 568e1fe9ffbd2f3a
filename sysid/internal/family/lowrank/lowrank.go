// Package lowrank is the family that finds the nearest trajectory of a linear
// system, inputs included, and turns its kernel into a plant.
package lowrank

import (
	"context"
	"fmt"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/family/subspace"
)

// Family has one candidate. A rank method is too slow to try at every order, so it
// takes the order, the dead time and the score of the best earlier one.
type Family struct {
	Method rankopt.Method
	Title  string
}

// Fit implements [family.Family].
func (f Family) Fit(_ context.Context, p family.Problem, earlier family.Pool) (family.Pool, error) {
	ranked := list.Pick(earlier, p.Table(earlier).Ranked(func(s choose.Score) bool { return p.Order == 0 || s.Order == p.Order }))
	if len(ranked) == 0 {
		return nil, nil
	}
	c := ranked[0]
	c.Method, c.Guide, c.Borrowed, c.Finish = string(f.Method), false, true, f.finish
	return family.Pool{c}, nil
}

func (f Family) finish(ctx context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
	r := family.Recipe{Timing: family.Timing{Delay: p.Retimed(ctx, c).Delay, Direct: true}}
	record := p.Aligned(p.Whole, r.Delay, r.DeadTime())
	// The shortest lag that holds the order.
	lag := (c.Order + record.Outputs - 1) / record.Outputs
	opts := rankopt.DenoiseOptions{Method: f.Method, NoOffset: p.NoOffset, Progress: p.Progress}
	clean, err := rankopt.Denoise(ctx, record.Trajectories(2*lag), record.Inputs, lag, opts)
	if err != nil {
		return nil, err
	}
	m := &family.Model{
		Description: fmt.Sprintf("Order %d by %s", c.Order, f.Title), Delay: r.Delay,
		Status: clean.Status, Iterations: clean.Iterations, History: clean.History,
	}
	if p.Order == 0 {
		m.Description += ", at the order that did best among the candidates of the other methods"
	}
	// Without inputs, a response that grows is all that the log shows.
	keepUnstable := record.Inputs == 0
	if c.Order == lag*record.Outputs {
		m.Plant = estimate.FromKernel(dense.Of(clean.Kernel), clean.Offset, record.Inputs)
	}
	if m.Plant == nil {
		exact := record.With(make([]dataset.Segment, len(clean.Trajectories)))
		for i, w := range clean.Trajectories {
			exact.Segments[i].W = dense.From(w)
		}
		m.Plant = subspace.Dominant(ctx, p, exact, c.Order, lag, keepUnstable)
	}
	m.Plant = p.Usable(m.Plant, record, r.Direct, false, keepUnstable)
	if m.Plant == nil {
		return nil, family.ErrNoModel
	}
	return m, p.Complete(ctx, m, r)
}
