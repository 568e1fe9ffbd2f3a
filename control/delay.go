package control

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

const (
	// exactDelaySamples is the longest dead time that a closed loop holds
	// sample by sample, and maxDelayOrder the largest approximation otherwise.
	exactDelaySamples = 200
	maxDelayOrder     = 100
)

// delayed returns p with its inputs' dead times as further states, input by
// input.
func (p plant) delayed(delays []float64, order delayOrder) plant {
	for j, delay := range delays {
		if delay == 0 {
			continue
		}
		a, b, c, d := delayLine(delay, order(j, delay), p.Discrete())
		n, k := p.Order(), a.Rows
		p = p.grown(k)
		intoState, intoOutput := p.B.View(0, j, n, 1), p.D.View(0, j, p.outputs(), 1)
		p.A.View(0, n, n, k).CopyFrom(dense.Mul(intoState, c))
		p.C.View(0, n, p.outputs(), k).CopyFrom(dense.Mul(intoOutput, c))
		intoState.Scale(d)
		intoOutput.Scale(d)
		p.A.View(n, n, k, k).CopyFrom(a)
		p.B.View(n, j, k, 1).CopyFrom(b)
	}
	return p
}

// delayOrder gives the number of states for the dead time of an input.
type delayOrder func(input int, delay float64) int

func exactOrder(_ int, delay float64) int { return int(delay) }

// faithfulOrder returns orders at which a loop's stability can be judged: exact
// if that is affordable, and otherwise true in phase past the fastest pole.
func faithfulOrder(poles []complex128, dt float64) delayOrder {
	speed := 0.0
	for _, pole := range poles {
		speed = max(speed, math.Abs(imag(root(pole, dt))))
	}
	return func(_ int, delay float64) int {
		if dt > 0 {
			if delay <= exactDelaySamples {
				return int(delay)
			}
			delay *= dt
		}
		return int(min(20+speed*delay, maxDelayOrder))
	}
}

// delayLine realises a dead time with the given number of states: as a shift
// register, the newest sample first, if it has that many samples, and otherwise
// as the all-pass Padé approximant.
func delayLine(delay float64, order int, discrete bool) (a, b, c dense.Mat, d float64) {
	a, b, c = dense.New(order, order), dense.New(order, 1), dense.New(1, order)
	b.Set(0, 0, 1)
	if discrete && float64(order) == delay {
		a.View(1, 0, order-1, order-1).CopyFrom(dense.Eye(order - 1))
		c.Set(0, order-1, 1)
		return a, b, c, 0
	}
	// The delay is (1 − T)/(1 + T) with T = tanh(sτ/2). T's continued fraction
	// is a tridiagonal ladder which, unlike the approximant's polynomials, stays
	// well conditioned at any order. In discrete time s stands for 2(z−1)/(z+1).
	ladder := dense.New(order, order)
	ladder.Set(0, 0, -1)
	for k := 1; k < order; k++ {
		rung := 1 / math.Sqrt(float64(4*k*k-1))
		if discrete {
			rung *= math.Sqrt(1 - float64(k*k)/(delay*delay))
		}
		ladder.Set(k-1, k, rung)
		ladder.Set(k, k-1, -rung)
	}
	inverse, _ := dense.Solve(ladder, dense.Eye(order)) // Its eigenvalues have negative real parts.
	a = inverse.Times(2 / delay)
	b, c, d = a.View(0, 0, order, 1), inverse.View(0, 0, 1, order).Times(2), 1+2*inverse.At(0, 0)
	if !discrete {
		return a, b, c, d
	}
	tustin, _ := dense.Solve(a.Times(-0.5).Shifted(1), dense.Eye(order))
	b = dense.Mul(tustin, b)
	return tustin.Times(2).Shifted(-1), b, dense.Mul(c, tustin), d + dense.Mul(c, b).At(0, 0)/2
}
