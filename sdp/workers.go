package sdp

import "example.com/sysidkit/internal/parallel"

// workerPool runs the tasks that form the Schur complement, and lends each
// worker a buffer that lasts for the whole solve.
type workerPool struct {
	free chan []float64
	done <-chan struct{} // Closed when the solve is canceled.
}

func newWorkerPool() *workerPool { return &workerPool{free: make(chan []float64, parallel.Workers())} }

func (p *workerPool) canceled() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// run is runTasks, except that no task starts once the solve is canceled.
func (p *workerPool) run(tasks int, time float64, task func(int)) {
	runTasks(tasks, time, func(i int) {
		if !p.canceled() {
			task(i)
		}
	})
}

func (p *workerPool) get(n int) []float64 {
	select {
	case buffer := <-p.free:
		if cap(buffer) >= n {
			return buffer[:n]
		}
	default:
	}
	return make([]float64, n)
}

func (p *workerPool) put(buffer []float64) {
	select {
	case p.free <- buffer:
	default:
	}
}

// runTasks runs the tasks on all cores if their time, in nanoseconds, repays waking them.
func runTasks(tasks int, time float64, task func(int)) {
	if time > 60_000 {
		parallel.For(tasks, task)
		return
	}
	for i := range tasks {
		task(i)
	}
}
