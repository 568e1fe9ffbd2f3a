package rankopt

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sdp"
)

// The named errors of [Solve]. Each also matches [sysidkit.ErrInput].
var (
	// ErrInfeasible marks constraints that no point meets, whatever its rank.
	ErrInfeasible = fault.Input("no point meets the constraints, even without the rank bounds")
	// ErrUnbounded marks an objective with no minimum once the rank bounds are relaxed.
	ErrUnbounded = fault.Input("the objective is unbounded without the rank bounds: bound the variables")
)

// settledChange is the relative change of the objective at which IRM may stop.
const settledChange = 1e-4

// Solve looks for a point of low objective f that meets the constraints and
// the rank bounds of p. Each step is a semidefinite program.
//
// [IRM], the default, starts from the solution without the rank bounds. With V
// the eigenvectors of all but the r largest eigenvalues at the last point, a
// step for a semidefinite X solves
//
//	minimise f + ω e  subject to  e I ⪰ Vᵀ X V,  e ≤ the last e
//
// and multiplies ω by [Options.Growth]. A rectangular X has rank r exactly when
// some Z of rank r has [I X; Xᵀ Z] ⪰ 0, so the same step applies to Z.
//
// [Nuclear] solves minimise f + ω ‖X‖⁎ by the trace of the same embedding, with
// ω growing until the rank is met.
//
// A rank bound that was not met is no error: read [Result.RankMet]. The errors
// are [ErrInfeasible], [ErrUnbounded], a mistake made in building p, and
// [sysidkit.ErrTooLarge], at once, if a step would have more than 6000 variables.
func Solve(ctx context.Context, p *Problem, opts Options) (*Result, error) {
	switch opts.Method {
	case "", Auto:
		opts.Method = IRM
	case IRM, Nuclear:
	default:
		return nil, fault.UnknownMethod(opts.Method, Auto, IRM, Nuclear)
	}
	if p == nil {
		return nil, fault.Input("there is no problem to solve")
	}
	opts, err := opts.withDefaults(p.Size().Variables)
	if err != nil {
		return nil, err
	}
	if err := p.check(opts.Method); err != nil {
		return nil, err
	}
	s := &rankSearch{problem: p, opts: opts, result: &Result{Method: opts.Method}}
	if err := s.start(ctx); err != nil {
		return nil, err
	}
	status, err := s.run(ctx)
	if err != nil && status != sysidkit.Canceled {
		return nil, err
	}
	return s.result.conclude(status, opts), err
}

// rankSearch is the state of one call of Solve.
type rankSearch struct {
	problem *Problem
	opts    Options
	result  *Result
	// origin is the point x = 0, first the start and point the latest.
	origin, first, point rankPoint
	// feasible is false while the point is the caller's start.
	feasible bool
	weight   float64
}

// rankPoint is a value of the variables with all that the problem makes of it.
type rankPoint struct {
	x               []float64
	linear, squares float64
	residuals       dense.Mat
	spectra         []boundSpectrum
	// e is that of the step that led here.
	e float64
}

func (p rankPoint) objective() float64 { return p.linear + p.squares }

func (s *rankSearch) run(ctx context.Context) (sysidkit.Status, error) {
	if s.feasible && s.met() {
		return sysidkit.Converged, nil
	}
	for s.result.Iterations < s.opts.MaxIterations {
		last, step := s.point, s.stepIRM
		if s.opts.Method == Nuclear {
			step = s.stepNuclear
		}
		next, err := step(ctx)
		switch {
		case ctx.Err() != nil:
			return sysidkit.Canceled, ctx.Err()
		case err != nil && (!s.feasible || errors.Is(err, sysidkit.ErrTooLarge)):
			return sysidkit.Stalled, err
		case err != nil:
			return s.statusOfLastPoint(), nil //nolint:nilerr // The last point stands, and the status tells why.
		}
		s.moveTo(next, true)
		if s.result.record(Step{Gap: next.e, Weight: s.weight, Objective: next.objective()}, s.opts) {
			return Accepted, nil
		}
		switch {
		case s.met() && (s.opts.Method == Nuclear || s.settled(last)):
			return sysidkit.Converged, nil
		case !s.met() && s.stalled():
			return sysidkit.Stalled, nil
		}
		s.weight *= s.opts.Growth
	}
	return sysidkit.IterationLimit, nil
}

