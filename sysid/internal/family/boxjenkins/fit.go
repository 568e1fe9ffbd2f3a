package boxjenkins

import (
	"context"
	"fmt"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/family"
	"example.com/sysidkit/sysid/internal/noise"
)

// fitInTurn fits the plant and the disturbance in turn.
func fitInTurn(ctx context.Context, p family.Problem, r family.Recipe, record dataset.Record, starts ...[]*estimate.Plant) (family.Candidate, error) {
	const mostTurns, worthATurn = 3, 2
	best, err := descend(ctx, p, r, record, starts, func(_ int, errors noise.Regression) *noise.Fit {
		// Without inputs, a noise filter would take all the dynamics.
		if record.Inputs == 0 {
			return errors.At(r.Disturbance)
		}
		return errors.Best(ctx, p.Baseline())
	})
	if err != nil {
		return best, err
	}
	for turn := 1; turn < mostTurns && best.Disturbance != r.Disturbance; turn++ {
		r = best.Recipe
		next, err := descend(ctx, p, r, record, [][]*estimate.Plant{best.Plants}, func(output int, errors noise.Regression) *noise.Fit {
			return errors.Fit(ctx, best.Likelihood.Noise[output].Model)
		})
		// A turn that fails or loses leaves the last one's model.
		improved := err == nil && next.BIC <= best.BIC
		if !improved {
			break
		}
		gain := best.BIC - next.BIC
		best = next
		if gain < worthATurn {
			break
		}
	}
	return best, nil
}

// descend refines the plant under the recipe's disturbance, and then fits that anew.
func descend(ctx context.Context, p family.Problem, r family.Recipe, record dataset.Record, starts [][]*estimate.Plant,
	disturbance func(output int, errors noise.Regression) *noise.Fit) (family.Candidate, error) {
	// A step of this size moves the criterion by less than a half.
	tolerance, iterations := 0.2/float64(record.Samples()*record.Outputs), family.CloseIterations
	// A free response is all exponentials, which are cheap to fit but slow to tell apart.
	if record.Inputs == 0 && !r.Innovates() {
		iterations *= 5
	}
	fit := family.BestDescent(ctx, p.Refinement(r, record, tolerance, iterations), starts...)
	if fit == nil {
		return family.Candidate{}, family.ErrNoModel
	}
	c, err := p.Weighed(family.Candidate{Method: "oe", Recipe: r, Finish: finish}, fit.Plant, record, disturbance)
	// With a noise filter, the output error is a prediction error too.
	if c.Innovates() || c.Disturbance.Order > 0 {
		c.Method = "pem"
	}
	return c, err
}

// reached reports whether the inputs move every mode of the plant by more than
// chance. Otherwise a mode is there for its free response, and is a disturbance.
func reached(c family.Candidate, record dataset.Record) bool {
	if c.Order == 1 || record.Inputs == 0 || c.Innovates() {
		return true
	}
	balanced := estimate.Balance(c.Plants, []float64{1}, record)
	if balanced == nil || balanced.Order() < c.Order {
		return false
	}
	fewer := balanced.Plant(c.Order - 1)
	if fewer == nil {
		return true
	}
	lost, sum := dense.Stack(family.Misses(fewer, balanced.Target)...), 0.0
	for i, fit := range c.Likelihood.Noise {
		regression := fit.Regression
		regression.Values = lost.Col(i)
		sum += regression.At(fit.Model).Variance * float64(lost.Rows) / (fit.Variance + choose.Exact*choose.Exact)
	}
	// The information criterion charges a mode this much.
	return sum > 2*math.Log(float64(lost.Rows))
}

func finish(ctx context.Context, p family.Problem, c family.Candidate) (*family.Model, error) {
	m, err := p.Refined(ctx, c.Recipe, c.Plants...)
	if err != nil {
		return nil, err
	}
	title := "prediction-error refinement"
	if !c.Innovates() {
		m.Noise, title = c.Likelihood.Noise, "output-error refinement"
	}
	if c.Disturbance.Order > 0 {
		title = "prediction-error refinement, with a noise filter of its own"
	}
	m.Description = fmt.Sprintf("Order %d by %s", c.Order, title)
	return m, p.CompleteWithErrorBars(ctx, m, c.Recipe)
}
