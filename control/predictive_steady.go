package control

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
)

func (d *scaledDesign) spanRest() error {
	n := d.driven.Order()
	basis, ok := dense.Eye(d.commands), true
	if n > 0 {
		basis, ok = dense.NullSpace(dense.Beside(d.driven.A.Shifted(-1), d.driven.B), 0)
	}
	if !ok || basis.Cols != d.commands {
		return errNotHoldable
	}
	levels := dense.Stack(basis.View(n, 0, d.commands, d.commands), dense.Mul(dense.Beside(d.driven.C, d.driven.D), basis))
	orthonormal, r := dense.QR(levels)
	states, rank := dense.LeastSquares(r.Transposed(), basis.View(0, 0, n, d.commands).Transposed())
	if rank < d.commands {
		return errNotHoldable
	}
	d.restStates, d.restLevels = states.Transposed(), orthonormal
	return nil
}

// upset returns how the load, and the measured inputs as they arrive at the end
// of the plan, push the plant's states and its outputs. It acts on the known vector.
func (d *scaledDesign) upset() (states, outputs dense.Mat) {
	n := d.driven.Order()
	from := dense.Stack(selection(0, d.estimates, d.width), dense.New(len(d.lines), d.width))
	from.View(0, 0, n, n).Zero()
	for j := d.commands; j < len(d.lines); j++ {
		from.Set(d.estimates+j, d.lines[j].placeOf(d.lines[j].delay-d.lookAhead()+1), 1)
	}
	pushed := dense.Mul(d.whole.Matrix(), from)
	return pushed.View(0, 0, n, d.width), pushed.View(d.estimates, 0, d.outputs, d.width)
}

// nearestRest returns the levels at which the outputs are nearest to their setpoints, and the
// directions that this leaves free. Along those it keeps the commands near their operating point.
func (d *scaledDesign) nearestRest(gain dense.Mat, weights []float64) (levels, freedom dense.Mat) {
	n, m, p := d.driven.Order(), d.commands, d.outputs
	onStates, onOutputs := d.upset()
	some := dense.New(m, d.width)
	if n > 0 {
		some, _ = dense.LeastSquares(dense.Beside(d.driven.A.Shifted(-1), d.driven.B), onStates.Times(-1))
	}
	levels = dense.Stack(some.View(n, 0, m, d.width), dense.Mul(dense.Beside(d.driven.C, d.driven.D), some).Plus(1, onOutputs))
	wanted := selection(d.setpoints, p, d.width).Rescaled(dense.Reciprocals(d.OutputScales), nil)
	nearest, _ := dense.LeastSquares(gain, wanted.Plus(-1, levels.View(m, 0, p, d.width)).Rescaled(weights, nil))
	levels.AddScaled(1, dense.Mul(d.restLevels, nearest))
	freedom, _ = dense.NullSpace(gain, 0)
	if freedom.Empty() {
		return levels, freedom
	}
	// No command settles where an output that integrates rests, so one without a setpoint is drawn slightly to its operating point.
	const slightly = 1e-3
	free, prices := dense.Mul(d.restLevels, freedom), append(slices.Repeat([]float64{1}, m), slices.Repeat([]float64{slightly}, p)...)
	back, _ := dense.LeastSquares(free.Rescaled(prices, nil), levels.Rescaled(prices, nil))
	return levels.Plus(-1, dense.Mul(free, back)), freedom
}

// steadyPrograms find the steady state within the limits that is nearest to those levels. In the first all
// limits are hard. One program that ranked limits, setpoints and freedom by their prices alone would be beyond single precision.
func (d *scaledDesign) steadyPrograms() (hard, soft program, err error) {
	// The price of freedom leaves an offset of about its size while a limit binds.
	const hardFreedom, softFreedom, softness, leastSoftness = 1e-4, 1e-2, 1e-3, 1e-5
	weakest, err := d.weakestGain()
	if err != nil {
		return hard, soft, err
	}
	m, p, weights := d.commands, d.outputs, list.Map(d.OutputWeights, math.Sqrt)
	gain, units := d.restLevels.View(m, 0, p, m).Rescaled(weights, nil), slices.Concat(d.InputScales, d.OutputScales)
	levels, freedom := d.nearestRest(gain, weights)
	channels := slices.Concat(list.Span(2*m+p, 3*m+p), list.Span(m, m+p))
	build := func(freedomPrice float64, soften func(row int, square float64) float64) program {
		freedomPrice *= weakest * weakest * slices.Min(list.Filter(d.OutputWeights, isPositive))
		metric, moved := dense.MulTN(gain, gain).Plus(freedomPrice, dense.MulNT(freedom, freedom)), d.restLevels.Clone()
		if !dense.Cholesky(metric) {
			err = errOverflow
		}
		dense.Trsm(dense.Right, dense.Lower, true, 1, metric, moved)
		// The command that balances an integrator does not move at all.
		dense.FlushBelow(1e-9*moved.MaxAbs(), moved.Data)
		return newProgram(levels.View(0, 0, m+p, d.target).Rescaled(units, nil), moved.Rescaled(units, nil), channels, soften)
	}
	hard = build(hardFreedom, func(int, float64) float64 { return 0 })
	soft = build(softFreedom, func(row int, square float64) float64 {
		if row < m {
			return 0
		}
		return max(softness*units[row]*units[row]/slices.Max(d.OutputWeights), leastSoftness*square)
	})
	return hard, soft, err
}

