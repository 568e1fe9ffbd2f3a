package lyapunov

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
)

// FactorResult is the solution X = Z Zᵀ of a Lyapunov equation.
type FactorResult struct {
	// Z is the lower triangular Cholesky factor.
	Z        *mat.Dense
	Residual float64
}

// ContinuousFactor solves
//
//	A X + X Aᵀ + B Bᵀ = 0
//
// for the Cholesky factor of X without forming X, so it works where X is
// singular to rounding, as Gramians often are. The error is [ErrUnstable]
// unless every eigenvalue of A has a negative real part.
func ContinuousFactor(a, b mat.Matrix) (*FactorResult, error) { return solveFactor(a, b, false) }

// DiscreteFactor is [ContinuousFactor] for
//
//	A X Aᵀ − X + B Bᵀ = 0
//
// The eigenvalues of A must lie inside the unit circle.
func DiscreteFactor(a, b mat.Matrix) (*FactorResult, error) { return solveFactor(a, b, true) }

func solveFactor(aMatrix, bMatrix mat.Matrix, discrete bool) (*FactorResult, error) {
	var args arguments
	a := args.square("A", aMatrix)
	b := args.shaped("B", bMatrix, a.Rows, anySize)
	if args.err != nil {
		return nil, args.err
	}
	balanced, scale := schur.Balance(a)
	form, ok := schur.Decompose(balanced)
	if !ok {
		return nil, errEigenvalues
	}
	for _, value := range form.Eigenvalues() {
		if !inside(value, discrete) {
			return nil, fault.Of(ErrUnstable, "%v: it has the eigenvalue %.4g", ErrUnstable, value)
		}
	}
	factor := schur.GramianFactor(form.T, dense.MulTN(form.Q, b.Rescaled(dense.Reciprocals(scale), nil)), discrete)
	z := dense.QRTriangle(dense.Mul(form.Q, factor).Transposed()).Transposed()
	signs := make([]float64, z.Rows)
	for i := range signs {
		if signs[i] = 1; z.At(i, i) < 0 {
			signs[i] = -1
		}
	}
	if z = z.Rescaled(scale, signs); !z.Finite() {
		return nil, fault.Of(ErrUnstable, "%v to working precision", ErrUnstable)
	}
	return &FactorResult{Z: z.Dense(), Residual: relativeResidual(a, dense.MulNT(b, b), dense.MulNT(z, z), discrete)}, nil
}
