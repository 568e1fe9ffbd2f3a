package dataset

import "slices"

// Choosing on one block is too noisy, and more folds than this add time but little else.
const foldCount = 4

// Fold is the data of one fit, and the blocks held back from it to score it on.
type Fold struct {
	Train  Record
	Blocks []Block
}

// Block is the samples of a segment from Lo up to Hi. Counted through all
// segments, it starts at First.
type Block struct{ Segment, Lo, Hi, First int }

// Folds cuts r into so many rounds of blocks, and holds back one block of
// each round in each fold. With no rounds, one fold is scored on its own data.
func (r Record) Folds(rounds int) []Fold {
	total, count := r.Samples(), rounds*foldCount
	if rounds == 0 {
		return []Fold{{Train: r, Blocks: blocksBetween(r, 0, total)}}
	}
	cut := func(block int) int { return cutNear(r, block*total/count, total/(8*count)) }
	folds := make([]Fold, foldCount)
	for k := range folds {
		var train []Segment
		done := 0
		for b := k; b < count; b += foldCount {
			train = append(train, r.Between(done, cut(b))...)
			folds[k].Blocks = append(folds[k].Blocks, blocksBetween(r, cut(b), cut(b+1))...)
			done = cut(b + 1)
		}
		folds[k].Train = r.With(append(train, r.Between(done, total)...))
	}
	return slices.DeleteFunc(folds, func(f Fold) bool { return len(f.Train.Segments) == 0 || len(f.Blocks) == 0 })
}

func blocksBetween(r Record, lo, hi int) []Block {
	var blocks []Block
	first := 0
	for i, s := range r.Segments {
		if from, to := max(lo-first, 0), min(hi-first, s.W.Rows); to > from+1 {
			blocks = append(blocks, Block{Segment: i, Lo: from, Hi: to, First: first + from})
		}
		first += s.W.Rows
	}
	return blocks
}

// cutNear moves a cut onto the end of a segment if one is within reach, to leave no stub.
func cutNear(r Record, cut, reach int) int {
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
func foldRounds(r Record) int {
	whole := r.Variances()
	starved := func(f Fold) bool {
		for j, variance := range f.Train.Variances()[:r.Inputs] {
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
		if folds := r.Folds(cut.rounds); len(folds) == foldCount && !slices.ContainsFunc(folds, starved) {
			return cut.rounds
		}
	}
	return 0
}
