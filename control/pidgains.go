package control

import (
	"cmp"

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

// Controller returns the law with the sample
// time dt or in continuous time. It has no names and no operating point.
func (g PIDGains) Controller(dt float64) (Controller, error) {
	switch {
	case !finite(g.Kp + g.Ki + g.Kd + g.Tf + g.SetpointWeight + dt):
		return nil, fault.Option("the gains and times must be finite")
	case g.Tf < 0 || dt < 0:
		return nil, fault.Option("the derivative's filter time and the sample time must not be negative")
	case g.Kp == 0 && g.Ki == 0:
		return nil, fault.Option("a PID controller needs a proportional or an integral gain")
	case g.Kp*g.Ki < 0 || g.Kp*g.Kd < 0 || g.Ki*g.Kd < 0:
		return nil, fault.Option("the gains must all have the same sign")
	}
	g.Tf = cmp.Or(g.Tf, pidGains{kp: g.Kp, ki: g.Ki, kd: g.Kd}.filter())
	return newStepper(modelOf(g.law(dt).system()), Signals{Setpoints: []string{""}, Measurements: []string{""}, Commands: []string{""}}), nil
}

// law has the integral and the filtered output as states, if it has those terms.
func (g PIDGains) law(dt float64) law {
	states := 0
	for _, gain := range []float64{g.Ki, g.Kd} {
		if gain != 0 {
			states++
		}
	}
	k, step, onOutput := zeroLaw(loaded(ss.Zero(0, 1, 1, dt)), states), cmp.Or(dt, 1), -g.Kp-g.Ki*dt
	if g.Ki != 0 {
		k.bSetpoint.Set(0, 0, step)
		k.bOutput.Set(0, 0, -step)
		k.c.Set(0, 0, g.Ki)
	}
	if g.Kd != 0 {
		last, rate := states-1, 1/(g.Tf+dt)
		k.a.Set(last, last, -rate*step)
		k.bOutput.Set(last, 0, rate*step)
		k.c.Set(0, last, g.Kd*rate)
		onOutput -= g.Kd * rate
	}
	k.dSetpoint.Set(0, 0, g.Kp*g.SetpointWeight+g.Ki*dt)
	k.dOutput.Set(0, 0, onOutput)
	if dt > 0 {
		k.a = k.a.Shifted(1)
	}
	return k
}
