package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lyapunov"
	"example.com/sysidkit/sysid/internal/dataset"
)

// WithPredictor returns the plant with the Kalman gain, for white loads on its inputs
// and white noise on its outputs, that predicts a record best; or nil.
func WithPredictor(p *Plant, r dataset.Record) *Plant {
	const leastRatio, ratios = -9, 21
	loads, counts := dense.MulNT(p.B, p.B), r.Observed()
	plants, losses := make([]*Plant, ratios), slices.Repeat([]float64{math.Inf(1)}, ratios)
	parallel.For(ratios, func(k int) {
		trial := *p
		ratio := math.Pow10(leastRatio+k) / loads.MaxAbs() / math.Pow(p.C.MaxAbs(), 2)
		trial.K = kalmanGain(p.A, p.C, dense.BlockDiagonal(loads.Times(ratio), dense.Eye(r.Outputs)))
		if f := started(&trial, r, Prediction); f != nil {
			losses[k], _ = objective(Prediction, f.squares(r), counts)
			plants[k] = &trial
		}
	})
	return plants[floats.MinIdx(losses)]
}

// kalmanGain returns the predictor's gain for the joint covariance of the
// process and measurement noise, or zero if there is no stable predictor.
func kalmanGain(a, c, covariance dense.Mat) dense.Mat {
	n, p := a.Rows, c.Rows
	covariance = covariance.Clone()
	if size := covariance.MaxAbs(); size > 0 {
		covariance.Scale(1 / size)
	}
	// A little noise on everything reaches the modes that the estimate missed.
	for _, floor := range []float64{1e-12, 1e-6} {
		covariance.AddScaled(floor, dense.Eye(n+p))
		solution, err := lyapunov.DiscreteRiccati(a.Dense().T(), c.Dense().T(),
			covariance.View(0, 0, n, n).Sym(), covariance.View(n, n, p, p).Sym(), covariance.View(0, n, n, p).Dense())
		if err == nil {
			return dense.From(solution.K.T())
		}
	}
	return dense.New(n, p)
}
