package complete

import (
	"math"

	"example.com/sysidkit/internal/lowrank"
)

// worthSearching reports whether too few entries, rather than noise, may be
// why the fit is not exact.
func (r *run) worthSearching(residual float64) bool {
	const tiny, poor = 400, 0.3
	return len(r.b) <= tiny || r.heldBack > poor && r.Rank == 0 || r.heldBack > 2*residual
}

// searchExact follows the path on all entries, briskly and then carefully.
// It looks for a matrix of rank most or less that fits
// them with some to spare, exactly or so nearly that it must predict far better
// than the fit at hand. If there is one, it sets the held-back error.
func (r *run) searchExact(most int) (x lowrank.SVD, found bool) {
	const (
		// Spare directions give the path a way round poor local minima.
		headroom = 3
		// With fewer entries to spare, a small residual may be luck.
		convincing = 20
	)
	// The search may take as much work again as there has been.
	work := r.work + max(r.work, searchWork)
	for _, speed := range []pace{brisk, careful} {
		path := newLogPath(r, r.Problem, min(most+headroom, r.rows, r.cols))
		toBeat := r.heldBack
		path.follow(speed, work, func() bool {
			rank := path.x.Rank()
			spare := r.redundancy(rank)
			estimate := path.relativeMisfit() * float64(len(r.b)) / float64(spare) // Generalised cross-validation.
			switch {
			case rank > most:
			case path.exact():
				if spare > 0 || spare == 0 && rank == max(r.Rank, 1) {
					x, found = path.x, true
				}
			case spare >= convincing && (estimate < toBeat/4 || found && rank <= x.Rank() && estimate < toBeat):
				x, found, toBeat = path.x, true, estimate
			}
			return !found || rank <= x.Rank()+1
		})
		if found {
			if heldBack := r.errorWithout(x); path.exact() && path.x.Rank() == x.Rank() || heldBack < r.heldBack/2 {
				r.heldBack = heldBack
				return x, true
			}
		}
		found = false
	}
	return x, false
}

// errorWithout returns the held-back error of fits that start at x and are
// then refitted without the held-back entries, or NaN if none can be held back.
func (r *run) errorWithout(x lowrank.SVD) float64 {
	folds := r.folds(x.Rank())
	if len(folds) == 0 {
		return math.NaN()
	}
	noise := r.residual(r.vector(), x.Product()) / math.Sqrt(float64(max(r.redundancy(x.Rank()), 1)))
	level := noise * math.Sqrt(float64(max(r.rows, r.cols)))
	for _, f := range folds {
		f.moveTo(x)
		r.polish(f.alternation, level)
	}
	return judge(folds, level).reported
}

// polish sweeps at a fixed rank and level, or a negligible one if that is more,
// and returns the result. Its sweeps do not count as iterations.
func (r *run) polish(a *alternation, level float64) lowrank.SVD {
	const sweeps = 100
	level = max(level, 1e-6*a.x.S[a.x.Rank()-1]*math.Sqrt(r.density()))
	for range sweeps {
		if fall := a.sweep(logPenalty(level)); r.fitted(norm(a.descent)) || fall <= final.slack*level*level || r.ctx.Err() != nil {
			break
		}
	}
	return a.x
}
