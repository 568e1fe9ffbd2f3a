package lti

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

// byHold converts by zero-order hold and rounds the delays up.
func (s system) byHold(dt float64, delays []float64) (p part, err error) {
	p.system = s
	period := dt
	if s.Discrete() {
		// A whole multiple of the sample time needs no logarithm, and so suits any pole.
		if period = snap(dt / s.Dt); period == 0 || period != math.Floor(period) || period > maxDelaySamples {
			if p, err = s.unheld(); err != nil {
				return p, err
			}
			period = dt
		}
	}
	if dt > 0 {
		p.system = p.sampled(period, delays)
		p.Dt = dt
	}
	return p, nil
}

// sampled returns s as seen every period, in seconds or in its own samples.
// Each delay, in periods, is rounded up, and its input advanced to match.
func (s system) sampled(period float64, delays []float64) system {
	n, _, outputs := s.Dims()
	a, b := s.hold(period)
	d := s.D.Clone()
	for j, delay := range delays {
		delays[j] = math.Ceil(delay)
		lead := (delays[j] - delay) * period
		if s.Discrete() {
			lead = math.Round(lead)
		}
		if lead > 0 {
			transition, effect := s.hold(lead)
			column := b.View(0, j, n, 1)
			column.CopyFrom(dense.Mul(transition, column))
			dense.Gemm(false, false, 1, s.C, effect.View(0, j, n, 1), 1, d.View(0, j, outputs, 1))
		}
	}
	return newSystem(a, b, s.C, d, s.Dt)
}

// hold returns how the state and constant inputs move the state over a time.
func (s system) hold(time float64) (transition, effect dense.Mat) {
	n, inputs, _ := s.Dims()
	units := unitRows(s.B.Transposed())
	s.B = s.B.Rescaled(nil, units)
	both := s.flow(s.held(), time)
	return both.View(0, 0, n, n), both.View(0, n, n, inputs).Rescaled(nil, dense.Reciprocals(units))
}

// unheld returns the continuous system that gives s under a zero-order hold.
func (s system) unheld() (p part, err error) {
	errDeadBeat := fault.Input("a pole at or near z = 0 is a pure delay, which no continuous pole gives under a zero-order hold: " +
		"use the method tustin, or reduce the model first")
	negative, rest, err := s.split(func(poles []complex128, _ float64) []bool {
		marked := make([]bool, len(poles))
		for i, pole := range poles {
			marked[i] = math.Abs(imag(pole)) < -1e-3*real(pole)
		}
		return marked
	})
	if err != nil {
		return p, err
	}
	if negative.A.Rows == 0 {
		rest = part{system: s} // Keep the coordinates.
	}
	continuous, ok := rest.logarithm()
	if !ok {
		return p, errDeadBeat
	}
	if k := negative.A.Rows; k > 0 {
		// With L = log(−A), the exponential of [L −πI; πI L] is A twice over.
		l, ok := schur.Logarithm(negative.A.Times(-1))
		steady, solved := dense.Solve(negative.A.Shifted(-1), negative.B)
		if !ok || !solved {
			return p, errDeadBeat
		}
		turn := dense.Eye(k).Times(math.Pi)
		a := dense.Stack(dense.Beside(l, turn.Times(-1)), dense.Beside(turn, l)).Times(1 / s.Dt)
		continuous.System = continuous.Plus(ss.New(a, dense.Mul(a.View(0, 0, 2*k, k), steady), dense.Beside(negative.C, dense.New(s.C.Rows, k)), negative.D, 0))
		// The added states are a second copy of those of the negative poles.
		first := rest.joined(negative).frame
		p.frame = frame{left: dense.BlockDiagonal(first.left, negative.frame.left), right: dense.BlockDiagonal(first.right, negative.frame.right)}
	}
	if !s.resembles(continuous.sampled(s.Dt, nil)) {
		return p, errDeadBeat
	}
	p.system = continuous
	return p, nil
}

// logarithm undoes the hold for a system without negative real poles, from
// log [A B; 0 I], which needs no inverse of A − I and so suits integrators.
func (s system) logarithm() (system, bool) {
	n, inputs, _ := s.Dims()
	p, _, err := s.triangular()
	if err != nil || slices.ContainsFunc(schur.Form{T: p.A}.Eigenvalues(), func(pole complex128) bool { return cmplx.Abs(pole) < 64*eps }) {
		return s, false
	}
	units := unitRows(p.B.Transposed())
	dense.Scal(0x1p-8, units) // B must not decide the number of square roots.
	p.B = p.B.Rescaled(nil, units)
	both, ok := schur.Logarithm(p.held())
	if !ok {
		return s, false
	}
	both = dense.Mul(p.frame.right, both.View(0, 0, n, n+inputs)).Times(1 / s.Dt)
	a, b := dense.MulNT(both.View(0, 0, n, n), p.frame.left), both.View(0, n, n, inputs).Rescaled(nil, dense.Reciprocals(units))
	return newSystem(a, b, s.C, s.D, 0), true
}

// resembles reports whether other has the first Markov parameters of s.
func (s system) resembles(other system) bool {
	s, _ = s.balanced()
	rows, cols := unitRows(s.C), unitRows(s.B.Transposed())
	ours, theirs := s.B, other.B
	for range min(s.A.Rows, 8) {
		size := max(1, ours.Rescaled(nil, cols).MaxAbs())
		if miss := dense.Mul(s.C, ours).Plus(-1, dense.Mul(other.C, theirs)).Rescaled(rows, cols); !(miss.MaxAbs() <= 1e-7*size) {
			return false
		}
		ours, theirs = dense.Mul(s.A, ours), dense.Mul(other.A, theirs)
	}
	return true
}
