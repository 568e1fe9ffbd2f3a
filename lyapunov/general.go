package lyapunov

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
)

// ContinuousGeneral solves
//
//	A X + X Aᵀ + Q = 0
//
// like [Continuous], for a square Q that need not be symmetric. Then neither is X.
func ContinuousGeneral(a, q mat.Matrix) (*SylvesterResult, error) { return solveGeneral(a, q, false) }

// DiscreteGeneral solves
//
//	A X Aᵀ − X + Q = 0
//
// like [Discrete], for a square Q that need not be symmetric. Then neither is X.
func DiscreteGeneral(a, q mat.Matrix) (*SylvesterResult, error) { return solveGeneral(a, q, true) }

func solveGeneral(aMatrix, qMatrix mat.Matrix, discrete bool) (*SylvesterResult, error) {
	var args arguments
	a := args.square("A", aMatrix)
	q := args.shaped("Q", qMatrix, a.Rows, a.Rows)
	if args.err != nil {
		return nil, args.err
	}
	x, err := solveTwoSided(a, a, q, discrete)
	if err != nil {
		return nil, err
	}
	left := q.Plus(1, dense.Mul(a, x)).Plus(1, dense.MulNT(x, a))
	if discrete {
		left = q.Plus(-1, x).Plus(1, dense.MulNT(dense.Mul(a, x), a))
	}
	return &SylvesterResult{X: x.Dense(), Residual: ratio(left.Norm(), operatorNorm(a, discrete)*x.Norm()+q.Norm())}, nil
}
