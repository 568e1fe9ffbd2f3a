// Package lyapunov solves the matrix equations of linear systems.
//
//	[Continuous]         A X + X Aᵀ + Q = 0
//	[Discrete]           A X Aᵀ − X + Q = 0
//	[ContinuousGeneral]  as Continuous, for a Q that is not symmetric
//	[DiscreteGeneral]    as Discrete, for a Q that is not symmetric
//	[Sylvester]          A X + X B + C = 0
//	[ContinuousFactor]   as Continuous with Q = B Bᵀ, for Z with X = Z Zᵀ
//	[DiscreteFactor]     as Discrete with Q = B Bᵀ, for Z with X = Z Zᵀ
//	[ContinuousRiccati]  Aᵀ X + X A − (X B + S) R⁻¹ (X B + S)ᵀ + Q = 0
//	[DiscreteRiccati]    Aᵀ X A − X − (Aᵀ X B + S)(R + Bᵀ X B)⁻¹(Aᵀ X B + S)ᵀ + Q = 0
//	[LowRank]            as ContinuousFactor for a large sparse A, with a thin Z
//
// Every solver returns the residual of its answer. That of a dense solver is
// the Frobenius norm of the left side over the sum of the norms of its terms,
// a product counting as the product of its factors' norms, so that a small
// multiple of 1e-16 is the best that can be had.
package lyapunov

import (
	"fmt"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
)

const eps = 0x1p-52

// The named errors. Each also matches [sysidkit.ErrInput].
var (
	// ErrSingular marks a linear equation without a unique solution.
	ErrSingular = fault.Input("the equation has no unique solution")
	// ErrUnstable marks an A that is not stable where it has to be.
	ErrUnstable = fault.Input("A is not stable")
	// ErrNoStabilizing marks a Riccati equation without a stabilising solution.
	ErrNoStabilizing = fault.Input("the Riccati equation has no stabilising solution")

	errEigenvalues = fault.Input("the eigenvalue iteration did not converge")
	errOverflow    = fault.Input("the solution is too large to be represented")
)

// Result is the solution of a Lyapunov equation.
type Result struct {
	X        *mat.SymDense
	Residual float64
}

// Continuous solves
//
//	A X + X Aᵀ + Q = 0
//
// for a square A and a symmetric Q. A need not be stable. The error is
// [ErrSingular] if two of its eigenvalues add up to zero. For any other Q, see
// [ContinuousGeneral].
func Continuous(a, q mat.Matrix) (*Result, error) { return solve(a, q, false) }

// Discrete solves
//
//	A X Aᵀ − X + Q = 0
//
// for a square A and a symmetric Q. A need not be stable. The error is
// [ErrSingular] if the product of two of its eigenvalues is one. For any other
// Q, see [DiscreteGeneral].
func Discrete(a, q mat.Matrix) (*Result, error) { return solve(a, q, true) }

func solve(aMatrix, qMatrix mat.Matrix, discrete bool) (*Result, error) {
	var args arguments
	a := args.square("A", aMatrix)
	args.shaped("Q", qMatrix, a.Rows, a.Rows)
	if args.err != nil {
		return nil, args.err
	}
	q := args.symmetric("Q", qMatrix, a.Rows)
	if args.err != nil {
		return nil, fmt.Errorf("%w, so neither is X: call ContinuousGeneral or DiscreteGeneral", args.err)
	}
	x, _, err := solveLinear(a, q, discrete)
	if err != nil {
		return nil, err
	}
	return &Result{X: x.Sym(), Residual: relativeResidual(a, q, x, discrete)}, nil
}

// solveLinear solves a Lyapunov equation and says whether a is stable.
func solveLinear(a, q dense.Mat, discrete bool) (x dense.Mat, isStable bool, err error) {
	a, scale := schur.Balance(a)
	inverse := dense.Reciprocals(scale)
	if x, isStable, err = solveBalanced(a, q.Rescaled(inverse, inverse), discrete); err == nil {
		x = x.Rescaled(scale, scale)
	}
	return x, isStable, err
}

func solveBalanced(a, q dense.Mat, discrete bool) (x dense.Mat, isStable bool, err error) {
	// Squaring takes nothing but products, and so a fraction of the time of
	// the Schur form, but it loses accuracy when a is far from normal.
	if discrete {
		if x, ok := sumBySquaring(a, q); ok && relativeResidual(a, q, x, true) <= 2*eps {
			return x, true, nil
		}
	}
	form, ok := schur.Decompose(a)
	if !ok {
		return x, false, errEigenvalues
	}
	x, err = solveOnForms(form, form, q, discrete)
	if err != nil {
		return x, false, err
	}
	x.Symmetrize()
	return x, stable(form.Eigenvalues(), discrete), nil
}

// sumBySquaring sums X = Σ aᵏ q aᵏᵀ, doubling the number of terms in each
// step. Success shows that a is stable.
func sumBySquaring(a, q dense.Mat) (x dense.Mat, ok bool) {
	const maxSteps, maxGrowth = 24, 1e4
	x, power := q.Clone(), a.Clone()
	work := dense.New(a.Rows, a.Rows)
	for range maxSteps {
		size := power.Norm()
		if size*size <= eps/4 {
			x.Symmetrize()
			return x, true
		}
		if size > maxGrowth {
			break
		}
		dense.Gemm(false, false, 1, power, x, 0, work)
		dense.Gemm(false, true, 1, work, power, 1, x)
		dense.Gemm(false, false, 1, power, power, 0, work)
		power, work = work, power
	}
	return x, false
}

func stable(eigenvalues []complex128, discrete bool) bool {
	return !slices.ContainsFunc(eigenvalues, func(value complex128) bool { return !inside(value, discrete) })
}

// inside reports whether an eigenvalue lies in the region of stability.
func inside(value complex128, discrete bool) bool {
	if discrete {
		return cmplx.Abs(value) < 1
	}
	return real(value) < 0
}
