package control

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lyapunov"
)

// polish moves a stabilising gain to a local minimum of the energy of y, and of u at
// a price, after impulses on the inputs. That cost is infinite at the edge of stability.
func (g gainProblem) polish(ctx context.Context, gain dense.Mat, price float64, evaluations int) dense.Mat {
	// The model's own states count a little too, so that no mode escapes the cost.
	const stateShare = 0.01
	n := g.A.Rows
	floor := dense.Eye(g.modelStates).Times(stateShare).Padded(n, n)
	weight, spread := dense.MulTN(g.C, g.C).Plus(1, floor), floor.Plus(1/(g.speed*g.speed), dense.MulNT(g.B, g.B))
	weight.Scale(1 / price)
	return minimised(ctx, gain, evaluations, func(k dense.Mat) (float64, []float64) { return g.logCost(k, weight, spread) })
}

// byContinuation begins with no gain, on a plant that is damped until it is stable.
// It polishes the gain, takes away the damping that this has made spare, and repeats.
// So the gain grows only as far as it must, and a step costs n³ where IRM's costs n⁶.
func (g gainProblem) byContinuation(ctx context.Context, works func(gain dense.Mat) bool) (gain dense.Mat, found bool) {
	const mostRounds, evaluations = 80, 50
	// Each round keeps this share of the spare damping, and ends the search if hardly any is left.
	const kept, stuck = 0.25, 1e-6
	gain = dense.New(g.B.Cols, g.C.Rows)
	unit, damping := g.speed/cmp.Or(g.Dt, 1), math.Inf(1)
	for range mostRounds {
		poles, err := polesOf(g.closed(gain), g.Dt)
		if err != nil || ctx.Err() != nil {
			break
		}
		growth := real(ss.Root(poles[0], g.Dt))
		spare := min(damping-growth, unit)
		if spare < stuck*unit {
			break
		}
		damping = growth + kept*spare
		if gain = g.demanding(-damping).polish(ctx, gain, 1, evaluations); works(gain) {
			return gain, true
		}
	}
	return gain, false
}

// logCost returns the logarithm of the loop's cost, and its gradient.
func (g gainProblem) logCost(gain, weight, spread dense.Mat) (float64, []float64) {
	unstable := make([]float64, len(gain.Data))
	if !g.stabilizedBy(gain) {
		return math.Inf(1), unstable
	}
	closed, effort := g.closed(gain), dense.Mul(gain, g.C)
	toGo, okToGo := gramian(closed.Transposed(), weight.Plus(1, dense.MulTN(effort, effort)), g.Dt)
	covariance, okCovariance := gramian(closed, spread, g.Dt)
	if !okToGo || !okCovariance {
		return math.Inf(1), unstable
	}
	pull := dense.MulTN(g.B, toGo)
	if g.Dt > 0 {
		pull = dense.Mul(pull, closed)
	}
	cost := floats.Dot(toGo.Data, spread.Data)
	return math.Log(cost), dense.MulNT(dense.Mul(effort.Plus(-1, pull), covariance), g.C).Times(2 / cost).Data
}

// gramian solves A X + X Aᵀ + Q = 0, or its discrete counterpart.
func gramian(a, q dense.Mat, dt float64) (dense.Mat, bool) {
	solve := lyapunov.Continuous
	if dt > 0 {
		solve = lyapunov.Discrete
	}
	solution, err := solve(a.Dense(), q.Sym())
	if err != nil {
		return dense.Mat{}, false
	}
	return dense.From(solution.X), true
}
