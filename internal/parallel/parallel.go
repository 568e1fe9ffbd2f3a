// Package parallel spreads loops over the processor's cores.
//
// Loops may nest. The calling goroutine always works on its own loop and takes
// on helpers only while cores are spare, so an inner loop of a busy outer loop
// runs serially, and nothing ever waits for a free worker.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// busyHelpers counts the helper goroutines of all running loops.
var busyHelpers atomic.Int32

// Workers returns the most goroutines that one loop uses.
func Workers() int { return runtime.GOMAXPROCS(0) }

// Spare returns how many goroutines a loop started now would use. It is a hint
// for cutting up work: results must not depend on it.
func Spare() int { return max(1, Workers()-int(busyHelpers.Load())) }

// For calls body(i) for each i in [0, n) and returns when all have finished.
// Indices are handed out in ascending order as workers fall free. A panic in
// body is raised again in the caller.
func For(n int, body func(i int)) {
	for i := range n {
		// A core that falls free in the middle of the loop is still put to use.
		if helpers := reserve(n - i - 1); helpers > 0 {
			share(i, n, helpers, body)
			return
		}
		body(i)
	}
}

// Chunks covers [0, n) with calls of body(lo, hi), each at least minChunk long
// unless n itself is shorter. The cuts depend on n and minChunk alone, so sums
// formed chunk by chunk are the same on any number of cores.
func Chunks(n, minChunk int, body func(lo, hi int)) {
	const most = 64
	if n <= 0 {
		return
	}
	count := min(n/max(minChunk, 1), most)
	if count <= 1 {
		body(0, n)
		return
	}
	For(count, func(i int) { body(i*n/count, (i+1)*n/count) })
}

// reserve claims up to want helpers and returns how many it got.
func reserve(want int) int {
	for want > 0 {
		busy := busyHelpers.Load()
		got := min(want, Workers()-1-int(busy))
		if got <= 0 {
			break
		}
		if busyHelpers.CompareAndSwap(busy, busy+int32(got)) {
			return got
		}
	}
	return 0
}

// loop is the state that the workers of one For share.
type loop struct {
	body    func(int)
	end     int64
	next    atomic.Int64
	working atomic.Int32
	failure atomic.Pointer[any]
	done    sync.WaitGroup
}

func share(start, end, helpers int, body func(int)) {
	l := &loop{body: body, end: int64(end)}
	l.next.Store(int64(start))
	l.working.Store(int32(helpers + 1))
	l.done.Add(helpers + 1)
	for range helpers {
		go l.work()
	}
	l.work()
	l.done.Wait()
	if failure := l.failure.Load(); failure != nil {
		panic(*failure)
	}
}

func (l *loop) work() {
	defer func() {
		if failure := recover(); failure != nil {
			l.fail(failure)
		}
		// Whoever finishes early frees a core, the caller included. The last
		// worker's core passes back to the caller.
		if l.working.Add(-1) > 0 {
			busyHelpers.Add(-1)
		}
		l.done.Done()
	}()
	for i := l.next.Add(1) - 1; i < l.end; i = l.next.Add(1) - 1 {
		l.body(int(i))
	}
}

func (l *loop) fail(failure any) {
	l.failure.CompareAndSwap(nil, &failure)
	l.next.Store(l.end)
}
