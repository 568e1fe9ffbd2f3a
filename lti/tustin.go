package lti

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
)

// byTustin converts by the bilinear map and makes the delays whole.
func (s system) byTustin(dt, prewarp float64, delays []float64) (system, error) {
	rate := func(dt float64) float64 {
		if prewarp > 0 {
			return prewarp / math.Tan(prewarp*dt/2)
		}
		return 2 / dt
	}
	var ok bool
	if s.Discrete() {
		if s, ok = s.continuousByTustin(rate(s.Dt)); !ok {
			return s, fault.Input("the method tustin maps the pole at z = -1 to infinity: use the method zoh")
		}
	}
	if dt == 0 {
		return s, nil
	}
	if s.System, ok = s.Tustin(rate(dt), dt); !ok {
		return s, fault.Input("the method tustin maps the pole at s = %g to infinity: choose another sample time", rate(dt))
	}
	inputs := s.D.Cols
	for j, delay := range delays {
		if delay == math.Floor(delay) {
			continue
		}
		// Thiran's all-pass (p + z⁻¹)/(1 + p z⁻¹) is best between 0.5 and 1.5 samples.
		delays[j] = max(0, math.Floor(delay-0.5))
		p := (1 - delay + delays[j]) / (1 + delay - delays[j])
		filter := ss.New(dense.Eye(1).Times(-p), dense.New(1, inputs), dense.New(inputs, 1), dense.Eye(inputs), dt)
		filter.B.Set(0, j, 1)
		filter.C.Set(j, 0, 1-p*p)
		filter.D.Set(j, j, p)
		s.System = filter.Then(s.System)
	}
	return s, nil
}

// continuousByTustin substitutes z = (alpha + s)/(alpha − s).
func (s system) continuousByTustin(alpha float64) (system, bool) {
	s, scale := s.balanced()
	inverse, ok := dense.Solve(s.A.Shifted(1), dense.Eye(s.A.Rows))
	if !ok || inverse.MaxAbs() > 0.01/eps {
		return s, false
	}
	b := dense.Mul(inverse, s.B)
	mapped := ss.New(
		dense.Mul(inverse, s.A.Shifted(-1)).Times(alpha), b.Times(alpha), dense.Mul(s.C, inverse).Times(2), s.D.Plus(-1, dense.Mul(s.C, b)), 0)
	return system{mapped.InStateUnits(dense.Reciprocals(scale))}, true
}
