package control

import (
	"cmp"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// Form is how a control system writes its PID. With e the error, and leaving out the derivative's filter:
//
//	standard  Gain (1 + 1/(Integral s) + Derivative s) e
//	series    Gain (1 + 1/(Integral s)) (1 + Derivative s) e
//	parallel  (Gain + Integral/s + Derivative s) e
type Form string

// The forms. The standard one is also called ideal or ISA, and the series one interacting.
const (
	StandardForm Form = "standard"
	SeriesForm   Form = "series"
	ParallelForm Form = "parallel"
)

// Faceplate says how a control system takes a tuning.
type Faceplate struct {
	// Form is by default the standard one.
	Form Form
	// InputSpan and OutputSpan are the widths of the ranges of the plant's input, which is the controller's
	// output, and of its output, the process variable. With both the gains are in %/%. The default is 1.
	InputSpan, OutputSpan float64
	// TimeUnit is in seconds, so 60 for minutes. The default is 1.
	TimeUnit float64
}

// Settings are the numbers to type in. None is negative.
type Settings struct {
	// Integral and Derivative are times, but gains in the parallel form.
	Gain, Integral, Derivative float64
	// Filter is the time constant of the derivative's lag.
	Filter float64
	// SetpointWeight is the share of the setpoint in Gain's term. The derivative acts on the process variable alone.
	SetpointWeight float64
	// Reverse says that the controller's output falls as the process variable rises, as for a heater. Otherwise the action is direct.
	Reverse bool
}

// Settings converts the gains, exactly but for a setpoint weight that would pass 1. The series form exists only if the integral time is over 4.2 derivative times: see [PIDOptions].
func (g PIDGains) Settings(f Faceplate) (Settings, error) {
	input, output, unit := cmp.Or(f.InputSpan, 1), cmp.Or(f.OutputSpan, 1), cmp.Or(f.TimeUnit, 1)
	if !(min(input, output, unit) > 0) || !dense.Finite(input+output+unit) {
		return Settings{}, fault.Option("spans and the time unit must be positive and finite")
	}
	scale, filter := output/input, g.Tf/unit
	kp, ki, kd := scale*math.Abs(g.Kp), scale*math.Abs(g.Ki)*unit, scale*math.Abs(g.Kd)/unit
	s := Settings{Gain: kp, Integral: kp / ki, Derivative: kd / kp, Filter: filter, SetpointWeight: g.SetpointWeight, Reverse: g.Kp+g.Ki > 0}
	switch form := cmp.Or(f.Form, StandardForm); {
	case form == ParallelForm:
		s.Integral, s.Derivative = ki, kd
	case form != StandardForm && form != SeriesForm:
		return Settings{}, fault.Option("unknown form %q: choose one of standard, series, parallel", f.Form)
	case form == SeriesForm && kd > 0:
		// The two times are those of the zeros of the whole, filter included.
		sum, product := kp/ki+filter, (kp*filter+kd)/ki
		if !(sum*sum >= 4*product) {
			return Settings{}, fault.Input("the tuning has no series form, as its zeros are not real")
		}
		s.Integral = (sum + math.Sqrt(sum*sum-4*product)) / 2
		s.Gain, s.Derivative = ki*s.Integral, product/s.Integral
		s.SetpointWeight = min(g.SetpointWeight*kp/s.Gain, 1)
	}
	return s, nil
}
