package lyapunov

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/schur"
)

// clearOfBoundary reports whether R is definite, and B moves and the cost sees
// every mode on the boundary of stability by a wide margin (the Hautus test).
// If Newton's method then fails to settle, X is ill-conditioned rather than absent.
func (p riccati) clearOfBoundary() bool {
	// The margin depends on the units of the states, and any units will do.
	_, states := schur.Balance(p.a)
	return p.passesHautus() || p.rescaled(states, nil, 1).passesHautus()
}

func (p riccati) passesHautus() bool {
	const margin = 1e-4
	a, _, q, ok := withoutCrossTerm(p.a, p.b, p.q, p.r, p.s)
	if !ok || !dense.Cholesky(p.r.Clone()) {
		return false
	}
	poles, ok := schur.Eigenvalues(a)
	size := a.MaxAbs()
	// Q less the cross term may be nothing but rounding, so Q itself sets the scale.
	seen, moved := q.Times(ratio(size, p.q.MaxAbs())), p.b.Transposed().Times(ratio(size, p.b.MaxAbs()))
	var tested []complex128
	for _, pole := range poles {
		point := complex(0, imag(pole))
		if p.discrete {
			point = cmplx.Rect(1, cmplx.Phase(pole))
		}
		repeated := slices.ContainsFunc(tested, func(other complex128) bool { return cmplx.Abs(other-point) <= margin*size/10 })
		if repeated || imag(pole) < 0 || cmplx.Abs(pole-point) > 100*margin*size {
			continue
		}
		tested = append(tested, point)
		ok = ok && min(visibility(a, seen, point), visibility(a.Transposed(), moved, point)) > margin*size
	}
	return ok
}

// visibility returns the least singular value of [A − point·I; C], or NaN.
func visibility(a, c dense.Mat, point complex128) float64 {
	re := dense.Stack(a.Shifted(-real(point)), c)
	im := dense.Stack(dense.Eye(a.Rows).Times(imag(point)), dense.New(c.Rows, c.Cols))
	values, ok := dense.SingularValues(dense.Stack(dense.Beside(re, im), dense.Beside(im.Times(-1), re)))
	if !ok {
		return math.NaN()
	}
	return values[len(values)-1]
}
