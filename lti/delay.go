package lti

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// maxStates bounds the models that a small file or a long delay can expand to.
const maxStates = 5000

// AbsorbDelay returns the same discrete model without Delay. After the states
// of m come, input by input, v(t − 1) to v(t − Delay). It keeps the noise model
// and the uncertainty. A continuous dead time has no such form, and is an error:
// see [Model.Pade].
func (m *Model) AbsorbDelay() (*Model, error) {
	return m.withoutDelay(func(s system) (system, error) { return s.delayed(m.Delay) })
}

// Pade returns the model with each dead time replaced by its all-pass Padé
// approximant of the given order, whose states follow those of m, input by
// input. The gain stays exact at every frequency, and the phase is within 5°
// while frequency × dead time is at most the order. High orders are well conditioned.
//
// A discrete dead time of no more samples than order is absorbed exactly, as by
// [Model.AbsorbDelay]. A longer one gets the approximant in (z − 1)/(z + 1).
func (m *Model) Pade(order int) (*Model, error) {
	if order < 1 {
		return nil, fault.Option("the order of a Padé approximation is %d but must be at least 1", order)
	}
	return m.withoutDelay(func(s system) (system, error) { return s.behindLines(m.Delay, order) })
}

// withoutDelay returns the model whose dead time absorb has turned into further states.
func (m *Model) withoutDelay(absorb func(system) (system, error)) (*Model, error) {
	s, err := m.system()
	if err != nil {
		return nil, err
	}
	if s, err = absorb(s); err != nil {
		return nil, err
	}
	if n, _, _ := m.Dims(); n == s.A.Rows {
		same := m.Clone()
		same.Delay = nil
		return same, nil
	}
	absorbed := m.with(s)
	absorbed.CovarianceFactor = m.carried(part{system: s}, plain(absorb))
	absorbed.Delay, absorbed.NoiseCovariance, absorbed.Disturbance = nil, cloneSymmetric(m.NoiseCovariance), m.Disturbance.clone()
	if gain := dense.Of(m.K); !gain.Empty() {
		absorbed.K = gain.Padded(s.A.Rows, gain.Cols).Dense()
	}
	return absorbed.checked()
}

// delayed returns s behind a shift register for each input's delay.
func (s system) delayed(delays []float64) (system, error) {
	for _, delay := range delays {
		if delay > 0 && !s.Discrete() {
			return s, fault.WithCode("continuous_dead_time", fault.Input("a continuous dead time cannot be moved into the states: "+
				"take its Padé approximation, or convert the models to discrete time first"))
		}
	}
	return s.behindLines(delays, math.MaxInt)
}

// behindLines returns s behind a delay line of at most so many states for each input.
func (s system) behindLines(delays []float64, most int) (system, error) {
	orders, total := s.DelayOrders(delays, most), float64(s.Order())
	for _, order := range orders {
		total += float64(order)
	}
	if total > float64(max(maxStates, s.Order())) {
		return s, fault.TooLarge("the dead time would make a model of %.0f states, and the limit is %d: "+
			"take a Padé approximation of lower order, or a longer sample time", total, maxStates)
	}
	return system{s.Delayed(delays, orders)}, nil
}
