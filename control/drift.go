package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// drift moves the operating point of a nonlinear model whose output integrates, which no input does.
type drift struct {
	model  *lti.Model
	output int
	// ends and rest are levels of the core's output.
	ends [2]float64
	rest float64
	// direction is the change of the equations' state for a unit of it, or nil in a linear core.
	direction []float64
}

// driftOf returns nil unless the channel integrates and the output's range is known.
func driftOf(model *lti.Model, input, output int) *drift {
	n := model.Nonlinear
	d := &drift{model: model, output: output, ends: entryOf(n.OutputRange, output)}
	if curve := entryOf(n.OutputCurves, output); !curve.IsZero() {
		d.ends = [2]float64{curve.X[0], curve.X[len(curve.X)-1]}
	}
	core, inner := *model.Core(), *n
	core.Nonlinear, inner.OutputCurves = &inner, nil
	// A failure here comes up again in the sweep.
	tangent, err := linearizedAt(&core, model.RestInputs())
	if err != nil || n.Terms != nil || !(d.ends[0] < d.ends[1]) || !integrates(tangent, &core, input, output) {
		return nil
	}
	d.rest = tangent.Y0[output]
	if n.Equations == nil {
		return d
	}
	s, sizes := systemOf(tangent).InStateUnits(n.Equations.Sizes), n.Equations.Sizes
	if s.Discrete() {
		s.A = s.A.Shifted(-1)
	}
	_, _, vectors, ok := dense.SVD(s.A)
	if !ok {
		return nil
	}
	still := vectors.Col(vectors.Cols - 1)
	d.direction = floats.MulTo(make([]float64, len(still)), still, sizes)
	floats.Scale(1/dense.Dot(s.C.Row(output), still), d.direction)
	if !dense.Finite(floats.Sum(d.direction)) {
		return nil
	}
	return d
}

// loadedInput is a level at which a load may hold an input, and the plant's gain there over that at rest.
type loadedInput struct{ level, gain float64 }

// extremeInputs returns those between the ends at which an input drives the equations least and most, or nil if it drives them much alike.
func (d *drift) extremeInputs(input int, ends [2]float64) []loadedInput {
	const points, alike = 13, 1.1
	driveAt := func(level float64) float64 {
		at := d.model.RestInputs()
		at[input] = level
		tangent, err := d.model.Tangent(at)
		if err != nil {
			return 0
		}
		return floats.Norm(systemOf(tangent).InStateUnits(d.model.Nonlinear.Equations.Sizes).B.Col(input), 2)
	}
	atRest := driveAt(d.model.RestInputs()[input])
	all := list.Map(floats.Span(make([]float64, points), ends[0], ends[1]), func(level float64) loadedInput { return loadedInput{level, driveAt(level) / atRest} })
	slices.SortStableFunc(all, func(a, b loadedInput) int { return cmp.Compare(a.gain, b.gain) })
	// A flat stretch has no gain to tune for.
	most := all[points-1]
	live := list.Filter(all, func(l loadedInput) bool { return l.gain > flatGain*most.gain })
	if live == nil || most.gain < alike*live[0].gain {
		return nil
	}
	return []loadedInput{live[0], most}
}

func integrates(tangent, model *lti.Model, input, output int) bool {
	// In a dead band the tangent has no gain, and so shows no pole.
	if model.Nonlinear.Static() {
		tangent = model.Core()
	}
	pair, err := selected(tangent, []int{input}, []int{output})
	if err != nil {
		return false
	}
	roots, _ := rootsOf(pair)
	return slices.Contains(roots, 0)
}

// clearRounding removes the slopes that are nothing beside the inputs' from a tangent in continuous time.
// They come from rates that rest only to rounding, and would pass for the time scale of an integrator.
func clearRounding(tangent *lti.Model, sizes []float64) {
	const rounding = 1e-8
	for i := range sizes {
		driven := 0.0
		for j, level := range tangent.U0 {
			driven += math.Abs(tangent.B.At(i, j) * level)
		}
		for k, size := range sizes {
			if math.Abs(tangent.A.At(i, k))*size < rounding*driven {
				tangent.A.Set(i, k, 0)
			}
		}
	}
}

// to returns the model, and its rivals, at rest at about a level.
func (d *drift) to(level float64) *lti.Model {
	move := func(model *lti.Model) *lti.Model {
		moved := *model
		_, _, outputs := moved.Dims()
		if model.Nonlinear.Static() {
			moved.Y0 = list.Padded(model.Y0, outputs)
			moved.Y0[d.output] += level - d.rest
		} else if e := model.Nonlinear.Equations; e != nil && len(e.Typical) == len(d.direction) {
			nonlinear, equations := *model.Nonlinear, *e
			equations.Typical = floats.AddScaledTo(slices.Clone(e.Typical), e.Typical, level-d.rest, d.direction)
			moved.Nonlinear, nonlinear.Equations = &nonlinear, &equations
		}
		return &moved
	}
	moved := move(d.model)
	moved.Rivals = list.Map(moved.Rivals, move)
	return moved
}
