package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

const (
	// maxFeedbackStates bounds a step of IRM, whose cost grows as n⁶.
	maxFeedbackStates = 40
	// Above smallPlant states, continuation is tried before IRM.
	smallPlant                  = 15
	stepsPerStart, defaultSteps = 40, 600
	// stepBudget over states⁶ is the number of steps of IRM that take about 20 s on one core.
	stepBudget = 2e9
	// lmiMargin makes the inequalities strict, on the scaled plant.
	lmiMargin = 1e-3
)

// gainSearch looks for a gain on the coarse problem that stabilises the exact one.
type gainSearch struct {
	opts          OutputFeedbackOptions
	coarse, exact gainProblem
	iterations    int
	history       []rankopt.Step
}

// each offers stabilising gains until one is enough. Its error says why there are no more.
func (s *gainSearch) each(ctx context.Context, enough func(gain dense.Mat) bool) error {
	gain, n := dense.New(s.exact.B.Cols, s.exact.C.Rows), s.coarse.A.Rows
	if !s.exact.A.Finite() {
		return fault.Option("the decay rate is too high for the model's sample time")
	}
	if s.exact.stabilizedBy(gain) {
		enough(gain)
		return nil
	}
	if n > maxFeedbackStates {
		return fault.TooLarge("output feedback takes at most %d states, and the model has %d with those for dead time: reduce it first",
			maxFeedbackStates, n)
	}
	for _, side := range []gainProblem{s.exact, s.exact.dual()} {
		if pole, stuck := side.stuckMode(); stuck {
			return fault.Of(ErrNotStabilized,
				"no controller exists: the inputs cannot move, or the outputs do not show, a mode that decays at %.4g/s",
				s.opts.Decay-real(ss.Root(pole, side.Dt)))
		}
	}
	affordable := int(stepBudget / math.Pow(float64(n), 6))
	s.opts.MaxIterations = cmp.Or(s.opts.MaxIterations, min(defaultSteps, affordable))
	if n > smallPlant {
		// A second gain is not worth minutes.
		if gain, found := s.coarse.byContinuation(ctx, s.exact.stabilizedBy); found {
			enough(gain)
			return nil
		}
	}
	gain, err := s.byIRM(ctx)
	if err == nil && enough(gain) || n > smallPlant {
		return err
	}
	if gain, found := s.coarse.byContinuation(ctx, s.exact.stabilizedBy); found {
		enough(gain)
	}
	return err
}

func (s *gainSearch) byIRM(ctx context.Context) (gain dense.Mat, err error) {
	n := s.coarse.A.Rows
	// IRM's path depends on the coordinates, so new ones give a new start.
	rng, basis := rand.New(rand.NewPCG(s.opts.Seed, 0x736f66)), dense.Eye(n)
	for s.iterations < s.opts.MaxIterations {
		gain, found, err := s.runIRM(ctx, s.coarse.transformed(basis))
		if found || err != nil {
			return gain, err
		}
		basis = dense.Normal(rng, n, n).Times(1 / math.Sqrt(float64(n))).Shifted(0.5)
	}
	return gain, fault.Of(ErrNotStabilized, "no stabilising gain was found by continuation or in %d steps of IRM. "+
		"That does not prove that none exists: try another seed, more iterations or less decay, or use an LQG design",
		s.iterations)
}

