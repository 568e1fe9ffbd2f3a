package control

import (
	"context"
	"math"
	"math/rand/v2"

	"example.com/sysidkit/internal/dense"
)

// placement finds a K that gives a − b K the poles, of which each complex one stands for a pair.
type placement func(ctx context.Context, a, b dense.Mat, poles []complex128) (gain dense.Mat, ok bool)

// poleBlock is the real Λ of (a − b K) X = X Λ, for X = [x] or [Re x, Im x].
func poleBlock(pole complex128) dense.Mat {
	if imag(pole) == 0 {
		return dense.Wrap(1, 1, []float64{real(pole)})
	}
	return dense.Wrap(2, 2, []float64{real(pole), imag(pole), -imag(pole), real(pole)})
}

// eigenvectorSpace returns an orthonormal basis of the eigenvectors that feedback can
// give a pole: those for which (a − λI) x lies in the range of b, to which the columns
// of unreached are orthogonal. For a complex pole each holds Re x above Im x.
func eigenvectorSpace(a, unreached dense.Mat, pole complex128) (dense.Mat, bool) {
	re, im := dense.MulTN(unreached, a.Shifted(-real(pole))), unreached.Transposed().Times(imag(pole))
	if imag(pole) != 0 {
		re = dense.Stack(dense.Beside(re, im), dense.Beside(im.Times(-1), re))
	}
	return dense.NullSpace(re, 0)
}

// eigenvectorOf returns X for the given coefficients in an eigenvectorSpace, at unit length.
func eigenvectorOf(space dense.Mat, coefficients []float64, states int) dense.Mat {
	x := dense.Mul(space, dense.Wrap(len(coefficients), 1, coefficients))
	width := space.Rows / states
	return dense.Wrap(width, states, x.Data).Transposed().Times(math.Sqrt(float64(width)) / x.Norm())
}

func randomEigenvector(rng *rand.Rand, space dense.Mat, states int) dense.Mat {
	return eigenvectorOf(space, dense.Normal(rng, 1, space.Cols).Data, states)
}

// byEigenvectors maximises the determinant of the unit eigenvectors, one pole or pair at a time.
func byEigenvectors(ctx context.Context, a, b dense.Mat, poles []complex128) (gain dense.Mat, ok bool) {
	const mostSweeps, leastGrowth = 100, 1.0001
	n, rng := a.Rows, rand.New(rand.NewPCG(1, 1))
	unreached, ok := dense.NullSpace(b.Transposed(), 0)
	if !ok {
		return gain, false
	}
	spaces, vectors, blocks := make([]dense.Mat, len(poles)), make([]dense.Mat, len(poles)), make([]dense.Mat, len(poles))
	for i, pole := range poles {
		if spaces[i], ok = eigenvectorSpace(a, unreached, pole); !ok || spaces[i].Cols == 0 || ctx.Err() != nil {
			return gain, false
		}
		vectors[i], blocks[i] = randomEigenvector(rng, spaces[i], n), poleBlock(pole)
	}
	x := dense.Beside(vectors...)
	for sweep, growth := 0, math.Inf(1); sweep < mostSweeps && growth > leastGrowth && ctx.Err() == nil; sweep++ {
		at := 0
		growth = 1
		for _, space := range spaces {
			factor, ok := turnEigenvector(x, at, space)
			if !ok {
				return gain, false
			}
			growth, at = growth*factor, at+space.Rows/n
		}
	}
	// Vectors that are dependent but for rounding give a gain that rounding decides.
	const leastIndependence = 1e-8
	if values, ok := dense.SingularValues(x); !ok || values[n-1] < leastIndependence {
		return gain, false
	}
	onVectors, _ := dense.LeastSquares(b, dense.Mul(a, x).Plus(-1, dense.Mul(x, dense.BlockDiagonal(blocks...))))
	gain, ok = dense.Solve(x.Transposed(), onVectors.Transposed())
	return gain.Transposed(), ok
}

// turnEigenvector replaces the columns of one pole by the best in their space, and
// returns the factor by which |det x| grows. That is det(Qᵀ X) for the new columns
// X, where Qᵀ holds the matching rows of x⁻¹.
func turnEigenvector(x dense.Mat, at int, space dense.Mat) (growth float64, ok bool) {
	n, width := x.Rows, space.Rows/x.Rows
	q, ok := dense.Solve(x.Transposed(), dense.Eye(n).View(0, at, n, width))
	if !ok {
		return 0, false
	}
	re := dense.MulTN(q, space.View(0, 0, n, space.Cols))
	coefficients, growth := re.Row(0), re.Norm()
	if width == 2 {
		// The determinant is a quadratic form in the coefficients.
		im := dense.MulTN(q, space.View(n, 0, n, space.Cols))
		form := dense.MulTN(re, dense.Mul(dense.Wrap(2, 2, []float64{0, 1, -1, 0}), im))
		values, vectors, ok := dense.SymEig(form.Plus(1, form.Transposed()))
		if !ok {
			return 0, false
		}
		best := len(values) - 1
		if -values[0] > values[best] {
			best = 0
		}
		coefficients, growth = vectors.Col(best), math.Abs(values[best])
	}
	x.View(0, at, n, width).CopyFrom(eigenvectorOf(space, coefficients, n))
	return growth, x.Finite()
}

// byDeflation gives one pole an eigenvector, and goes on in the states orthogonal to
// it. It needs no independent eigenvectors, and is backward stable for one input.
func byDeflation(ctx context.Context, a, b dense.Mat, poles []complex128) (gain dense.Mat, ok bool) {
	rng, left := rand.New(rand.NewPCG(1, 1)), dense.Eye(a.Rows)
	gain = dense.New(b.Cols, a.Rows)
	for _, pole := range poles {
		unreached, ok := dense.NullSpace(b.Transposed(), 0)
		if !ok || ctx.Err() != nil {
			return gain, false
		}
		space, ok := eigenvectorSpace(a, unreached, pole)
		if !ok || space.Cols == 0 {
			return gain, false
		}
		x := randomEigenvector(rng, space, a.Rows)
		onVector, _ := dense.LeastSquares(b, dense.Mul(a, x).Plus(-1, dense.Mul(x, poleBlock(pole))))
		part, rank := dense.LeastSquares(x.Transposed(), onVector.Transposed())
		rest, ok := dense.NullSpace(x.Transposed(), 0)
		if !ok || rank < x.Cols {
			return gain, false
		}
		gain.AddScaled(1, dense.Mul(left, part).Transposed())
		a, b, left = dense.MulTN(rest, dense.Mul(a, rest)), dense.MulTN(rest, b), dense.Mul(left, rest)
	}
	return gain, true
}
