package rankopt

import (
	"cmp"
	"fmt"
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
	// Method is [IRM] or [Nuclear], or for [Approximate] also [AltProj]. Auto
	// means IRM for Solve and AltProj for Approximate.
	Method Method
	// Tolerance is the largest [Result.RankGap] that meets the rank bound. The
	// default is 1e-6, or 1e-9 for AltProj.
	Tolerance float64
	// MaxIterations limits the steps. The default is 200, or 5000 for AltProj.
	MaxIterations int
	// Weight is the first step's weight ω of the penalty on the rank, in units
	// of the objective. The default follows the scale of the problem.
	Weight float64
	// Growth is the factor t by which ω grows, at least 1. The default is 1.5
	// for IRM and Nuclear and 3 for AltProj. Slower growth takes more steps and
	// tends to end at a lower objective.
	Growth float64
	// Reweight makes each step of Nuclear spare the singular values that were
	// large at the last one, which finds lower ranks and shrinks the rest less.
	Reweight bool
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
	// Matrices holds the matrix of each rank bound at X.
	Matrices []*mat.Dense
	// Objective is the objective at X, without any penalty.
	Objective float64
	// RankMet says whether RankGap is within the tolerance.
	RankMet bool
	// RankGap is σᵣ₊₁/σ₁ of the matrix that is furthest from its bound r. For a
	// matrix that has shrunk to nothing, σ₁ is that of the start.
	RankGap float64
	// History has an entry a step. Its gaps are absolute, in the units of the
	// first bound: σᵣ₊₁² of a rectangular matrix and λᵣ₊₁ of a semidefinite one,
	// or for IRM the e that bounds them.
	History []Step
	// Warnings explains a rank bound that was not met.
	Warnings []string

	evaluator *sdp.Result
}

// withDefaults checks the options of a method and fills in those left at zero.
func (o Options) withDefaults(variables int) (Options, error) {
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
	tolerance, iterations, growth := 1e-6, 200, 1.5
	if o.Method == AltProj {
		tolerance, iterations, growth = 1e-9, 5000, 3
	}
	o.Tolerance = cmp.Or(o.Tolerance, tolerance)
	o.MaxIterations = cmp.Or(o.MaxIterations, iterations)
	o.Growth = cmp.Or(o.Growth, growth)
	return o, nil
}

// record appends a step that led to the result's X and RankGap, and reports
// whether the caller accepts that point.
func (r *Result) record(step Step, opts Options) (accepted bool) {
	r.History = append(r.History, step)
	r.Iterations++
	if opts.Progress != nil {
		opts.Progress(sysidkit.Progress{Stage: string(r.Method), Done: r.Iterations, Total: opts.MaxIterations, Residual: r.RankGap})
	}
	return opts.Accept != nil && opts.Accept(r)
}

// conclude sets the status and the verdict on the rank.
func (r *Result) conclude(status sysidkit.Status, opts Options) *Result {
	r.Status, r.RankMet = status, r.RankGap <= opts.Tolerance
	if !r.RankMet && status != Accepted {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the rank bound is not met: the gap is %.2g against a tolerance of %.2g (%s)",
			r.RankGap, opts.Tolerance, status))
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
