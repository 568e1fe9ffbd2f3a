package ss

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// DelayOrders returns the states that each input's dead time gets if it may have so
// many. Dead times are in samples, or in seconds if s is continuous.
func (s System) DelayOrders(delays []float64, most int) []int {
	orders := make([]int, len(delays))
	for j, delay := range delays {
		orders[j] = most
		if s.Discrete() || delay == 0 {
			orders[j] = min(int(delay), most)
		}
	}
	return orders
}

// Delayed returns s with its inputs' dead times as so many further states, input by input.
func (s System) Delayed(delays []float64, orders []int) System {
	n, _, outputs := s.Dims()
	extra := 0
	for _, order := range orders {
		extra += order
	}
	if extra == 0 {
		return s
	}
	grown, next := s.Grown(extra), n
	for j, k := range orders {
		if k == 0 {
			continue
		}
		line := delayLine(delays[j], k, s.Dt)
		toStates, toOutputs := grown.B.View(0, j, n, 1), grown.D.View(0, j, outputs, 1)
		grown.A.View(0, next, n, k).CopyFrom(dense.Mul(toStates, line.C))
		grown.C.View(0, next, outputs, k).CopyFrom(dense.Mul(toOutputs, line.C))
		toStates.Scale(line.D.At(0, 0))
		toOutputs.Scale(line.D.At(0, 0))
		grown.A.View(next, next, k, k).CopyFrom(line.A)
		grown.B.View(next, j, k, 1).CopyFrom(line.B)
		next += k
	}
	return grown
}

// delayLine realises a dead time with so many states: as a shift register, the
// newest sample first, if it has that many samples, and otherwise as the Padé approximant.
func delayLine(delay float64, order int, dt float64) System {
	line := Zero(order, 1, 1, dt)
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
		line, _ = line.Tustin(2, dt) // A stable system has no pole at s = 2.
	}
	return line
}
