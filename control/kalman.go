package control

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lyapunov"
)

// KalmanOptions describes the noise. Each matrix may also be 1×1, for a
// multiple of I, or a row or column that holds its diagonal. In continuous time
// they are spectral densities. With neither given, a model that has a K keeps
// its own noise model, in which the two noises are correlated.
type KalmanOptions struct {
	// Q is the covariance of the noise on the states. The default is that of
	// the model's K e or, without K, of unit noise on each input.
	Q mat.Matrix
	// R is the covariance of the noise on the outputs. The default is the
	// model's NoiseCovariance, or I.
	R mat.Matrix
}

// KalmanResult is a steady-state Kalman filter. With v as in [lti.Model], dead
// time included, and the innovation e = y − Y0 − C x̂ − D v, it runs
//
//	x̂(t+1) = A x̂(t) + B v(t) + K e(t)
//
// or the same with dx̂/dt on the left.
type KalmanResult struct {
	K *mat.Dense
	// M gives the estimate x̂ + M e, which also uses the current sample. It is
	// nil in continuous time.
	M *mat.Dense
	// P is the covariance of x − x̂.
	P *mat.SymDense
	// Observer is the filter as a model from the plant's inputs and outputs to
	// the estimates of its outputs and states.
	Observer *lti.Model
	// Poles are those of the estimation error, the least stable first.
	Poles []complex128
	// Residual is the relative residual of the Riccati equation.
	Residual float64
	Warnings []string
}

// Kalman designs the steady-state Kalman filter of a model. The error is
// [ErrNotStabilized] if no such filter is stable.
func Kalman(ctx context.Context, model *lti.Model, opts KalmanOptions) (*KalmanResult, error) {
	p, err := plantOf(model)
	if err != nil {
		return nil, err
	}
	if p.states() == 0 {
		return nil, errNoStates
	}
	q, r, cross, warnings, err := noiseOf(model, p, opts)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	dual, err := riccati(p.a.Transposed(), p.c.Transposed(), q, r, cross, p.discrete())
	if errors.Is(err, lyapunov.ErrNoStabilizing) {
		return nil, fault.Of(ErrNotStabilized, "no Kalman filter is stable: the outputs do not show an unstable mode, Q puts no noise on an integrating or undamped one, "+
			"or R is too small beside Q for working precision")
	} else if err != nil {
		return nil, err
	}
	gain := dense.Of(dual.K).Transposed()
	errorDynamics := p.a.Plus(-1, dense.Mul(gain, p.c))
	result := &KalmanResult{K: gain.Dense(), P: dual.X, Residual: dual.Residual, Warnings: warnings}
	if result.Poles, err = stablePoles(errorDynamics, p.dt); err != nil {
		return nil, err
	}
	if p.discrete() {
		seen := dense.Mul(p.c, dense.Of(dual.X))
		update, _ := dense.LeastSquares(dense.MulNT(seen, p.c).Plus(1, r), seen)
		result.M = update.Transposed().Dense()
	}
	result.Observer = observerOf(model, p, errorDynamics, gain)
	return result, nil
}

func noiseOf(model *lti.Model, p plant, opts KalmanOptions) (q, r, cross dense.Mat, warnings []string, err error) {
	r, cross = dense.Eye(p.outputs()), dense.New(p.states(), p.outputs())
	if model.NoiseCovariance != nil {
		r = dense.From(model.NoiseCovariance)
		// A model of noise-free data has no usable covariance.
		if !dense.Cholesky(r.Clone()) {
			r = dense.Eye(p.outputs())
		}
	}
	q = dense.MulNT(p.b, p.b)
	switch k := dense.Of(model.K); {
	case k.MaxAbs() > 0:
		q = dense.MulNT(dense.Mul(k, r), k)
		if absent(opts.Q) && absent(opts.R) {
			cross = dense.Mul(k, r)
		}
	case absent(opts.Q):
		warnings = append(warnings, "the model has no noise model, so unit noise on each input is assumed: give Q and R to suit the plant")
	}
	q.Symmetrize()
	if q, err = weightOr("Q", opts.Q, q, false); err == nil {
		r, err = weightOr("R", opts.R, r, true)
	}
	return q, r, cross, warnings, err
}

func observerOf(model *lti.Model, p plant, errorDynamics, gain dense.Mat) *lti.Model {
	n, inputs, outputs := p.states(), p.inputs(), p.outputs()
	outputNames, y0 := named(model.Outputs, "y", outputs), filled(model.Y0, outputs)
	return &lti.Model{
		A: errorDynamics.Dense(), B: dense.Beside(p.b.Plus(-1, dense.Mul(gain, p.d)), gain).Dense(),
		C: dense.Stack(p.c, dense.Eye(n)).Dense(), D: padded(p.d, outputs+n, inputs+outputs).Dense(), Dt: p.dt,
		U0: slices.Concat(filled(model.U0, inputs), y0), Y0: slices.Concat(y0, make([]float64, n)),
		Delay:       slices.Concat(filled(model.Delay, inputs), make([]float64, outputs)),
		Inputs:      slices.Concat(named(model.Inputs, "u", inputs), outputNames),
		Outputs:     suffixed(slices.Concat(outputNames, named(nil, "x", n)), " estimate"),
		InputUnits:  joinedUnits(model.InputUnits, inputs, model.OutputUnits, outputs),
		OutputUnits: joinedUnits(model.OutputUnits, outputs, nil, n),
	}
}

func riccati(a, b, q, r, cross dense.Mat, discrete bool) (*lyapunov.RiccatiResult, error) {
	if discrete {
		return lyapunov.DiscreteRiccati(a.Dense(), b.Dense(), q.Dense(), r.Dense(), cross.Dense())
	}
	return lyapunov.ContinuousRiccati(a.Dense(), b.Dense(), q.Dense(), r.Dense(), cross.Dense())
}
