package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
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
	for _, marked := range s.unstable(poles) {
		if marked {
			count++
		}
	}
	return count, err
}

// origin is the pole of an integrator.
func (s system) origin() float64 { return real(s.point(0)) }

// unstable marks the poles of a balanced system that are not safely stable.
func (s system) unstable(poles []complex128) []bool {
	return s.within(poles, func(pole complex128) float64 { return -s.growth(pole) })
}

// integrators marks the poles of a balanced system at s = 0 or z = 1.
func (s system) integrators(poles []complex128) []bool {
	return s.within(poles, func(pole complex128) float64 { return cmplx.Abs(pole - s.point(0)) })
}

// within marks the poles whose distance from some set is within rounding.
// Rounding scatters a k-fold pole by the kth root of the precision but leaves
// the mean of the group in place, so such groups are judged by their mean.
func (s system) within(poles []complex128, distance func(complex128) float64) []bool {
	const maxMultiplicity = 4
	size := s.a.MaxAbs()
	if s.discrete() {
		size = max(size, 1)
	}
	precision := 16 * eps * float64(len(poles)+8)
	marked := make([]bool, len(poles))
	for i, pole := range poles {
		marked[i] = marked[i] || distance(pole) <= precision*size
		reach := 2 * size * math.Pow(precision, 1.0/maxMultiplicity)
		if math.Abs(distance(pole)) > reach {
			continue
		}
		var group []int
		for j, other := range poles {
			if cmplx.Abs(other-pole) <= reach {
				group = append(group, j)
			}
		}
		slices.SortFunc(group, func(j, k int) int { return cmp.Compare(cmplx.Abs(poles[j]-pole), cmplx.Abs(poles[k]-pole)) })
		var sum complex128
		for k, j := range group[:min(len(group), maxMultiplicity)] {
			sum += poles[j]
			tight := cmplx.Abs(poles[j]-pole) <= 2*size*math.Pow(precision, 1/float64(k+1))
			if tight && math.Abs(distance(sum/complex(float64(k+1), 0))) <= precision*size {
				for _, member := range group[:k+1] {
					marked[member] = true
				}
			}
		}
	}
	s.markHiddenIntegrator(poles, marked)
	return marked
}

// markHiddenIntegrator is for an integrator among slow poles, which rounding
// moves much further than one that stands alone. If A is within rounding of
// having an integrator, the pole nearest to one is taken for it.
func (s system) markHiddenIntegrator(poles []complex128, marked []bool) {
	if len(poles) == 0 {
		return
	}
	nearest := slices.MinFunc(poles, func(p, q complex128) int {
		return cmp.Compare(cmplx.Abs(p-s.point(0)), cmplx.Abs(q-s.point(0)))
	})
	if marked[slices.Index(poles, nearest)] || !s.nearlyIntegrates() {
		return
	}
	for i, pole := range poles {
		marked[i] = marked[i] || pole == nearest || pole == cmplx.Conj(nearest)
	}
}

// nearlyIntegrates reports whether a few roundings of each entry of A could
// cancel the determinant of A − origin·I. Exact zeros stay, so a chain of slow
// lags does not count, and neither do the units of the states.
func (s system) nearlyIntegrates() bool {
	inverse, ok := dense.Solve(s.a.Shifted(-s.origin()).Transposed(), dense.Eye(s.a.Rows))
	if !ok {
		return true
	}
	sensitivity := 0.0
	for i := range s.a.Rows {
		for j, v := range s.a.Row(i) {
			sensitivity += math.Abs(v * inverse.At(i, j))
		}
	}
	return 8*eps*sensitivity >= 1
}

// split writes s as the sum of a part with the poles that mark chooses and the
// rest, which keeps D. Both are in Schur form.
func (s system) split(mark func(balanced system, poles []complex128) []bool) (chosen, rest system, err error) {
	s, _ = s.balanced()
	form, ok := schur.Decompose(s.a)
	if !ok {
		return chosen, rest, errOverflow
	}
	n, inputs, outputs := s.dims()
	k, ok := form.Reorder(mark(s, form.Eigenvalues()))
	b, c := dense.MulTN(form.Q, s.b), dense.Mul(s.c, form.Q)
	chosen = system{form.T.View(0, 0, k, k), b.View(0, 0, k, inputs), c.View(0, 0, outputs, k), dense.New(outputs, inputs), s.dt}
	rest = system{form.T.View(k, k, n-k, n-k), b.View(k, 0, n-k, inputs), c.View(0, k, outputs, n-k), s.d, s.dt}
	coupling := form.T.View(0, k, k, n-k)
	schur.PlainSylvester(chosen.a, rest.a.Times(-1), coupling)
	if !ok || !coupling.Finite() {
		return chosen, rest, fault.Input("the model's poles are too close together to be separated")
	}
	dense.Gemm(false, false, 1, coupling, rest.b, 1, chosen.b)
	dense.Gemm(false, false, -1, chosen.c, coupling, 1, rest.c)
	return chosen, rest, nil
}
