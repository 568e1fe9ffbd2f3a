package lyapunov

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
)

// solveLopsided is for unstable modes that B barely tells apart. X is then huge
// along some directions that are not those of single states, so no units help.
//
// New coordinates would also let B reach any mode through its rounding errors.
// The gain is therefore taken only if a problem that differs by rounding confirms it.
func (p riccati) solveLopsided() (x, k dense.Mat, ok bool) {
	const nudge, agreement = 16 * eps, 1e-3
	if x, k, ok = p.solveAlongSolution(); !ok {
		return x, k, false
	}
	nudged := p
	nudged.a, nudged.b = p.a.Clone(), p.b.Clone()
	for _, a := range []dense.Mat{nudged.a, nudged.b} {
		for at := range a.Data {
			a.Data[at] *= 1 + nudge*math.Sin(float64(at*at+1))
		}
	}
	_, other, ok := nudged.solveAlongSolution()
	return x, k, ok && other.Plus(-1, k).Norm() <= agreement*k.Norm()
}

// solveAlongSolution turns the states to the eigenvectors of each failed attempt
// at X, and scales them so that the next is nearer to the identity.
func (p riccati) solveAlongSolution() (x, k dense.Mat, ok bool) {
	const maxTurns = 3
	back := dense.Eye(p.a.Rows) // It takes the given states to the present ones.
	for turn := 0; ; turn++ {
		x, k, err := p.solve(false)
		if err == nil {
			return dense.MulTN(back, dense.Mul(x, back)), dense.Mul(k, back), true
		}
		sizes, axes, ok := dense.SymEig(x)
		if !ok || x.Empty() || turn == maxTurns {
			return x, k, false
		}
		sizes = shrinking(sizes)
		p.a, p.q = dense.MulTN(axes, dense.Mul(p.a, axes)), dense.MulTN(axes, dense.Mul(p.q, axes))
		p.b, p.s = dense.MulTN(axes, p.b), dense.MulTN(axes, p.s)
		p.q.Symmetrize()
		p, back = p.rescaled(sizes, nil, 1), dense.MulTN(axes, back).Rescaled(dense.Reciprocals(sizes), nil)
	}
}

// shrinking returns the units of the states in which these sizes of X are at most about 1.
func shrinking(sizes []float64) []float64 {
	return list.Map(sizes, func(size float64) float64 { return schur.PowerOfTwo(1 / math.Sqrt(max(1, math.Abs(size)))) })
}
