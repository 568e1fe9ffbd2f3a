package sdp

import (
	"cmp"
	"fmt"
	"math"

	"example.com/sysidkit/internal/fault"
)

const (
	// maxOrder keeps the position of an entry of a block within an int32.
	maxOrder = 46340
	// maxMagnitude keeps the squares and products of the data finite.
	maxMagnitude = 1e100
	// asymmetry is the relative difference that rounding can explain.
	asymmetry = 1e-9
)

// Problem is a semidefinite program. The zero value is an empty one; without an
// objective, any feasible point solves it.
//
// A Problem must not be copied once it has variables. One goroutine at a time
// may build it and its expressions; any number may then solve it.
type Problem struct {
	variables   int
	objective   []term
	maximize    bool
	constraints []constraint
	sum         accumulator
	err         error // The first mistake.
}

// Constraint numbers the constraints of a problem from 0, in the order in
// which they were added or in which their blocks stand in an SDPA file.
type Constraint int

type kind uint8

const (
	semidefinite kind = iota
	nonnegative
	secondOrder
	zero
)

// constraint says that a rows×cols affine matrix lies in a cone.
type constraint struct {
	kind       kind
	rows, cols int
	// Entry (i, j) has index i*cols + j. A semidefinite one has i ≤ j only.
	data columns
}

// Scalar returns a new free scalar variable.
func (p *Problem) Scalar() Expr { return p.Matrix(1, 1) }

// Matrix returns a new free rows×cols matrix variable.
func (p *Problem) Matrix(rows, cols int) Expr {
	e := Expr{owner: p}.like(rows, cols)
	for k := range e.entries {
		e.entries[k] = p.variable()
	}
	return e
}

// Symmetric returns a new free symmetric matrix variable of order n.
func (p *Problem) Symmetric(n int) Expr {
	e := Expr{owner: p}.like(n, n)
	for i := range e.rows {
		for j := i; j < n; j++ {
			v := p.variable()
			e.entries[i*n+j], e.entries[j*n+i] = v, v
		}
	}
	return e
}

func (p *Problem) variable() []term {
	p.variables++
	return []term{{int32(p.variables), 1}}
}

// Minimize makes the scalar e the objective, in place of any earlier one.
func (p *Problem) Minimize(e Expr) {
	if err := p.check(e.scalar("it")); err != nil {
		p.err = cmp.Or(p.err, fmt.Errorf("objective: %w", err))
		return
	}
	p.objective, p.maximize = e.entries[0], false
}

// Maximize is [Problem.Minimize] for the largest value.
func (p *Problem) Maximize(e Expr) {
	p.Minimize(e.Scale(-1))
	p.maximize = true
}

// Semidefinite requires e ⪰ 0. The expression must be symmetric.
func (p *Problem) Semidefinite(e Expr) Constraint {
	return p.constrain(semidefinite, e.symmetric())
}

// Definite requires e ≻ 0, as e ⪰ margin·I with a positive margin. Where the
// variables can be scaled freely, as in a Lyapunov inequality, 1 loses nothing.
func (p *Problem) Definite(e Expr, margin float64) Constraint {
	if !(margin > 0) {
		e = e.join(failed("the margin must be positive, not %g", margin))
	}
	return p.constrain(semidefinite, e.symmetric().Sub(Number(margin).Eye(e.rows)))
}

// Nonnegative requires each entry of e to be at least 0.
func (p *Problem) Nonnegative(e Expr) Constraint { return p.constrain(nonnegative, e) }

// Equal requires a = b. Equalities may repeat or imply each other.
func (p *Problem) Equal(a, b Expr) Constraint { return p.constrain(zero, a.Sub(b)) }

// NormAtMost requires the Euclidean (Frobenius) norm of e to be at most the
// scalar bound. It is the second-order cone of the column (bound, entries of e).
func (p *Problem) NormAtMost(e, bound Expr) Constraint {
	return p.constrain(secondOrder, Block([]Expr{bound.scalar("the bound")}, []Expr{e.Reshape(len(e.entries), 1)}))
}

// SquaresAtMost requires the sum of the squares of the entries of e to be at
// most the scalar bound. It is the second-order cone of the column
// (bound + 1, bound − 1, twice the entries of e), which is best conditioned
// when the bound is near 1. To minimise a sum of squares and nothing else,
// minimise the norm.
func (p *Problem) SquaresAtMost(e, bound Expr) Constraint {
	bound = bound.scalar("the bound")
	tail := Block([]Expr{bound.Sub(Number(1))}, []Expr{e.Reshape(len(e.entries), 1).Scale(2)})
	return p.NormAtMost(tail, bound.Add(Number(1)))
}

func (p *Problem) constrain(k kind, e Expr) Constraint {
	id := len(p.constraints)
	if err := p.check(e); err != nil {
		p.err, e = cmp.Or(p.err, fmt.Errorf("constraint %d: %w", id, err)), Expr{}
	}
	data := collect(func(put func(id, index int32, value float64)) {
		for at, terms := range e.entries {
			if k != semidefinite || at/e.cols <= at%e.cols {
				for _, t := range terms {
					put(t.id, int32(at), t.coef)
				}
			}
		}
	})
	p.constraints = append(p.constraints, constraint{k, e.rows, e.cols, data})
	return Constraint(id)
}

func (p *Problem) check(e Expr) error {
	if e.err != nil {
		return e.err
	}
	if e.owner != nil && e.owner != p {
		return fault.Input("its variables belong to another problem")
	}
	for at, terms := range e.entries {
		for _, t := range terms {
			if !(math.Abs(t.coef) <= maxMagnitude) {
				return fault.Input("entry (%d, %d) has the coefficient %g", at/e.cols, at%e.cols, t.coef)
			}
		}
	}
	return nil
}

// symmetric returns e, with an error unless it is symmetric up to rounding.
func (e Expr) symmetric() Expr {
	if e.rows != e.cols {
		return failed("a matrix inequality must be square, not %d×%d", e.rows, e.cols)
	}
	sum := e.owner.accumulator()
	// Each variable has its own units, and so its own yardstick.
	largest := make([]float64, len(sum.place))
	for _, terms := range e.entries {
		for _, t := range terms {
			largest[t.id] = max(largest[t.id], math.Abs(t.coef))
		}
	}
	for i := range e.rows {
		for j := range i {
			sum.add(1, e.entries[i*e.cols+j])
			sum.add(-1, e.entries[j*e.cols+i])
			for _, t := range sum.take() {
				if math.Abs(t.coef) > asymmetry*largest[t.id] {
					return failed("a matrix inequality must be symmetric, but entries (%d, %d) and (%d, %d) differ", j, i, i, j)
				}
			}
		}
	}
	return e
}

// cost returns the coefficients of the minimised objective, the constant first.
func (p *Problem) cost() []float64 {
	c := make([]float64, p.variables+1)
	for _, t := range p.objective {
		c[t.id] = t.coef
	}
	return c
}
