package lti

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
)

// DCGain returns the gain at frequency 0, with a row for each output and a
// column for each input. An entry is infinite, with the sign of the drift, where
// an integrator lies between the two. Only a stable model settles at its gain.
func (m *Model) DCGain() (*mat.Dense, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	gain, err := s.dcGain()
	return gain.Dense(), err
}

func (s system) dcGain() (dense.Mat, error) {
	s, _ = s.balanced()
	drift, rest, err := s.split(system.integrators)
	if err != nil {
		return dense.Mat{}, err
	}
	if drift.a.Rows == 0 {
		rest = s // It has seen less rounding.
	}
	gain, ok := rest.steadyGain()
	if !ok {
		return dense.Mat{}, errOverflow
	}
	// The last of the Markov parameters C NᵏB that is not zero decides the drift.
	nilpotent, reached := drift.a.Shifted(-s.origin()), drift.b
	rowUnits, colUnits, floor := unitRows(s.c), unitRows(s.b.Transposed()), 1e-11
	for range drift.a.Rows {
		markov := dense.Mul(drift.c, reached).Rescaled(rowUnits, colUnits)
		for i := range markov.Rows {
			for j, v := range markov.Row(i) {
				if math.Abs(v) > floor {
					gain.Set(i, j, math.Copysign(math.Inf(1), v))
				}
			}
		}
		reached, floor = dense.Mul(nilpotent, reached), floor*s.a.MaxAbs()
	}
	return gain, nil
}

// steadyGain is the DC gain of a system without integrators.
func (s system) steadyGain() (dense.Mat, bool) {
	x, ok := dense.Solve(s.a.Shifted(-s.origin()), s.b)
	if !ok {
		return x, false
	}
	return s.d.Plus(-1, dense.Mul(s.c, x)), true
}
