package control

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

const (
	// The cost of the inequalities grows as n⁶, and a rank constraint solves them many times.
	maxInequalityStates, maxRankStates = 30, 20
	// lyapunovCap bounds R and S, which grow without limit towards the least peak of a singular problem.
	lyapunovCap = 1e4
)

// peakInequalities are Gahinet and Apkarian's conditions. A controller of order k
// keeps the peak below γ exactly when they hold and coupling has rank at most n + k.
type peakInequalities struct {
	r, s, gamma, coupling sdp.Expr
}

func (g generalPlant) inequalities(p *sdp.Problem) (q peakInequalities, ok bool) {
	n := g.states()
	q = peakInequalities{r: p.Symmetric(n), s: p.Symmetric(n), gamma: p.Scalar()}
	q.coupling = sdp.Block([]sdp.Expr{q.r, sdp.Identity(n)}, []sdp.Expr{sdp.Identity(n), q.s})
	return q, g.requirePeakWhereUnseen(p, q.s, q.gamma) && g.dual().requirePeakWhereUnseen(p, q.r, q.gamma)
}

// boundedReal is positive definite if xᵀPx proves that the system with P A, P B, C and D peaks below γ.
func boundedReal(pa, pb, c, d, gamma sdp.Expr) sdp.Expr {
	outputs, inputs := d.Dims()
	return sdp.Block(
		[]sdp.Expr{pa.Add(pa.T()), pb, c.T()},
		[]sdp.Expr{pb.T(), gamma.Eye(inputs).Scale(-1), d.T()},
		[]sdp.Expr{c, d, gamma.Eye(outputs).Scale(-1)}).Scale(-1)
}

// requirePeakWhereUnseen bounds the peak for the x and w that give e = 0, where feedback cannot help.
func (g generalPlant) requirePeakWhereUnseen(p *sdp.Problem, s, gamma sdp.Expr) bool {
	unseen, ok := dense.NullSpace(dense.Beside(g.c2, g.d21), 0)
	if ok {
		whole := boundedReal(s.Mul(g.a.Dense()), s.Mul(g.b1.Dense()), sdp.Const(g.c1.Dense()), sdp.Const(g.d11.Dense()), gamma)
		p.Semidefinite(congruent(whole, dense.BlockDiagonal(unseen, dense.Eye(g.c1.Rows)).Dense()))
		p.Semidefinite(sdp.Identity(g.states()).Scale(lyapunovCap).Sub(s))
	}
	return ok
}

// solveInequalities returns R, S and the least γ or, if a bound is given, the smallest R and S that keep it.
func (g generalPlant) solveInequalities(ctx context.Context, bound float64) (r, s dense.Mat, gamma float64, ok bool) {
	var p sdp.Problem
	q, ok := g.inequalities(&p)
	if !ok {
		return r, s, 0, false
	}
	p.Semidefinite(q.coupling)
	if bound == 0 {
		p.Minimize(q.gamma)
	} else {
		p.Nonnegative(sdp.Number(bound).Sub(q.gamma))
		p.Minimize(q.r.Trace().Add(q.s.Trace()))
	}
	solution, err := sdp.Solve(ctx, &p, sdp.Options{})
	if err != nil || math.IsInf(solution.Objective, 0) {
		return r, s, 0, false
	}
	return dense.Of(solution.Value(q.r)), dense.Of(solution.Value(q.s)), solution.Value(q.gamma).At(0, 0), true
}

// balancedBy returns the problem in the coordinates in which R and S are the same
// diagonal matrix, and that diagonal in descending order.
func (g generalPlant) balancedBy(r, s dense.Mat) (balanced generalPlant, diagonal []float64, ok bool) {
	rootR, rootS := r.Clone(), s.Clone()
	if !dense.Cholesky(rootR) || !dense.Cholesky(rootS) {
		return g, nil, false
	}
	_, diagonal, v, ok := dense.SVD(dense.MulTN(rootS, rootR))
	if !ok {
		return g, nil, false
	}
	scale := make([]float64, len(diagonal))
	for i, value := range diagonal {
		scale[i] = 1 / math.Sqrt(value)
	}
	balanced, ok = g.transformed(dense.Mul(rootR, v).Rescaled(nil, scale))
	return balanced, diagonal, ok
}

// conditioned returns the problem with its least peak near 1, in coordinates in
// which R and S are moderate. A gain suits it as it does g.
func (g generalPlant) conditioned(ctx context.Context) (scaled generalPlant, ok bool) {
	const mostRounds, settled = 4, 0.005
	for range mostRounds {
		_, _, least, ok := g.solveInequalities(ctx, 0)
		if !ok || least <= 0 {
			return g, false
		}
		r, s, _, ok := g.solveInequalities(ctx, peakAllowance*least)
		if !ok {
			return g, false
		}
		if g, _, ok = g.balancedBy(r, s); !ok {
			return g, false
		}
		share := 1 / math.Sqrt(least)
		g.b1, g.d21, g.c1, g.d12 = g.b1.Times(share), g.d21.Times(share), g.c1.Times(share), g.d12.Times(share)
		g.d11 = g.d11.Times(1 / least)
		if math.Abs(least-1) < settled {
			break
		}
	}
	return g, true
}

