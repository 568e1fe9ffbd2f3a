package sdp

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
)

// Add returns e + other. The shapes must agree.
func (e Expr) Add(other Expr) Expr { return e.addScaled(1, other) }

// Sub returns e − other. The shapes must agree.
func (e Expr) Sub(other Expr) Expr { return e.addScaled(-1, other) }

func (e Expr) addScaled(sign float64, other Expr) Expr {
	if e.rows != other.rows || e.cols != other.cols {
		return e.join(other).join(failed("cannot add or subtract %d×%d and %d×%d", e.rows, e.cols, other.rows, other.cols))
	}
	return e.join(other).combine(e.rows, e.cols, func(i, j int, sum *accumulator) {
		sum.add(1, e.entries[i*e.cols+j])
		sum.add(sign, other.entries[i*e.cols+j])
	})
}

// Scale returns v·e.
func (e Expr) Scale(v float64) Expr {
	return e.combine(e.rows, e.cols, func(i, j int, sum *accumulator) { sum.add(v, e.entries[i*e.cols+j]) })
}

// Mul returns the matrix product e·b.
func (e Expr) Mul(b mat.Matrix) Expr {
	m, e := e.operand(b)
	if m.Rows != e.cols {
		return e.join(failed("cannot multiply a %d×%d expression by a %d×%d matrix", e.rows, e.cols, m.Rows, m.Cols))
	}
	return e.combine(e.rows, m.Cols, func(i, j int, sum *accumulator) {
		for k := range e.cols {
			sum.add(m.At(k, j), e.entries[i*e.cols+k])
		}
	})
}

// PreMul returns the matrix product a·e.
func (e Expr) PreMul(a mat.Matrix) Expr {
	m, e := e.operand(a)
	if m.Cols != e.rows {
		return e.join(failed("cannot multiply a %d×%d matrix by a %d×%d expression", m.Rows, m.Cols, e.rows, e.cols))
	}
	return e.combine(m.Rows, e.cols, func(i, j int, sum *accumulator) {
		for k, v := range m.Row(i) {
			sum.add(v, e.entries[k*e.cols+j])
		}
	})
}

// Times returns the matrix a scaled by the scalar e.
func (e Expr) Times(a mat.Matrix) Expr {
	m, e := e.scalar("the factor of Times").operand(a)
	return e.combine(m.Rows, m.Cols, func(i, j int, sum *accumulator) { sum.add(m.At(i, j), e.entries[0]) })
}

// Eye returns the identity of order n scaled by the scalar e.
func (e Expr) Eye(n int) Expr {
	out := e.scalar("the factor of Eye").like(n, n)
	for i := range out.rows {
		out.entries[i*n+i] = e.entries[0]
	}
	return out
}

// Trace returns the sum of the diagonal of the square e.
func (e Expr) Trace() Expr {
	if e.rows != e.cols {
		return failed("a %d×%d expression has no trace", e.rows, e.cols)
	}
	return e.combine(1, 1, func(_, _ int, sum *accumulator) {
		for i := range e.rows {
			sum.add(1, e.entries[i*e.cols+i])
		}
	})
}

// Dot returns the sum of the entries of e, each multiplied by the same entry of w.
func (e Expr) Dot(w mat.Matrix) Expr {
	m, e := e.operand(w)
	if m.Rows != e.rows || m.Cols != e.cols {
		return e.join(failed("cannot weight a %d×%d expression by a %d×%d matrix", e.rows, e.cols, m.Rows, m.Cols))
	}
	return e.combine(1, 1, func(_, _ int, sum *accumulator) {
		for k, terms := range e.entries {
			sum.add(m.At(k/e.cols, k%e.cols), terms)
		}
	})
}

// scalar returns e, with an error that names its role if it is not 1×1.
func (e Expr) scalar(role string) Expr {
	if e.rows != 1 || e.cols != 1 {
		return e.join(failed("%s must be a scalar, not %d×%d", role, e.rows, e.cols))
	}
	return e
}

// combine returns a matrix with the owner of e whose entries are summed by entry.
func (e Expr) combine(rows, cols int, entry func(i, j int, sum *accumulator)) Expr {
	out := e.like(rows, cols)
	sum, count := e.owner.accumulator(), 0
	for k := range out.entries {
		entry(k/cols, k%cols, sum)
		out.entries[k] = sum.take()
		if count += len(out.entries[k]); count > maxTerms {
			return Expr{err: fault.TooLarge("a %d×%d expression has more than %d coefficients", rows, cols, maxTerms)}
		}
	}
	return out
}

// accumulator sums lists of terms in time proportional to their lengths.
type accumulator struct {
	place []int32 // For each variable, 1 + its position in terms, or 0.
	terms []term
}

// accumulator returns an empty accumulator for the variables of p, which may be nil.
func (p *Problem) accumulator() *accumulator {
	if p == nil {
		return &accumulator{place: make([]int32, 1)}
	}
	p.sum.place = append(p.sum.place, make([]int32, p.variables+1-len(p.sum.place))...)
	return &p.sum
}

func (a *accumulator) add(factor float64, terms []term) {
	if factor == 0 {
		return
	}
	for _, t := range terms {
		if at := a.place[t.id]; at != 0 {
			a.terms[at-1].coef += factor * t.coef
		} else {
			a.terms = append(a.terms, term{t.id, factor * t.coef})
			a.place[t.id] = int32(len(a.terms))
		}
	}
}

// take returns the nonzero terms of the sum and empties it.
func (a *accumulator) take() []term {
	kept := make([]term, 0, len(a.terms))
	for _, t := range a.terms {
		a.place[t.id] = 0
		if t.coef != 0 {
			kept = append(kept, t)
		}
	}
	a.terms = a.terms[:0]
	return kept
}
