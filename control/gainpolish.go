package control

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lyapunov"
)

// polish moves a stabilising gain to a local minimum of the energy of y and u
// after impulses on the inputs. That cost is infinite at the edge of stability.
// The first modelStates states count a little too, so that no mode escapes it.
func (g gainProblem) polish(ctx context.Context, gain dense.Mat, modelStates int) (dense.Mat, error) {
	n := g.a.Rows
	floor := padded(dense.Eye(modelStates).Times(0.01), n, n)
	weight, spread := dense.MulTN(g.c, g.c).Plus(1, floor), floor.Plus(1/(g.speed*g.speed), dense.MulNT(g.b, g.b))
	const evaluations = 400
	return minimised(ctx, gain, evaluations, func(k dense.Mat) (float64, []float64) { return g.logCost(k, weight, spread) }), ctx.Err()
}

// logCost returns the logarithm of the loop's cost, and its gradient.
func (g gainProblem) logCost(gain, weight, spread dense.Mat) (float64, []float64) {
	unstable := make([]float64, len(gain.Data))
	if !g.stabilizedBy(gain) {
		return math.Inf(1), unstable
	}
	closed, effort := g.closed(gain), dense.Mul(gain, g.c)
	toGo, okToGo := gramian(closed.Transposed(), weight.Plus(1, dense.MulTN(effort, effort)), g.dt)
	covariance, okCovariance := gramian(closed, spread, g.dt)
	if !okToGo || !okCovariance {
		return math.Inf(1), unstable
	}
	pull := dense.MulTN(g.b, toGo)
	if g.dt > 0 {
		pull = dense.Mul(pull, closed)
	}
	cost := floats.Dot(toGo.Data, spread.Data)
	return math.Log(cost), dense.MulNT(dense.Mul(effort.Plus(-1, pull), covariance), g.c).Times(2 / cost).Data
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