// statusOfLastPoint is how a search ends when no further step can be solved.
func (s *rankSearch) statusOfLastPoint() sysidkit.Status {
	if s.met() {
		return sysidkit.Converged
	}
	return sysidkit.Stalled
}

func (s *rankSearch) met() bool { return s.result.RankGap <= s.opts.Tolerance }

// settled reports whether the objective has stopped changing, or is as good as zero.
func (s *rankSearch) settled(last rankPoint) bool {
	size := max(s.objectiveSize(s.point), s.opts.Tolerance*s.origin.squares)
	return math.Abs(s.point.objective()-last.objective()) <= settledChange*size
}

// stalled reports a gap that no longer falls although a larger weight could not help.
func (s *rankSearch) stalled() bool {
	const window = 10
	history := s.result.History
	weightless := !s.problem.hasObjective() || s.opts.Growth == 1
	if weightless && s.opts.Method == Nuclear && !s.opts.Reweight {
		return true // The next step would be the same problem.
	}
	if len(history) <= window {
		return false
	}
	latest := history[len(history)-1]
	return latest.Gap > 0.98*history[len(history)-1-window].Gap && (weightless || s.penalty() > 1e3*s.objectiveSize(s.point))
}

// objectiveSize is the magnitude of the objective, without its constant.
func (s *rankSearch) objectiveSize(point rankPoint) float64 {
	return point.squares + math.Abs(point.linear-s.origin.linear)
}

func (s *rankSearch) moveTo(point rankPoint, feasible bool) {
	s.point, s.feasible = point, feasible
	r := s.result
	r.X, r.Objective, r.RankGap, r.Matrices = point.x, point.objective(), 0, nil
	for i, spectrum := range point.spectra {
		r.Matrices = append(r.Matrices, spectrum.value)
		r.RankGap = max(r.RankGap, relativeGap(spectrum.values, spectrum.rank, s.first.spectra[i].values[0], s.opts.Tolerance))
	}
}

// start finds the first point and the first weight.
func (s *rankSearch) start(ctx context.Context) error {
	// One iteration brings any mistake to light, and yields a result that can evaluate expressions.
	probe, err := sdp.Solve(ctx, &s.problem.Problem, sdp.Options{MaxIterations: 1})
	if err != nil {
		return err
	}
	s.result.evaluator = probe
	if s.origin, err = s.evaluate(make([]float64, len(probe.X))); err != nil {
		return err
	}
	s.first, s.point = s.origin, s.origin
	switch {
	case s.opts.Start != nil:
		s.first, err = s.evaluate(slices.Clone(s.opts.Start))
	case s.problem.hasObjective() || s.opts.Method == IRM:
		s.first, err = s.relax(ctx)
	}
	if err != nil {
		return err
	}
	// A given weight asks for its shrinkage even if the rank is low already.
	solved := s.opts.Start == nil && (s.opts.Method == IRM || s.problem.hasObjective() && s.opts.Weight == 0)
	s.moveTo(s.first, solved)
	if s.weight = s.opts.Weight; s.weight == 0 {
		s.weight = s.gentleWeight()
	}
	return nil
}

// Value returns an expression of the problem at X. It returns nil for an empty
// or foreign expression, and for every result of [Approximate].
func (r *Result) Value(e sdp.Expr) *mat.Dense {
	if r.evaluator == nil {
		return nil
	}
	at := *r.evaluator
	at.X = r.X
	return at.Value(e)
}

func positiveOr(value, fallback float64) float64 {
	if value > 0 && !math.IsInf(value, 0) {
		return value
	}
	return fallback
}
