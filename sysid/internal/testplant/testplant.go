// Package testplant simulates known continuous plants for tests. It integrates in
// fine steps, and so shares no code with what is tested. Time is counted in samples.
package testplant

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Plant is Num(s)/Den(s) behind a dead time, with the coefficients in rising
// powers of s. It is strictly proper, and its input is held between samples.
type Plant struct {
	Num, Den []float64
	// DeadTime is rounded to a twentieth of a sample.
	DeadTime float64
}

const stepsPerSample = 20

// Lags returns the plant of a gain, a dead time and lags in series.
func Lags(gain, deadTime float64, lags ...float64) Plant {
	p := Plant{Num: []float64{gain}, Den: []float64{1}, DeadTime: deadTime}
	for _, lag := range lags {
		p = p.Over(1, lag)
	}
	return p
}

// Over returns p divided by a polynomial in rising powers of s.
func (p Plant) Over(factor ...float64) Plant {
	den := make([]float64, len(p.Den)+len(factor)-1)
	for i, a := range p.Den {
		for k, b := range factor {
			den[i+k] += a * b
		}
	}
	p.Den = den
	return p
}

// WithZero returns a plant without zeros times (lead·s + 1).
func (p Plant) WithZero(lead float64) Plant {
	p.Num = []float64{p.Num[0], p.Num[0] * lead}
	return p
}

// String writes p as package lti parses it.
func (p Plant) String() string {
	polynomial := func(coefficients []float64) string {
		text := "0"
		for k, c := range coefficients {
			text += fmt.Sprintf("+(%v)*s^%d", c, k)
		}
		return text
	}
	return fmt.Sprintf("(%s)/(%s)*exp(-%v*s)", polynomial(p.Num), polynomial(p.Den), p.DeadTime)
}

// Sampled returns the response at a low frequency, with the half sample that the hold costs.
func (p Plant) Sampled(omega float64) complex128 {
	at := func(coefficients []float64) (value complex128) {
		for _, c := range slices.Backward(coefficients) {
			value = value*complex(0, omega) + complex(c, 0)
		}
		return value
	}
	return at(p.Num) / at(p.Den) * cmplx.Rect(1, -omega*(p.DeadTime+0.5))
}

// Run returns the response from rest at zero.
func (p Plant) Run(u []float64) []float64 {
	_, y := p.Loop(make([]float64, len(u)), func(t int, _ float64) float64 { return u[t] })
	return y
}

// Loop returns the input and the disturbed output of the plant under a control law.
func (p Plant) Loop(disturbance []float64, law func(t int, y float64) float64) (u, y []float64) {
	u, y = make([]float64, len(disturbance)), slices.Clone(disturbance)
	n, late := len(p.Den)-1, int(math.Round(p.DeadTime*stepsPerSample))
	x, term := make([]float64, n), make([]float64, n)
	for t := range u {
		for k, c := range p.Num {
			y[t] += c * x[k]
		}
		u[t] = law(t, y[t])
		for step := t * stepsPerSample; step < (t+1)*stepsPerSample; step++ {
			if step >= late {
				p.advance(x, term, u[(step-late)/stepsPerSample])
			}
		}
	}
	return u, y
}

// advance takes the states of the companion form one step on by their Taylor series.
func (p Plant) advance(x, term []float64, input float64) {
	const terms = 5
	n := len(x)
	copy(term, x)
	for power := 1.0; power <= terms; power++ {
		highest := input
		for k, v := range term {
			highest -= p.Den[k] * v
		}
		copy(term, term[1:])
		term[n-1], input = highest/p.Den[n], 0
		for k := range term {
			term[k] /= power * stepsPerSample
			x[k] += term[k]
		}
	}
}

// Source makes seeded signals.
type Source struct{ *rand.Rand }

// Seeded returns the source of a seed.
func Seeded(seed uint64) Source { return Source{rand.New(rand.NewPCG(seed, 11))} }

// Switching alternates between 1 and −1, holding each for between hold and three times hold samples.
func (r Source) Switching(n, hold int) []float64 {
	level := -1.0
	return r.held(n, hold, func() float64 { level = -level; return level })
}

// Levels is as Switching, with levels anywhere between −1.5 and 1.5.
func (r Source) Levels(n, hold int) []float64 {
	return r.held(n, hold, func() float64 { return 3*r.Float64() - 1.5 })
}

func (r Source) held(n, hold int, next func() float64) []float64 {
	var u []float64
	for len(u) < n {
		u = append(u, slices.Repeat([]float64{next()}, hold+r.IntN(2*hold+1))...)
	}
	return u[:n]
}

// White is Gaussian noise.
func (r Source) White(n int, deviation float64) []float64 { return r.Coloured(n, deviation, 0) }

// Coloured is white noise through one pole. A pole of 1 makes a random walk.
func (r Source) Coloured(n int, deviation, pole float64) []float64 {
	state := 0.0
	return Signal(n, func(int) float64 {
		state = pole*state + deviation*r.NormFloat64()
		return state
	})
}

// Signal returns the first n values of a function, which is called in order of time.
func Signal(n int, value func(t int) float64) []float64 {
	signal := make([]float64, n)
	for t := range signal {
		signal[t] = value(t)
	}
	return signal
}

// Pulse is 1 from one sample up to another, and 0 elsewhere.
func Pulse(n, from, to int) []float64 {
	u := make([]float64, n)
	copy(u[from:], slices.Repeat([]float64{1}, to-from))
	return u
}

// Sum adds signals of one length.
func Sum(signals ...[]float64) []float64 {
	return Signal(len(signals[0]), func(t int) (sum float64) {
		for _, signal := range signals {
			sum += signal[t]
		}
		return sum
	})
}

// PI returns a proportional and integral control law that follows a set point.
func PI(setPoint []float64, gain, integralTime float64) func(t int, y float64) float64 {
	integral := 0.0
	return func(t int, y float64) float64 {
		integral += (setPoint[t] - y) / integralTime
		return gain * (setPoint[t] - y + integral)
	}
}

// Rate returns the share of the seeds from 0 up to so many on which something holds.
func Rate(seeds int, holds func(Source) bool) float64 {
	count := 0.0
	for seed := range seeds {
		if holds(Seeded(uint64(seed))) {
			count++
		}
	}
	return count / float64(seeds)
}

// Columns returns signals of one length side by side.
func Columns(signals ...[]float64) dense.Mat {
	return dense.Wrap(len(signals), len(signals[0]), slices.Concat(signals...)).Transposed()
}
