package precision

import (
	"context"
	"math"

	"example.com/sysidkit/internal/cg"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// newton is the state of QUIC.
type newton struct {
	s, theta, w dense.Mat // w is the inverse of theta.
	lambda      float64
	objective   float64
}

func quic(ctx context.Context, loop iterate.Loop, s dense.Mat, lambda float64) (dense.Mat, iterate.Outcome, error) {
	q := newton{s: s, theta: dense.Eye(s.Rows), w: dense.Eye(s.Rows), lambda: lambda, objective: float64(s.Rows)}
	residual := violation(s, q.theta, q.w, lambda)
	outcome := loop.Run(ctx, func() float64 {
		// Solving the model ever more exactly makes the convergence superlinear.
		accuracy := max(residual*min(0.1, math.Sqrt(residual)), loop.Tolerance/10)
		if !q.search(q.target(ctx, accuracy)) {
			return iterate.Stall
		}
		residual = violation(s, q.theta, q.w, lambda)
		return residual
	})
	return q.theta, outcome, nil
}

// free lists, for each column, the rows up to the diagonal that may move.
func (q *newton) free() [][]int {
	free := make([][]int, q.s.Rows)
	for j := range free {
		for i := range j + 1 {
			if q.theta.At(j, i) != 0 || math.Abs(q.s.At(j, i)-q.w.At(j, i)) > q.lambda {
				free[j] = append(free[j], i)
			}
		}
	}
	return free
}

// target returns Θ + D, where D minimises the penalised quadratic model, by
// coordinate descent. Keeping DW makes each update linear in the order.
func (q *newton) target(ctx context.Context, accuracy float64) dense.Mat {
	const mostSweeps = 100
	n, w, free := q.s.Rows, q.w, q.free()
	target, dw := q.theta.Clone(), dense.New(n, n)
	for sweep, worst := 0, math.Inf(1); sweep < mostSweeps && worst > accuracy && ctx.Err() == nil; sweep++ {
		if sweep%5 == 4 {
			target = q.refine(ctx, target, accuracy)
			dense.Gemm(false, false, 1, target.Plus(-1, q.theta), w, 0, dw)
		}
		worst = 0
		for j, rows := range free {
			column := dw.Col(j)
			for _, i := range rows {
				slope := q.s.At(j, i) - w.At(j, i) + dense.Dot(w.Row(i), column)
				curvature, weight := w.At(i, i)*w.At(j, j), 0.0
				if i != j {
					curvature, weight = curvature+w.At(j, i)*w.At(j, i), q.lambda
				}
				next := lowrank.Soft(target.At(j, i)-slope/curvature, weight/curvature)
				change := next - target.At(j, i)
				if change == 0 {
					continue
				}
				worst = max(worst, math.Abs(change)*curvature)
				target.Set(j, i, next)
				dense.Axpy(change, w.Row(j), dw.Row(i))
				if i != j {
					dense.Axpy(change, w.Row(i), dw.Row(j))
				}
				column[i], column[j] = dw.At(i, j), dw.At(j, j)
			}
		}
	}
	target.MirrorLower()
	return target
}

// refine improves target on its support, with its signs fixed, by conjugate
// gradients. The model's condition is the square of that of W, which strong
// correlations put far beyond coordinate descent; Θ·Θ is its inverse on a full support.
func (q *newton) refine(ctx context.Context, target dense.Mat, accuracy float64) dense.Mat {
	target.MirrorLower()
	onSupport := func(m dense.Mat) dense.Mat {
		for i, v := range target.Data {
			if v == 0 {
				m.Data[i] = 0
			}
		}
		return m
	}
	best, residual := q.model(target)
	for i, v := range target.Data {
		if residual.Data[i] *= -1; i%(target.Rows+1) != 0 {
			residual.Data[i] -= math.Copysign(q.lambda, v)
		}
	}
	square := func(values []float64) dense.Mat { return dense.Wrap(target.Rows, target.Rows, values) }
	move := square(cg.Solver{
		Apply:        func(d []float64) []float64 { return onSupport(sandwich(q.w, square(d))).Data },
		Precondition: func(r []float64) []float64 { return onSupport(sandwich(q.theta, square(r))).Data },
		MaxSteps:     50,
		Done:         func(r []float64) bool { return square(r).MaxAbs() <= accuracy/10 || ctx.Err() != nil },
	}.Solve(onSupport(residual).Data))
	for step := 1.0; step > 1e-4; step /= 2 {
		trial, crossed := target.Plus(step, move), false
		for i, v := range trial.Data {
			if v*target.Data[i] < 0 {
				trial.Data[i], crossed = 0, true
			}
		}
		if value, _ := q.model(trial); value < best || !crossed && trial.Finite() {
			return trial
		}
	}
	return target
}

// model returns the value of the penalised model at target, and the gradient of its smooth part.
func (q *newton) model(target dense.Mat) (value float64, gradient dense.Mat) {
	direction, slope := target.Plus(-1, q.theta), q.s.Plus(-1, q.w)
	gradient = slope.Plus(1, sandwich(q.w, direction))
	return dense.Dot(slope.Plus(1, gradient).Data, direction.Data)/2 + q.penalty(target), gradient
}

// sandwich returns outer·inner·outer for symmetric matrices.
func sandwich(outer, inner dense.Mat) dense.Mat {
	product := dense.New(outer.Rows, outer.Rows)
	dense.GemmLower(false, false, 1, dense.Mul(outer, inner), outer, 0, product)
	product.MirrorLower()
	return product
}

// search moves towards target as far as keeps Θ definite and lowers the objective enough.
func (q *newton) search(target dense.Mat) bool {
	direction := target.Plus(-1, q.theta)
	predicted := dense.Dot(q.s.Plus(-1, q.w).Data, direction.Data) + q.penalty(target) - q.penalty(q.theta)
	rounding := 1e-14 * float64(q.s.Rows) * (1 + math.Abs(q.objective) + q.theta.MaxAbs())
	for step := 1.0; step > 1e-12; step /= 2 {
		if step < 1 {
			target = q.theta.Plus(step, direction)
		}
		factor := target.Clone()
		if !dense.Cholesky(factor) {
			continue
		}
		objective := dense.Dot(q.s.Data, target.Data) + q.penalty(target)
		for i := range factor.Rows {
			objective -= 2 * math.Log(factor.At(i, i))
		}
		if objective <= q.objective+1e-3*step*predicted+rounding {
			q.theta, q.w, q.objective = target, dense.CholeskyInverse(factor), objective
			return true
		}
	}
	return false
}

func (q *newton) penalty(theta dense.Mat) float64 {
	sum := 0.0
	for i := range theta.Rows {
		for _, v := range theta.Row(i)[:i] {
			sum += math.Abs(v)
		}
	}
	return 2 * q.lambda * sum
}
