package sdp

import (
	"cmp"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// An expression takes 24 bytes an entry and 16 a term.
const (
	maxEntries = 1 << 26
	maxTerms   = 1 << 27
)

// Expr is a matrix whose entries are affine in the variables of one [Problem].
// A scalar is 1×1. Operations return new expressions and leave their operands
// alone.
//
// A mistake, such as shapes that do not agree, does not panic: it travels with
// the expression into the problem, and [Solve] returns it.
type Expr struct {
	rows, cols int
	entries    [][]term // Row by row. The lists are shared and never changed.
	owner      *Problem // Nil for a constant.
	err        error
}

// term is a multiple of a variable. Variable 0 is the constant one.
type term struct {
	id   int32
	coef float64
}

func failed(format string, args ...any) Expr { return Expr{err: fault.Input(format, args...)} }

// Zeros returns the rows×cols zero matrix.
func Zeros(rows, cols int) Expr {
	if rows < 0 || cols < 0 {
		return failed("a matrix cannot be %d×%d", rows, cols)
	}
	if max(rows, cols) > maxEntries || float64(rows)*float64(cols) > maxEntries {
		return Expr{err: fault.TooLarge("a %d×%d expression has more than %d entries", rows, cols, maxEntries)}
	}
	return Expr{rows: rows, cols: cols, entries: make([][]term, rows*cols)}
}

// Number returns the constant scalar v.
func Number(v float64) Expr { return Identity(1).Scale(v) }

// Identity returns the identity matrix of order n.
func Identity(n int) Expr { return Expr{rows: 1, cols: 1, entries: [][]term{{{0, 1}}}}.Eye(n) }

// Const returns a copy of a as an expression.
func Const(a mat.Matrix) Expr { return Identity(1).Times(a) }

// like returns a zero matrix that inherits the owner and the error of e.
func (e Expr) like(rows, cols int) Expr {
	if e.err != nil {
		return Expr{err: e.err}
	}
	out := Zeros(rows, cols)
	out.owner = e.owner
	return out
}

// join makes e inherit the owner and the error of other as well.
func (e Expr) join(other Expr) Expr {
	if err := cmp.Or(e.err, other.err); err != nil {
		return Expr{err: err}
	}
	if e.owner != nil && other.owner != nil && e.owner != other.owner {
		return failed("an expression mixes the variables of two problems")
	}
	e.owner = cmp.Or(e.owner, other.owner)
	return e
}

// Dims returns the shape of e, which is 0×0 after a mistake.
func (e Expr) Dims() (rows, cols int) { return e.rows, e.cols }

// T returns the transpose of e.
func (e Expr) T() Expr {
	out := e.like(e.cols, e.rows)
	for k := range out.entries {
		out.entries[k] = e.entries[k%e.rows*e.cols+k/e.rows]
	}
	return out
}

// At returns entry (i, j) of e as a scalar. Indices start at 0.
func (e Expr) At(i, j int) Expr { return e.Slice(i, i+1, j, j+1) }

// Slice returns rows i to k-1 and columns j to l-1 of e.
func (e Expr) Slice(i, k, j, l int) Expr {
	if i < 0 || k < i || k > e.rows || j < 0 || l < j || l > e.cols {
		return e.join(failed("a %d×%d expression has no rows %d:%d and columns %d:%d", e.rows, e.cols, i, k, j, l))
	}
	out := e.like(k-i, l-j)
	for r := range out.rows {
		copy(out.entries[r*out.cols:(r+1)*out.cols], e.entries[(i+r)*e.cols+j:])
	}
	return out
}

// Reshape returns the entries of e, taken row by row, as a rows×cols matrix.
// With [Expr.PreMul] it applies any linear map to e.
func (e Expr) Reshape(rows, cols int) Expr {
	out := e.like(rows, cols)
	if len(out.entries) != len(e.entries) {
		return out.join(failed("cannot reshape %d×%d to %d×%d", e.rows, e.cols, rows, cols))
	}
	copy(out.entries, e.entries)
	return out
}

// Block joins rows of expressions into one matrix. The zero value Expr{} stands
// for zeros of the shape that its row and column call for.
func Block(rows ...[]Expr) Expr {
	if len(rows) == 0 {
		return Expr{}
	}
	var all Expr
	heights, widths := make([]int, len(rows)), make([]int, len(rows[0]))
	for i, row := range rows {
		if len(row) != len(widths) {
			return failed("block row %d has %d blocks, and row 0 has %d", i, len(row), len(widths))
		}
		for j, e := range row {
			all = all.join(e)
			heights[i], widths[j] = max(heights[i], e.rows), max(widths[j], e.cols)
		}
	}
	out := all.like(total(heights), total(widths))
	if out.err != nil {
		return out
	}
	top := 0
	for i, row := range rows {
		left := 0
		for j, e := range row {
			if (e.rows != 0 || e.cols != 0) && (e.rows != heights[i] || e.cols != widths[j]) {
				return failed("block (%d, %d) is %d×%d where its neighbours call for %d×%d",
					i, j, e.rows, e.cols, heights[i], widths[j])
			}
			for r := range e.rows {
				copy(out.entries[(top+r)*out.cols+left:], e.entries[r*e.cols:(r+1)*e.cols])
			}
			left += widths[j]
		}
		top += heights[i]
	}
	return out
}

func total(values []int) (sum int) {
	for _, v := range values {
		sum += v
	}
	return sum
}

// operand returns the constant a, and e with an error if a is missing.
func (e Expr) operand(a mat.Matrix) (dense.Mat, Expr) {
	m := dense.Of(a)
	if m.Empty() {
		return m, e.join(failed("a constant matrix is nil or empty"))
	}
	return m, e
}
