package rankopt

import (
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sdp"
)

// Problem is a semidefinite program with rank bounds and, if wanted, a
// least-squares objective. The zero value is an empty problem.
//
// Variables and convex constraints come from the embedded [sdp.Problem]. The
// objective is the sum of what [Problem.Minimize] and [Problem.MinimizeSquares]
// were given. Without one, any point that meets the bounds solves the problem.
//
// The embedded WriteSDPA and Size see neither the rank bounds nor the squares.
//
// A Problem must not be copied, and serves one goroutine at a time, in [Solve] too.
type Problem struct {
	sdp.Problem
	linear, residuals     sdp.Expr
	hasLinear, hasSquares bool
	bounds                []rankBound
}

// rankBound says that rank(matrix) ≤ rank.
type rankBound struct {
	matrix       sdp.Expr
	rank         int
	semidefinite bool
}

// Minimize makes the scalar e the linear part of the objective.
func (p *Problem) Minimize(e sdp.Expr) {
	p.Problem.Minimize(e) // Keeps any mistake for Solve.
	p.linear, p.hasLinear = e, true
}

// Maximize is Minimize of −e, which is then the objective that results report.
func (p *Problem) Maximize(e sdp.Expr) { p.Minimize(e.Scale(-1)) }

// MinimizeSquares makes the sum of the squares of the entries of e the
// least-squares part of the objective.
func (p *Problem) MinimizeSquares(e sdp.Expr) {
	p.keepMistake(e)
	rows, cols := e.Dims()
	p.residuals, p.hasSquares = e, rows*cols > 0
}

// RankAtMost requires rank(e) ≤ rank of a matrix of any shape.
func (p *Problem) RankAtMost(e sdp.Expr, rank int) {
	p.keepMistake(e)
	p.bounds = append(p.bounds, rankBound{e, rank, false})
}

// SemidefiniteRankAtMost requires e ⪰ 0 and rank(e) ≤ rank of a symmetric
// matrix. It needs no embedding, so it is the cheaper and sharper of the two bounds.
func (p *Problem) SemidefiniteRankAtMost(e sdp.Expr, rank int) {
	p.Semidefinite(e)
	p.bounds = append(p.bounds, rankBound{e, rank, true})
}

// keepMistake hands the problem the error that an empty expression may carry.
func (p *Problem) keepMistake(e sdp.Expr) {
	if rows, cols := e.Dims(); rows*cols == 0 {
		p.Nonnegative(e)
	}
}

func (p *Problem) hasObjective() bool { return p.hasLinear || p.hasSquares }

// The limits on a step. Its time grows with the cube of each, and a search takes tens of steps.
const (
	maxSDPVariables = 6000
	maxSDPBlock     = 1500
)

// check refuses rank bounds that make no sense, and a problem whose steps by
// the given method would be too large.
func (p *Problem) check(method Method) error {
	if len(p.bounds) == 0 {
		return fault.Input("the problem has no rank bound: package sdp solves it as it is")
	}
	size := p.Size()
	variables, block := size.Variables, size.LargestBlock
	for i, bound := range p.bounds {
		rows, cols := bound.matrix.Dims()
		long, short := max(rows, cols), min(rows, cols)
		switch {
		case bound.rank < 0:
			return fault.Input("rank bound %d is negative", i+1)
		case bound.semidefinite:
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
