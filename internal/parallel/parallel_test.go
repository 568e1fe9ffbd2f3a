package parallel

import (
	"runtime"
	"sync/atomic"
	"testing"
)

func TestNestedLoopsVisitEachIndexOnceWithinTheWorkers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var visits [20][30]int
	var running atomic.Int32
	For(len(visits), func(i int) {
		Chunks(len(visits[i]), 4, func(lo, hi int) {
			if running.Add(1) > 4 || hi-lo < 4 {
				t.Errorf("chunk [%d, %d) among %d", lo, hi, running.Load())
			}
			runtime.Gosched()
			for j := lo; j < hi; j++ {
				visits[i][j]++
			}
			running.Add(-1)
		})
	})
	for i, row := range visits {
		for j, count := range row {
			if count != 1 {
				t.Fatalf("(%d, %d) was visited %d times", i, j, count)
			}
		}
	}
	if Spare() != 4 {
		t.Errorf("%d of 4 workers are spare afterwards", Spare())
	}
}

func TestPanicReachesTheCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	defer func() {
		if got := recover(); got != "failed" || Spare() != 4 {
			t.Errorf("recovered %v with %d spare workers", got, Spare())
		}
	}()
	For(50, func(i int) {
		if i == 17 {
			panic("failed")
		}
	})
}
