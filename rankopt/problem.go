package rankopt

import (
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sdp"
)

// Problem is a semidefinite program with rank bounds and, if wanted, a
// least-squares objective. The zero value is an empty problem.
//
// Variables and convex constraints come from the embedded [sdp.Problem]. The
// objective is the sum of the linear part, from [Problem.Minimize], and of all that
// [Problem.MinimizeSquares] was given. Without one, any point that meets the
// bounds solves the problem.
//
// The embedded WriteSDPA and Size see neither the rank bounds nor the squares.
//
// A Problem must not be copied, and serves one goroutine at a time, in [Solve] too.
type Problem struct {
	sdp.Problem
	rankGoal
	// least is the matrix whose rank is minimised, if there is one.
	least *rankBound
	// leastTwice records the mistake of giving two.
	leastTwice bool
}

// rankGoal is what a search is after, beyond the convex constraints.
type rankGoal struct {
	// linear is a scalar and residuals a row. Each is empty if the objective has none.
	linear, residuals sdp.Expr
	bounds            []rankBound
}

func (g rankGoal) hasLinear() bool    { return !empty(g.linear) }
func (g rankGoal) hasSquares() bool   { return !empty(g.residuals) }
func (g rankGoal) hasObjective() bool { return g.hasLinear() || g.hasSquares() }

func empty(e sdp.Expr) bool {
	rows, cols := e.Dims()
	return rows*cols == 0
}

// rankBound says that rank(matrix) ≤ rank.
type rankBound struct {
	matrix       sdp.Expr
	rank         int
	semidefinite bool
	// minimised marks a bound that [Problem.MinimizeRank] will lower.
	minimised bool
}

// Minimize makes the scalar e the linear part of the objective, in place of any earlier one.
func (p *Problem) Minimize(e sdp.Expr) {
	p.Problem.Minimize(e) // Keeps any mistake for Solve.
	p.linear = e
}

// Maximize is Minimize of −e, which is then the objective that results report.
func (p *Problem) Maximize(e sdp.Expr) { p.Minimize(e.Scale(-1)) }

// MinimizeSquares adds the sum of the squares of the entries of e to the objective.
func (p *Problem) MinimizeSquares(e sdp.Expr) {
	p.keepMistake(e)
	if empty(e) {
		return
	}
	rows, cols := e.Dims()
	p.residuals = sdp.Block([]sdp.Expr{p.residuals, e.Reshape(1, rows*cols)})
	p.keepMistake(p.residuals)
}

// MinimizeRank makes the rank of e the first objective. [Solve] lowers it as far
// as it can, reports it in [Result.Rank], and minimises any other objective at
// that rank. The search is local, so a lower rank may exist.
//
// A problem minimises at most one rank, but may bound others.
func (p *Problem) MinimizeRank(e sdp.Expr) {
	p.keepMistake(e)
	p.leastTwice = p.least != nil
	p.least = &rankBound{matrix: e, minimised: true}
}

// MinimizeSemidefiniteRank is [Problem.MinimizeRank] for a symmetric matrix, of
// which it also requires e ⪰ 0.
func (p *Problem) MinimizeSemidefiniteRank(e sdp.Expr) {
	p.Semidefinite(e)
	p.MinimizeRank(e)
	p.least.semidefinite = true
}

// RankAtMost requires rank(e) ≤ rank of a matrix of any shape.
func (p *Problem) RankAtMost(e sdp.Expr, rank int) {
	p.keepMistake(e)
	p.bounds = append(p.bounds, rankBound{matrix: e, rank: rank})
}

// SemidefiniteRankAtMost requires e ⪰ 0 and rank(e) ≤ rank of a symmetric
// matrix. It needs no embedding, so it is the cheaper and sharper of the two bounds.
func (p *Problem) SemidefiniteRankAtMost(e sdp.Expr, rank int) {
	p.Semidefinite(e)
	p.bounds = append(p.bounds, rankBound{matrix: e, rank: rank, semidefinite: true})
}

// keepMistake hands the problem the error that an empty expression may carry.
func (p *Problem) keepMistake(e sdp.Expr) {
	if empty(e) {
		p.Nonnegative(e)
	}
}

// The limits on a step. Its time grows with the cube of each, and a search takes tens of steps.
const (
	maxSDPVariables = 6000
	maxSDPBlock     = 1500
)

// check refuses rank bounds that make no sense, and a problem whose steps by
// the given method would be too large.
func (p *Problem) check(method Method) error {
	bounds := p.bounds
	if p.least != nil {
		bounds = append(slices.Clip(bounds), *p.least)
	}
	switch {
	case p.leastTwice:
		return fault.Input("the problem minimises two ranks: bound one, or minimise that of a block diagonal matrix of both")
	case len(bounds) == 0:
		return fault.Input("the problem has no rank bound: package sdp solves it as it is")
	}
	return checkStepSize(p.Size(), bounds, method)
}

func checkStepSize(size sdp.Size, bounds []rankBound, method Method) error {
	variables, block := size.Variables, size.LargestBlock
	for i, bound := range bounds {
		rows, cols := bound.matrix.Dims()
		long, short := max(rows, cols), min(rows, cols)
		switch {
		case bound.rank < 0:
			return fault.Input("rank bound %d is negative", i+1)
		case bound.semidefinite || method == AltProj:
		case method == Nuclear:
			variables += long + short*(short+1)/2
		case short-bound.rank > 1:
			block = max(block, long+short-bound.rank)
		}
	}
	return checkSDPSize(variables, block)
}

func checkSDPSize(variables, block int) error {
	if variables <= maxSDPVariables && block <= maxSDPBlock {
		return nil
	}
	return fault.TooLarge("each step would be a semidefinite program with %d variables and blocks up to order %d, and the dense solver takes at most %d and %d: "+
		"use altproj for a structured matrix, varpro for a trajectory or altmin for completion", variables, block, maxSDPVariables, maxSDPBlock)
}
