package estimate

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// CovarianceFactor returns the plant in section form, and the covariance factor of
// its entries, with a row for each of so many draws of the estimation error.
//
// A draw is the Gauss-Newton step that the residuals cause when they are shifted
// in time against the data. They keep their spectrum that way, so the draws hold
// for coloured noise, where the inverse Hessian would be far too confident.
func (t Refinement) CovarianceFactor(p *Plant, draws int) (*Plant, dense.Mat, error) {
	r := t.Record
	f := newFilter(p, r, t.Criterion, t.Structure.Centre)
	if f != nil {
		level := freedom{}
		if t.Structure.Offset && t.Criterion == Simulation {
			level = freedom{gains: []int{r.Inputs}, directs: []int{r.Inputs}}
		}
		f = fitLinear(f, r, level)
	}
	if f == nil {
		return nil, dense.Mat{}, lsq.ErrNoCovariance
	}
	j, noise := newJacobian(f, freedomOf(f, t.Structure, true)), dense.Stack(f.residuals(r)...)
	squares := make([]float64, r.Outputs)
	addSquares(squares, noise)
	_, weights := objective(t.Criterion, squares, r.Observed())

	// The fit has taken from the noise just the part that it is most sensitive
	// to. The response to one draw puts as much back.
	eq, steps := j.shiftedSteps(r, noise, weights, 1)
	if eq == nil {
		return nil, dense.Mat{}, lsq.ErrNoCovariance
	}
	const nudge = 1e-4
	nudged := func(sign float64) dense.Mat {
		step := steps.Col(0)
		dense.Scal(sign*nudge, step)
		return dense.Stack(j.moved(eq.withoutOwnStep(), step).residuals(r)...)
	}
	noise.AddScaled(0.5/nudge, nudged(1))
	noise.AddScaled(-0.5/nudge, nudged(-1))
	eq, steps = j.shiftedSteps(r, noise, weights, draws)
	if eq == nil {
		return nil, dense.Mat{}, lsq.ErrNoCovariance
	}
	factor := j.withinLinearity(eq, r, steps).Transposed()
	factor.Scale(1 / math.Sqrt(float64(draws)))
	factor = ss.Propagate(factor, ss.UnitSize, func(change []float64) []float64 {
		moved, _, _ := j.moved(eq, change).matrices()
		return moved.Entries()
	})
	sectioned, _, _ := f.matrices()
	sectioned.Point = p.Point
	return sectioned, factor, nil
}

// withinLinearity damps the steps until the response changes about as the
// Jacobian says. A model with states to spare has directions that the data hardly
// sees, and a long step in one would give a plant that the data plainly refutes.
func (j jacobian) withinLinearity(eq *normal, r dataset.Record, steps dense.Mat) dense.Mat {
	const probes, allowed = 5, 2
	still, base := eq.withoutOwnStep(), dense.Stack(j.residuals(r)...)
	change := func(step []float64, scale float64) float64 {
		dense.Scal(scale, step)
		return dense.Stack(j.moved(still, step).residuals(r)...).Plus(-1, base).Norm() / scale
	}
	for damping := 1e-9; damping < 1; damping *= 30 {
		linear := 0
		for draw := range probes {
			if change(steps.Col(draw), 1) <= allowed*change(steps.Col(draw), 1e-3) {
				linear++
			}
			if draw-linear >= 1 {
				break
			}
		}
		damped, ok := eq.solve(eq.damping(damping), nil)
		if linear >= probes-1 || !ok {
			break
		}
		steps = damped
	}
	return steps
}

// withoutOwnStep returns the equations with initial states that only follow the step.
func (eq normal) withoutOwnStep() *normal {
	eq.own = slices.Repeat([]dense.Mat{dense.New(eq.own[0].Rows, 1)}, len(eq.own))
	return &eq
}

// shiftedSteps returns the steps, one a column, that so many circular shifts of
// the noise cause; or nil equations.
func (j jacobian) shiftedSteps(r dataset.Record, noise dense.Mat, weights []float64, draws int) (*normal, dense.Mat) {
	first := []int{0}
	for i, s := range r.Segments {
		first = append(first, first[i]+s.W.Rows)
	}
	// The noise has gaps of its own, which the scale makes up for.
	scale := r.Observed()
	for i, count := range scale {
		scale[i] = math.Sqrt(float64(noise.Rows) / count)
	}
	eq := j.normal(j.moments(r, draws, func(segment, start int, e dense.Mat) {
		s := r.Segments[segment]
		for draw := range draws {
			// Golden-ratio shifts are spread evenly but share no period with the data.
			_, fraction := math.Modf(float64(draws+draw) * math.Phi)
			source := first[segment] + start + int((0.02+0.96*fraction)*float64(noise.Rows))
			for t := range e.Rows {
				from, to := noise.Row((source+t)%noise.Rows), e.Data[t*e.Stride+draw*r.Outputs:]
				for i, v := range from {
					if to[i] = scale[i] * v; s.IsMissing(start+t, r.Inputs+i) {
						to[i] = 0
					}
				}
			}
		}
	}), weights)
	if eq == nil {
		return nil, dense.Mat{}
	}
	steps, ok := eq.solve(nil, nil)
	if !ok {
		return nil, dense.Mat{}
	}
	return eq, steps
}
