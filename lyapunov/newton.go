package lyapunov

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/schur"
)

// gainEquation returns the two sides of the equation weight·K = coupling at x.
func (p riccati) gainEquation(x dense.Mat) (weight, coupling dense.Mat) {
	weight, coupling = p.r, dense.MulTN(p.b, x)
	if p.discrete {
		weight, coupling = weight.Plus(1, dense.Mul(coupling, p.b)), dense.Mul(coupling, p.a)
	}
	return weight, coupling.Plus(1, p.s.Transposed())
}

func (p riccati) gain(x dense.Mat) (k dense.Mat, ok bool) { return dense.Solve(p.gainEquation(x)) }

// evaluate returns the left side of the equation, written so that an error in
// k has no effect to first order, and the residual.
func (p riccati) evaluate(x, k dense.Mat) (left dense.Mat, residual float64) {
	weight, coupling := p.gainEquation(x)
	left = leftSide(p.a.Transposed(), p.q, x, p.discrete)
	dense.Gemm(true, false, 1, k, dense.Mul(weight, k).Plus(-2, coupling), 1, left)
	left.Symmetrize()
	reach := p.b.Norm() * k.Norm()
	if p.discrete {
		reach *= p.a.Norm()
	}
	return left, ratio(left.Norm(), (operatorNorm(p.a, p.discrete)+reach)*x.Norm()+p.s.Norm()*k.Norm()+p.q.Norm())
}

// refine runs Newton's method until rounding stops its progress, and reports
// whether it ends at a stabilising solution. The test is on the step, not the
// residual: with a mode on the boundary the residual soon vanishes, but the
// steps keep halving until the closed loop is no longer stable.
// Where a solution is known to exist, three settled digits are enough.
func (p riccati) refine(x dense.Mat, known bool) (solution, k dense.Mat, ok bool) {
	const maxSteps, acceptable = 80, 64 * eps
	if p.q.Norm() == 0 && p.s.Norm() == 0 {
		// Relative steps never become small on the way to X = 0.
		if poles, ok := schur.Eigenvalues(p.a); ok && stable(poles, p.discrete) {
			x = dense.New(x.Rows, x.Rows)
		}
	}
	last, largest := math.Inf(1), 0.0
	for range maxSteps {
		if k, ok = p.gain(x); !ok {
			break
		}
		left, residual := p.evaluate(x, k)
		loop := p.a.Plus(-1, dense.Mul(p.b, k)).Transposed()
		if !loop.Finite() || !left.Finite() {
			break
		}
		step, isStable, err := solveLinear(loop, left, p.discrete)
		if err != nil || !isStable {
			break
		}
		size := step.Norm()
		largest = max(largest, size)
		if residual <= acceptable && (size <= 32*eps*x.Norm() && size < last/4 || size > 0.75*last) {
			if known {
				return x, k, size <= 1e-3*x.Norm()
			}
			return x, k, largest <= 1e-11*x.Norm() || p.survivesRounding(x, loop)
		}
		x, last = x.Plus(1, step), size
	}
	return x, k, false
}

// survivesRounding reports whether the loop stays stable when Q is lowered by
// its rounding error. If not, that error alone has moved a mode off the boundary.
func (p riccati) survivesRounding(x, loop dense.Mat) bool {
	rounding, rate := dense.New(x.Rows, x.Rows), loop.MaxAbs()
	if p.discrete {
		rate = 1
	}
	for i := range x.Rows {
		rounding.Set(i, i, 64*eps*(math.Abs(p.q.At(i, i))+rate*math.Abs(x.At(i, i))))
	}
	change, _, err := solveLinear(loop, rounding, p.discrete)
	if err != nil {
		return false
	}
	k, ok := p.gain(x.Plus(-1, change))
	if !ok {
		return false
	}
	poles, ok := schur.Eigenvalues(p.a.Plus(-1, dense.Mul(p.b, k)))
	return ok && stable(poles, p.discrete)
}
