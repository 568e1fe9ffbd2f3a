package lyapunov

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
)

// SylvesterResult is the solution of a Sylvester equation, or of a Lyapunov
// equation whose Q need not be symmetric.
type SylvesterResult struct {
	X        *mat.Dense
	Residual float64
}

// Sylvester solves
//
//	A X + X B + C = 0
//
// for square A and B. The error is [ErrSingular] if an eigenvalue of A and one
// of B add up to zero.
func Sylvester(a, b, c mat.Matrix) (*SylvesterResult, error) {
	var args arguments
	left, right := args.square("A", a), args.square("B", b)
	constant := args.shaped("C", c, left.Rows, right.Rows)
	if args.err != nil {
		return nil, args.err
	}
	x, err := solveTwoSided(left, right.Transposed(), constant, false)
	if err != nil {
		return nil, err
	}
	residual := constant.Plus(1, dense.Mul(left, x))
	dense.Gemm(false, false, 1, x, right, 1, residual)
	return &SylvesterResult{X: x.Dense(), Residual: ratio(residual.Norm(), (left.Norm()+right.Norm())*x.Norm()+constant.Norm())}, nil
}

// solveTwoSided solves a X + X bᵀ + c = 0 or a X bᵀ − X + c = 0.
func solveTwoSided(a, b, c dense.Mat, discrete bool) (dense.Mat, error) {
	a, rowScale := schur.Balance(a)
	b, colScale := schur.Balance(b)
	leftForm, leftOK := schur.Decompose(a)
	rightForm, rightOK := schur.Decompose(b)
	if !leftOK || !rightOK {
		return dense.Mat{}, errEigenvalues
	}
	x, err := solveOnForms(leftForm, rightForm, c.Rescaled(dense.Reciprocals(rowScale), dense.Reciprocals(colScale)), discrete)
	if err != nil {
		return x, err
	}
	return x.Rescaled(rowScale, colScale), nil
}

// solveOnForms solves A X + X Bᵀ + c = 0 or A X Bᵀ − X + c = 0, given the
// Schur forms of A and B.
func solveOnForms(a, b schur.Form, c dense.Mat, discrete bool) (dense.Mat, error) {
	size, relation := a.T.MaxAbs()+b.T.MaxAbs(), "add up to 0"
	if discrete {
		size, relation = 1, "multiply to 1"
	}
	others, least := b.Eigenvalues(), 16*eps*size
	for _, first := range a.Eigenvalues() {
		for _, second := range others {
			gap := first + second
			if discrete {
				gap = first*second - 1
			}
			if max(real(gap), -real(gap), imag(gap), -imag(gap)) <= least {
				return dense.Mat{}, fault.Of(ErrSingular, "%v: the eigenvalues %.4g and %.4g %s", ErrSingular, first, second, relation)
			}
		}
	}
	x := dense.Mul(dense.MulTN(a.Q, c), b.Q)
	x.Scale(-1)
	schur.Sylvester(a.T, b.T, x, discrete)
	// Rounding scatters a multiple eigenvalue too far for the test above, but
	// the solution then grows beyond anything that the data determines.
	const hopelessGrowth = 1e22
	if !x.Finite() || x.Norm()*size > hopelessGrowth*c.Norm() {
		return dense.Mat{}, fault.Of(ErrSingular, "%v to working precision", ErrSingular)
	}
	return dense.MulNT(dense.Mul(a.Q, x), b.Q), nil
}
