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
	tustin                  bool
}

// ahead is that of [PIDGains.system].
func (m multiloop) ahead() float64 {
	if m.tustin {
		return m.dt / 2
	}
	return m.dt
}

// systems returns each loop's own, and the place of its holder among all their states.
func (m multiloop) systems() (loops []ss.System, holders []int) {
	states := 0
	for _, g := range m.gains {
		loop, holder := g.system(m.dt, m.ahead(), m.filters)
		if holder >= 0 {
			holder += states
		}
		loops, holders, states = append(loops, loop), append(holders, holder), states+loop.Order()
	}
	return loops, holders
}

func (m multiloop) law() law {
	n := len(m.gains)
	each, _ := m.systems()
	loops := ss.Beside(each...)
	// Each loop has its setpoint and its output side by side, where a law has all setpoints first.
	order := list.Map(list.Span(0, 2*n), func(k int) int { return 2*(k%n) + k/n })
	loops.B, loops.D = loops.B.Pick(list.Span(0, loops.Order()), order), loops.D.Pick(list.Span(0, n), order)
	return law{ss.Beside(loops, ss.Static(dense.Eye(m.measured), m.dt)).Then(m.compensators()), n}
}

// decoupling leads from what the loops ask for to the inputs.
func (m multiloop) decoupling() ss.System {
	n := len(m.gains)
	return ss.Static(dense.Eye(n), m.dt).Plus(compensation(m.decouplers, n, n, m.dt))
}

// compensators is decoupling with the measured inputs as further ones.
func (m multiloop) compensators() ss.System {
	n := len(m.gains)
	sum := ss.Static(dense.Beside(dense.Eye(n), dense.Eye(n)), m.dt)
	return ss.Beside(m.decoupling(), compensation(m.feedforward, m.measured, n, m.dt)).Then(sum)
}

// antiWindup returns the gain of back-calculation, by which each loop follows the excess of its own command. One for the whole law
// would let a command at its limit move every setpoint, through the decouplers. The filters move with the integral, so that their
// lag stays out of this loop. It reports false if the states would run away at the limits, as with the decouplers of a poor pairing.
func (m multiloop) antiWindup() (gain dense.Mat, stable bool) {
	if m.dt == 0 {
		return gain, true
	}
	var gains []dense.Mat
	for _, g := range m.gains {
		loop, holder := g.system(m.dt, m.ahead(), m.filters)
		rest, ok := restingState(loop, []int{holder})
		if !ok {
			return gain, false
		}
		integral, derivative := g.tracking(m.dt)
		own := rest.View(0, 2, rest.Rows, 1).Times(integral)
		if derivative != 0 {
			own.Set(holder+1, 0, m.calm()*derivative*(g.Tf+m.ahead())/g.Kd)
		}
		gains = append(gains, own)
	}
	k := m.law()
	gain = dense.BlockDiagonal(gains...).Padded(k.Order(), len(gains))
	return gain, m.decouplers == nil || ss.System{A: k.A.Plus(-1, dense.Mul(gain, k.C))}.Radius() < 1
}

// calm is at most 1 over the filters' peak gain. It keeps the loop of anti-windup through the derivative stable.
func (m multiloop) calm() float64 {
	share := 1.0
	for _, f := range m.filters {
		if f.Kind == Notch {
			share /= max(f.Depth, 1)
		} else {
			share *= min(1.4*f.Damping, 1)
		}
	}
	return share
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
