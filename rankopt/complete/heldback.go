package complete

import (
	"math"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lowrank"
)

// fold is a path fitted without some measurements, and those measurements.
type fold struct {
	*logPath
	held *Problem
}

// folds holds back a twentieth of the measurements. In a small problem that
// is too few to judge by, so there are then several folds with different ones.
func (r *run) folds(most int) []fold {
	const enough, plenty, mostFolds = 400, 20_000, 10
	count := min(max(len(r.b)/20, 1), plenty)
	order := shuffler{rand.New(rand.NewPCG(r.Seed, 0xf01d)), len(r.b), map[int]int{}}
	var folds []fold
	for total := 0; total < enough && len(folds) < mostFolds && order.left > 0; {
		held := r.spare(order.draw(count))
		if len(held) == 0 {
			if count > 1 {
				total += count
			}
			continue
		}
		rest, apart, restB := r.a.split(r.b, held)
		heldB := make([]float64, len(held))
		for at, k := range held {
			heldB[at] = r.b[k]
		}
		folds = append(folds, fold{newLogPath(r, r.with(rest, restB), most), r.with(apart, heldB)})
		total += len(held)
	}
	return folds
}

// spare returns, in ascending order, those of the drawn measurements that can
// be held back: no row or column may lose its last entry, or one that the
// given rank needs.
func (r *run) spare(drawn []int) []int {
	if s, sampled := r.a.(sampling); sampled {
		inRow, inCol := s.Counts()
		drawn = slices.DeleteFunc(drawn, func(k int) bool {
			i, j := s.Position(k)
			if min(inRow[i], inCol[j]) <= max(r.Rank, 1) {
				return true
			}
			inRow[i]--
			inCol[j]--
			return false
		})
	} else if len(drawn) == len(r.b) {
		return nil
	}
	slices.Sort(drawn)
	return drawn
}

// shuffler deals distinct random numbers below a bound, storing only the moved ones.
type shuffler struct {
	random *rand.Rand
	left   int
	moved  map[int]int // What a place holds, less the place.
}

func (s *shuffler) draw(count int) []int {
	drawn := make([]int, min(count, s.left))
	for at := range drawn {
		place := s.random.IntN(s.left)
		s.left--
		drawn[at] = place + s.moved[place]
		s.moved[place] = s.left + s.moved[s.left] - place
	}
	return drawn
}

// candidate is the state of the folds at one level.
type candidate struct {
	x       lowrank.SVD // The fit of the fold with the median rank.
	level   float64
	squares []float64 // The squared error of each held-back measurement.
	error   float64   // The relative error of all of them.
	exact   bool      // x fits its own data, with some to spare.
}

// judge measures the folds on their held-back entries.
func judge(folds []fold, level float64) candidate {
	c, size := candidate{level: level}, 0.0
	for _, f := range folds {
		misses := f.held.vector()
		f.held.residual(misses, f.x.Product())
		for _, miss := range misses {
			c.squares = append(c.squares, miss*miss)
		}
		size += dense.Dot(f.held.b, f.held.b)
	}
	if size == 0 {
		size = float64(len(c.squares)) * dense.Dot(folds[0].b, folds[0].b) / float64(len(folds[0].b))
	}
	c.error = math.Sqrt(mean(c.squares) * float64(len(c.squares)) / size)
	byRank := slices.SortedStableFunc(slices.Values(folds), func(a, b fold) int { return a.x.Rank() - b.x.Rank() })
	median := byRank[len(folds)/2]
	c.x, c.exact = median.x, median.exact() && median.redundancy(median.x.Rank()) > 0
	return c
}

// beats reports whether c predicts better than other. A higher rank has to do
// so by more than chance would explain.
func (c candidate) beats(other candidate) bool {
	if c.x.Rank() <= other.x.Rank() || c.error < 0.7*other.error {
		return c.error < other.error
	}
	gains := slices.Clone(other.squares)
	dense.Axpy(-1, c.squares, gains)
	count, gain := float64(len(gains)), mean(gains)
	variance := dense.Dot(gains, gains)/count - gain*gain
	return gain > 1.5*math.Sqrt(max(variance, 0)/count)
}

// crossValidate follows the path on all folds in step, until the held-back
// error has turned up, and returns the best level.
func (r *run) crossValidate(folds []fold) candidate {
	const patience = 3
	level := 0.0
	for _, f := range folds {
		level = max(level, f.firstLevel(brisk))
	}
	best, lowest, misses := judge(folds, level), math.Inf(1), 0
	for last := level * lowestLevel; level > last && misses < patience && !r.stopped(); {
		next, entry, exact := 0.0, 0.0, true
		for _, f := range folds {
			foldNext, foldEntry := f.descend(level, brisk)
			if !f.exact() {
				next, entry, exact = max(next, foldNext), max(entry, foldEntry), false
			}
		}
		c := judge(folds, level)
		// A given rank is to be reached, even if a lower one predicts better.
		if c.exact || c.beats(best) || best.x.Rank() < max(r.Rank, 1) && c.x.Rank() > best.x.Rank() {
			best, misses = c, 0
		}
		switch {
		case exact || c.exact || folds[0].spent(level, entry):
			return best // The penalty no longer matters.
		case c.error < 0.999*lowest || best.x.Rank() < r.Rank:
			misses = 0
		case c.x.Rank() > best.x.Rank() && c.error > 1.1*lowest:
			misses += 2
		case c.x.Rank() > best.x.Rank() || c.error > 1.02*lowest:
			misses++
		}
		level, lowest = next, min(lowest, c.error)
	}
	return best
}
