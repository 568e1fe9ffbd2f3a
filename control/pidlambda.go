package control

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// reaction is a path as the lambda rules see it: a gain with a lag or an integrator, and a dead time, in seconds.
type reaction struct {
	gain, lag, delay float64
	integrates       bool
}

// reactionOf reads a stable path off the times at which a step reaches 28% and 63%, and an integrating one off its final ramp.
func reactionOf(pair *lti.Model) (reaction, error) {
	grid, err := pairGrid(pair, 0, 0, 0)
	if err != nil {
		return reaction{}, err
	}
	if grid.integrators > 1 || unsettledModes(pair) > grid.integrators {
		return reaction{}, fault.Option("lambda tuning and averaging control need a path that settles or ramps after a step, "+
			"and that from %s to %s does neither: use the default tuning", pair.Inputs[0], pair.Outputs[0])
	}
	if slowest := grid.points[0]; grid.integrators == 1 {
		slope := slowest.plant * complex(0, slowest.omega)
		return reaction{gain: real(slope), delay: max(-imag(slope)/real(slope)/slowest.omega, 0), integrates: true}, nil
	}
	step, final, err := settledStep(pair)
	if err != nil {
		return reaction{}, err
	}
	if final.At(0, 0) == 0 {
		return reaction{}, errUnmoved(pair.Outputs[0])
	}
	signal := dense.Of(step.Response[0]).Times(1 / final.At(0, 0)).Col(0)
	late := reaching(step.Time, signal, 1-math.Exp(-1))
	lag := min(1.5*(late-reaching(step.Time, signal, 1-math.Exp(-1.0/3))), late)
	return reaction{gain: final.At(0, 0), lag: lag, delay: late - lag}, nil
}

// seenAt takes a lag that is far longer than the loop for an integrator. An integral time that cancelled it would leave a load for as long.
func (r reaction) seenAt(lambda float64) reaction {
	const farLonger = 10
	if r.lag > farLonger*(lambda+r.delay) {
		return reaction{gain: r.gain / r.lag, delay: r.delay, integrates: true}
	}
	return r
}

// gains are those of the PI that answers a setpoint with the time constant lambda or, on an integrator, arrests a load in that time.
func (r reaction) gains(lambda float64) PIDGains {
	r = r.seenAt(lambda)
	ki := 1 / (r.gain * (lambda + r.delay))
	if r.integrates {
		ki /= lambda + r.delay
		return PIDGains{Kp: ki * (2*lambda + r.delay), Ki: ki, SetpointWeight: 1}
	}
	return PIDGains{Kp: ki * r.lag, Ki: ki, SetpointWeight: 1}
}

func (r reaction) describe(lambda float64) string {
	r = r.seenAt(lambda)
	short := func(value float64) string { return words.Rounded(value, 4) }
	path := fmt.Sprintf("a gain of %s, a lag of %s s", short(r.gain), short(r.lag))
	if r.integrates {
		path = fmt.Sprintf("an integrator with a gain of %s a second", short(r.gain))
	}
	return fmt.Sprintf("lambda = %s s for %s and a dead time of %s s", short(lambda), path, short(r.delay))
}

// averagingLambda returns the longest with which a step in the load moves the output by no more than the deviation.
func (r reaction) averagingLambda(pair *lti.Model, deviation, load float64) (float64, error) {
	const widest, transients = 1e7, 16
	p, err := faithfulPlant(pair)
	if err != nil {
		return 0, err
	}
	strays := func(lambda float64) float64 {
		loop, err := p.closedBy(r.gains(lambda).law(pair.Dt), pair)
		if err != nil {
			return math.Inf(1)
		}
		step, err := loop.StepResponse(transients*(lambda+r.delay), stepPoints)
		if err != nil {
			return math.Inf(1)
		}
		return math.Abs(load) * floats.Norm(dense.Of(step.Response[1]).Col(0), math.Inf(1))
	}
	// A lambda below the dead time is not robust.
	fastest := max(r.delay, pair.Dt, 1e-3*deviation/math.Abs(load*r.gain)*cmp.Or(r.lag, 1))
	if least := strays(fastest); !(least <= deviation) {
		return 0, fault.Option("a load of %s moves %s by %.3g even under tight control, so it cannot stay within %s",
			words.Number(load), pair.Outputs[0], least, words.Number(deviation))
	}
	if !r.integrates && math.Abs(load*r.gain) <= deviation {
		return 0, fault.Option("%s settles by itself within %s of its setpoint after a load of %s, so any slow tuning will do: choose a lambda",
			pair.Outputs[0], words.Number(deviation), words.Number(load))
	}
	return bisect(fastest, widest*fastest, func(lambda float64) bool { return strays(lambda) > deviation }), nil
}
