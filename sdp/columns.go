package sdp

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// columns is a sparse matrix that stores only its columns with entries: one for
// each variable that a constraint involves, variable 0 being the constant.
type columns struct {
	ids   []int32 // Ascending.
	start []int   // Column k has the entries start[k] to start[k+1]-1.
	index []int32 // Ascending in each column.
	value []float64
}

// collect sorts entries into columns. It calls entries three times, which must
// put each variable's entries in ascending order of index.
func collect(entries func(put func(id, index int32, value float64))) columns {
	low, high := int32(math.MaxInt32), int32(-1)
	hasConstant := false
	entries(func(id, _ int32, _ float64) {
		if id == 0 {
			hasConstant = true
		} else {
			low, high = min(low, id), max(high, id)
		}
	})
	if high < 0 {
		if !hasConstant {
			return columns{start: []int{0}}
		}
		low, high = 1, 0
	}
	// Counting over the range in use keeps a small constraint cheap.
	next := make([]int, high-low+2)
	bucket := func(id int32) *int { return &next[max(id-low+1, 0)] }
	entries(func(id, _ int32, _ float64) { *bucket(id)++ })
	c := columns{start: []int{0}}
	count := 0
	for k, n := range next {
		next[k] = count
		if n > 0 {
			count += n
			c.ids, c.start = append(c.ids, min(int32(k), 1)*(int32(k)+low-1)), append(c.start, count)
		}
	}
	c.index, c.value = make([]int32, count), make([]float64, count)
	entries(func(id, index int32, value float64) {
		at := bucket(id)
		c.index[*at], c.value[*at] = index, value
		*at++
	})
	return c
}

// push appends an entry that sorts after all the others.
func (c *columns) push(id, index int32, value float64) {
	if len(c.start) == 0 {
		c.start = []int{0}
	}
	if len(c.ids) == 0 || c.ids[len(c.ids)-1] != id {
		c.ids, c.start = append(c.ids, id), append(c.start, 0)
	}
	c.index, c.value = append(c.index, index), append(c.value, value)
	c.start[len(c.ids)] = len(c.index)
}

func (c *columns) column(k int) (index []int32, value []float64) {
	lo, hi := c.start[k], c.start[k+1]
	return c.index[lo:hi], c.value[lo:hi]
}

func (c *columns) count(k int) int { return c.start[k+1] - c.start[k] }

func (c *columns) each(visit func(id, index int32, value float64)) {
	for k, id := range c.ids {
		index, value := c.column(k)
		for e, at := range index {
			visit(id, at, value[e])
		}
	}
}

// isRun reports whether the ascending indices are many and have no gaps.
func isRun(index []int32) bool {
	return len(index) >= 16 && int(index[len(index)-1]-index[0]) == len(index)-1
}

// dot returns the inner product of column k and v.
func (c *columns) dot(k int, v []float64) float64 {
	index, value := c.column(k)
	if isRun(index) {
		return dense.Dot(value, v[index[0]:][:len(value)])
	}
	value = value[:len(index)]
	var even, odd float64
	e := 0
	for ; e+1 < len(index); e += 2 {
		even += value[e] * v[index[e]]
		odd += value[e+1] * v[index[e+1]]
	}
	if e < len(index) {
		even += value[e] * v[index[e]]
	}
	return even + odd
}

// addTo adds factor times column k to v.
func (c *columns) addTo(k int, factor float64, v []float64) {
	index, value := c.column(k)
	if isRun(index) {
		dense.Axpy(factor, value, v[index[0]:][:len(value)])
		return
	}
	for e, at := range index {
		v[at] += factor * value[e]
	}
}

// reindexed returns c with each index i replaced by to[i]. It shares the values.
func (c columns) reindexed(to []int32) columns {
	index := make([]int32, len(c.index))
	for e, at := range c.index {
		index[e] = to[at]
	}
	c.index = index
	return c
}
