package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
)

// Stable reports whether every pole lies inside the region of stability by
// more than rounding. An integrator is not stable.
func (m *Model) Stable() (bool, error) {
	s, err := m.system()
	if err != nil {
		return false, err
	}
	count, err := s.unstableCount()
	return err == nil && count == 0, err
}

func (s system) unstableCount() (count int, err error) {
	s, _ = s.balanced()
	poles, err := s.poles()
	for _, marked := range s.unstable(poles, s.size()) {
		if marked {
			count++
		}
	}
	return count, err
}

// origin is the pole of an integrator.
func (s system) origin() float64 { return real(s.point(0)) }

// size is what rounding in the poles of a balanced system is relative to.
func (s system) size() float64 { return max(s.A.MaxAbs(), s.origin()) }

// blur is the relative error to expect of a well-conditioned eigenvalue among so many.
func blur(states int) float64 { return 16 * eps * float64(states+8) }

// unstable is the marker of the poles that are not safely stable.
func (s system) unstable(poles []complex128, size float64) []bool {
	return within(poles, size, func(pole complex128) float64 { return -s.growth(pole) })
}

// integrators is the marker of the poles at s = 0 or z = 1.
func (s system) integrators(poles []complex128, size float64) []bool {
	return within(poles, size, func(pole complex128) float64 { return cmplx.Abs(pole - s.point(0)) })
}

// within marks the poles whose distance from some set is within rounding.
// Rounding scatters a k-fold pole by the kth root of the precision but leaves
// the mean of the group in place, so such groups are judged by their mean.
func within(poles []complex128, size float64, distance func(complex128) float64) []bool {
	const maxMultiplicity = 4
	precision := blur(len(poles))
	reach := 2 * size * math.Pow(precision, 1.0/maxMultiplicity)
	marked := make([]bool, len(poles))
	for i, pole := range poles {
		marked[i] = marked[i] || distance(pole) <= precision*size
		if math.Abs(distance(pole)) > reach {
			continue
		}
		var near []int
		for j, other := range poles {
			if cmplx.Abs(other-pole) <= reach {
				near = append(near, j)
			}
		}
		slices.SortFunc(near, func(j, k int) int { return cmp.Compare(cmplx.Abs(poles[j]-pole), cmplx.Abs(poles[k]-pole)) })
		var group []complex128
		for k, j := range near[:min(len(near), maxMultiplicity)] {
			group = append(group, poles[j])
			if mean, scatter := scatterOf(group, size); scatter <= 4*precision && math.Abs(distance(mean)) <= precision*size {
				for _, member := range near[:k+1] {
					marked[member] = true
				}
			}
		}
	}
	return marked
}

// scatterOf returns the mean of some poles, and the largest coefficient by which
// their polynomial differs from that of one multiple pole there, in units of size.
func scatterOf(group []complex128, size float64) (mean complex128, scatter float64) {
	for _, pole := range group {
		mean += pole / complex(float64(len(group)), 0)
	}
	coefficients := append([]complex128{1}, make([]complex128, len(group))...)
	for _, pole := range group {
		for k := len(group); k > 0; k-- {
			coefficients[k] -= coefficients[k-1] * (pole - mean) / complex(size, 0)
		}
	}
	for _, coefficient := range coefficients[1:] {
		scatter = max(scatter, cmplx.Abs(coefficient))
	}
	return mean, scatter
}
