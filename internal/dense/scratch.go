package dense

import (
	"math/bits"
	"sync"
	"unsafe"
)

// scratch is pooled working memory that starts on a cache line.
type scratch struct {
	data  []float64
	class int
	next  *scratch // links the buffers of a Workspace
}

// scratchPools[c] holds buffers of 2^c elements.
var scratchPools [bits.UintSize]sync.Pool

// borrow returns at least n elements of arbitrary content.
func borrow(n int) *scratch {
	class := bits.Len(uint(max(n, 1024) - 1))
	if s, ok := scratchPools[class].Get().(*scratch); ok {
		return s
	}
	const line = 8
	data := make([]float64, 1<<class+line)
	skip := int(-uintptr(unsafe.Pointer(&data[0])) / 8 % line)
	return &scratch{data: data[skip:][:1<<class], class: class}
}

func (s *scratch) release() { scratchPools[s.class].Put(s) }

// borrowMat returns a matrix of arbitrary content whose rows start on cache
// lines, an odd number of lines apart so that columns spread over the cache.
func borrowMat(rows, cols int) (Mat, *scratch) {
	stride := roundUp(cols, 8) | 8
	s := borrow(rows * stride)
	return Mat{rows, cols, stride, s.data}, s
}

// Workspace lends pooled matrices to code that runs so often that fresh memory
// would cost as much as its arithmetic. The zero value is ready for use, by one
// goroutine at a time.
type Workspace struct {
	borrowed *scratch
}

// Matrix returns a contiguous matrix of arbitrary content, valid until Release.
func (w *Workspace) Matrix(rows, cols int) Mat {
	s := borrow(rows * cols)
	s.next, w.borrowed = w.borrowed, s
	return Wrap(rows, cols, s.data[:rows*cols])
}

// Release returns all the matrices to the pool and leaves w empty.
func (w *Workspace) Release() {
	for w.borrowed != nil {
		s := w.borrowed
		w.borrowed, s.next = s.next, nil
		s.release()
	}
}
