package lti

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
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
	return m.withoutDelay(func(s system) (system, error) { return s.behindLines(m.Delay, float64(order)) })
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
		absorbed.K = dense.Stack(gain, dense.New(s.A.Rows-gain.Rows, gain.Cols)).Dense()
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
	return s.behindLines(delays, math.Inf(1))
}

// behindLines returns s behind a delay line of at most so many states for each input.
func (s system) behindLines(delays []float64, most float64) (system, error) {
	n, inputs, outputs := s.Dims()
	orders, total := make([]float64, len(delays)), float64(n)
	for j, delay := range delays {
		orders[j] = most
		if s.Discrete() || delay == 0 {
			orders[j] = min(delay, most)
		}
		total += orders[j]
	}
	if total == float64(n) {
		return s, nil
	}
	if total > maxStates {
		return s, fault.TooLarge("the dead time would make a model of %.0f states, and the limit is %d: "+
			"take a Padé approximation of lower order, or a longer sample time", total, maxStates)
	}
	size := int(total)
	grown := system{ss.Zero(size, inputs, outputs, s.Dt)}
	grown.D.CopyFrom(s.D)
	grown.A.View(0, 0, n, n).CopyFrom(s.A)
	grown.B.View(0, 0, n, inputs).CopyFrom(s.B)
	grown.C.View(0, 0, outputs, n).CopyFrom(s.C)
	next := n
	for j, delay := range delays {
		k := int(orders[j])
		if k == 0 {
			continue
		}
		line := delayLine(delay, k, s.Dt)
		toStates, toOutputs := grown.B.View(0, j, n, 1), grown.D.View(0, j, outputs, 1)
		grown.A.View(0, next, n, k).CopyFrom(dense.Mul(toStates, line.C))
		grown.C.View(0, next, outputs, k).CopyFrom(dense.Mul(toOutputs, line.C))
		toStates.Scale(line.D.At(0, 0))
		toOutputs.Scale(line.D.At(0, 0))
		grown.A.View(next, next, k, k).CopyFrom(line.A)
		grown.B.View(next, j, k, 1).CopyFrom(line.B)
		next += k
	}
	return grown, nil
}

// delayLine realises a dead time with so many states: as a shift register, the
// newest sample first, if it has that many samples, and otherwise as the Padé approximant.
func delayLine(delay float64, order int, dt float64) system {
	line := system{ss.Zero(order, 1, 1, dt)}
	if line.Discrete() && float64(order) == delay {
		line.A.View(1, 0, order-1, order-1).CopyFrom(dense.Eye(order - 1))
		line.B.Set(0, 0, 1)
		line.C.Set(0, order-1, 1)
		return line
	}
	// The delay is (1 − T)/(1 + T) with T = tanh(sτ/2). T's continued fraction
	// is a tridiagonal ladder which, unlike the approximant's polynomials, stays
	// well conditioned at any order. In discrete time s stands for 2(z−1)/(z+1).
	ladder := dense.New(order, order)
	ladder.Set(0, 0, -1)
	for k := 1; k < order; k++ {
		rung := 1 / math.Sqrt(float64(4*k*k-1))
		if line.Discrete() {
			rung *= math.Sqrt(1 - float64(k*k)/(delay*delay))
		}
		ladder.Set(k-1, k, rung)
		ladder.Set(k, k-1, -rung)
	}
	inverse, _ := dense.Solve(ladder, dense.Eye(order)) // Its eigenvalues have negative real parts.
	line.A, line.C = inverse.Times(2/delay), inverse.View(0, 0, 1, order).Times(2)
	line.B = line.A.View(0, 0, order, 1)
	line.D.Set(0, 0, 1+2*inverse.At(0, 0))
	if line.Discrete() {
		line, _ = line.discreteByTustin(2, dt) // A stable system has no pole at s = 2.
	}
	return line
}
