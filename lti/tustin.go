package lti

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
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
	if s.discrete() {
		if s, ok = s.continuousByTustin(rate(s.dt)); !ok {
			return s, fault.Input("the method tustin maps the pole at z = -1 to infinity: use the method zoh")
		}
	}
	if dt == 0 {
		return s, nil
	}
	if s, ok = s.discreteByTustin(rate(dt), dt); !ok {
		return s, fault.Input("the method tustin maps the pole at s = %g to infinity: choose another sample time", rate(dt))
	}
	inputs := s.d.Cols
	for j, delay := range delays {
		if delay == math.Floor(delay) {
			continue
		}
		// Thiran's all-pass (p + z⁻¹)/(1 + p z⁻¹) is best between 0.5 and 1.5 samples.
		delays[j] = max(0, math.Floor(delay-0.5))
		p := (1 - delay + delays[j]) / (1 + delay - delays[j])
		filter := system{dense.Eye(1).Times(-p), dense.New(1, inputs), dense.New(inputs, 1), dense.Eye(inputs), dt}
		filter.b.Set(0, j, 1)
		filter.c.Set(j, 0, 1-p*p)
		filter.d.Set(j, j, p)
		s = filter.then(s)
	}
	return s, nil
}

// discreteByTustin substitutes s = alpha (z − 1)/(z + 1).
func (s system) discreteByTustin(alpha, dt float64) (system, bool) {
	inverse, ok := dense.Solve(s.a.Times(-1).Shifted(alpha), dense.Eye(s.a.Rows))
	if !ok {
		return s, false
	}
	b := dense.Mul(inverse, s.b)
	return system{
		a: dense.Mul(inverse, s.a.Shifted(alpha)), b: b.Times(2),
		c: dense.Mul(s.c, inverse).Times(alpha), d: s.d.Plus(1, dense.Mul(s.c, b)), dt: dt,
	}, true
}

// continuousByTustin substitutes z = (alpha + s)/(alpha − s).
func (s system) continuousByTustin(alpha float64) (system, bool) {
	s, scale := s.balanced()
	inverse, ok := dense.Solve(s.a.Shifted(1), dense.Eye(s.a.Rows))
	if !ok || inverse.MaxAbs() > 0.01/eps {
		return s, false
	}
	b, unscale := dense.Mul(inverse, s.b), dense.Reciprocals(scale)
	return system{
		dense.Mul(inverse, s.a.Shifted(-1)).Times(alpha).Rescaled(scale, unscale), b.Times(alpha).Rescaled(scale, nil),
		dense.Mul(s.c, inverse).Times(2).Rescaled(nil, unscale), s.d.Plus(-1, dense.Mul(s.c, b)), 0,
	}, true
}
