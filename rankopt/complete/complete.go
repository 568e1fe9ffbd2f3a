// Package complete finds a matrix of low rank from some of its entries, or from
// general linear measurements A(X) = b.
//
// State what is known with [FromMatrix], [FromEntries] or [FromMeasurements] and
// call [Solve]. The default method needs no tuning: it finds the rank on
// held-back entries, copes with noise and reports the held-back error. The
// other values of [Method] are the classic algorithms.
//
// Known entries are stored sparsely and results as factors. Only [RBR], [SDP]
// and [IRM] form the full matrix. Errors and warnings count rows and columns
// from 1.
package complete

import (
	"cmp"
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// Options tunes [Solve]. The zero value is the best default.
type Options struct {
	// Method is the algorithm; the default is [Auto].
	Method Method
	// Rank bounds the rank of the result. With 0, the methods that need a rank
	// take the one that [Auto] finds.
	Rank int
	// Loss replaces the squared error. It needs a Rank, and [AltMin] (which
	// Auto then means) or [GECO].
	Loss Loss
	// Tolerance is the relative residual at which the data count as fitted and,
	// where they cannot be fitted, how close to stationary the result must be.
	// The default is 1e-8.
	Tolerance float64
	// MaxIterations limits the iterations; the default depends on the method.
	MaxIterations int
	// Seed sets the random starting vectors and the entries that are held back.
	Seed uint64
	// Progress, if set, is called after every iteration.
	Progress func(sysidkit.Progress)
}

const defaultTolerance = 1e-8

// Solve looks for a matrix X of low rank with A(X) ≈ b.
//
// Running out of iterations is no error: the result's Status says so. When ctx
// ends, Solve returns its error together with the last point. Other errors
// match [sysidkit.ErrOption] for options that are never valid,
// [sysidkit.ErrInput] for a rank or a method that the problem does not allow,
// and [sysidkit.ErrTooLarge] for a problem past the method's limit.
func Solve(ctx context.Context, problem *Problem, opts Options) (*Result, error) {
	chosen, err := opts.resolve(problem)
	if err != nil {
		return nil, err
	}
	r := newRun(ctx, problem, opts)
	x := lowrank.Zero(problem.rows, problem.cols)
	if r.size > 0 || opts.Loss != nil {
		if x, err = r.solve(chosen); err != nil {
			return nil, err
		}
	}
	if math.IsNaN(x.Norm()) || math.IsInf(x.Norm()*problem.xScale, 0) {
		return nil, fault.Input("%s did not stay finite: the data, or the values of the loss, are too large or not numbers", opts.Method)
	}
	result := r.result(problem, x)
	if result.Status == sysidkit.Canceled {
		return result, ctx.Err()
	}
	return result, nil
}

// resolve checks the options, fills in their defaults and finds the algorithm.
func (o *Options) resolve(problem *Problem) (algorithm, error) {
	if o.Method == "" {
		o.Method = Auto
	}
	if o.Method == Auto && o.Loss != nil {
		o.Method = AltMin
	}
	chosen, err := algorithmOf(o.Method)
	if pointer, ok := o.Loss.(*Huber); ok && pointer != nil {
		o.Loss = *pointer
	}
	huber, _ := o.Loss.(Huber)
	err = cmp.Or(err, iterate.CheckLimits(o.Tolerance, o.MaxIterations))
	switch {
	case err != nil:
	case o.Rank < 0:
		err = fault.Option("the rank is %d, but cannot be negative", o.Rank)
	case o.Loss != nil && o.Method != AltMin && o.Method != GECO:
		err = fault.Option("%s only minimises the squared error: for another loss choose %s or %s", o.Method, AltMin, GECO)
	case o.Loss != nil && o.Rank == 0:
		err = fault.Option("a loss other than the squared error needs a rank")
	case !(huber.Threshold >= 0) || math.IsInf(huber.Threshold, 0):
		err = fault.Option("the Huber threshold is %v, but must be positive and finite", huber.Threshold)
	case problem == nil || problem.a == nil:
		err = fault.Input("there is no problem to solve: make one with FromMatrix, FromEntries or FromMeasurements")
	case o.Rank > min(problem.rows, problem.cols):
		err = fault.Input("rank %d is impossible: a %d×%d matrix has rank %d at most",
			o.Rank, problem.rows, problem.cols, min(problem.rows, problem.cols))
	case o.Rank > problem.storableRank():
		err = fault.TooLarge("the factors of a %d×%d matrix can have rank %d at most, to fit in memory",
			problem.rows, problem.cols, problem.storableRank())
	case chosen.check != nil:
		err = chosen.check(problem)
	}
	o.Tolerance, o.MaxIterations = cmp.Or(o.Tolerance, defaultTolerance), cmp.Or(o.MaxIterations, chosen.iterations)
	return chosen, err
}

// storableRank is the largest rank whose factors stay within their limit.
func (p *Problem) storableRank() int {
	const maxFactorValues = 200_000_000
	return maxFactorValues / (p.rows + p.cols)
}