// runIRM solves the rank-constrained LMI from one start. A gain usually works
// long before the rank is exact, so one is tried at every step.
func (s *gainSearch) runIRM(ctx context.Context, g gainProblem) (gain dense.Mat, found bool, err error) {
	n := g.A.Rows
	var problem rankopt.Problem
	x, y := problem.Symmetric(n), problem.Symmetric(n)
	if err := cmp.Or(g.requireDecayWhereUnseen(&problem.Problem, y), g.dual().requireDecayWhereUnseen(&problem.Problem, x)); err != nil {
		return gain, false, err
	}
	problem.SemidefiniteRankAtMost(sdp.Block([]sdp.Expr{x, sdp.Identity(n)}, []sdp.Expr{sdp.Identity(n), y}), n)
	problem.Minimize(x.Trace().Add(y.Trace()))
	try := func(at *rankopt.Result) bool {
		if gain = g.gainFor(ctx, dense.Of(at.Value(y))); !s.exact.stabilizedBy(gain) {
			gain = g.dual().gainFor(ctx, dense.Of(at.Value(x))).Transposed()
		}
		return s.exact.stabilizedBy(gain)
	}
	opts := rankopt.Options{MaxIterations: min(stepsPerStart, s.opts.MaxIterations-s.iterations), Weight: 10, Growth: 1.5, Accept: try}
	if report := s.opts.Progress; report != nil {
		opts.Progress = func(p sysidkit.Progress) {
			report(sysidkit.Progress{Stage: "output feedback", Done: s.iterations + p.Done, Total: s.opts.MaxIterations, Residual: p.Residual})
		}
	}
	result, err := rankopt.Solve(ctx, &problem, opts)
	if errors.Is(err, sysidkit.ErrInput) {
		// The inequalities are feasible, so these coordinates were too poor for the solver.
		s.iterations += opts.MaxIterations
		return gain, false, nil
	} else if err != nil {
		return gain, false, err
	}
	s.iterations, s.history = s.iterations+max(result.Iterations, 1), result.History
	found = result.Status == rankopt.Accepted || try(result)
	return gain, found, ctx.Err()
}

func (g gainProblem) dual() gainProblem {
	g.System = g.Dual()
	g.B, g.C = g.B.Times(g.speed), g.C.Times(1/g.speed)
	return g
}

// transformed returns the problem for the states basis·x, or as it is if the basis is singular.
func (g gainProblem) transformed(basis dense.Mat) gainProblem {
	g.System, _ = g.Transformed(basis)
	return g
}

// stuckMode returns an unstable pole λ at which [A − λI, B] loses rank.
func (g gainProblem) stuckMode() (pole complex128, stuck bool) {
	poles, _ := polesOf(g.A, g.Dt) // Without them nothing is proven.
	for _, pole := range poles {
		if real(ss.Root(pole, g.Dt)) >= 0 && immovable(g.A, g.B, pole) {
			return pole, true
		}
	}
	return 0, false
}

// requireDecayWhereUnseen makes xᵀYx fall on the null space of C, where feedback cannot help.
func (g gainProblem) requireDecayWhereUnseen(p *sdp.Problem, y sdp.Expr) error {
	unseen, ok := dense.NullSpace(g.C, 0)
	if !ok {
		return errOverflow
	}
	if !unseen.Empty() {
		p.Definite(congruent(lyapunovDecrease(y, g.A, g.Dt > 0), unseen.Dense()).Scale(1/g.speed), lmiMargin)
	}
	return nil
}

// gainFor returns the gain under which xᵀYx falls fastest, or zero on failure.
func (g gainProblem) gainFor(ctx context.Context, y dense.Mat) dense.Mat {
	factor, n := y.Clone(), g.A.Rows
	if !dense.Cholesky(factor) {
		return dense.New(g.B.Cols, g.C.Rows)
	}
	g = g.transformed(factor.Transposed()) // Now Y = I.
	var p sdp.Problem
	k, growth, size := p.Matrix(g.B.Cols, g.C.Rows), p.Scalar(), p.Scalar()
	closed := sdp.Const(g.A.Dense()).Sub(k.Mul(g.C.Dense()).PreMul(g.B.Dense()))
	bound := growth.Scale(g.speed)
	if g.Dt > 0 {
		bound = bound.Add(sdp.Number(1)).Eye(n)
		p.Semidefinite(sdp.Block([]sdp.Expr{bound, closed}, []sdp.Expr{closed.T(), bound}))
	} else {
		p.Semidefinite(bound.Eye(n).Sub(closed.Add(closed.T()).Scale(0.5)))
	}
	// Ever higher gains keep gaining a little, so they have a small price.
	p.NormAtMost(k, size)
	p.Nonnegative(growth.Add(sdp.Number(1)))
	p.Minimize(growth.Add(size.Scale(1e-4)))
	solution, err := sdp.Solve(ctx, &p, sdp.Options{Tolerance: 1e-6})
	if err != nil {
		return dense.New(g.B.Cols, g.C.Rows)
	}
	return dense.Of(solution.Value(k))
}
