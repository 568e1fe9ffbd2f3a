package rankopt

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/sdp"
)

// Options tunes [Solve] and [Approximate]. The zero value is the best default.
type Options struct {
	// Method is [IRM], [AltProj] or [Nuclear]. Auto means IRM for Solve and
	// AltProj for Approximate.
	Method Method
	// Tolerance is the largest [Result.RankGap] that meets the rank bound. The
	// default is 1e-6, or 1e-9 for Approximate by AltProj.
	Tolerance float64
	// MaxIterations limits the steps; when a rank is minimised, those for each rank
	// tried. The default is 200, and for AltProj 1000 in Solve and 5000 in Approximate.
	MaxIterations int
	// Weight is the first step's weight ω of the penalty on the rank, in units
	// of the objective. The default follows the scale of the problem.
	Weight float64
	// Growth is the factor t by which ω grows, at least 1. The default is 1.5,
	// or 3 for AltProj. Slower growth takes more steps and tends to
	// end at a lower objective.
	Growth float64
	// Reweight makes each step of Nuclear spare the singular values that were
	// large at the last one, which finds lower ranks and shrinks the rest less.
	Reweight bool
	// Plain keeps IRM, and AltProj in Solve, to their textbook steps: ω grows at
	// every step, IRM's e never does, and there is no acceleration and no restart.
	// It is for reproducing published runs, and often ends at a worse point.
	Plain bool
	// Seed chooses the random disturbances that break ties and restart a stalled search.
	Seed uint64
	// Start gives the first value of every variable or parameter, in the order
	// of [Result.X]. It need not be feasible. The default is the solution
	// without the rank bounds.
	Start []float64
	// Accept, if set, sees the result so far after each step, and ends the search
	// with the status [Accepted] by returning true. It must not keep or change it.
	Accept func(*Result) bool
	// Progress, if set, is called after each step with the gap.
	Progress func(sysidkit.Progress)
}

// Accepted is the status of a search that [Options.Accept] ended.
const Accepted sysidkit.Status = "accepted"

// Result is the outcome of [Solve] or [Approximate].
type Result struct {
	// Method is the method that ran.
	Method Method
	// Status is Converged only if the rank bounds are met.
	Status sysidkit.Status
	// Iterations counts the steps.
	Iterations int
	// X holds the parameters of a structure, or the variables of a problem in
	// the order of [sdp.Result.X].
	X []float64
	// Matrices holds the matrix of each rank bound at X, and last the one whose
	// rank was minimised.
	Matrices []*mat.Dense
	// Rank is the rank that [Problem.MinimizeRank] reached, and otherwise 0.
	Rank int
	// Objective is the objective at X, without any penalty.
	Objective float64
	// RankMet says whether RankGap is within the tolerance.
	RankMet bool
	// RankGap is σᵣ₊₁/σ₁ of the matrix that is furthest from its bound r. For a
	// matrix that has shrunk to nothing, σ₁ is that of the start, and it counts as
	// at most 100 times that of the solution without the rank bounds.
	RankGap float64
	// History has an entry a step. Its gaps are absolute, in the units of the
	// first bound: σᵣ₊₁² of a rectangular matrix and λᵣ₊₁ of a semidefinite one,
	// or for IRM the e that bounds them.
	History []Step
	// Warnings gives the reasons to doubt the result.
	Warnings sysidkit.Warnings

	evaluator *sdp.Result
}

// defaults are the values of the options that were left at zero.
type defaults struct {
	tolerance, growth float64
	iterations        int
}

var (
	// convexStepDefaults are for steps that are semidefinite programs.
	convexStepDefaults = defaults{tolerance: 1e-6, growth: 1.5, iterations: 200}
	// projectionDefaults are for AltProj in Solve, whose steps are shorter.
	projectionDefaults = defaults{tolerance: 1e-6, growth: 3, iterations: 1000}
	// structuredDefaults are for AltProj in Approximate, whose steps are cheap and exact.
	structuredDefaults = defaults{tolerance: 1e-9, growth: 3, iterations: 5000}
)

// withDefaults checks the options of a method and fills in those left at zero.
func (o Options) withDefaults(variables int, usual defaults) (Options, error) {
	if err := iterate.CheckLimits(o.Tolerance, o.MaxIterations); err != nil {
		return o, err
	}
	switch {
	case o.Reweight && o.Method != Nuclear:
		return o, fault.Option("reweighting is for the method nuclear, not %s", o.Method)
	case !(o.Weight >= 0) || math.IsInf(o.Weight, 0):
		return o, fault.Option("the weight must be positive and finite, not %v", o.Weight)
	case o.Growth != 0 && !(o.Growth >= 1) || math.IsInf(o.Growth, 0):
		return o, fault.Option("the growth must be finite and at least 1, not %v", o.Growth)
	case o.Start != nil && len(o.Start) != variables:
		return o, fault.Input("the start has %d values for %d variables", len(o.Start), variables)
	case !dense.Wrap(1, len(o.Start), o.Start).Finite():
		return o, fault.Input("the start is not finite")
	}
	o.Tolerance = cmp.Or(o.Tolerance, usual.tolerance)
	o.MaxIterations = cmp.Or(o.MaxIterations, usual.iterations)
	o.Growth = cmp.Or(o.Growth, usual.growth)
	return o, nil
}

// record appends a step that led to the result's X and RankGap, and reports
// whether the caller accepts that point.
func (r *Result) record(step Step, opts Options) (accepted bool) {
	r.History = append(r.History, step)
	r.Iterations++
	iterate.Loop{Stage: string(r.Method), Progress: opts.Progress}.Report(r.Iterations, opts.MaxIterations, r.RankGap)
	return opts.Accept != nil && opts.Accept(r)
}

// conclude sets the status and the verdict on the rank.
func (r *Result) conclude(status sysidkit.Status, opts Options) *Result {
	r.Status, r.RankMet = status, r.RankGap <= opts.Tolerance
	if !r.RankMet && status != Accepted {
		r.Warnings.Doubt("rank_not_met", "the rank bound is not met: the gap is %.2g against a tolerance of %.2g (%s)",
			r.RankGap, opts.Tolerance, status)
	}
	return r
}

// relativeGap is [Result.RankGap] for descending singular values. A matrix that
// tends to zero keeps its ratios, so it is measured against where it started.
func relativeGap(values []float64, rank int, startNorm, tolerance float64) float64 {
	switch {
	case rank >= len(values) || values[rank] <= 0:
		return 0
	case startNorm > 0 && (rank == 0 || values[0] <= tolerance*startNorm):
		return values[rank] / startNorm
	}
	return values[rank] / values[0]
}
