package complete

import (
	"math"

	"example.com/sysidkit/rankopt/internal/lowrank"
)

// worthSearching reports whether too few entries, rather than noise, may be
// why the fit is not exact.
func (r *run) worthSearching(residual float64) bool {
	const tiny, poor = 400, 0.3
	return len(r.b) <= tiny || r.heldBack > poor && r.Rank == 0 || r.heldBack > 2*residual
}

// beyondNoise reports that a fit which meets the tolerance, with some entries to
// spare, cannot have done so by fitting noise. The error of another fit on held-back
// entries, or NaN, bounds the noise. Rounded data has noise so near the tolerance
// that a few more directions remove the difference.
func (r *run) beyondNoise(spare int, heldBack float64) bool {
	// A search over many local minima finds a residual well below the expected one.
	const luck = 100
	expected := heldBack * math.Sqrt(float64(spare)/float64(len(r.b)))
	return r.Rank > 0 || !(expected < luck*r.Tolerance)
}

// searchExact follows the path on all entries, briskly and then carefully. It
// looks for a matrix of rank most or less that fits them with some to spare,
// exactly or so nearly that it must predict far better than the fit at hand. If
// there is one, it sets the held-back error.
//
// The path may overshoot the rank, because extra directions give it a way round
// poor local minima. They tend to stay small, and are then cut off.
func (r *run) searchExact(most int) (x lowrank.SVD, found bool) {
	const headroom = 3
	// The search may take as much work again as there has been.
	work := r.work + max(r.work, searchWork)
	for _, speed := range []pace{brisk, careful} {
		s := search{logPath: newLogPath(r, r.Problem, min(most+headroom, r.rows, r.cols)), highest: most, toBeat: r.heldBack}
		s.follow(speed, work, s.visit)
		lowest := max(r.Rank, most-headroom+1, 1)
		for rank := min(s.x.Rank()-1, most); !s.fitsExactly && rank >= lowest && r.work < work && !r.stopped(); rank-- {
			s.most = rank
			s.moveTo(s.x.Truncate(rank))
			s.follow(brisk, work, s.visit)
		}
		if s.best.Rank() > 0 {
			if heldBack := r.errorWithout(s.best); s.fitsExactly || heldBack < r.heldBack/2 {
				r.heldBack = heldBack
				return s.best, true
			}
		}
	}
	return x, false
}

// search is a path that remembers its best point.
type search struct {
	*logPath
	highest     int // The highest rank that counts.
	best        lowrank.SVD
	toBeat      float64 // The estimated error of best, or at first that of the fit at hand.
	fitsExactly bool
}

// visit notes the current point if it is the best, and reports whether to go on.
func (s *search) visit() bool {
	// With fewer entries to spare, a small residual may be luck.
	const convincing = 20
	rank, bestRank := s.x.Rank(), s.best.Rank()
	spare := s.redundancy(rank)
	estimate := s.relativeMisfit() * float64(len(s.b)) / float64(spare) // Generalised cross-validation.
	switch {
	case rank > s.highest:
	case s.exact():
		if spare > 0 && s.run.beyondNoise(spare, s.run.heldBack) || spare == 0 && rank == max(s.run.Rank, 1) {
			s.best, s.fitsExactly = s.x, true
		}
	case s.x.Norm()*math.Sqrt(s.density()) > 2*s.run.size:
		// The unknown entries are far larger than the known ones: it is diverging.
	case spare >= convincing && (estimate < s.toBeat/4 || rank <= bestRank && estimate < s.toBeat):
		s.best, s.toBeat = s.x, estimate
	}
	if bestRank > 0 && rank > bestRank+1 {
		return false
	}
	// A fit with nothing to spare has shown its shape well before it is exact.
	const shapely = 1e-3
	return spare >= 0 || s.relativeMisfit() > shapely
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
