package complete

import (
	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lowrank"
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
	r.stage = "choosing the rank"
	folds := r.folds(most)
	if len(folds) == 0 {
		return r.fitAll(most)
	}
	best := r.crossValidate(folds)
	r.heldBack = best.error
	work := 0.0
	for _, f := range folds {
		work += f.work
	}

	r.stage = "fitting all entries"
	refit := newLogPath(r, r.Problem, most)
	refit.moveTo(best.x)
	solved := refit.settle(best.level, final)
	if !refit.exact() && r.worthSearching(refit.misfit()) {
		r.stage = "looking for an exact fit"
		if x, found := r.searchExact(most, max(searchWork, work)); found {
			return x
		}
	}
	if !solved && !r.stopped() {
		r.status = sysidkit.Stalled
	}
	return refit.x
}

// fitAll is auto for a problem in which no entry can be spared.
func (r *run) fitAll(most int) lowrank.SVD {
	if x, found := r.searchExact(most, searchWork); found {
		return x
	}
	path := newLogPath(r, r.Problem, max(r.Rank, 1))
	path.follow(brisk, searchWork, func() bool { return true })
	return path.x
}
