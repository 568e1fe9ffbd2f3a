package rankopt

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sdp"
)

const (
	// settledChange is the relative change of the objective at which a search may stop.
	settledChange = 1e-4
	// allowedRise is the share of the objective that a search pays, once the rank
	// is met, to meet it more exactly.
	allowedRise = 1e-2
	// stallWindow is the number of steps over which a gap must fall by stallRatio.
	stallWindow, stallRatio = 10, 0.98
)

// rankSearch is the state of one search for a point that meets the rank bounds.
type rankSearch struct {
	convex  *sdp.Problem
	problem rankGoal
	opts    Options
	result  *Result
	rng     *rand.Rand
	// origin is the point x = 0, first the start and point the latest.
	origin, first, point rankPoint
	// feasible is false while the point is the caller's start or a restart.
	feasible bool
	weight   float64
	pace     pace

	// dataNorms holds the norm of each matrix at the first point that met the
	// constraints, usually the solution without the rank bounds: the data's scale.
	dataNorms []float64

	// best is the point to return, once there is one that meets the constraints.
	best rankPoint
	// lowest is the least objective of any point that met the rank.
	lowest float64
	// restarts counts them, and attemptStart is the first step since the last.
	restarts, attemptStart int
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

func (p rankPoint) norms() (norms []float64) {
	for _, spectrum := range p.spectra {
		norms = append(norms, spectrum.values[0])
	}
	return norms
}

func newRankSearch(convex *sdp.Problem, goal rankGoal, opts Options) *rankSearch {
	return &rankSearch{
		convex: convex, problem: goal, opts: opts, result: &Result{Method: opts.Method},
		rng: rand.New(rand.NewPCG(opts.Seed, 0)), pace: cautious, lowest: math.Inf(1),
	}
}

func (s *rankSearch) solve(ctx context.Context) (*Result, error) {
	if err := s.start(ctx); err != nil {
		return nil, err
	}
	status, err := s.run(ctx)
	if err != nil && status != sysidkit.Canceled {
		return nil, err
	}
	if status != Accepted && s.best.x != nil {
		s.moveTo(s.best, true)
	}
	s.addDoubts(status)
	return s.result.conclude(status, s.opts), err
}

// start finds the first point and the first weight.
func (s *rankSearch) start(ctx context.Context) error {
	// One iteration brings any mistake to light, and yields a result that can evaluate expressions.
	probe, err := sdp.Solve(ctx, s.convex, sdp.Options{MaxIterations: 1})
	if err != nil {
		return err
	}
	s.result.evaluator = probe
	if s.origin, err = s.evaluate(make([]float64, len(probe.X))); err != nil {
		return err
	}
	s.first, s.point = s.origin, s.origin
	relaxed := s.opts.Start == nil && (s.problem.hasObjective() || s.opts.Method != Nuclear)
	if relaxed {
		s.first, err = s.relax(ctx)
	} else if s.opts.Start != nil {
		s.first, err = s.evaluate(slices.Clone(s.opts.Start))
	}
	if err != nil {
		return err
	}
	if relaxed && s.dataNorms == nil {
		s.dataNorms = s.first.norms()
	}
	// A weight given to Nuclear asks for its shrinkage even if the rank is low already.
	s.moveTo(s.first, relaxed && (s.opts.Method != Nuclear || s.opts.Weight == 0))
	if s.feasible {
		s.keepIfBest()
	}
	s.weight = s.firstWeight()
	return nil
}

func (s *rankSearch) firstWeight() float64 {
	if s.opts.Weight > 0 {
		return s.opts.Weight
	}
	return s.gentleWeight()
}

func (s *rankSearch) run(ctx context.Context) (sysidkit.Status, error) {
	if s.feasible && s.met() {
		return sysidkit.Converged, nil
	}
	for s.result.Iterations < s.opts.MaxIterations {
		last, wasFeasible := s.point, s.feasible
		next, err := s.step(ctx)
		switch {
		case ctx.Err() != nil:
			return sysidkit.Canceled, ctx.Err()
		case err != nil && (s.best.x == nil || errors.Is(err, sysidkit.ErrTooLarge)):
			return sysidkit.Stalled, err
		case err != nil && s.met() && s.penalty() <= allowedRise*s.objectiveSize(s.point)+s.negligibleChange():
			return sysidkit.Converged, nil //nolint:nilerr // Closing the gap further could cost next to nothing.
		case err != nil && s.restart():
			continue
		case err != nil:
			return sysidkit.Stalled, nil //nolint:nilerr // The best point stands, and the status tells why.
		}
		if s.dataNorms == nil {
			s.dataNorms = next.norms()
		}
		s.moveTo(next, true)
		s.keepIfBest()
		if s.result.record(Step{Gap: next.e, Weight: s.weight, Objective: next.objective()}, s.opts) {
			return Accepted, nil
		}
		change := math.Abs(next.objective() - last.objective())
		switch {
		case s.met() && (s.opts.Method == Nuclear || change <= s.negligibleChange()):
			return sysidkit.Converged, nil
		case s.overpaid() && s.penalty() > s.objectiveSize(s.point):
			return sysidkit.Stalled, nil
		case s.overpaid():
			return sysidkit.Converged, nil
		case !s.met() && s.stalled():
			if !s.restart() {
				return sysidkit.Stalled, nil
			}
		case !wasFeasible || !s.sliding(last):
			s.weight *= s.opts.Growth
		}
	}
	return sysidkit.IterationLimit, nil
}

func (s *rankSearch) met() bool     { return s.result.RankGap <= s.opts.Tolerance }
func (s *rankSearch) everMet() bool { return !math.IsInf(s.lowest, 1) }

// objectiveSize is the magnitude of the objective, without its constant.
func (s *rankSearch) objectiveSize(point rankPoint) float64 {
	return point.squares + math.Abs(point.linear-s.origin.linear)
}

// negligibleChange is a change that is small beside the objective, or beside the data.
func (s *rankSearch) negligibleChange() float64 {
	return settledChange * max(s.objectiveSize(s.point), s.opts.Tolerance*s.origin.squares)
}

// overpaid reports an objective well above that of an earlier point that met the rank.
func (s *rankSearch) overpaid() bool {
	return s.point.objective()-s.lowest > max(allowedRise*s.objectiveSize(s.point), s.negligibleChange())
}

// sliding reports that the point is still on its way to the minimum for this
// weight, so that a larger one would only slow it.
func (s *rankSearch) sliding(last rankPoint) bool {
	// A fall counts if it is at least this share of the penalty.
	const irmShare, altprojShare = 0.1, 0.003
	// The second half of the steps belongs to meeting the rank.
	urgent := !s.met() && 2*s.result.Iterations >= s.opts.MaxIterations
	switch {
	case s.opts.Plain || s.opts.Method == Nuclear || urgent:
		return false
	case s.opts.Method == AltProj:
		return s.merit(last)-s.merit(s.point) > max(s.negligibleChange()/10, altprojShare*s.penalty())
	}
	// A step of IRM nearly reaches that minimum, and a larger weight raises the objective there.
	return last.objective()-s.point.objective() > max(s.negligibleChange(), irmShare*s.penalty())
}

// stalled reports a gap that no longer falls although a larger weight could not help.
func (s *rankSearch) stalled() bool {
	const overwhelming = 1e3
	history := s.result.History[s.attemptStart:]
	weightless := !s.problem.hasObjective() || s.opts.Growth == 1
	if weightless && s.opts.Method == Nuclear && !s.opts.Reweight {
		return true // The next step would be the same problem.
	}
	if len(history) <= stallWindow {
		return false
	}
	latest, earlier := history[len(history)-1], history[len(history)-1-stallWindow]
	return latest.Gap > stallRatio*earlier.Gap && (weightless || s.penalty() > overwhelming*s.objectiveSize(s.point))
}

// keepIfBest makes the point the one to return if it is nearer to the rank than
// any before. Among those that meet it, the latest is kept that is not overpaid.
func (s *rankSearch) keepIfBest() {
	switch {
	case s.met() && !s.overpaid():
		s.best, s.lowest = s.point, min(s.lowest, s.point.objective())
	case !s.everMet() && (s.best.x == nil || s.opts.Method == Nuclear || s.result.RankGap < s.gap(s.best)):
		s.best = s.point
	}
}

func (s *rankSearch) moveTo(point rankPoint, feasible bool) {
	s.point, s.feasible = point, feasible
	r := s.result
	r.X, r.Objective, r.RankGap, r.Matrices = point.x, point.objective(), s.gap(point), nil
	for _, spectrum := range point.spectra {
		r.Matrices = append(r.Matrices, spectrum.value)
	}
}

// gap is [Result.RankGap] at a point.
func (s *rankSearch) gap(point rankPoint) (gap float64) {
	for i, spectrum := range point.spectra {
		gap = max(gap, s.gapOf(i, spectrum.values, spectrum.rank))
	}
	return gap
}

// gapOf is the gap of the values of bound i from a rank. A matrix cannot close it
// by growing far past the data, as that leaves the forbidden values as they were.
func (s *rankSearch) gapOf(i int, values []float64, rank int) float64 {
	gap := relativeGap(values, rank, s.first.spectra[i].values[0], s.opts.Tolerance)
	if s.dataNorms != nil && s.dataNorms[i] > 0 {
		gap *= max(1, values[0]/(suspectResize*s.dataNorms[i]))
	}
	return gap
}
