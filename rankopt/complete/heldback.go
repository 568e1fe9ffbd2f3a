package complete

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// folds returns paths that each hold back a twentieth of the measurements. One
// is enough unless the problem is so small that those are too few to judge by.
func (r *run) folds(most int) []*logPath {
	const enough, plenty, mostFolds = 400, 20_000, 10
	count := min(max(len(r.b)/20, 1), plenty)
	order := shuffler{rand.New(rand.NewPCG(r.Seed, 0xf01d)), len(r.b), map[int]int{}}
	var folds []*logPath
	for total := 0; total < enough && len(folds) < mostFolds && order.left > 0; {
		held := r.spare(order.draw(count))
		if len(held) == 0 {
			if count > 1 {
				total += count
			}
			continue
		}
		rest, apart, restB := r.a.split(r.b, held)
		fold := newLogPath(r, r.with(rest, restB), most)
		fold.held = r.with(apart, list.Pick(r.b, held))
		folds, total = append(folds, fold), total+len(held)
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
	exact   bool        // x fits its own data, with some to spare.
	level   float64
	squares []float64 // The squared error of each held-back measurement.
	error   float64   // The root of their sum.

	// In the caller's units: the relative error, and the mean logarithm of the
	// errors, which favours no column for its units.
	reported, logError float64
}

// judge measures the folds on their held-back entries.
func judge(folds []*logPath, level float64) candidate {
	c := candidate{level: level}
	var misses, values []float64
	for _, f := range folds {
		residual := f.held.vector()
		c.error = math.Hypot(c.error, f.held.residual(residual, f.x.Product()))
		for _, miss := range residual {
			c.squares = append(c.squares, miss*miss)
		}
		misses, values = append(misses, f.held.restore(residual)...), append(values, f.held.restore(slices.Clone(f.held.b))...)
	}
	c.reported = norm(misses) / norm(values)
	for k, miss := range misses {
		// Zeros are often exact, and would outweigh everything.
		if values[k] != 0 {
			c.logError += math.Log(math.Abs(miss)+1e-12*math.Abs(values[k])) / float64(len(misses))
		}
	}
	byRank := slices.SortedStableFunc(slices.Values(folds), func(a, b *logPath) int { return a.x.Rank() - b.x.Rank() })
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
	count, gain := float64(len(gains)), stat.Mean(gains, nil)
	variance := dense.Dot(gains, gains)/count - gain*gain
	return gain > 1.5*math.Sqrt(max(variance, 0)/count)
}

// crossValidate follows the path on all folds in step, until the held-back
// error has turned up, and returns the best level. It reports false if no entry
// can be held back.
func (r *run) crossValidate(most int) (best candidate, ok bool) {
	const patience = 3
	folds := r.folds(most)
	if len(folds) == 0 {
		return best, false
	}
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
		convincing := c.exact && r.beyondNoise(folds[0].redundancy(c.x.Rank()), best.reported)
		// A given rank is to be reached, even if a lower one predicts better.
		if convincing || c.beats(best) || best.x.Rank() < r.Rank && c.x.Rank() > best.x.Rank() {
			best, misses = c, 0
		}
		switch {
		case exact || c.exact || folds[0].spent(level, entry):
			return best, true // The penalty no longer matters.
		case c.error < 0.999*lowest || best.x.Rank() < r.Rank:
			misses = 0
		case c.x.Rank() > best.x.Rank() && c.error > 1.1*lowest:
			misses += 2
		case c.x.Rank() > best.x.Rank() || c.error > 1.02*lowest:
			misses++
		}
		level, lowest = next, min(lowest, c.error)
	}
	return best, true
}
