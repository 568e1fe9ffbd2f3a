package sdp

import (
	"bufio"
	"fmt"
	"io"
	"strconv"

	"example.com/sysidkit/internal/list"
)

// WriteSDPA writes p in the sparse SDPA format, with every digit, and returns
// any mistake made in building it.
//
// The format has matrix and scalar inequalities only. So an equality becomes
// two inequalities and a second-order cone an arrow matrix, the objective is
// the minimised one without its constant, and constraints without rows are left out.
func (p *Problem) WriteSDPA(w io.Writer) error {
	if p.err != nil {
		return p.err
	}
	out := lineWriter{Writer: bufio.NewWriter(w)}
	cost := p.cost()
	if p.maximize {
		out.printf("* The stated objective is %v minus the minimum of this one.\n", 0-cost[0])
	} else if cost[0] != 0 {
		out.printf("* The stated objective is %v plus this one.\n", cost[0])
	}
	written := list.Filter(p.constraints, func(c constraint) bool { return c.sdpaSize() != 0 })
	out.printf("%d\n%d\n", p.variables, len(written))
	for _, c := range written {
		out.printf("%d ", c.sdpaSize())
	}
	out.printf("\n")
	out.numbers(cost[1:])
	for block, c := range written {
		c.data.each(func(id, index int32, value float64) {
			if id == 0 {
				value = -value
			}
			c.sdpaEntries(int(index), value, func(i, j int, v float64) { out.entry(int(id), block+1, i, j, v) })
		})
	}
	return out.Flush()
}

// sdpaSize returns the order of the block that c is written as, negative if it is diagonal.
func (c *constraint) sdpaSize() int {
	switch c.kind {
	case nonnegative:
		return -c.rows * c.cols
	case zero:
		return -2 * c.rows * c.cols
	}
	return c.rows
}

// sdpaEntries puts what a value at an index of c becomes in the upper triangle of its block.
func (c *constraint) sdpaEntries(index int, value float64, put func(i, j int, value float64)) {
	switch {
	case c.kind == semidefinite:
		put(index/c.cols, index%c.cols, value)
	case c.kind == nonnegative:
		put(index, index, value)
	case c.kind == zero:
		put(2*index, 2*index, value)
		put(2*index+1, 2*index+1, -value)
	case index > 0:
		put(0, index, value)
	default:
		for i := range c.rows {
			put(i, i, value)
		}
	}
}

// WriteSolution writes the result as CSDP does, for the problem as
// [Problem.WriteSDPA] writes it: x on the first line, then "1 block row column
// value" for the upper triangle of S and "2 block row column value" for that of Y.
func (r *Result) WriteSolution(w io.Writer) error {
	out := lineWriter{Writer: bufio.NewWriter(w)}
	out.numbers(r.X)
	for side, matrices := range [][][]float64{r.slack, r.duals} {
		block := 0
		put := func(i, j int, v float64) { out.entry(side+1, block, i, j, v) }
		for at, c := range r.constraints {
			if c.sdpaSize() != 0 {
				block++
			}
			values := matrices[at]
			if side == 1 && c.kind == secondOrder {
				putArrowDual(values, put)
				continue
			}
			for index, v := range values {
				switch {
				case c.kind == semidefinite && index/c.cols > index%c.cols:
				case c.kind == zero:
					put(2*index, 2*index, max(v, 0))
					put(2*index+1, 2*index+1, max(-v, 0))
				default:
					c.sdpaEntries(index, v, put)
				}
			}
		}
	}
	return out.Flush()
}

// putArrowDual puts a semidefinite matrix that acts on arrow matrices as the
// second-order cone's y acts on vectors: it has trace y₀ and first row y/2.
func putArrowDual(y []float64, put func(i, j int, value float64)) {
	if len(y) == 0 || y[0] <= 0 {
		return
	}
	corner := (y[0] + lorentzNorm(y)) / 2
	put(0, 0, corner)
	for i := 1; i < len(y); i++ {
		put(0, i, y[i]/2)
		for j := i; j < len(y); j++ {
			put(i, j, y[i]*y[j]/(4*corner))
		}
	}
}

// lineWriter leaves errors to Flush, which returns the first.
type lineWriter struct {
	*bufio.Writer
	line []byte
}

func (w *lineWriter) printf(format string, args ...any) { _, _ = fmt.Fprintf(w, format, args...) }

func (w *lineWriter) numbers(values []float64) {
	for _, v := range values {
		w.printf("%v ", v)
	}
	w.printf("\n")
}

// entry writes a nonzero value, whose row i and column j count from 0.
func (w *lineWriter) entry(matrix, block, i, j int, value float64) {
	if value == 0 {
		return
	}
	w.line = w.line[:0]
	for _, n := range [...]int{matrix, block, i + 1, j + 1} {
		w.line = append(strconv.AppendInt(w.line, int64(n), 10), ' ')
	}
	w.line = append(strconv.AppendFloat(w.line, value, 'g', -1, 64), '\n')
	_, _ = w.Write(w.line)
}
