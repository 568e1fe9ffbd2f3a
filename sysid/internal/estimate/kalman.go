package estimate

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lyapunov"
)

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
