package sdp

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
)

const (
	// The relative accuracies of the two step lengths.
	predictorAccuracy, correctorAccuracy = 0.1, 0.01
	// landing is the fraction of the tolerance that the last step aims for.
	landing = 0.3
	// Steps shorter than this mean that the point has lost the central path.
	jammed = 0.02
)

// solver is an infeasible-start, primal-dual path-following method with
// Mehrotra's predictor and corrector.
type solver struct {
	opts   Options
	blocks []*block
	c      []float64
	// The equalities add offset to cᵀx, and the stated objective adds constant.
	offset, constant float64
	degree           float64
	work             float64 // Rough operations in one pass over the blocks.
	yardsticks

	x, dx        []float64
	dualResidual []float64 // c − F•Y.
	errors       errorMeasures
	newton       newtonSystem

	best struct {
		x      []float64
		errors errorMeasures
	}
	history []Iteration
	watch   progressWatch
	// proofOnly says that c or F₀ has been dropped, so that a solution means nothing.
	proofOnly bool
}

func newSolver(p *Problem, eq *elimination, opts Options) *solver {
	s := &solver{opts: opts, blocks: assemble(p, eq), constant: p.cost()[0]}
	s.c, s.offset = eq.reducedCost()
	s.largestCost, s.largestConstant = p.magnitudes()
	carve(len(s.c), &s.x, &s.dx, &s.dualResidual, &s.best.x)
	s.newton = newNewtonSystem(len(s.c))
	for _, b := range s.blocks {
		s.degree += float64(b.cone.degree())
		s.work += b.work
	}
	return s
}

// run says how the problem ends, and leaves the point to report in best.
func (s *solver) run(ctx context.Context) sysidkit.Status {
	s.newton.pool.done = ctx.Done()
	s.equilibrate()
	status := s.iterate(ctx)
	primal, dual := s.watch.leastProofs()
	if status != sysidkit.Stalled || min(primal, dual) > suspicious {
		return status
	}
	// A point turns into a proof by outgrowing c or F₀, and rounding can stop it
	// short. Without that term there is nothing to outgrow.
	if primal <= dual {
		clear(s.c)
	} else {
		for _, b := range s.blocks {
			clear(b.constant)
		}
	}
	s.proofOnly, s.watch = true, progressWatch{}
	return s.iterate(ctx)
}

// iterate goes from the starting point until it can say why it stops.
func (s *solver) iterate(ctx context.Context) sysidkit.Status {
	s.start()
	interior := s.factor()
	var primalStep, dualStep float64
	for {
		s.measure()
		s.record(primalStep, dualStep)
		if status := s.verdict(ctx); status != "" {
			return status
		}
		if !interior {
			return s.giveUp()
		}
		fraction, found := s.findStep()
		if ctx.Err() != nil {
			return sysidkit.Canceled
		}
		if !found {
			return s.giveUp()
		}
		primalStep, dualStep = s.stepLengths(fraction, correctorAccuracy)
		if primalStep, dualStep, interior = s.advance(primalStep, dualStep); !interior {
			return s.giveUp()
		}
	}
}

// findStep sets the direction of an iteration, and returns how close to the
// boundary it may be followed: the closer, the further the predictor got.
func (s *solver) findStep() (fraction float64, found bool) {
	harmless := max(0.7*s.opts.Tolerance, 0.1*s.errors.gap/s.errors.gapUnit)
	for s.factorSchur() {
		s.direction(target{primal: 1, dual: 1})
		primalStep, dualStep := s.stepLengths(1, predictorAccuracy)
		harm := s.direction(s.correctorTarget(primalStep, dualStep))
		if harm <= harmless || !s.sharpen() {
			return 0.9 + 0.095*min(primalStep, dualStep), true
		}
	}
	return 0, false
}

// correctorTarget chooses the aim of the corrector from how far the predictor got.
func (s *solver) correctorTarget(primalStep, dualStep float64) target {
	// A gap far below the tolerance would only cost the accuracy of the step.
	gap := max(s.centring(primalStep, dualStep)*s.errors.gap,
		min(s.errors.gap/2, landing*s.opts.Tolerance*s.errors.gapUnit))
	aim := target{mu: gap / s.degree, primal: 1, dual: 1, correct: true}
	last := s.history[len(s.history)-1]
	if longer := max(last.PrimalStep, last.DualStep); 0 < longer && longer < jammed && min(primalStep, dualStep) < 5*jammed {
		// Asking for all of a residual that cannot go, as in an infeasible
		// problem, pins the point to the boundary. One modest step frees it.
		aim.primal, aim.dual = min(1, 2*primalStep), min(1, 2*dualStep)
		for _, b := range s.blocks {
			dense.Scal(primalStep, b.ds)
			dense.Scal(dualStep, b.dy)
		}
	}
	return aim
}

// eachBlock calls visit for all blocks, on all cores if that pays.
func (s *solver) eachBlock(visit func(*block)) {
	if len(s.blocks) == 1 || s.work < 2e6 {
		for _, b := range s.blocks {
			visit(b)
		}
		return
	}
	parallel.For(len(s.blocks), func(i int) { visit(s.blocks[i]) })
}

// factor reports whether the point is inside all the cones.
func (s *solver) factor() bool {
	s.eachBlock(func(b *block) { b.interior = b.cone.factor() })
	return !slices.ContainsFunc(s.blocks, func(b *block) bool { return !b.interior })
}

// stepLengths returns the steps, at most 1, that go the given fraction of the
// way to the boundary.
func (s *solver) stepLengths(fraction, accuracy float64) (primal, dual float64) {
	reach := [2]float64{1 / fraction, 1 / fraction}
	runTasks(2, s.work/8, func(side int) {
		for _, b := range s.blocks {
			if side == 0 {
				reach[0] = b.cone.dualReach(reach[0], accuracy)
			} else {
				reach[1] = b.cone.primalReach(reach[1], accuracy)
			}
		}
	})
	step := func(reach float64) float64 {
		if reach*fraction > 1-1e-12 {
			return 1
		}
		return reach * fraction
	}
	return step(reach[1]), step(reach[0])
}

// centring returns the factor by which the corrector tries to lower the gap:
// small if the predictor, with these steps, got far.
func (s *solver) centring(primalStep, dualStep float64) float64 {
	gap := s.errors.gap
	for _, b := range s.blocks {
		gap += primalStep*dense.Dot(b.ds, b.ySlots) + dualStep*dense.Dot(b.s, b.dySlots) +
			primalStep*dualStep*dense.Dot(b.ds, b.dySlots)
	}
	shorter := min(primalStep, dualStep)
	return min(1, math.Pow(max(gap, 0)/s.errors.gap, max(1, 3*shorter*shorter)))
}

// advance takes the steps, and shortens them while rounding or an estimated
// eigenvalue has led outside a cone.
func (s *solver) advance(primalStep, dualStep float64) (primal, dual float64, interior bool) {
	change := 1.0
	for range 12 {
		primal, dual = primal+change*primalStep, dual+change*dualStep
		dense.Axpy(change*primalStep, s.dx, s.x)
		for _, b := range s.blocks {
			dense.Axpy(change*primalStep, b.ds, b.s)
			dense.Axpy(change*dualStep, b.dy, b.y)
		}
		if s.factor() {
			return primal, dual, true
		}
		primalStep, dualStep, change = primal, dual, -0.3
	}
	return primal, dual, false
}