func isPositive(value float64) bool { return value > 0 }

// weakestGain returns the least singular value at rest of the outputs that have setpoints, or says which cannot be held.
func (d *scaledDesign) weakestGain() (float64, error) {
	const none = 1e-6
	held, names := list.Where(d.OutputWeights, isPositive), list.Named(d.plant.Outputs, "y", d.outputs)
	gain := d.restLevels.View(d.commands, 0, d.outputs, d.commands)
	for _, i := range held {
		if floats.Norm(gain.Row(i), 2) < none {
			return 0, errUnmoved(names[i])
		}
	}
	values, ok := dense.SingularValues(gain.PickRows(held))
	if !ok || values[len(values)-1] < none {
		return 0, errOutputsTied(list.Pick(names, held))
	}
	return values[len(values)-1], nil
}

// SteadyState is where a predictive controller brings its plant to rest.
type SteadyState struct {
	Setpoints, Commands, Outputs []float64
	// Binding lists the limits that hold it there. On an unstable plant those of the commands lie a tenth of their range inside.
	Binding []BindingLimit
	// Conflict says that no steady state keeps all limits. The outputs then pass theirs as little as they can.
	Conflict bool
}

// BindingLimit is the lower or the upper limit of a command or an output.
type BindingLimit struct {
	Channel string
	Upper   bool
	Limit   float64
}

// String gives the limit as in "steam ≤ 80".
func (b BindingLimit) String() string {
	if b.Upper {
		return b.Channel + " ≤ " + words.Number(b.Limit)
	}
	return b.Channel + " ≥ " + words.Number(b.Limit)
}

// SteadyState returns that of the model without a load, for these setpoints and levels of the
// measured inputs. Each list has one value for all or one for each, and defaults to the operating point.
func (p *Predictive) SteadyState(setpoints, measured []float64) (*SteadyState, error) {
	origin, signals := p.linear.origin, p.Signals()
	if len(setpoints) == 0 {
		setpoints = origin[:p.outputs]
	}
	if len(measured) == 0 {
		measured = origin[2*p.outputs:]
	}
	setpoints, errSetpoints := eachOf("setpoints", setpoints, p.outputs, 0)
	measured, errMeasured := eachOf("levels of measured inputs", measured, len(signals.Measured), 0)
	fresh, err := newPredictive(p.predictiveTables, p.linear, p.Constraints)
	if err := cmp.Or(errSetpoints, errMeasured, err); err != nil {
		return nil, err
	}
	if !dense.Finite(floats.Sum(setpoints) + floats.Sum(measured)) {
		return nil, fault.Option("setpoints and measured inputs must be finite")
	}
	for k, line := range p.lines[p.commands:] {
		for b := range 1 + line.blocks {
			fresh.known[line.known+b] = measured[k] - origin[2*p.outputs+k]
		}
	}
	fresh.bound()
	fresh.Status = 0
	solver := fresh.findSteadyState(setpoints)
	names, rest := slices.Concat(signals.Commands, signals.Setpoints), slices.Concat(p.linear.rest, origin[:p.outputs])
	levels := floats.AddTo(make([]float64, len(rest)), fresh.known[p.target:], rest)
	state := &SteadyState{Setpoints: setpoints, Commands: levels[:p.commands:p.commands], Outputs: levels[p.commands:], Conflict: fresh.Status != 0}
	for row, channel := range p.resting.channels {
		low, high := rest[row]+fresh.floor[channel], rest[row]+fresh.ceiling[channel]
		switch side := solver.Side[row]; {
		case side > 0, state.Conflict && levels[row] < low:
			state.Binding = append(state.Binding, BindingLimit{names[row], false, low})
		case side < 0, state.Conflict && levels[row] > high:
			state.Binding = append(state.Binding, BindingLimit{names[row], true, high})
		}
	}
	return state, nil
}
