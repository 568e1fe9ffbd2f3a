package control

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// multiloop is one or more PID loops with their compensators. Loop k controls output k by input k of a plant in paired order.
type multiloop struct {
	gains []PIDGains
	// filters follow the law of a single loop.
	filters []Filter
	// A decoupler leads from a loop and a feedforward from a measured input, to an input.
	decouplers, feedforward []Compensator
	measured                int
	dt                      float64
}

func (m multiloop) law() law {
	n := len(m.gains)
	loops := ss.Beside(list.Map(m.gains, func(g PIDGains) ss.System { return g.law(m.dt, m.filters...).System })...)
	// Each loop has its setpoint and its output side by side, where a law has all setpoints first.
	order := list.Map(list.Span(0, 2*n), func(k int) int { return 2*(k%n) + k/n })
	loops.B, loops.D = loops.B.Pick(list.Span(0, loops.Order()), order), loops.D.Pick(list.Span(0, n), order)
	k := law{loops.Then(m.decoupling()), n}.ignoring(m.measured)
	if m.feedforward != nil {
		k.System = k.Plus(ss.Static(selection(2*n, m.measured, 2*n+m.measured), m.dt).Then(compensation(m.feedforward, m.measured, n, m.dt)))
	}
	return k
}

// decoupling leads from what the loops ask for to the inputs.
func (m multiloop) decoupling() ss.System {
	n := len(m.gains)
	return ss.Static(dense.Eye(n), m.dt).Plus(compensation(m.decouplers, n, n, m.dt))
}

// antiWindup returns the gain by which each loop's states follow the excess of its own command. One for the whole law would
// let a command at its limit move every setpoint, through the decouplers.
func (m multiloop) antiWindup() (dense.Mat, error) {
	gains := make([]dense.Mat, len(m.gains))
	for i, g := range m.gains {
		var err error
		gains[i], err = antiWindupGain(loaded(g.law(m.dt, m.filters...).System), 1)
		if err != nil {
			return dense.Mat{}, err
		}
	}
	gain, k := dense.BlockDiagonal(gains...), m.law()
	feedback := k.withoutFeedforward(m.measured)
	limited := ss.System{A: feedback.A.Plus(-1, dense.Mul(gain.Padded(feedback.Order(), gain.Cols), feedback.C))}
	if limited.Radius() < 1 {
		return gain.Padded(k.Order(), gain.Cols), nil
	}
	// With the decouplers of a poor pairing, the states would run away while all commands are at their limits.
	return antiWindupGain(loaded(k.System), len(m.gains))
}

// inManual returns the feedback that is left when a loop's input is held, and the other loops.
func (m multiloop) inManual(loop int) (rest multiloop, others []int) {
	others = list.Except(len(m.gains), loop)
	rest = multiloop{gains: list.Pick(m.gains, others), dt: m.dt}
	for _, c := range m.decouplers {
		c.From, c.To = slices.Index(others, c.From), slices.Index(others, c.To)
		if min(c.From, c.To) >= 0 {
			rest.decouplers = append(rest.decouplers, c)
		}
	}
	return rest, others
}

// peaksInManual returns the sensitivity peak on a plant with each loop in manual, which is infinite where the plant needs that loop.
func (m multiloop) peaksInManual(ctx context.Context, plant *lti.Model) ([]float64, error) {
	peaks := make([]float64, len(m.gains))
	for loop := range peaks {
		rest, others := m.inManual(loop)
		part, err := selected(plant, others, others)
		if err != nil {
			return nil, err
		}
		peaks[loop] = math.Inf(1)
		// An integrator that no other loop holds only drifts, as anyone expects of a level in manual.
		if unstableModes(part) == unstableModes(plant) {
			peaks[loop] = rest.law().peakOn(ctx, part)
		}
	}
	return peaks, ctx.Err()
}

// limitSetpointWeights lowers each loop's to that which suits its step response on a plant, over so many seconds.
func (m multiloop) limitSetpointWeights(plant *lti.Model, duration float64) error {
	p, err := faithfulPlant(plant)
	if err != nil {
		return err
	}
	var steps [2]*lti.StepResponse
	for weight := range steps {
		weighted := multiloop{gains: slices.Clone(m.gains), filters: m.filters, decouplers: m.decouplers, dt: m.dt}
		for i := range weighted.gains {
			weighted.gains[i].SetpointWeight = float64(weight)
		}
		loop, err := p.closedBy(weighted.law(), plant)
		if err != nil {
			return err
		}
		steps[weight], err = loop.StepResponse(duration, stepPoints)
		if err != nil {
			return err
		}
	}
	for i := range m.gains {
		best := bestBlend(dense.Of(steps[0].Response[i]).Col(i), dense.Of(steps[1].Response[i]).Col(i))
		m.gains[i].SetpointWeight = min(m.gains[i].SetpointWeight, best)
	}
	return nil
}

// transientTime covers a step's peak, or is 0 to leave the choice to the poles.
func (g PIDGains) transientTime(crossover float64) float64 {
	if crossover > 0 {
		return 40/crossover + 10*min(g.Kp/g.Ki, 20/crossover)
	}
	return 0
}

// bestBlend returns the setpoint weight, given the step responses at the weights 0 and 1.
func bestBlend(without, with []float64) (best float64) {
	const steps, allowedOvershoot = 20, 0.05
	least := math.Inf(1)
	for k := steps; k >= 0 && least > allowedOvershoot; k-- {
		weight, overshoot := float64(k)/steps, 0.0
		for t := range with {
			overshoot = max(overshoot, without[t]+weight*(with[t]-without[t])-1)
		}
		if overshoot < least {
			best, least = weight, overshoot
		}
	}
	return best
}
