package modal

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/list"
)

// product is what a nonlinearity makes of some modes. Its pole is the sum of
// theirs, or of their conjugates, so its decay rate is always the sum of theirs.
type product struct {
	// factors are indices of terms, and a conjugate's is complemented.
	factors []int
	pole    complex128
	// size bounds its amplitude, relative to that of the strongest mode.
	size float64
}

// difference reports whether it has a frequency less another. Unlike
// sums and multiples, that makes a pole which no string or bar has.
func (p product) difference() bool { return slices.Min(p.factors) < 0 && slices.Max(p.factors) >= 0 }

// products returns those of the strongest modes that ring.
func products(terms []term, amplitudes []float64) (all []product) {
	const mostParents, mostMixed, mostFactors, leastParent = 4, 5, 15, 0.1
	var singles []product
	for _, k := range list.Order(amplitudes, list.Descending) {
		pole := continuous(terms[k].pole)
		if len(singles) < 2*mostParents && amplitudes[k] > leastParent && -real(pole) < heavyDamping*cmplx.Abs(pole) {
			singles = append(singles, product{[]int{k}, pole, amplitudes[k]}, product{[]int{^k}, cmplx.Conj(pole), amplitudes[k]})
		}
	}
	var extend func(p product, from int)
	extend = func(p product, from int) {
		if len(p.factors) > 1 {
			all = append(all, p)
		}
		for i := from; i < len(singles) && len(p.factors) < mostFactors; i++ {
			n := float64(len(p.factors))
			if n < mostMixed || p.factors[0] == singles[i].factors[0] {
				// The harmonics of a square wave, which are the strongest of any, fall as 1/n.
				extend(product{slices.Concat(p.factors, singles[i].factors), p.pole + singles[i].pole, p.size * singles[i].size * max(n, 1) / (n + 1)}, i)
			}
		}
	}
	extend(product{size: 1}, 0)
	return all
}

// offset returns how far a pole z lies from the product's, which may be aliased, in units of its decay rate.
func (p product) offset(z complex128) complex128 {
	return continuous(z/cmplx.Exp(p.pole)) / complex(-real(p.pole), 0)
}

// resembles reports whether a pole may be the product's. A limit or friction is no
// polynomial, and a spring moves its harmonics, so only the slower decays are ruled out.
func (p product) resembles(z complex128) bool {
	offset := p.offset(z)
	return real(offset) < 0.5 && math.Abs(imag(offset)) < max(1, 1-real(offset))
}

// is reports whether a mode has the product's pole, as far as can be told.
func (p product) is(z complex128, mode Mode) bool {
	return cmplx.Abs(p.offset(z)) < min(0.2+3*mode.decayError(), 0.7)
}

// harmonics marks the terms that a nonlinearity has made of stronger ones.
//
// The poles alone cannot show that, as a string's modes are multiples too. In
// random vibration, the phase of a harmonic follows those of its parents. After
// a hit all phases are locked, but a nonlinearity that makes sums also makes
// differences and misshapen peaks, of much the same size.
func (s *study) harmonics(form *modalFit, modes []Mode) []bool {
	// A harmonic has at most so many times the variance of the other signs of nonlinearity.
	const mostBeyondSigns = 20
	amplitudes := list.Map(modes, func(m Mode) float64 {
		if form.decays {
			return math.Sqrt(m.Share / math.Abs(m.TimeConstant))
		}
		return math.Sqrt(m.Share)
	})
	strongest := 1e-300
	for k, m := range modes {
		if m.Damping < heavyDamping {
			strongest = max(strongest, amplitudes[k])
		}
	}
	amplitudes = list.Map(amplitudes, func(a float64) float64 { return a / strongest })
	all := products(form.terms, amplitudes)
	marked, exact, similar := make([]bool, len(modes)), make([]bool, len(modes)), make([]bool, len(modes))
	signs, series := make([]float64, len(modes)), false
	for k, mode := range modes {
		z := form.terms[k].pole
		sources := list.Filter(all, func(p product) bool {
			return amplitudes[k] < p.size && !slices.Contains(p.factors, k) && !slices.Contains(p.factors, ^k) && p.resembles(z)
		})
		if form.states != nil {
			marked[k] = slices.ContainsFunc(sources, func(p product) bool { return p.drives(form.states, k) })
			continue
		}
		similar[k], exact[k] = len(sources) > 0, slices.ContainsFunc(sources, func(p product) bool { return p.is(z, mode) })
		overtone := slices.ContainsFunc(all, func(p product) bool { return !p.difference() && math.Abs(imag(p.offset(z))) < 0.3 })
		if exact[k] && !overtone {
			signs[k] = mode.Share
		}
		series = series || overtone && mode.Share > faintShare
	}
	// The signs of a faint harmonic may not show, so it counts as one unless a stronger pole makes a series with it.
	for k, mode := range modes {
		others := form.nonlinear + floats.Sum(signs) - signs[k]
		marked[k] = marked[k] || similar[k] && mode.Share < mostBeyondSigns*others || exact[k] && mode.Share < faintShare && !series
	}
	return marked
}

// drives reports whether the k-th of the states follows the product of its factors' states, beyond chance.
func (p product) drives(states [][]complex128, k int) bool {
	const leastCoherence, sigmas = 0.2, 4
	made := slices.Repeat([]complex128{1}, len(states[k]))
	for _, factor := range p.factors {
		if factor < 0 {
			cmplxs.MulConj(made, states[^factor])
		} else {
			cmplxs.Mul(made, states[factor])
		}
	}
	cmplxs.AddConst(-cmplxs.Sum(made)/complex(float64(len(made)), 0), made)
	coherence := cmplx.Abs(cmplxs.Dot(made, states[k])) / (cmplxs.Norm(made, 2) * cmplxs.Norm(states[k], 2))
	return coherence > max(leastCoherence, sigmas/math.Sqrt(-real(p.pole)*float64(len(made))))
}
