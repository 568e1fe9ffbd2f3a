package control

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/words"
)

// tryLimits sends each setpoint past the limits, both ways, and then back. The margins say nothing of that, so it returns the
// first step after which the model does not rest where the controller says. Limits that no steady state keeps are an error.
func (d *predictiveDesign) tryLimits(ctx context.Context, controller *Predictive) (failure string, err error) {
	const past = 2
	state, err := controller.SteadyState(nil, nil)
	if err != nil {
		return "", err
	}
	if state.Conflict {
		return "", notHoldable("the inputs cannot hold the outputs within their limits: no steady state keeps %s",
			strings.Join(list.Map(state.Binding, BindingLimit.String), " and "))
	}
	loop, rest := &Loop{Plant: d.plant, Controller: controller}, controller.linear.origin[:controller.outputs]
	failures, errs := make([]string, 2*len(rest)), make([]error, 2*len(rest))
	parallel.For(len(failures), func(k int) {
		output, setpoints := k/2, slices.Clone(rest)
		setpoints[output] += past * controller.reach(output, float64(2*(k%2)-1))
		if !dense.Finite(setpoints[output]) {
			return
		}
		var rests bool
		rests, errs[k] = loop.restsAt(ctx, math.Abs(setpoints[output]-rest[output])/controller.tuning.OutputScales[output], setpoints, rest)
		if !rests {
			failures[k] = d.plant.Outputs[output] + " to " + words.Rounded(setpoints[output], 4)
		}
	})
	return cmp.Or(failures...), cmp.Or(errs...)
}

// reach returns how far one way a setpoint can move before a limit binds at rest.
func (p *Predictive) reach(output int, way float64) float64 {
	// On a plant that all but integrates, that would take hours. A step that keeps a command at its limit for a while does instead.
	const negligible, farOff, saturating = 1e-6, 200, 5
	fresh, _ := newPredictive(p.predictiveTables, p.linear, p.Constraints) // They have been checked.
	fresh.bound()
	step := selection(p.setpoints+output, 1, p.width).Transposed().Times(way * p.tuning.OutputScales[output])
	reach, least, units := math.Inf(1), math.Inf(1), slices.Concat(p.tuning.InputScales, p.tuning.OutputScales)
	for row, change := range p.resting.unconstrained(len(units), step).Data {
		channel := p.resting.channels[row]
		room := max(fresh.floor[channel]/change, fresh.ceiling[channel]/change)
		if math.Abs(change) > negligible*units[row] && room > negligible {
			reach = min(reach, room)
		}
		if nearer := min(-fresh.floor[channel], fresh.ceiling[channel]) / units[row]; row < p.commands && nearer > negligible {
			least = min(least, nearer)
		}
	}
	if reach > farOff*least {
		reach = saturating * least
	}
	return way * reach * p.tuning.OutputScales[output]
}

// restsAt reports whether a predictive controller brings its plant to rest at the target of each of
// some setpoints in turn, to within a small share of a size in its own units.
func (l *Loop) restsAt(ctx context.Context, size float64, setpoints ...[]float64) (bool, error) {
	const share, mostRounds = 0.02, 40
	p := l.Controller.(*Predictive)
	t, err := l.newTrial(Scenario{
		Start: l.Plant.RestInputs(), Step: make([]float64, p.outputs), Load: make([]float64, p.commands), Noise: make([]float64, p.outputs), Limits: p.Limits(),
	}, l)
	if err != nil {
		return false, err
	}
	for _, own := range setpoints {
		state, err := p.SteadyState(own, nil)
		if err != nil {
			return false, err
		}
		// A command without a range may need any time to get there at its rate.
		samples := float64(p.tuning.Settling) + floats.Norm(l.Plant.Delay, math.Inf(1))
		for j, command := range state.Commands {
			samples += min(math.Abs(command-t.held[j])/p.Rate[j]/t.dt, maxSimulatedSamples/mostRounds)
		}
		t.setpoints = own
		for round, miss := 0, math.Inf(1); !(miss <= share*size); round++ {
			t.asked, t.outputs, t.commands, t.upsets = t.asked[:0], t.outputs[:0], t.commands[:0], t.upsets[:0]
			completed, err := t.run(ctx, int(samples))
			if !completed || round == mostRounds {
				return false, err
			}
			miss = 0
			for k, output := range t.outputs {
				miss = max(miss, math.Abs(output-state.Outputs[k%p.outputs])/p.tuning.OutputScales[k%p.outputs])
			}
		}
	}
	return true, nil
}
