package lti

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/schur"
)

// exponential returns eᵃ by scaling and squaring a Padé approximant. It squares
// eᵃ − I, which keeps the digits of slow modes beside fast ones. The result is
// not finite if it overflows.
func exponential(a dense.Mat) dense.Mat {
	const degree = 9 // Exact to rounding for a norm up to 2.
	if !a.Finite() {
		return a
	}
	a, scale := schur.Balance(a)
	_, squarings := math.Frexp(a.Norm() / 2)
	squarings = max(squarings, 0)
	a.Scale(math.Ldexp(1, -squarings))
	square, term := dense.Mul(a, a), dense.Eye(a.Rows)
	parts := [2]dense.Mat{dense.New(a.Rows, a.Rows), dense.New(a.Rows, a.Rows)}
	for k, coefficient := 0, 1.0; k <= degree; k++ {
		if k > 0 && k%2 == 0 {
			term = dense.Mul(term, square)
		}
		parts[k%2].AddScaled(coefficient, term)
		coefficient *= float64(degree-k) / float64((2*degree-k)*(k+1))
	}
	even, odd := parts[0], dense.Mul(a, parts[1])
	change, ok := dense.Solve(even.Plus(-1, odd), odd.Times(2))
	if !ok {
		return a.Times(math.NaN())
	}
	for range squarings {
		change = dense.Mul(change, change).Plus(2, change)
	}
	return change.Shifted(1).Rescaled(scale, dense.Reciprocals(scale))
}
