package schur

import (
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Blocks returns the indices of a in the smallest groups that, taken in turn,
// make it block upper triangular. They are the strongly connected components of
// its pattern of zeros, found by Kosaraju's two searches.
func Blocks(a dense.Mat) (blocks [][]int) {
	var finished []int
	seen := make([]bool, a.Rows)
	for i := range slices.Backward(seen) {
		finished = search(a, i, seen, finished)
	}
	clear(seen)
	transposed := a.Transposed()
	for _, i := range slices.Backward(finished) {
		if block := search(transposed, i, seen, nil); len(block) > 0 {
			slices.Sort(block)
			blocks = append(blocks, block)
		}
	}
	return blocks
}

// Reached marks the indices to which a chain of nonzero entries a[i][j], each
// from i to j, leads from a place where start is not zero.
func Reached(a dense.Mat, start []float64) []bool {
	seen := make([]bool, a.Rows)
	for i, v := range start {
		if v != 0 {
			search(a, i, seen, nil)
		}
	}
	return seen
}

// search goes depth first from i, and appends each new index as it leaves it.
func search(a dense.Mat, i int, seen []bool, finished []int) []int {
	if seen[i] {
		return finished
	}
	seen[i] = true
	for j, v := range a.Row(i) {
		if v != 0 && !seen[j] {
			finished = search(a, j, seen, finished)
		}
	}
	return append(finished, i)
}
