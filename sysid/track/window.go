package track

import (
	"math"
	"slices"
)

const (
	// windowRows is the most rows that are fitted, and blockRows how many arrive between two fits.
	windowRows, blockRows = 1024, 32
	// longestDelay is the longest dead time, in rows, and so how much of the inputs is kept before the window.
	longestDelay = 256
)

// window holds the latest rows that say something about the plant.
type window struct {
	// inputs and output begin with rows before first, which are only history.
	inputs [][]float64
	output []float64
	// fresh marks the rows that do not follow from the one before, and so have a new state and level.
	fresh []bool
	// times has the index of each row's first sample.
	times []int
	first int
}

func newWindow(inputs int) window {
	const capacity = longestDelay + windowRows + blockRows
	w := window{output: make([]float64, 0, capacity), fresh: make([]bool, 0, capacity), times: make([]int, 0, capacity)}
	for range inputs {
		w.inputs = append(w.inputs, make([]float64, 0, capacity))
	}
	return w
}

func (w *window) end() int { return len(w.output) }

func (w *window) append(u []float64, y float64, fresh bool, time int) {
	if w.end() == cap(w.output) {
		w.remove(0, blockRows)
	}
	for j, v := range u {
		w.inputs[j] = append(w.inputs[j], v)
	}
	w.output, w.fresh, w.times = append(w.output, y), append(w.fresh, fresh), append(w.times, time)
	w.first = max(w.first, w.end()-windowRows)
}

// remove takes out the rows from lo up to hi.
func (w *window) remove(lo, hi int) {
	for j := range w.inputs {
		w.inputs[j] = slices.Delete(w.inputs[j], lo, hi)
	}
	w.output, w.fresh, w.times = slices.Delete(w.output, lo, hi), slices.Delete(w.fresh, lo, hi), slices.Delete(w.times, lo, hi)
	if w.first > lo {
		w.first = max(w.first-(hi-lo), lo)
	}
}

// spanEnd returns the end of the unbroken rows that begin at lo, at most hi.
func (w *window) spanEnd(lo, hi int) int {
	if at := slices.Index(w.fresh[lo+1:hi], true); at >= 0 {
		return lo + 1 + at
	}
	return hi
}

// swing returns the range of an input from lo up to hi.
func (w *window) swing(input, lo, hi int) float64 {
	least, most := math.Inf(1), math.Inf(-1)
	for _, v := range w.inputs[input][lo:hi] {
		least, most = min(least, v), max(most, v)
	}
	return max(most-least, 0)
}
