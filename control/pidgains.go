package control

import (
	"cmp"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
)

// PIDGains are those of the law in [PIDResult], for a controller of one's own.
type PIDGains struct {
	// Tf defaults to about a tenth of the derivative time.
	Kp, Ki, Kd, Tf float64
	// SetpointWeight is taken as it stands: the textbook's PID has 1.
	SetpointWeight float64
}

// Controller returns the law, followed by any filters, with the sample
// time dt or in continuous time. It has no names and no operating point.
func (g PIDGains) Controller(dt float64, filters ...Filter) (Controller, error) {
	switch {
	case !dense.Finite(g.Kp + g.Ki + g.Kd + g.Tf + g.SetpointWeight + dt):
		return nil, fault.Option("the gains and times must be finite")
	case g.Tf < 0 || dt < 0:
		return nil, fault.Option("the derivative's filter time and the sample time must not be negative")
	case g.Kp == 0 && g.Ki == 0:
		return nil, fault.Option("a PID controller needs a proportional or an integral gain")
	case g.Kp*g.Ki < 0 || g.Kp*g.Kd < 0 || g.Ki*g.Kd < 0:
		return nil, fault.Option("the gains must all have the same sign")
	}
	for _, filter := range filters {
		if err := filter.check(dt); err != nil {
			return nil, err
		}
	}
	g.Tf = cmp.Or(g.Tf, pidGains{kp: g.Kp, ki: g.Ki, kd: g.Kd}.filter())
	return newStepper(modelOf(g.law(dt, filters...).System), Signals{Setpoints: []string{""}, Measurements: []string{""}, Commands: []string{""}}), nil
}

// law has the integral and the filtered output as states, if it has those terms, and then two for each filter.
func (g PIDGains) law(dt float64, filters ...Filter) law {
	row := func(values ...float64) dense.Mat { return dense.Wrap(1, len(values), values) }
	// term is a state ξ with the slope pole·ξ + onSetpoint·r + onOutput·y, which adds gain·ξ to the command.
	term := func(pole, onSetpoint, onOutput, gain float64) ss.System {
		if dt > 0 {
			return ss.New(row(1+pole*dt), row(onSetpoint*dt, onOutput*dt), row(gain), row(0, 0), dt)
		}
		return ss.New(row(pole), row(onSetpoint, onOutput), row(gain), row(0, 0), dt)
	}
	k := ss.Static(row(g.Kp*g.SetpointWeight+g.Ki*dt, -g.Kp-g.Ki*dt), dt)
	if g.Ki != 0 {
		k = k.Plus(term(0, 1, -1, g.Ki))
	}
	if g.Kd != 0 {
		rate := 1 / (g.Tf + dt)
		k = k.Plus(term(-rate, 0, rate, g.Kd*rate))
		k.D.AddScaled(-g.Kd*rate, row(0, 1))
	}
	for _, filter := range filters {
		k = k.Then(filter.system(dt))
	}
	return law{k, 1}
}
