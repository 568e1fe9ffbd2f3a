package search

import (
	"slices"

	"example.com/sysidkit/sysid/internal/estimate"
)

// fold is the data of one fit, and the blocks held back from it to score it on.
type fold struct {
	train  estimate.Record
	blocks []block
}

// block is the samples of a segment from lo up to hi. Counted through all
// segments, it starts at first.
type block struct{ segment, lo, hi, first int }

// cutFolds cuts r into so many rounds of blocks, and holds back one block of
// each round in each fold. With no rounds, one fold is scored on its own data.
func cutFolds(r estimate.Record, rounds int) []fold {
	total, count := r.Samples(), rounds*foldCount
	if rounds == 0 {
		return []fold{{train: r, blocks: blocksBetween(r, 0, total)}}
	}
	cut := func(block int) int { return cutNear(r, block*total/count, total/(8*count)) }
	folds := make([]fold, foldCount)
	for k := range folds {
		var train []estimate.Segment
		done := 0
		for b := k; b < count; b += foldCount {
			train = append(train, r.Between(done, cut(b))...)
			folds[k].blocks = append(folds[k].blocks, blocksBetween(r, cut(b), cut(b+1))...)
			done = cut(b + 1)
		}
		folds[k].train = r.With(append(train, r.Between(done, total)...))
	}
	return slices.DeleteFunc(folds, func(f fold) bool { return len(f.train.Segments) == 0 || len(f.blocks) == 0 })
}

func blocksBetween(r estimate.Record, lo, hi int) []block {
	var blocks []block
	first := 0
	for i, s := range r.Segments {
		if from, to := max(lo-first, 0), min(hi-first, s.W.Rows); to > from+1 {
			blocks = append(blocks, block{segment: i, lo: from, hi: to, first: first + from})
		}
		first += s.W.Rows
	}
	return blocks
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

// foldRounds returns the fewest rounds with which every fold keeps a tenth of
// the movement of each input to fit to, or 0 if there are none. A single step test
// has none: without the block that holds the step, there is nothing to learn from.
func foldRounds(r estimate.Record) int {
	whole := r.Variances()
	starved := func(f fold) bool {
		for j, variance := range f.train.Variances()[:r.Inputs] {
			if variance < 0.1*whole[j] {
				return true
			}
		}
		return false
	}
	for _, cut := range []struct{ rounds, shortestBlock int }{{1, 8}, {3, 50}, {8, 100}} {
		if r.Samples() < cut.rounds*foldCount*cut.shortestBlock {
			break
		}
		if folds := cutFolds(r, cut.rounds); len(folds) == foldCount && !slices.ContainsFunc(folds, starved) {
			return cut.rounds
		}
	}
	return 0
}
