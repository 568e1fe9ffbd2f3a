package estimate

import (
	"sync"

	"example.com/sysidkit/internal/dense"
)

// scratch hands out short-lived matrices. A search makes thousands of passes,
// and fresh memory for each would cost as much as the arithmetic.
type scratch struct {
	store []float64
	used  int
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func newScratch() *scratch {
	s, _ := scratchPool.Get().(*scratch)
	return s
}

// matrix returns a matrix of stale values, valid until release.
func (s *scratch) matrix(rows, cols int) dense.Mat {
	size := rows * cols
	if s.used+size > len(s.store) {
		s.store = make([]float64, 2*(s.used+size))
	}
	s.used += size
	return dense.Wrap(rows, cols, s.store[s.used-size:s.used])
}

func (s *scratch) release() {
	s.used = 0
	scratchPool.Put(s)
}
