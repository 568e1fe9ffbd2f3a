package complete

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// logPath follows the local minimisers of
//
//	‖A(X) − b‖²/2 + ε² Σ log σᵢ(X)
//
// as the level ε falls. A direction enters when the residual along it is strong
// enough to hold it against the penalty, and leaves when it no longer is.
// Strong directions are hardly shrunk. So one number sets both the rank and the
// ridge, and for Gaussian factors and noise the level at which noise begins to
// enter is also the one whose ridge predicts best.
type logPath struct {
	*alternation
	run            *run
	scout, partial *lowrank.Partial // For the leading direction of the residual, and for a block.
	most           int
	held           *Problem // The measurements left out of this fit, or nil.
}

// pace says how closely the path is followed.
type pace struct {
	factor float64 // The ratio of one level to the one before, at most.
	slack  float64 // A level is solved when a sweep gains less than slack·ε² for ten directions.
	sweeps int     // A level is left after this many sweeps, solved or not.
}

func newLogPath(r *run, p *Problem, most int) *logPath {
	return &logPath{alternation: newAlternation(p, &objective{}, r.zero()), run: r, scout: r.tracker(2), partial: r.tracker(2), most: most}
}

func (p *logPath) misfit() float64 { return math.Sqrt(2 * p.loss) }

// relativeMisfit is the relative residual in the caller's units.
func (p *logPath) relativeMisfit() float64 {
	if p.units == nil {
		return p.misfit() / p.run.size
	}
	return norm(p.restore(slices.Clone(p.descent))) / norm(p.restore(slices.Clone(p.b)))
}

func (p *logPath) heldMisfit() float64 {
	if p.held == nil {
		return 0
	}
	return p.held.residual(p.held.vector(), p.x.Product())
}

// exact reports whether the path can end because it fits its data.
func (p *logPath) exact() bool { return p.run.fitted(p.misfit()) }

func logPenalty(level float64) penalty {
	return func(sigma float64) (value, slope float64) {
		sigma = max(sigma, level/4)
		return level * level * math.Log(sigma), level * level / sigma
	}
}

// follow descends from the first level, and calls visit after each, until visit
// reports false, the data are fitted, the penalty is spent or the run's work
// has reached the given amount.
func (p *logPath) follow(speed pace, work float64, visit func() bool) {
	level := p.firstLevel(speed)
	for last := level * lowestLevel; level > last && p.run.work < work && !p.run.stopped(); {
		next, entry := p.descend(level, speed)
		if !visit() || p.exact() || p.spent(level, entry) {
			return
		}
		level = next
	}
}

// spent reports whether the rank is at its bound and the ridge negligible.
func (p *logPath) spent(level, entry float64) bool { return p.x.Rank() == p.most && level < entry/20 }

// descend solves one level and returns the next.
func (p *logPath) descend(level float64, speed pace) (next, entry float64) {
	if p.settle(level, speed); p.exact() || p.run.stopped() {
		return level * speed.factor, 0
	}
	rank, miss := p.x.Rank(), p.heldMisfit()
	entry, entered, crowded := p.admit(level)
	for glance := (pace{slack: speed.slack, sweeps: 2}); crowded && !p.run.stopped(); _, _, crowded = p.admit(level) {
		// More directions are waiting. They come in at once unless the last were noise.
		p.settle(level, glance)
		lastRank, lastMiss := rank, miss
		if rank, miss = p.x.Rank(), p.heldMisfit(); rank <= lastRank || miss > lastMiss {
			break
		}
	}
	if entered {
		p.settle(level, speed)
		return level * speed.factor, entry
	}
	// Nothing happens above the entry level, so go most of the way there.
	return min(level*speed.factor, max(1.05*entry, 1e-3*level)), entry
}

// settle sweeps until the level is solved, and reports whether it was.
func (p *logPath) settle(level float64, speed pace) bool {
	p.relax.restart()
	for range speed.sweeps {
		if p.x.Rank() == 0 || p.exact() || p.run.stopped() {
			return true
		}
		rank := float64(p.x.Rank())
		p.run.work += (rank + 4) * (min(rank, iterativeRank) + 4) * (float64(len(p.b)) + (rank+10)*float64(p.rows+p.cols))
		fall := p.sweep(logPenalty(level))
		// No value below ε is stable, so one below ε/2 is on its way to zero.
		if kept := p.x.Above(level / 2); kept.Rank() < p.x.Rank() {
			p.moveTo(kept)
			p.relax.restart()
			fall = math.Inf(1)
		}
		solved := fall <= speed.slack*level*level*max(1, rank/10)
		if p.run.next(p.misfit(), false); solved {
			return true
		}
	}
	return false
}

// admit adds the directions that can hold at this level. It also returns the
// highest level at which any could have, and whether more may be waiting.
func (p *logPath) admit(level float64) (entry float64, entered, crowded bool) {
	room := p.most - p.x.Rank()
	// A block is only worth its cost when the leading direction may enter.
	const block = 12
	count := max(1, min(max(block, p.x.Rank()/2), room))
	if p.x.Rank() > 0 && count > 1 {
		if pull := p.scout.Leading(p.a.adjoint(p.descent), 1).S[0]; pull < level*math.Sqrt(p.density()) {
			return pull / (2 * math.Sqrt(p.density())), false, false
		}
	}
	candidates := p.partial.Leading(p.a.adjoint(p.descent), count)
	grown, measured := p.x.Product(), p.vector()
	for j, pull := range candidates.S {
		if pull == 0 || j > 0 && pull < level*math.Sqrt(p.density()) {
			break
		}
		// Along σuvᵀ the objective is curvature·σ²/2 − pull·σ + ε² log σ.
		u, v := candidates.U.View(0, j, p.rows, 1), candidates.V.View(0, j, p.cols, 1)
		curvature := p.curvature(u, v, measured)
		entry = max(entry, pull/(2*math.Sqrt(curvature)))
		if discriminant := pull*pull - 4*curvature*level*level; discriminant > 0 && room > 0 {
			sigma := (pull + math.Sqrt(discriminant)) / (2 * curvature)
			grown.Left, grown.Right = dense.Beside(grown.Left, u.Rescaled(nil, []float64{sigma})), dense.Beside(grown.Right, v)
		}
	}
	added := grown.Left.Cols - p.x.Rank()
	if added > 0 {
		p.moveTo(grown.SVD().Above(level / 2))
	}
	return entry, added > 0, added == count && count < room
}

// firstLevel returns a level at which the first direction enters.
func (p *logPath) firstLevel(speed pace) float64 {
	pair := p.partial.Leading(p.a.adjoint(p.descent), 1)
	if pair.S[0] == 0 {
		return 0
	}
	return speed.factor * pair.S[0] / (2 * math.Sqrt(p.curvature(pair.U, pair.V, p.vector())))
}

// curvature returns ‖A(uvᵀ)‖², with measured as its worksspeed.
func (p *logPath) curvature(u, v dense.Mat, measured []float64) float64 {
	p.a.measure(measured, lowrank.Product{Left: u, Right: v})
	return dense.Dot(measured, measured)
}
