package sparselu

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// ErrSingular marks a matrix without an inverse.
var ErrSingular = fault.Input("the matrix is singular")

// pivotThreshold is how small a pivot may be beside the rest of its column.
const pivotThreshold = 0.01

// LU is a factorised matrix.
type LU struct {
	pieces []piece
}

// piece is the part of the factors that one front yields. Its pivots are the
// first of rows and cols. top holds their rows of L and U, and below the rest
// of their columns of L, transposed.
type piece struct {
	rows, cols []int
	top, below dense.Mat
}

// front is a dense submatrix. Its first ready rows and columns have received
// all their updates, so that pivots may be taken from them.
type front struct {
	rows, cols []int
	ready      int
	values     dense.Mat
}

// Factor factorises the matrix plus shift times the identity. A column without
// a safe pivot among the ready rows is put off to the parent's front.
func (p *Plan) Factor(shift float64) (*LU, error) {
	n := p.matrix.Order()
	lu, leftovers := new(LU), make([]front, len(p.nodes))
	a := assembler{Plan: p, shift: shift, rowAt: make([]int, n), colAt: make([]int, n)}
	entries := 0
	for index, node := range p.nodes {
		f, err := a.assemble(index, leftovers)
		if err != nil {
			return nil, err
		}
		pivots, size := f.eliminate(), len(f.rows)
		if len(node.border) == 0 && pivots < size {
			return nil, ErrSingular
		}
		if entries += pivots * (2*size - pivots); entries > MaxEntries {
			return nil, errTooLarge
		}
		rest := size - pivots
		lu.pieces = append(lu.pieces, piece{f.rows, f.cols, f.values.View(0, 0, pivots, size).Clone(), f.values.View(pivots, 0, rest, pivots).Transposed()})
		leftovers[index] = front{f.rows[pivots:], f.cols[pivots:], f.ready - pivots, f.values.View(pivots, pivots, rest, rest).Clone()}
	}
	return lu, nil
}

type assembler struct {
	*Plan
	shift float64
	// rowAt and colAt give the variables' places in the current front.
	rowAt, colAt []int
	storage      []float64
}

// assemble sums a node's entries of the matrix and what its children left over.
// The front is valid until the next call.
func (a *assembler) assemble(index int, leftovers []front) (front, error) {
	node := a.nodes[index]
	var lateRows, lateCols []int
	for _, child := range node.children {
		left := leftovers[child]
		lateRows, lateCols = append(lateRows, left.rows[:left.ready]...), append(lateCols, left.cols[:left.ready]...)
	}
	f := front{rows: slices.Concat(node.own, lateRows, node.border), cols: slices.Concat(node.own, lateCols, node.border), ready: len(node.own) + len(lateRows)}
	size := len(f.rows)
	if size > MaxEntries/size {
		return f, errTooLarge
	}
	a.storage = slices.Grow(a.storage[:0], size*size)[:size*size]
	f.values = dense.Wrap(size, size, a.storage)
	f.values.Zero()
	for k := range size {
		a.rowAt[f.rows[k]], a.colAt[f.cols[k]] = k, k
	}
	for k, v := range node.own {
		row := f.values.Row(k)
		row[k] += a.shift
		for other, value := range nonzeros(a.matrix.rows, v) {
			if a.step[other] >= index {
				row[a.colAt[other]] += value
			}
		}
		for other, value := range nonzeros(a.matrix.columns, v) {
			if a.step[other] > index {
				f.values.Row(a.rowAt[other])[k] += value
			}
		}
	}
	for _, child := range node.children {
		left := leftovers[child]
		for i, v := range left.rows {
			row := f.values.Row(a.rowAt[v])
			for j, value := range left.values.Row(i) {
				row[a.colAt[left.cols[j]]] += value
			}
		}
		leftovers[child] = front{}
	}
	return f, nil
}

// eliminate takes as many pivots as it safely can, and returns their number.
// The block that no pivot can come from is updated last, by one product.
func (f front) eliminate() (pivots int) {
	size, a := len(f.rows), f.values
	for candidates := f.ready; pivots < candidates; {
		k, best, largest := pivots, pivots, 0.0
		for i := k; i < size; i++ {
			magnitude := math.Abs(a.At(i, k))
			if magnitude > largest {
				if largest = magnitude; i < f.ready {
					best = i
				}
			}
		}
		if largest == 0 || math.Abs(a.At(best, k)) < pivotThreshold*largest {
			candidates--
			f.swapColumns(k, candidates)
			continue
		}
		f.swapRows(k, best)
		pivotRow := a.Row(k)
		for i := k + 1; i < size; i++ {
			row, end := a.Row(i), size
			if i >= f.ready {
				end = f.ready
			}
			if row[k] != 0 {
				row[k] /= pivotRow[k]
				dense.Axpy(-row[k], pivotRow[k+1:end], row[k+1:end])
			}
		}
		pivots++
	}
	border := size - f.ready
	dense.Gemm(false, false, -1, a.View(f.ready, 0, border, pivots), a.View(0, f.ready, pivots, border), 1, a.View(f.ready, f.ready, border, border))
	return pivots
}

func (f front) swapRows(i, j int) {
	if i == j {
		return
	}
	f.rows[i], f.rows[j] = f.rows[j], f.rows[i]
	x, y := f.values.Row(i), f.values.Row(j)
	for k := range x {
		x[k], y[k] = y[k], x[k]
	}
}

func (f front) swapColumns(i, j int) {
	f.cols[i], f.cols[j] = f.cols[j], f.cols[i]
	for k := range f.rows {
		row := f.values.Row(k)
		row[i], row[j] = row[j], row[i]
	}
}

// Solve sets dst to the solution for the right side b.
func (lu *LU) Solve(dst, b []float64) {
	y := slices.Clone(b)
	var local []float64
	gather := func(from []float64, indices []int) {
		local = local[:0]
		for _, i := range indices {
			local = append(local, from[i])
		}
	}
	for _, p := range lu.pieces {
		pivots := p.top.Rows
		gather(y, p.rows)
		for k := range pivots {
			local[k] -= dense.Dot(p.top.Row(k)[:k], local[:k])
			dense.Axpy(-local[k], p.below.Row(k), local[pivots:])
		}
		for k, i := range p.rows {
			y[i] = local[k]
		}
	}
	for _, p := range slices.Backward(lu.pieces) {
		gather(dst, p.cols)
		for k := p.top.Rows - 1; k >= 0; k-- {
			row := p.top.Row(k)
			local[k] = (y[p.rows[k]] - dense.Dot(row[k+1:], local[k+1:])) / row[k]
			dst[p.cols[k]] = local[k]
		}
	}
}
