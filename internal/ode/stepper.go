package ode

import (
	"math"

	"example.com/sysidkit/internal/formula"
)

// MostSubsteps bounds the work of a sample.
const MostSubsteps = 1000

// Substeps returns into how many equal steps, of at most the longest, a sample time is cut. A longest of 0 is no bound.
func Substeps(dt, longest float64) int {
	if longest == 0 {
		return 1
	}
	return int(min(max(math.Ceil(dt/longest-1e-6), 1), MostSubsteps+1))
}

// Stepper integrates a [System] in steps of a fixed length h, with the inputs held. Generated code takes the same steps.
//
// With the signs s held too, a step is RODAS3 (Sandu and others, 1997), a linearly implicit L-stable scheme of order 3:
//
//	J     = ∂f/∂x, by forward differences of 1e-6·(size + |x|)
//	M     = 2/h·I − J, solved by elimination with row pivoting
//	M k1  = f(x)
//	M k2  = f(x) + 4 k1/h
//	M k3  = f(x + 2 k1) + (k1 − k2)/h
//	M k4  = f(x + 2 k1 + k3) + (k1 − k2 − 8/3 k3)/h
//	next  = x + 2 k1 + k3 + k4
//
// Each s is the mean of its sign over the step, or else what makes its switch stick at 0. The step is first tried with
// s = sign(g(x)). Then, for each switch in turn that has gone from g0 = g(x) to an a = g(next) of another sign, not 0:
//
//	θ     = g0/(g0 − a), the share of the step before the crossing
//	s     = θ·sign(g0) + (1 − θ)·sign(a), and the step is tried again, to give b = g(next)
//	s     = sign(g0) + (s − sign(g0))·a/(a − b), and the step is tried again, only if sign(b) is not sign(a)
//
// So a step takes at most 1 + 2·Signs tries, and friction neither chatters nor creeps.
type Stepper struct {
	System
	sizes []float64
	// The rest is work space.
	signs, before, after    []float64
	matrix                  []float64
	pivots                  []int
	next, f, k1, k2, k3, k4 []float64
}

// Stepper returns one for states of these usual sizes.
func (s System) Stepper(sizes []float64) *Stepper {
	n := len(sizes)
	vector, switches := func() []float64 { return make([]float64, n) }, func() []float64 { return make([]float64, s.Signs) }
	return &Stepper{
		System: s, sizes: sizes, signs: switches(), before: switches(), after: switches(), matrix: make([]float64, n*n), pivots: make([]int, n),
		next: vector(), f: vector(), k1: vector(), k2: vector(), k3: vector(), k4: vector(),
	}
}

// Advance moves x on by the time dt, in so many steps.
func (s *Stepper) Advance(x, v []float64, dt float64, substeps int) {
	for range substeps {
		s.step(x, v, dt/float64(substeps))
		copy(x, s.next)
	}
}

func (s *Stepper) step(x, v []float64, h float64) {
	if s.Signs > 0 {
		s.Switches(x, v, s.before)
	}
	for k, g := range s.before {
		s.signs[k] = formula.Sign(g)
	}
	s.try(x, v, h)
	for k, g := range s.before {
		from, a := s.signs[k], s.after[k]
		to := formula.Sign(a)
		if to == from || to == 0 {
			continue
		}
		share := g / (g - a)
		s.signs[k] = share*from + (1-share)*to
		s.try(x, v, h)
		if b := s.after[k]; formula.Sign(b) != to {
			s.signs[k] = from + (s.signs[k]-from)*a/(a-b)
			s.try(x, v, h)
		}
	}
}

// try sets next, and the switches there, with the signs held.
func (s *Stepper) try(x, v []float64, h float64) {
	n, rate := len(x), 1/h
	next, f, k1, k2, k3, k4 := s.next[:n], s.f[:n], s.k1[:n], s.k2[:n], s.k3[:n], s.k4[:n]
	s.Rates(x, v, s.signs, f)
	copy(next, x)
	for j, size := range s.sizes {
		step := 1e-6 * (size + math.Abs(x[j]))
		next[j] += step
		s.Rates(next, v, s.signs, k1)
		next[j] = x[j]
		for i := range n {
			s.matrix[i*n+j] = (f[i] - k1[i]) / step
		}
		s.matrix[j*n+j] += 2 * rate
	}
	s.factor()
	copy(k1, f)
	s.solve(k1)
	for i := range n {
		k2[i], next[i] = f[i]+4*k1[i]*rate, x[i]+2*k1[i]
	}
	s.solve(k2)
	s.Rates(next, v, s.signs, k3)
	for i := range n {
		k3[i] += (k1[i] - k2[i]) * rate
	}
	s.solve(k3)
	for i := range n {
		next[i] += k3[i]
	}
	s.Rates(next, v, s.signs, k4)
	for i := range n {
		k4[i] += (k1[i] - k2[i] - 8.0/3*k3[i]) * rate
	}
	s.solve(k4)
	for i := range n {
		next[i] += k4[i]
	}
	if s.Signs > 0 {
		s.Switches(next, v, s.after)
	}
}

// factor replaces the matrix by its LU factors, with reciprocals on the diagonal.
// Package dense would spend longer on its calls than a few states take.
func (s *Stepper) factor() {
	m, n := s.matrix, len(s.pivots)
	for k := range n {
		pivot := k
		for i := k + 1; i < n; i++ {
			if math.Abs(m[i*n+k]) > math.Abs(m[pivot*n+k]) {
				pivot = i
			}
		}
		s.pivots[k] = pivot
		for j := k; j < n && pivot != k; j++ {
			m[k*n+j], m[pivot*n+j] = m[pivot*n+j], m[k*n+j]
		}
		m[k*n+k] = 1 / m[k*n+k]
		for i := k + 1; i < n; i++ {
			m[i*n+k] *= m[k*n+k]
			for j := k + 1; j < n; j++ {
				m[i*n+j] -= m[i*n+k] * m[k*n+j]
			}
		}
	}
}

func (s *Stepper) solve(b []float64) {
	m, n := s.matrix, len(b)
	for k, pivot := range s.pivots {
		b[k], b[pivot] = b[pivot], b[k]
		for i := k + 1; i < n; i++ {
			b[i] -= m[i*n+k] * b[k]
		}
	}
	for i := n - 1; i >= 0; i-- {
		sum := b[i]
		for j := i + 1; j < n; j++ {
			sum -= m[i*n+j] * b[j]
		}
		b[i] = sum * m[i*n+i]
	}
}
