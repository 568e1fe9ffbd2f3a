package complete

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// run is one call of a solver: its problem, its options and the reason to stop.
type run struct {
	*Problem
	Options
	ctx  context.Context
	size float64 // ‖b‖, to which residuals are relative.
	// most bounds the rank of the iterates. It is Rank if that is set.
	most int

	stage      string
	iterations int
	status     sysidkit.Status // Converged until something else ends the run.
	work       float64         // The multiplications of the paths of auto so far, roughly.
	heldBack   float64
	err        error
}

func newRun(ctx context.Context, problem *Problem, opts Options) *run {
	r := &run{
		Problem: problem, Options: opts, ctx: ctx, size: norm(problem.b), most: opts.Rank,
		stage: string(opts.Method), status: sysidkit.Converged, heldBack: math.NaN(),
	}
	if r.most == 0 {
		// Minimisers of the nuclear norm can pass the rank that the data
		// determine, but not by this much.
		r.most = min(3*problem.determinedRank()+5, problem.rows, problem.cols, problem.storableRank())
	}
	return r
}

// solve meets the needs of the algorithm and runs it.
func (r *run) solve(chosen algorithm) (lowrank.SVD, error) {
	if chosen.needs&fixedRank != 0 && r.Rank == 0 {
		opts := r.Options
		opts.MaxIterations = autoIterations
		search := newRun(r.ctx, r.Problem, opts)
		x := auto(search)
		if search.status == sysidkit.Canceled {
			r.status = search.status
			return x, nil
		}
		r.Rank = max(x.Rank(), 1)
		r.most = r.Rank
	}
	if chosen.needs&orthonormalRows != 0 {
		r.use(r.orthonormal())
	}
	if r.Loss == nil && r.leadingValue(r.b) == 0 {
		return r.zero(), nil // The zero matrix is the best fit.
	}
	x := chosen.solve(r)
	return x, r.err
}

// use replaces the problem by an equivalent one.
func (r *run) use(p *Problem) { r.Problem, r.size = p, norm(p.b) }

func (r *run) zero() lowrank.SVD { return lowrank.Zero(r.rows, r.cols) }

// fitted reports whether a residual norm meets the tolerance.
func (r *run) fitted(residual float64) bool { return residual <= r.Tolerance*r.size }

// stopped reports whether something other than convergence has ended the run.
func (r *run) stopped() bool { return r.status != sysidkit.Converged }

// next ends an iteration and reports whether another should follow, which it
// should not once the data are fitted or the method says that it is done.
func (r *run) next(residual float64, done bool) bool {
	r.iterations++
	loop := iterate.Loop{Stage: r.stage, Tolerance: r.Tolerance, MaxIterations: r.MaxIterations, Progress: r.Progress}
	residual /= r.size
	loop.Report(r.iterations, 0, residual) // The limit is a backstop, and no guide to the work left.
	if done {
		residual = 0
	}
	status := loop.Verdict(r.ctx, r.iterations, residual)
	if status != "" && status != sysidkit.Converged {
		r.status = status
	}
	return status == ""
}

// requireStationary marks a run at a fixed rank as stalled if it ended for want of
// a helpful step, although the gradient has a part along the matrices of that rank.
// The descent is minus the gradient of the loss with respect to A(x).
func (r *run) requireStationary(x lowrank.SVD, descent []float64) {
	if r.stopped() || r.fitted(norm(descent)) {
		return
	}
	pull := r.a.adjoint(descent)
	along := math.Hypot(lowrank.Apply(pull, false, x.V).Norm(), lowrank.Apply(pull, true, x.U).Norm())
	if x.Rank() == 0 {
		along = r.leadingValue(descent) // Every direction leads away from zero.
	}
	// Comparing values of the loss places a minimum only to the root of their accuracy.
	allowed := math.Sqrt(max(r.Tolerance, defaultTolerance))*norm(descent) + r.Tolerance*r.size
	if !(along <= allowed*math.Sqrt(r.density())) {
		r.status = sysidkit.Stalled
	}
}

// atLeastSquares returns x, having applied requireStationary for the squared error.
func (r *run) atLeastSquares(x lowrank.SVD) lowrank.SVD {
	residual := r.vector()
	r.residual(residual, x.Product())
	r.requireStationary(x, residual)
	return x
}

// tracker returns a partial SVD for a sequence of nearby operators.
func (r *run) tracker(sweeps int) *lowrank.Partial {
	return &lowrank.Partial{Seed: r.Seed, MaxSweeps: sweeps, Tolerance: 1e-2}
}

// leadingValue estimates ‖A*(y)‖₂.
func (r *run) leadingValue(y []float64) float64 {
	return r.tracker(1).Leading(r.a.adjoint(y), 1).S[0]
}

// schedule says how continuation lowers the weight of a penalty, its level.
type schedule struct {
	first  float64 // The level of the first stage.
	factor float64 // The ratio of one level to the one before.
	leap   float64 // The ratio after a stage that was solved at once.
	slack  float64 // A stage is solved when its gradient is below slack·level.
	steps  int     // A stage ends after this many steps, solved or not.
}

// lastLevel is low enough for the penalty to move the fit by less than the tolerance.
func (r *run) lastLevel(s schedule) float64 { return s.first * r.Tolerance / 100 }

// continuation calls step at falling levels, until the data are fitted or the
// level no longer matters and the iterate is stationary. A step returns the
// norms of its residual and of the gradient of the penalised objective.
func (r *run) continuation(s schedule, step func(level float64) (residual, gradient float64)) {
	level, last := s.first, r.lastLevel(s)
	negligible := 0.03 * r.size * math.Sqrt(r.density())
	for steps := 1; ; steps++ {
		residual, gradient := step(level)
		solved := gradient <= max(s.slack*level, r.Tolerance*max(residual, negligible))
		if !r.next(residual, solved && level <= last) {
			return
		}
		const atOnce = 4
		if solved && steps <= atOnce {
			level, steps = max(level*s.leap, last), 0
		} else if solved || steps >= s.steps {
			level, steps = max(level*s.factor, last), 0
		}
	}
}
