package complete

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// procrustes takes a few projected gradient steps to get near the solution,
// and then runs gradient descent on
//
//	‖A(UVᵀ) − b‖²/(2·density) + ‖UᵀU − VᵀV‖²/16
//
// with Barzilai–Borwein step lengths, halved until the objective falls.
func procrustes(r *run) lowrank.SVD {
	start, residual := r.projectedGradient(), r.vector()
	if start.Rank() == 0 {
		return start
	}
	// The factors are stacked, U above V.
	factors := func(w dense.Mat) lowrank.Product {
		return lowrank.Product{Left: w.View(0, 0, r.rows, w.Cols), Right: w.View(r.rows, 0, r.cols, w.Cols)}
	}
	var misfit float64
	var imbalance dense.Mat
	objective := func(w dense.Mat) float64 {
		x := factors(w)
		misfit, imbalance = r.residual(residual, x), dense.MulTN(x.Left, x.Left)
		dense.Gemm(true, false, -1, x.Right, x.Right, 1, imbalance)
		return misfit*misfit/(2*r.density()) + dense.Dot(imbalance.Data, imbalance.Data)/16
	}
	// descent is minus the gradient at the point that objective saw last.
	descent := func(w dense.Mat) dense.Mat {
		d := dense.New(w.Rows, w.Cols)
		x, to, pull := factors(w), factors(d), r.a.adjoint(residual)
		pull.AddMul(to.Left, false, x.Right)
		pull.AddMul(to.Right, true, x.Left)
		dense.Gemm(false, false, -0.25, x.Left, imbalance, 1/r.density(), to.Left)
		dense.Gemm(false, false, 0.25, x.Right, imbalance, 1/r.density(), to.Right)
		return d
	}

	balanced := start.Balanced()
	w := dense.Stack(balanced.Left, balanced.Right)
	value, step := objective(w), 0.4/start.S[0]
	for d := descent(w); ; {
		trial, slope := w.Clone(), dense.Dot(d.Data, d.Data)
		trial.AddScaled(step, d)
		if trialValue := objective(trial); trialValue < value {
			next := descent(trial)
			if bend := slope - dense.Dot(d.Data, next.Data); bend > 0 {
				d.AddScaled(-1, next)
				step *= bend / dense.Dot(d.Data, d.Data)
			} else {
				step *= 2
			}
			w, d, value = trial, next, trialValue
		} else {
			step, misfit = step/2, math.Sqrt(2*r.density()*value)
		}
		stationary := math.Sqrt(step*slope) <= max(r.Tolerance, 1e-8)*math.Sqrt(value)
		if !r.next(misfit, stationary) {
			return r.atLeastSquares(factors(w).SVD())
		}
	}
}

// projectedGradient returns the point after a few gradient steps from zero,
// each cut back to the rank.
func (r *run) projectedGradient() lowrank.SVD {
	const steps = 5
	p := newProximal(r)
	for range steps {
		p.advance(0, r.zero(), shrinkage(0))
	}
	return p.now.x
}
