package noise

import (
	"math"
	"slices"
)

// MaxOrder bounds the order of a noise filter. Three poles hold a random walk
// beside a cycle, or beside a load that passes through two lags.
const MaxOrder = 3

// Filter is the noise filter H = C/A, with the coefficients of A and C in powers
// of 1/z after the leading 1. The zero value is white noise.
type Filter struct{ A, C [MaxOrder]float64 }

// filterOf builds a filter from the reflection coefficients of A, without its
// integrator, and then of C. Both are stable while those lie within ±1.
func filterOf(s Structure, reflections []float64) Filter {
	free := len(reflections) - s.Order
	a := polynomial(reflections[:free])
	if s.Integrated {
		a = times(a, 1)
	}
	var f Filter
	copy(f.A[:], a)
	copy(f.C[:], polynomial(reflections[free:]))
	return f
}

// polynomial is the Levinson recursion from reflection coefficients.
func polynomial(reflections []float64) []float64 {
	var p []float64
	for _, k := range reflections {
		before := slices.Clone(p)
		for i := range p {
			p[i] += k * before[len(p)-1-i]
		}
		p = append(p, k)
	}
	return p
}

// reflectionsOf inverts polynomial, and moves an unstable p to a stable one.
func reflectionsOf(p []float64) []float64 {
	const inside = 1 - 1e-5
	p = slices.Clone(p)
	for n := len(p) - 1; n >= 0; n-- {
		k, before := min(max(p[n], -inside), inside), slices.Clone(p)
		for i := range n {
			p[i] = (before[i] - k*before[n-1-i]) / (1 - k*k)
		}
		p[n] = k
	}
	return p
}

// times returns the polynomial with one more root.
func times(p []float64, root float64) []float64 {
	product := append(slices.Clone(p), 0)
	product[0] -= root
	for i, v := range p {
		product[i+1] -= root * v
	}
	return product
}

// tiny keeps a recursion that decays out of the subnormal numbers, which are slow.
const tiny = 1e-100

// Whiten replaces x by H⁻¹x, from rest.
func (f Filter) Whiten(x []float64) {
	a0, a1, a2 := f.A[0], f.A[1], f.A[2]
	c0, c1, c2 := f.C[0], f.C[1], f.C[2]
	var v0, v1, v2, e0, e1, e2 float64
	switch {
	case f == Filter{}:
	case a1 == 0 && a2 == 0 && c1 == 0 && c2 == 0:
		for t, v := range x {
			v0, e0 = v, math.FMA(-c0, e0, v+tiny+a0*v0)
			x[t] = e0
		}
	default:
		for t, v := range x {
			// The latest error enters last, as the next sample waits for it.
			e := math.FMA(-c0, e0, v+tiny+a0*v0+a1*v1+a2*v2-c2*e2-c1*e1)
			v0, v1, v2, e0, e1, e2 = v, v0, v1, e, e0, e1
			x[t] = e
		}
	}
}

// notched reports whether H has less than half its usual gain at zero frequency.
// Such a filter would only seem to fit: its inverse magnifies the few slowest
// components of the error, which the baseline and the gains then remove for free.
func (f Filter) notched() bool {
	return 2*(1+f.C[0]+f.C[1]+f.C[2]) < 1+f.A[0]+f.A[1]+f.A[2]
}

// Inverse returns H⁻¹ as a filter, so that its Whiten colours.
func (f Filter) Inverse() Filter { return Filter{A: f.C, C: f.A} }

// transient fills x with the response of 1/C to a pulse at the given sample.
// Those of the first Order samples span what an unknown start leaves in H⁻¹v.
func (f Filter) transient(x []float64, sample int) {
	clear(x)
	var e0, e1, e2 float64
	for t := sample; t < len(x); t++ {
		e := -f.C[0]*e0 - f.C[1]*e1 - f.C[2]*e2
		if t == sample {
			e = 1
		}
		x[t], e0, e1, e2 = e, e, e0, e1
		if math.Abs(e0)+math.Abs(e1)+math.Abs(e2) < 1e-18 {
			return
		}
	}
}
