package control

import (
	"context"
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
)

// byRiccati returns ever better controllers, each for a bound a little above the least peak γ of its problem.
//
// The equations need every mode on the axis to be excited and every command to have a price,
// and lose their precision near a problem that lacks either. So nearby problems compete,
// each closer to g than the last. One counts only for a real gain, since the closer
// it is, the slower are the loop's slowest poles and the faster its fastest.
func (g generalPlant) byRiccati(ctx context.Context) (gains []dense.Mat) {
	const rungs, realGain = 11, 1.01
	var problems []generalPlant
	if g.priced() && !g.nearAxis() {
		problems = append(problems, g)
	}
	// A small price costs more digits than a small load, so it falls more slowly.
	load, price := 1e-2, 1e-2
	for range rungs {
		problems = append(problems, g.regularised(load, price))
		load, price = load/20, price/5
	}
	least := math.Inf(1)
	for _, near := range problems {
		gamma, ok := near.leastPeak(ctx, least/realGain)
		if !ok {
			continue
		}
		gain, ok := near.keeping(ctx, peakAllowance*gamma)
		if !ok {
			gain, ok = near.keeping(ctx, gamma)
		}
		if ok {
			least, gains = gamma, append(gains, gain)
		}
	}
	return gains
}

// peakPrecision is that of the bisection.
const peakPrecision = 1.002

// leastPeak bisects for the least bound that is kept, if one below the given is.
func (g generalPlant) leastPeak(ctx context.Context, below float64) (gamma float64, ok bool) {
	const least, most = 1e-9, 1e12
	reaches := func(gamma float64) bool {
		_, ok := g.keeping(ctx, gamma)
		return ok
	}
	high := below
	if math.IsInf(below, 1) {
		high = 1
	}
	for !reaches(high) {
		high *= 100
		if high > min(below, most) {
			return 0, false
		}
	}
	low := high / 1.05
	for low > least && reaches(low) {
		low, high = low*(low/high)*(low/high), low
	}
	for high > peakPrecision*low {
		if middle := math.Sqrt(low * high); reaches(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high, true
}

// keeping returns the central controller if it does keep the bound, as rounding can pass a false solution.
func (g generalPlant) keeping(ctx context.Context, gamma float64) (gain dense.Mat, ok bool) {
	if ctx.Err() != nil {
		return gain, false
	}
	gain, ok = g.central(gamma)
	return gain, ok && g.peak(ctx, gain) <= peakPrecision*gamma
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
