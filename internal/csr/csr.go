// Package csr computes with matrices that are stored as compressed sparse
// rows: products with dense blocks, entries of a low-rank product, and a small
// least-squares problem a row. Results do not depend on the number of threads.
package csr

import (
	"cmp"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

// Pattern says where the entries of a sparse matrix are. Their values are kept
// apart, in the same order, so that many vectors can share one pattern.
//
// The kernels do not check indices: build a Pattern only with this package.
type Pattern struct {
	Rows, Cols int
	start      []int   // Row i has the entries from start[i] up to start[i+1].
	index      []int32 // The column of each entry, ascending within a row.
}

// FromCoordinates sorts entries into rows. The coordinates must be in range;
// repeated ones stay, side by side.
func FromCoordinates[I int | int32](rows, cols int, row, col []I, values []float64) (*Pattern, []float64) {
	p := &Pattern{Rows: rows, Cols: cols, start: offsets(rows, row), index: make([]int32, len(row))}
	sorted, next := make([]float64, len(row)), slices.Clone(p.start)
	for k, i := range row {
		if col[k] < 0 || int(col[k]) >= cols {
			panic("csr: column out of range")
		}
		p.index[next[i]], sorted[next[i]] = int32(col[k]), values[k]
		next[i]++
	}
	p.eachChunk(1, func(lo, hi int) {
		type entry struct {
			col   int32
			value float64
		}
		var entries []entry
		for i := lo; i < hi; i++ {
			index, values := p.Row(i), p.Values(sorted, i)
			if slices.IsSorted(index) {
				continue
			}
			entries = entries[:0]
			for k, j := range index {
				entries = append(entries, entry{j, values[k]})
			}
			slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.col, b.col) })
			for k, e := range entries {
				index[k], values[k] = e.col, e.value
			}
		}
	})
	return p, sorted
}

// offsets returns where each of n groups starts once keys are sorted.
func offsets[I int | int32](n int, keys []I) []int {
	start := make([]int, n+1)
	for _, key := range keys {
		start[key+1]++
	}
	for i := range n {
		start[i+1] += start[i]
	}
	return start
}

// Row returns the columns of the entries of row i, for reading.
func (p *Pattern) Row(i int) []int32 { return p.index[p.start[i]:p.start[i+1]] }

// Values returns the part of values that belongs to row i.
func (p *Pattern) Values(values []float64, i int) []float64 { return values[p.start[i]:p.start[i+1]] }

// Position returns the row and column of entry k.
func (p *Pattern) Position(k int) (i, j int) {
	next, _ := slices.BinarySearch(p.start, k+1)
	return next - 1, int(p.index[k])
}

// Counts returns the number of entries in each row and in each column.
func (p *Pattern) Counts() (inRow, inCol []int) {
	inRow, inCol = make([]int, p.Rows), make([]int, p.Cols)
	for i := range inRow {
		inRow[i] = p.start[i+1] - p.start[i]
	}
	for _, j := range p.index {
		inCol[j]++
	}
	return inRow, inCol
}

// Transposed returns the pattern and the values of the transpose.
func (p *Pattern) Transposed(values []float64) (*Pattern, []float64) {
	t := &Pattern{Rows: p.Cols, Cols: p.Rows, start: offsets(p.Cols, p.index), index: make([]int32, len(p.index))}
	moved, next := make([]float64, len(values)), slices.Clone(t.start)
	p.eachInBands(1, func(i, lo, hi int) {
		for k := lo; k < hi; k++ {
			j := p.index[k]
			t.index[next[j]], moved[next[j]] = int32(i), values[k]
			next[j]++
		}
	})
	return t, moved
}

// Without returns the pattern and the values that remain when the entries in
// dropped, which ascends, are taken out.
func (p *Pattern) Without(values []float64, dropped []int) (*Pattern, []float64) {
	count := len(values) - len(dropped)
	rest := &Pattern{Rows: p.Rows, Cols: p.Cols, start: make([]int, p.Rows+1), index: make([]int32, 0, count)}
	kept, from := make([]float64, 0, count), 0
	for _, k := range append(slices.Clip(dropped), len(values)) {
		rest.index, kept = append(rest.index, p.index[from:k]...), append(kept, values[from:k]...)
		from = k + 1
	}
	for i, start := range p.start {
		before, _ := slices.BinarySearch(dropped, start)
		rest.start[i] = start - before
	}
	return rest, kept
}

