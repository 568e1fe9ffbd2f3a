package precision

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/parallel"
)

func clime(ctx context.Context, loop iterate.Loop, s dense.Mat, lambda float64) (dense.Mat, iterate.Outcome, error) {
	n := s.Rows
	theta, total := dense.New(n, n), iterate.Outcome{Status: sysidkit.Converged}
	if lambda >= 1 {
		return theta, total, fault.Option("method clime needs a lambda below 1, not %g", lambda)
	}
	quiet := loop
	quiet.Progress = nil
	outcomes := make([]iterate.Outcome, 8*parallel.Workers())
	for first := 0; first < n; first += len(outcomes) {
		batch := outcomes[:min(len(outcomes), n-first)]
		parallel.For(len(batch), func(i int) {
			batch[i] = newSimplex(s, first+i, lambda, theta.Row(first+i)).run(ctx, quiet)
		})
		if err := ctx.Err(); err != nil {
			return theta, total, err
		}
		for i, outcome := range batch {
			if outcome.Status == sysidkit.Stalled {
				return theta, total, fault.Input("column %d has no solution: lambda %g is too small for a covariance that is singular",
					first+i+1, lambda)
			}
			if outcome.Status != sysidkit.Converged {
				total.Status = outcome.Status
			}
			total.Iterations, total.Residual = total.Iterations+outcome.Iterations, max(total.Residual, outcome.Residual)
		}
		loop.Report(first+len(batch), n, 0)
	}
	for i := range n {
		for j := range i {
			if math.Abs(theta.At(j, i)) < math.Abs(theta.At(i, j)) {
				theta.Set(i, j, theta.At(j, i))
			}
		}
	}
	theta.MirrorLower()
	return theta, total, nil
}

// simplex is the dual simplex method for one column of CLIME:
//
//	minimise ‖β‖₁ subject to ‖e − Sβ‖∞ ≤ λ,  or  maximise eᵀy − λ‖y‖₁ subject to ‖Sy‖∞ ≤ 1.
//
// A basis pairs the support of β with as many tight constraints, which are the
// support of y. So a pivot's cost follows the support, not the order of S.
type simplex struct {
	s              dense.Mat
	unit           int // where e is 1
	lambda         float64
	beta           []float64
	support, tight signedSet
	y              []float64 // on the tight constraints
	image, change  []float64 // Sy and its rate of change
}

// signedSet is a list of indices, each with a sign.
type signedSet struct {
	at    []int
	signs []float64
}

func (s *signedSet) add(i int, sign float64) {
	s.at, s.signs = append(s.at, i), append(s.signs, math.Copysign(1, sign))
}

func (s *signedSet) remove(k int) {
	s.at, s.signs = slices.Delete(s.at, k, k+1), slices.Delete(s.signs, k, k+1)
}

func newSimplex(s dense.Mat, unit int, lambda float64, beta []float64) *simplex {
	return &simplex{s: s, unit: unit, lambda: lambda, beta: beta, image: make([]float64, s.Rows), change: make([]float64, s.Rows)}
}

// run stalls if the column has no feasible point.
func (x *simplex) run(ctx context.Context, loop iterate.Loop) iterate.Outcome {
	return loop.Run(ctx, func() float64 {
		basis := x.s.Pick(x.tight.at, x.support.at)
		if !x.solvePrimal(basis) {
			return iterate.Stall
		}
		worst, constraint, variable := x.mostViolated()
		if worst <= loop.Tolerance {
			return worst
		}
		if direction, ok := x.relax(basis, constraint, variable); !ok || !x.advance(direction) {
			return iterate.Stall
		}
		return worst
	})
}

// solvePrimal finds β for the basis, and leaves Sβ − e in change.
func (x *simplex) solvePrimal(basis dense.Mat) bool {
	rhs := dense.New(basis.Rows, 1)
	for k, i := range x.tight.at {
		if rhs.Data[k] = -x.lambda * x.tight.signs[k]; i == x.unit {
			rhs.Data[k]++
		}
	}
	values, ok := dense.Solve(basis, rhs)
	clear(x.beta)
	for k, i := range x.support.at {
		x.beta[i] = values.Data[k]
	}
	mixRows(x.change, x.s, x.support.at, values.Data)
	x.change[x.unit]--
	return ok
}

// mostViolated returns either a broken constraint or the place in the support
// of an element of the wrong sign. The other is -1.
func (x *simplex) mostViolated() (worst float64, constraint, variable int) {
	for _, i := range x.tight.at {
		x.change[i] = 0
	}
	for i, v := range x.change {
		if excess := math.Abs(v) - x.lambda; excess > worst {
			worst, constraint, variable = excess, i, -1
		}
	}
	for k, i := range x.support.at {
		if excess := -x.support.signs[k] * x.beta[i]; excess > worst {
			worst, constraint, variable = excess, -1, k
		}
	}
	return worst, constraint, variable
}

// relax makes the constraint tight or frees the variable, and returns the
// direction in which y then improves.
func (x *simplex) relax(basis dense.Mat, constraint, variable int) (direction []float64, ok bool) {
	rhs := dense.New(basis.Rows, 1)
	if variable >= 0 {
		rhs.Data[variable] = -x.support.signs[variable]
		x.support.remove(variable)
		solution, ok := dense.Solve(basis.Transposed(), rhs)
		return solution.Data, ok
	}
	sign := -math.Copysign(1, x.change[constraint])
	for k, i := range x.support.at {
		rhs.Data[k] = -sign * x.s.At(constraint, i)
	}
	x.tight.add(constraint, sign)
	x.y = append(x.y, 0)
	solution, ok := dense.Solve(basis.Transposed(), rhs)
	return append(solution.Data, sign), ok
}

// advance moves y until one of its elements reaches zero or Sy reaches a bound,
// which completes the next basis. It reports false if nothing stops it.
func (x *simplex) advance(direction []float64) bool {
	mixRows(x.image, x.s, x.tight.at, x.y)
	mixRows(x.change, x.s, x.tight.at, direction)
	for _, i := range x.support.at {
		x.change[i] = 0
	}
	noise := 1e-10 * dense.Wrap(1, len(direction), direction).MaxAbs()
	step, entering, leaving := math.Inf(1), -1, -1
	for i, rate := range x.change {
		if reach := (math.Copysign(1, rate) - x.image[i]) / rate; math.Abs(rate) > noise && reach < step {
			step, entering = reach, i
		}
	}
	for k, rate := range direction {
		if reach := -x.y[k] / rate; rate*x.tight.signs[k] < -noise && reach < step {
			step, leaving = reach, k
		}
	}
	if math.IsInf(step, 1) {
		return false
	}
	dense.Axpy(max(step, 0), direction, x.y)
	if leaving >= 0 {
		x.tight.remove(leaving)
		x.y = slices.Delete(x.y, leaving, leaving+1)
	} else {
		x.support.add(entering, x.change[entering])
	}
	return true
}