// byInequalities returns a controller of full order. It needs no regularity.
func (g generalPlant) byInequalities(ctx context.Context) (gain dense.Mat, ok bool) {
	if g.states() > maxInequalityStates {
		return gain, false
	}
	g, ok = g.conditioned(ctx)
	if !ok {
		return gain, false
	}
	r, s, _, ok := g.solveInequalities(ctx, math.Sqrt(peakAllowance))
	if !ok {
		return gain, false
	}
	return g.gainFor(ctx, r, s, g.states())
}

// gainFor returns the controller of the given order that does best with the
// Lyapunov function which R and S stand for. What of R S − I exceeds that rank is dropped.
func (g generalPlant) gainFor(ctx context.Context, r, s dense.Mat, order int) (gain dense.Mat, ok bool) {
	// Ever higher gains keep gaining a little, so they have a small price.
	const gainPrice = 1e-6
	g, diagonal, ok := g.balancedBy(r, s)
	if !ok {
		return gain, false
	}
	// P = [Σ N; N Σ] with N² = Σ² − I has the corner Σ, and so has its inverse.
	// In the coordinates of its Cholesky factor P is I.
	n := g.states()
	factor := dense.Eye(n + order)
	for i, value := range diagonal {
		factor.Set(i, i, value)
		if i < order {
			factor.Set(n+i, i, math.Sqrt(max(value*value-1, 0)))
			factor.Set(n+i, n+i, value)
		}
	}
	if !dense.Cholesky(factor) {
		return gain, false
	}
	basis, ok := dense.Solve(factor.Transposed(), dense.Eye(n+order))
	if ok {
		g, ok = g.augmented(order).transformed(basis)
	}
	if !ok {
		return gain, false
	}
	var p sdp.Problem
	theta, gamma, size := p.Matrix(g.b2.Cols, g.c2.Rows), p.Scalar(), p.Scalar()
	closed := func(own, left, right dense.Mat) sdp.Expr {
		return sdp.Const(own.Dense()).Add(theta.Mul(right.Dense()).PreMul(left.Dense()))
	}
	// A little slack in the decay keeps the problem feasible when R and S are only nearly right.
	slack := p.Scalar()
	const slackPrice = 1e3
	p.Semidefinite(boundedReal(
		closed(g.a, g.b2, g.c2).Sub(slack.Eye(n+order)), closed(g.b1, g.b2, g.d21),
		closed(g.c1, g.d12, g.c2), closed(g.d11, g.d12, g.d21), gamma))
	p.Nonnegative(slack)
	p.NormAtMost(theta, size)
	p.Minimize(gamma.Add(size.Scale(gainPrice)).Add(slack.Scale(slackPrice)))
	solution, err := sdp.Solve(ctx, &p, sdp.Options{})
	if err != nil || math.IsInf(solution.Objective, 0) {
		return gain, false
	}
	return dense.Of(solution.Value(theta)), true
}

// byRank lets IRM press the coupling's rank down to n + order while it minimises γ.
// Each step gives a controller of that order, and the best stable one is returned.
func (g generalPlant) byRank(ctx context.Context, order int, progress func(sysidkit.Progress)) (gains []dense.Mat) {
	// The weight on the rank begins well below the peak, which is 1, and ends far above it.
	const steps, firstWeight, growth = 25, 0.1, 1.7
	if g.states() > maxRankStates {
		return nil
	}
	g, ok := g.conditioned(ctx)
	if !ok {
		return nil
	}
	var p rankopt.Problem
	q, ok := g.inequalities(&p.Problem)
	if !ok {
		return nil
	}
	p.SemidefiniteRankAtMost(q.coupling, g.states()+order)
	p.Minimize(q.gamma.Add(q.r.Trace().Add(q.s.Trace()).Scale(1 / lyapunovCap)))
	lowest := math.Inf(1)
	try := func(at *rankopt.Result) bool {
		if gain, ok := g.gainFor(ctx, dense.Of(at.Value(q.r)), dense.Of(at.Value(q.s)), order); ok {
			if peak := g.peak(ctx, gain); peak < lowest {
				lowest, gains = peak, []dense.Mat{gain}
			}
		}
		return false
	}
	// A solver that fails leaves the controllers of its earlier steps.
	opts := rankopt.Options{MaxIterations: steps, Weight: firstWeight, Growth: growth, Accept: try, Progress: progress}
	if last, err := rankopt.Solve(ctx, &p, opts); err == nil {
		try(last)
	}
	return gains
}
