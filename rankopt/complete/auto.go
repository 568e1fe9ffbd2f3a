package complete

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

const (
	// autoIterations is a backstop: the stages of auto have their own limits.
	autoIterations = 1_000_000
	// lowestLevel is the fraction of its first level at which a path ends.
	lowestLevel = 1e-13
	// searchWork is the multiplications that a search for an exact fit may always take.
	searchWork = 6e9
)

var (
	brisk   = pace{factor: 0.7, slack: 0.05, sweeps: 30}
	careful = pace{factor: 0.9, slack: 1e-3, sweeps: 200}
	final   = pace{slack: 1e-4, sweeps: 1000}
)

// auto chooses the level of a logPath on held-back entries and refits with all
// of them. Near the sampling limit the held-back entries are the very ones that
// recovery needs, so if the fit then predicts much worse than it fits, auto
// also looks for a matrix that fits everything.
func auto(r *run) lowrank.SVD {
	if _, sampled := r.a.(sampling); sampled && r.Rank > 0 && len(r.b) == r.rows*r.cols {
		return (&lowrank.Partial{Seed: r.Seed}).Leading(lowrank.Dense(dense.Wrap(r.rows, r.cols, r.b)), r.Rank)
	}
	most := r.Rank
	if most == 0 {
		most = min(r.determinedRank(), r.most)
	}
	best, ok := r.chooseLevel(most)
	if !ok {
		return r.fitAll(most)
	}
	r.heldBack = best.reported
	return r.restoreMatrix(r.refit(best, most))
}

// chooseLevel cross-validates the problem and, if its columns seem to be in
// different units, its standardized form. The run goes on with the better one.
func (r *run) chooseLevel(most int) (best candidate, ok bool) {
	r.stage = "choosing the rank"
	plain, standardized := r.Problem, r.standardized()
	if standardized == nil {
		return r.crossValidate(most)
	}
	r.use(standardized)
	if best, ok = r.crossValidate(most); ok && (best.exact || r.stopped()) {
		return best, true
	}
	r.use(plain)
	if other, otherOK := r.crossValidate(most); !ok || !r.stopped() && other.logError <= best.logError {
		return other, otherOK
	}
	r.use(standardized)
	return best, true
}

// refit fits all entries at the chosen level, or exactly if it can.
func (r *run) refit(best candidate, most int) lowrank.SVD {
	r.stage = "fitting all entries"
	path := newLogPath(r, r.Problem, most)
	path.moveTo(r.withoutNoise(best))
	// The path leaps over levels at which nothing enters, so the chosen one may
	// shrink far more than the noise calls for.
	noise := math.Sqrt(stat.Mean(best.squares, nil) * float64(max(r.rows, r.cols)))
	solved := path.settle(min(best.level, max(noise, best.level/100)), final)
	if !path.exact() && r.worthSearching(path.relativeMisfit()) {
		r.stage = "looking for an exact fit"
		if x, found := r.searchExact(most); found {
			return x
		}
	}
	if !solved && !r.stopped() {
		r.status = sysidkit.Stalled
	}
	return path.x
}

// withoutNoise cuts from an accurate fit a tail of directions that lies far below
// the others and is no stronger than noise would make it. On a small matrix such a
// tail sometimes predicts better by chance.
func (r *run) withoutNoise(best candidate) lowrank.SVD {
	const accurate, gap = 0.05, 30
	if r.Rank > 0 || !(best.reported < accurate) {
		return best.x
	}
	// The largest singular value of a matrix of such errors.
	edge := math.Sqrt(stat.Mean(best.squares, nil)/r.density()) * (math.Sqrt(float64(r.rows)) + math.Sqrt(float64(r.cols)))
	signal := best.x.Above(edge)
	if rank := signal.Rank(); rank > 0 && rank < best.x.Rank() && signal.S[rank-1] > gap*best.x.S[rank] {
		return signal
	}
	return best.x
}

// fitAll is auto for a problem in which no entry can be spared.
func (r *run) fitAll(most int) lowrank.SVD {
	if x, found := r.searchExact(most); found {
		return x
	}
	path := newLogPath(r, r.Problem, max(r.Rank, 1))
	path.follow(brisk, r.work+searchWork, func() bool { return true })
	return path.x
}
