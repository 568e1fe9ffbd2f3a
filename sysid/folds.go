package sysid

import (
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

// cutFolds cuts r into so many rounds of blocks, and holds back one block of
// each round in each fold.
func cutFolds(r estimate.Record, rounds int) []fold {
	total, blocks := r.Samples(), rounds*foldCount
	cut := func(block int) int { return cutNear(r, block*total/blocks, total/(8*blocks)) }
	folds := make([]fold, foldCount)
	for k := range folds {
		var train, test []estimate.Segment
		done := 0
		for block := k; block < blocks; block += foldCount {
			train, test = append(train, between(r, done, cut(block))...), append(test, between(r, cut(block), cut(block+1))...)
			done = cut(block + 1)
		}
		folds[k] = fold{train: r.With(append(train, between(r, done, total)...)), test: r.With(test)}
	}
	return folds
}

// cutNear moves a cut onto the end of a segment if one is within reach, to leave no stub.
func cutNear(r estimate.Record, cut, reach int) int {
	end := 0
	for _, s := range r.Segments {
		if end += s.W.Rows; cut > 0 && end > cut-reach && end < cut+reach {
			return end
		}
	}
	return cut
}

// foldRounds returns the fewest rounds with which every fold keeps enough of the
// movement of each input to fit to, or 0 if there are none. A single step test
// has none: without the block that holds the step, there is nothing to learn from.
func foldRounds(r estimate.Record) int {
	whole := innerVariances(r.Segments, r.Channels())
	starved := func(f fold) bool {
		for j, variance := range innerVariances(f.train.Segments, r.Channels())[:r.Inputs] {
			if variance < 0.1*whole[j] {
				return true
			}
		}
		return len(f.train.Segments) == 0 || len(f.test.Segments) == 0
	}
	for _, cut := range []struct{ rounds, shortestBlock int }{{1, 8}, {3, 50}, {8, 100}} {
		if r.Samples() >= cut.rounds*foldCount*cut.shortestBlock && !slices.ContainsFunc(cutFolds(r, cut.rounds), starved) {
			return cut.rounds
		}
	}
	return 0
}
