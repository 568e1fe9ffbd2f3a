package complete

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lowrank"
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
	work           float64 // The multiplications so far, roughly.
}

// pace says how closely the path is followed.
type pace struct {
	factor float64 // The ratio of one level to the one before, at most.
	slack  float64 // A level is solved when a sweep gains less than slack·ε².
	sweeps int     // A level is left after this many sweeps, solved or not.
}

func newLogPath(r *run, p *Problem, most int) *logPath {
	return &logPath{alternation: newAlternation(p, &objective{}, r.zero()), run: r, scout: r.tracker(2), partial: r.tracker(2), most: most}
}

func (p *logPath) misfit() float64 { return math.Sqrt(2 * p.loss) }

// exact reports whether the path can end because it fits its data.
func (p *logPath) exact() bool { return p.run.fitted(p.misfit()) }

func logPenalty(level float64) penalty {
	return func(sigma float64) (value, slope float64) {
		sigma = max(sigma, level/4)
		return level * level * math.Log(sigma), level * level / sigma
	}
}

// follow descends from the first level, and calls visit after each, until visit
// reports false, the data are fitted, the penalty is spent or the work is done.
func (p *logPath) follow(pace pace, work float64, visit func() bool) {
	level := p.firstLevel(pace)
	for last := level * lowestLevel; level > last && p.work < work && !p.run.stopped(); {
		next, entry := p.descend(level, pace)
		if !visit() || p.exact() || p.spent(level, entry) {
			return
		}
		level = next
	}
}

// spent reports whether the rank is at its bound and the ridge negligible.
func (p *logPath) spent(level, entry float64) bool { return p.x.Rank() == p.most && level < entry/20 }

// descend solves one level and returns the next.
func (p *logPath) descend(level float64, pace pace) (next, entry float64) {
	if p.settle(level, pace); p.exact() || p.run.stopped() {
		return level * pace.factor, 0
	}
	entry, entered := p.admit(level)
	if entered {
		p.settle(level, pace)
		return level * pace.factor, entry
	}
	// Nothing happens above the entry level, so go most of the way there.
	return min(level*pace.factor, max(1.05*entry, 1e-3*level)), entry
}

// settle sweeps until the level is solved, and reports whether it was.
func (p *logPath) settle(level float64, pace pace) bool {
	p.relax.restart()
	for range pace.sweeps {
		if p.x.Rank() == 0 || p.exact() || p.run.stopped() {
			return true
		}
		rank := float64(p.x.Rank())
		p.work += (rank + 4) * (rank + 4) * (float64(len(p.b)) + (rank+10)*float64(p.rows+p.cols))
		fall := p.sweep(logPenalty(level))
		// No value below ε is stable, so one below ε/2 is on its way to zero.
		if kept := p.x.Above(level / 2); kept.Rank() < p.x.Rank() {
			p.moveTo(kept)
			p.relax.restart()
			fall = math.Inf(1)
		}
		solved := fall <= pace.slack*level*level
		if p.run.next(p.misfit(), false); solved {
			return true
		}
	}
	return false
}

// admit adds the directions that can hold at this level. It also returns the
// highest level at which any could have.
func (p *logPath) admit(level float64) (entry float64, entered bool) {
	room := p.most - p.x.Rank()
	// A block is only worth its cost when the leading direction may enter.
	const block = 12
	count := max(1, min(max(block, p.x.Rank()/2), room))
	if p.x.Rank() > 0 && count > 1 {
		if pull := p.scout.Leading(p.a.adjoint(p.descent), 1).S[0]; pull < level*math.Sqrt(p.density()) {
			return pull / (2 * math.Sqrt(p.density())), false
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
			grown.Left, grown.Right = lowrank.Beside(grown.Left, lowrank.ScaleColumns(u, []float64{sigma})), lowrank.Beside(grown.Right, v)
			entered = true
		}
	}
	if entered {
		p.moveTo(grown.SVD().Above(level / 2))
	}
	return entry, entered
}

// firstLevel returns a level at which the first direction enters.
func (p *logPath) firstLevel(pace pace) float64 {
	pair := p.partial.Leading(p.a.adjoint(p.descent), 1)
	if pair.S[0] == 0 {
		return 0
	}
	return pace.factor * pair.S[0] / (2 * math.Sqrt(p.curvature(pair.U, pair.V, p.vector())))
}

// curvature returns ‖A(uvᵀ)‖², with measured as its workspace.
func (p *logPath) curvature(u, v dense.Mat, measured []float64) float64 {
	p.a.measure(measured, lowrank.Product{Left: u, Right: v})
	return dense.Dot(measured, measured)
}
