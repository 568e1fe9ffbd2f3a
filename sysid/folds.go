package sysid

import (
	"math"
	"slices"

	"example.com/sysidkit/sysid/internal/estimate"
)

// Choosing on one block is too noisy, and more than this adds time but little else.
const foldCount = 4

// fold is the data of one fit, and the block held back from it to score it on.
type fold struct {
	train, test estimate.Record
	centre      []float64
}

// cutFolds holds back each quarter of r in turn.
func cutFolds(r estimate.Record) []fold {
	total := r.Samples()
	folds := make([]fold, foldCount)
	for k := range folds {
		lo, hi := cutNear(r, k*total/foldCount), cutNear(r, (k+1)*total/foldCount)
		folds[k] = fold{train: r.With(slices.Concat(between(r, 0, lo), between(r, hi, total))), test: r.With(between(r, lo, hi))}
	}
	return folds
}

// cutNear moves a cut onto the end of a segment if one is near, to leave no stub.
func cutNear(r estimate.Record, cut int) int {
	end := 0
	for _, s := range r.Segments {
		if end += s.W.Rows; math.Abs(float64(end-cut)) < float64(r.Samples())/(8*foldCount) {
			return end
		}
	}
	return cut
}

// canHoldBack reports whether every fold keeps enough of the data, and of the
// movement of each input, to fit to. A single step test does not: without the
// block that holds the step, there is nothing to learn from.
func canHoldBack(r estimate.Record) bool {
	if r.Samples() < 8*foldCount {
		return false
	}
	whole := innerVariances(r.Segments, r.Channels())
	for _, f := range cutFolds(r) {
		if len(f.train.Segments) == 0 || len(f.test.Segments) == 0 {
			return false
		}
		for j, variance := range innerVariances(f.train.Segments, r.Channels())[:r.Inputs] {
			if variance < 0.1*whole[j] {
				return false
			}
		}
	}
	return true
}
