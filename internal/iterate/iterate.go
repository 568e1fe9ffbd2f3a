// Package iterate runs the outer loop that simple iterative solvers share:
// tolerance, iteration limit, progress reports and cancellation.
package iterate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
)

// Loop says when to stop and whom to tell.
type Loop struct {
	Stage         string
	Tolerance     float64
	MaxIterations int
	Progress      func(sysidkit.Progress)
}

// CheckLimits is the error for a tolerance or an iteration limit that no solver accepts.
func CheckLimits(tolerance float64, maxIterations int) error {
	if !(tolerance >= 0 && tolerance < 1) {
		return fault.Option("the tolerance must be at least 0 and below 1, not %g", tolerance)
	}
	if maxIterations < 0 {
		return fault.Option("the iteration limit must not be negative, but is %d", maxIterations)
	}
	return nil
}

// WithDefaults checks the limits and replaces those that are zero.
func (l Loop) WithDefaults(tolerance float64, maxIterations int) (Loop, error) {
	if err := CheckLimits(l.Tolerance, l.MaxIterations); err != nil {
		return l, err
	}
	l.Tolerance, l.MaxIterations = cmp.Or(l.Tolerance, tolerance), cmp.Or(l.MaxIterations, maxIterations)
	return l, nil
}

// Outcome says how a loop ended.
type Outcome struct {
	Status     sysidkit.Status
	Iterations int
	Residual   float64
}

// The codes of the warnings that a solver stopped short.
const (
	CodeIterationLimit = "solver_iteration_limit"
	CodeStalled        = "solver_stalled"
)

// Stall is the residual by which a step says that it can do no more.
const Stall = -1

// Run calls step, at least once, until the residual that it returns is within
// the tolerance. A residual of [Stall] or NaN ends the loop as stalled.
func (l Loop) Run(ctx context.Context, step func() float64) Outcome {
	o := Outcome{Residual: math.Inf(1)}
	for o.Status == "" {
		o.Iterations++
		residual := step()
		if !(residual >= 0) {
			o.Status = sysidkit.Stalled
			break
		}
		o.Residual = residual
		l.Report(o.Iterations, l.MaxIterations, residual)
		o.Status = l.Verdict(ctx, o.Iterations, residual)
	}
	return o
}

// Verdict returns the status with which the loop ends after this iteration, or ""
// if it goes on. It serves solvers whose stages cannot be put as one step for [Loop.Run].
func (l Loop) Verdict(ctx context.Context, iteration int, residual float64) sysidkit.Status {
	switch {
	case ctx.Err() != nil:
		return sysidkit.Canceled
	case !(residual >= 0):
		return sysidkit.Stalled
	case residual <= l.Tolerance:
		return sysidkit.Converged
	case iteration >= l.MaxIterations:
		return sysidkit.IterationLimit
	}
	return ""
}

// Report passes on progress, if anyone asked for it.
func (l Loop) Report(done, total int, residual float64) {
	if l.Progress != nil {
		l.Progress(sysidkit.Progress{Stage: l.Stage, Done: done, Total: total, Residual: residual})
	}
}

// Err returns the context's error if that ended the loop.
func (o Outcome) Err(ctx context.Context) error {
	if o.Status == sysidkit.Canceled {
		return ctx.Err()
	}
	return nil
}

// Doubts warns that the loop stopped short, if it did.
func (o Outcome) Doubts() (doubts sysidkit.Warnings) {
	switch o.Status {
	case sysidkit.IterationLimit:
		doubts.Doubt(CodeIterationLimit, "the iterations ran out at a residual of %.2g, above the tolerance", o.Residual)
	case sysidkit.Stalled:
		doubts.Doubt(CodeStalled, "progress stalled at a residual of %.2g, above the tolerance", o.Residual)
	}
	return doubts
}

// Method returns asked, or fallback if that is "" or "auto". It is an error if
// asked is none of known.
func Method[M ~string](asked, fallback M, known ...M) (M, error) {
	if asked == "" || asked == "auto" {
		return fallback, nil
	}
	if !slices.Contains(known, asked) {
		return asked, fault.UnknownMethod(asked, append([]M{"auto"}, known...)...)
	}
	return asked, nil
}

// Nonnegative is the error for an option that is negative or not finite.
func Nonnegative[T int | float64](name string, value T) error {
	if value >= 0 && !math.IsInf(float64(value), 0) {
		return nil
	}
	return fault.Option("%s must be finite and not negative, but is %v", name, value)
}

// Balance steers the penalty of ADMM towards equal primal and dual residuals.
// Each reversal shortens its steps, so the penalty settles and the method's
// convergence for a fixed penalty applies.
type Balance struct {
	reversals, direction int
}

// Factor returns what to multiply the penalty by, given the relative residuals.
func (b *Balance) Factor(primal, dual float64) float64 {
	const slack = 3
	direction := 0
	if primal > slack*dual {
		direction = 1
	} else if dual > slack*primal {
		direction = -1
	}
	if direction == 0 {
		return 1
	}
	if direction == -b.direction {
		b.reversals++
	}
	b.direction = direction
	return math.Pow(1.5, float64(direction)*math.Pow(0.8, float64(b.reversals)))
}
