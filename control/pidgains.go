package control

import (
	"cmp"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
)

// PIDGains are those of the law in [PIDResult], for a controller of one's own.
type PIDGains struct {
	Kp float64 `json:"kp"`
	Ki float64 `json:"ki"`
	Kd float64 `json:"kd"`
	// Tf defaults to about a tenth of the derivative time.
	Tf float64 `json:"tf"`
	// SetpointWeight is taken as it stands: the textbook's PID has 1.
	SetpointWeight float64 `json:"setpoint_weight"`
	Follow         Follow  `json:"follow,omitzero"`
}

// Controller returns the law, followed by any filters, with the sample
// time dt or in continuous time. It has no names and no operating point.
func (g PIDGains) Controller(dt float64, filters ...Filter) (Controller, error) {
	if err := g.check(dt, filters); err != nil {
		return nil, err
	}
	g.Tf = cmp.Or(g.Tf, pidGains{kp: g.Kp, ki: g.Ki, kd: g.Kd}.filter())
	s := newStepper(modelOf(g.law(dt, filters...).System), Signals{Setpoints: []string{""}, Measurements: []string{""}, Commands: []string{""}})
	s.pid = g.alone(filters...)
	return s, nil
}

func (g PIDGains) check(dt float64, filters []Filter) error {
	switch {
	case !dense.Finite(g.Kp + g.Ki + g.Kd + g.Tf + g.SetpointWeight + dt):
		return fault.Option("the gains and times must be finite")
	case g.Tf < 0 || dt < 0:
		return fault.Option("the derivative's filter time and the sample time must not be negative")
	case g.Kp == 0 && g.Ki == 0:
		return fault.Option("a PID controller needs a proportional or an integral gain")
	case g.Kp*g.Ki < 0 || g.Kp*g.Kd < 0 || g.Ki*g.Kd < 0:
		return fault.Option("the gains must all have the same sign")
	}
	for _, filter := range filters {
		if err := filter.check(dt); err != nil {
			return err
		}
	}
	return g.Follow.check(dt)
}

func (g PIDGains) alone(filters ...Filter) *PIDLaw {
	return &PIDLaw{Gains: []PIDGains{g}, Drives: []int{0}, Filters: slices.Clone(filters)}
}

// law takes the backward difference for s, if it has a sample time.
func (g PIDGains) law(dt float64, filters ...Filter) law {
	k, _ := g.system(dt, dt, filters)
	return law{k, 1}
}

// system has as states any past setpoints, the integral and the derivative's filter if it has those terms, and two for each filter.
// The holder is the first of those terms, or −1. An integral counts the newest sample for ahead seconds: dt, or half that by Tustin's rule.
func (g PIDGains) system(dt, ahead float64, filters []Filter) (k ss.System, holder int) {
	row := func(values ...float64) dense.Mat { return dense.Wrap(1, len(values), values) }
	// term is a state ξ with the slope pole·ξ + onSetpoint·r + onOutput·y, which adds gain·ξ to the command.
	term := func(pole, onSetpoint, onOutput, gain float64) ss.System {
		if dt > 0 {
			return ss.New(row(1+pole*dt), row(onSetpoint*dt, onOutput*dt), row(gain), row(0, 0), dt)
		}
		return ss.New(row(pole), row(onSetpoint, onOutput), row(gain), row(0, 0), dt)
	}
	k = ss.Static(row(g.Kp*g.SetpointWeight+g.Ki*ahead, -g.Kp-g.Ki*ahead), dt)
	if g.Ki != 0 {
		k = k.Plus(term(0, 1, -1, g.Ki))
	}
	if g.Kd != 0 {
		rate, weight := 1/(g.Tf+ahead), 0.0
		if g.follows() {
			weight = 1
		}
		k = k.Plus(term(-rate, -weight*rate, rate, g.Kd*rate))
		k.D.AddScaled(g.Kd*rate, row(weight, -1))
	}
	for _, filter := range filters {
		k = k.Then(filter.system(dt))
	}
	own := k.Order()
	if g.follows() {
		k = g.Follow.around(k)
	}
	if g.Ki == 0 && g.Kd == 0 {
		return k, -1
	}
	return k, k.Order() - own
}

// tracking returns the shares of a command's excess that back-calculation adds to the integral and to the derivative term in
// a sample. A lasting excess is tracked in b·Ti, but at least Ti/5. Of a brief one the integral takes only as much as with
// Ti/5 + Td, or the derivative's peaks of noise that meet a limit would drag it away: the second share makes up the rest in time.
func (g PIDGains) tracking(dt float64) (integral, derivative float64) {
	const least = 0.2
	lasting, brief := max(g.SetpointWeight, least), max(g.SetpointWeight, least)
	if g.Kp != 0 {
		brief = max(brief, least+g.Ki/g.Kp*g.Kd/g.Kp)
	}
	return g.Ki * dt / (g.Ki*dt + g.Kp*brief), (lasting/brief - 1) * dt / (g.Tf + dt)
}
