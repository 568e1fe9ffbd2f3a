package control

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
)

// byRiccati bisects on the peak γ, and returns the controller for a bound a little above the least.
func (g generalPlant) byRiccati(ctx context.Context) (gain dense.Mat, ok bool) {
	const least, most, precision = 1e-9, 1e12, 1.002
	// A bound counts as reached only if its controller keeps it, as rounding can pass a false solution.
	reaches := func(gamma float64) bool {
		gain, ok := g.central(gamma)
		return ok && g.peak(ctx, gain) <= precision*gamma
	}
	high := 1.0
	for !reaches(high) {
		if high *= 10; high > most || ctx.Err() != nil {
			return gain, false
		}
	}
	low := high / 10
	for high <= 1 && low > least && reaches(low) {
		low, high = low/10, low
	}
	for high > precision*low && ctx.Err() == nil {
		if middle := math.Sqrt(low * high); reaches(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	if reaches(peakAllowance * low) {
		high = peakAllowance * low
	}
	return g.central(high)
}

// central returns Glover and Doyle's controller for the bound γ.
func (g generalPlant) central(gamma float64) (gain dense.Mat, ok bool) {
	x, f, ok := g.fullInformation(gamma)
	if !ok {
		return gain, false
	}
	y, l, ok := g.dual().fullInformation(gamma)
	if !ok {
		return gain, false
	}
	n, inputs, costs := g.states(), g.b1.Cols, g.c1.Rows
	worstInput, command := f.View(0, 0, inputs, n), f.View(inputs, 0, g.b2.Cols, n)
	onCosts, onErrors := l.View(0, 0, costs, n).Transposed(), l.View(costs, 0, g.c2.Rows, n).Transposed()
	direct := g.feedthrough(gamma)
	correction := dense.Mul(g.b2.Plus(1, dense.Mul(onCosts, g.d12)), direct).Plus(-1, onErrors)
	if correction, ok = dense.Solve(dense.Mul(y, x).Times(-1/(gamma*gamma)).Shifted(1), correction); !ok {
		return gain, false
	}
	expected := g.c2.Plus(1, dense.Mul(g.d21, worstInput))
	a := g.a.Plus(1, dense.Mul(dense.Beside(g.b1, g.b2), f)).Plus(-1, dense.Mul(correction, expected))
	return asGain(ss.New(a, correction, command.Plus(-1, dense.Mul(direct, expected)), direct, 0)), true
}

// feedthrough returns a small D that keeps the bound at infinite frequency. The
// textbook's takes the whole least-squares step. For a discrete plant that asks for no
// error at the Nyquist frequency, and so for a controller that rings there.
func (g generalPlant) feedthrough(gamma float64) dense.Mat {
	const steps = 10
	whole, _ := dense.LeastSquares(g.d12, dense.MulNT(g.d11, g.d21).Times(-1))
	for step := range steps {
		direct := whole.Times(float64(step) / steps)
		if peakAllowance*largestGain(g.d11.Plus(1, dense.Mul(dense.Mul(g.d12, direct), g.d21))) < gamma {
			return direct
		}
	}
	return whole
}

// fullInformation solves the game in which u minimises and w maximises |z|² − γ²|w|².
// It returns the cost xᵀ X x, and the F of (w, u) = F x.
func (g generalPlant) fullInformation(gamma float64) (x, f dense.Mat, ok bool) {
	d := dense.Beside(g.d11, g.d12)
	r := dense.MulTN(d, d)
	for i := range g.b1.Cols {
		r.Set(i, i, r.At(i, i)-gamma*gamma)
	}
	solution, err := riccati(g.a, dense.Beside(g.b1, g.b2), dense.MulTN(g.c1, g.c1), r, dense.MulTN(g.c1, d), false)
	if err != nil {
		return x, f, false
	}
	return dense.From(solution.X), dense.Of(solution.K).Times(-1), true
}
