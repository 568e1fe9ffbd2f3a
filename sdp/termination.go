package sdp

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
)

const (
	// proofTolerance is the relative error of a proof of infeasibility: any
	// solution would be at least its inverse times larger than the data suggests.
	proofTolerance = 1e-9
	// lastProofTolerance is enough once the proof has stopped improving.
	lastProofTolerance = 1e-6
	// A stalled run that came this close to a proof is followed by a search for one.
	suspicious = 1e-3
	// Beyond this error a point is not even inaccurate.
	usable = 1e-2
)

// errorMeasures describes one iterate.
type errorMeasures struct {
	primalObjective, dualObjective float64
	gap, gapUnit                   float64 // S•Y, and what it is measured against.
	dimacs                         [6]float64
	// worst is the largest DIMACS error, or more where the data is far below 1.
	worst float64
	// infeasibility is the part of worst that is not a gap.
	infeasibility float64
	// The errors of Y and of x as proofs that the primal or the dual is infeasible.
	primalProof, dualProof float64
	// primalFeasible says that the primal residual is too small to matter.
	primalFeasible bool
}

func (e *errorMeasures) proof() float64 { return min(e.primalProof, e.dualProof) }

// proves reports whether the point is better read as a proof than as a solution.
func (e *errorMeasures) proves() bool {
	return e.proof() <= proofTolerance || e.proof() <= lastProofTolerance && 100*e.proof() < e.worst
}

// merit ranks points, whichever answer they tend to. Less is better.
func (e *errorMeasures) merit() float64 {
	if e.proves() {
		return 100 * e.proof()
	}
	return e.worst
}

// measure computes the residuals and errors of the current point.
func (s *solver) measure() {
	var gap, constantY, residualY, residualSquare, raySquare float64
	clear(s.dualResidual)
	for _, b := range s.blocks {
		b.cone.gather(b.y, b.ySlots)
		b.addProducts(b.ySlots, s.dualResidual)
		clear(b.residual)
		b.addCombination(s.x, b.residual)
		for k, weight := range b.weight {
			ray := b.residual[k] - b.s[k]
			r := ray + b.constant[k]
			ray /= b.scale[k]
			b.residual[k] = r
			raySquare += weight * ray * ray
			residualSquare += weight * r * r
		}
		gap += dense.Dot(b.s, b.ySlots)
		constantY -= dense.Dot(b.constant, b.ySlots)
		residualY += dense.Dot(b.residual, b.ySlots)
	}
	productSquare := 0.0
	for i, product := range s.dualResidual {
		if size := s.columnNorm[i]; size > 0 {
			productSquare += (product / size) * (product / size)
		}
		s.dualResidual[i] = s.c[i] - product
	}
	cost := dense.Dot(s.c, s.x)
	e := errorMeasures{primalObjective: cost + s.offset, dualObjective: constantY + s.offset, gap: gap}
	objectives := math.Abs(e.primalObjective) + math.Abs(e.dualObjective)
	primalError, dualError := math.Sqrt(residualSquare), norm(s.dualResidual)
	// Errors 2 and 4 are zero: S and Y have passed a Cholesky factorisation.
	e.dimacs = [6]float64{
		dualError / (1 + s.largestCost), 0, primalError / (1 + s.largestConstant), 0,
		(cost - constantY) / (1 + objectives), gap / (1 + objectives),
	}
	e.gapUnit = min(1, s.scaledCost*s.scaledConstant) + objectives
	primalError /= s.constantUnit()
	e.infeasibility = max(dualError/s.costUnit(), primalError)
	e.worst = max(e.infeasibility, max(math.Abs(cost-constantY), gap)/e.gapUnit)
	e.primalFeasible = max(primalError, math.Abs(residualY)/e.gapUnit) < 1e-3*s.opts.Tolerance
	e.primalProof, e.dualProof = math.Inf(1), math.Inf(1)
	if constantY > 0 {
		e.primalProof = math.Sqrt(productSquare) * s.scaledConstant / constantY
	}
	if cost < 0 {
		e.dualProof = math.Sqrt(raySquare) * s.scaledCost / -cost
	}
	s.errors = e
}

// record adds the current point to the history, and keeps it if it is the best.
func (s *solver) record(primalStep, dualStep float64) {
	e := &s.errors
	if len(s.history) == 0 || e.merit() < s.best.errors.merit() && (e.proves() || !s.proofOnly) {
		s.keep()
	}
	s.history = append(s.history,
		Iteration{e.primalObjective, e.dualObjective, e.dimacs[2], e.dimacs[0], e.dimacs[5], primalStep, dualStep})
	iterate.Loop{Stage: "interior point", Progress: s.opts.Progress}.Report(len(s.history)-1, 0, e.worst)
}

func (s *solver) keep() {
	s.best.errors = s.errors
	copy(s.best.x, s.x)
	for _, b := range s.blocks {
		copy(b.bestS, b.s)
		copy(b.bestY, b.y)
	}
}

// verdict returns why to stop at the current point, or "" to go on.
func (s *solver) verdict(ctx context.Context) sysidkit.Status {
	e := &s.errors
	switch {
	case len(s.history) == 1 && s.freezeDependent():
		s.keepNullRay()
		return DualInfeasible
	case e.worst <= s.opts.Tolerance && s.proofOnly:
		return s.giveUp()
	case e.worst <= s.opts.Tolerance:
		s.keep()
		return Optimal
	case e.proof() <= proofTolerance:
		s.keep()
		return s.giveUp()
	case ctx.Err() != nil:
		return sysidkit.Canceled
	case math.IsNaN(e.worst) || s.watch.stuck(e, s.best.errors.merit()):
		return s.giveUp()
	case len(s.history) > s.opts.MaxIterations:
		return sysidkit.IterationLimit
	}
	return ""
}

// giveUp returns what the best point amounts to, given that it is not optimal.
func (s *solver) giveUp() sysidkit.Status {
	switch e := &s.best.errors; {
	case e.proves() && e.primalProof <= e.dualProof:
		return PrimalInfeasible
	case e.proves():
		return DualInfeasible
	case e.worst <= usable:
		return Inaccurate
	}
	return sysidkit.Stalled
}

// progressWatch notices when none of the figures that lead to a verdict falls any more.
type progressWatch struct {
	records [5]float64
	idle    int
}

func (w *progressWatch) leastProofs() (primal, dual float64) { return w.records[3], w.records[4] }

// stuck takes in a point and the merit of the best one. Far from an answer it is more patient.
func (w *progressWatch) stuck(e *errorMeasures, best float64) bool {
	figures := []float64{e.merit(), e.infeasibility, e.gap, e.primalProof, e.dualProof}
	patience := 15
	if best < 1e-4 {
		figures, patience = figures[:1], 5
	}
	w.idle++
	for i, figure := range figures {
		if w.records[i] == 0 || figure < 0.8*w.records[i] {
			w.records[i], w.idle = max(figure, math.SmallestNonzeroFloat64), 0
		}
	}
	return w.idle >= patience
}