// chunkWork is about how many multiplications make a thread worth starting.
const chunkWork = 1 << 18

// eachChunk covers the rows in parallel, given the work for one entry.
func (p *Pattern) eachChunk(work int, body func(lo, hi int)) {
	parallel.Chunks(p.Rows, 1+chunkWork/(1+work*len(p.index)/max(p.Rows, 1)), body)
}

// eachInBands calls body with ranges of entries of row i. Each thread has a
// band of columns to itself and meets the rows in order.
func (p *Pattern) eachInBands(work int, body func(i, lo, hi int)) {
	bands := min(parallel.Spare(), 1+work*len(p.index)/chunkWork)
	parallel.For(bands, func(band int) {
		first, end := int32(p.Cols*band/bands), int32(p.Cols*(band+1)/bands)
		for i := range p.Rows {
			lo, hi := 0, len(p.Row(i))
			if band > 0 {
				lo, _ = slices.BinarySearch(p.Row(i), first)
			}
			if band < bands-1 {
				hi, _ = slices.BinarySearch(p.Row(i), end)
			}
			body(i, p.start[i]+lo, p.start[i]+hi)
		}
	})
}

// Sample sets dst to the entries of left·rightᵀ in the pattern.
func (p *Pattern) Sample(dst []float64, left, right dense.Mat) {
	if left.Rows != p.Rows || right.Rows != p.Cols || left.Cols != right.Cols {
		panic("csr: mismatched shapes")
	}
	if left.Cols == 0 {
		clear(dst)
		return
	}
	if p.prefersPanels(left.Cols) {
		p.sampleByPanels(dst, left, right)
		return
	}
	table := pack(right)
	p.eachChunk(table.Cols, func(lo, hi int) {
		x := make([]float64, table.Cols)
		for i := lo; i < hi; i++ {
			copy(x, left.Row(i))
			gatherDots(p.Values(dst, i), x, table, p.Row(i))
		}
	})
}

// Matrix is a pattern with its values.
type Matrix struct {
	Pattern *Pattern
	Values  []float64
}

// Dims returns the shape.
func (m Matrix) Dims() (rows, cols int) { return m.Pattern.Rows, m.Pattern.Cols }

// AddMul adds m·x to dst, or mᵀ·x with trans.
func (m Matrix) AddMul(dst dense.Mat, trans bool, x dense.Mat) {
	p := m.Pattern
	outer, inner := m.Dims()
	if trans {
		outer, inner = inner, outer
	}
	if dst.Rows != outer || x.Rows != inner || dst.Cols != x.Cols {
		panic("csr: mismatched shapes")
	}
	if x.Cols == 0 {
		return
	}
	if p.prefersPanels(x.Cols) {
		m.addMulByPanels(dst, trans, x)
		return
	}
	table := pack(x)
	if trans {
		sum := pack(dst)
		p.eachInBands(table.Cols, func(i, lo, hi int) { scatter(sum, p.index[lo:hi], m.Values[lo:hi], table.Row(i)) })
		dst.CopyFrom(sum.View(0, 0, dst.Rows, dst.Cols))
		return
	}
	p.eachChunk(table.Cols, func(lo, hi int) {
		sum := make([]float64, table.Cols)
		for i := lo; i < hi; i++ {
			copy(sum, dst.Row(i))
			gatherSum(sum, table, p.Row(i), p.Values(m.Values, i))
			copy(dst.Row(i), sum)
		}
	})
}

// Groups returns into how many groups the entries fall when those that share a
// row or a column belong together.
func (p *Pattern) Groups() int {
	// Joining the columns of each row leaves one tree of columns for each group.
	const unseen = -1
	parent := slices.Repeat([]int32{unseen}, p.Cols)
	groups := 0
	root := func(j int32) int32 {
		if parent[j] == unseen {
			parent[j] = j
			groups++
		}
		for parent[j] != j {
			parent[j] = parent[parent[j]]
			j = parent[j]
		}
		return j
	}
	for i := range p.Rows {
		for _, j := range p.Row(i) {
			if first, other := root(p.Row(i)[0]), root(j); first != other {
				parent[other] = first
				groups--
			}
		}
	}
	return groups
}
