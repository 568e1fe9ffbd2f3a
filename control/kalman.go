package control

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lyapunov"
)

// KalmanOptions describes the noise. Each matrix may also be 1×1, for a
// multiple of I, or a row or column that holds its diagonal. In continuous time
// they are spectral densities. With neither given, a model that has a K or a
// disturbance keeps its own noise model, in which the two noises are correlated.
type KalmanOptions struct {
	// Q is the covariance of the noise on the plant's states. The default is that
	// of the model's K e or, without a noise model, of unit noise on each input.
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
// or the same with dx̂/dt on the left. If the model has a [lti.Disturbance], x̂ goes
// on with its states, and A, B and C are those of [lti.Model.AbsorbDisturbance].
type KalmanResult struct {
	// States names the entries of x̂: x1, x2 and so on, then w1, w2 for the disturbance.
	States []string
	K      *mat.Dense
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
	// Trusted says that the model has no doubts. Otherwise the warnings begin with them.
	Trusted  bool
	Warnings sysidkit.Warnings
}

// Kalman designs the steady-state Kalman filter of a model. The error is
// [ErrNotStabilized] if no such filter is stable.
func Kalman(ctx context.Context, model *lti.Model, opts KalmanOptions) (*KalmanResult, error) {
	filter, err := newFilter(ctx, model, opts)
	if err != nil {
		return nil, err
	}
	p, gain := filter.plant, filter.gain
	n, _, _ := model.Dims()
	result := &KalmanResult{
		States: slices.Concat(list.Named(nil, "x", n), list.Named(nil, "w", p.Order()-n)),
		K:      gain.Dense(), M: filter.update.Dense(), P: filter.solution.X, Residual: filter.solution.Residual,
		Poles: filter.poles, Trusted: model.Doubts.Trusted(),
	}
	result.Observer = observerOf(model, p, result.States, gain)
	result.Warnings = slices.Concat(model.Doubts, filter.warnings)
	return result, nil
}

// filter is a Kalman filter for a plant that includes the disturbance's states.
type filter struct {
	plant plant
	// gain and update are K and M of [KalmanResult].
	gain, update dense.Mat
	solution     *lyapunov.RiccatiResult
	poles        []complex128
	warnings     sysidkit.Warnings
}

// noise holds the covariances on the states, on the outputs and between the two.
type noise struct{ q, r, cross dense.Mat }

// newFilter keeps as much of the model's own noise as gives a stable filter. A fit
// may put no noise on an integrating or unstable plant, whose estimate would then
// drift, and the outputs cannot tell an integrator from a random walk.
func newFilter(ctx context.Context, model *lti.Model, opts KalmanOptions) (*filter, error) {
	joint, err := model.AbsorbDisturbance()
	if err != nil {
		return nil, err
	}
	n, _, _ := model.Dims()
	var warnings sysidkit.Warnings
	modelled := dense.Of(joint.K).MaxAbs() > 0
	if !modelled && absent(opts.Q) {
		warnings.Add("no_noise_model",
			"the model has no noise model, so unit noise on each input is assumed: give Q and R to suit the plant")
	}
	f, err := solveFilter(ctx, joint, n, opts, !modelled)
	if errors.Is(err, ErrNotStabilized) && modelled && absent(opts.Q) {
		warnings.Add("no_plant_noise",
			"the model's own noise gives no stable filter, so unit noise on each input is added: give Q to suit the plant")
		f, err = solveFilter(ctx, joint, n, opts, true)
	}
	if errors.Is(err, ErrNotStabilized) && model.Disturbance != nil {
		warnings.Add("disturbance_dropped",
			"the outputs cannot tell the model's disturbance from the plant's own drift, so the filter leaves it out")
		f, err = solveFilter(ctx, model, n, opts, true)
	}
	if err != nil {
		return nil, err
	}
	f.warnings = warnings
	return f, nil
}

// solveFilter ignores the model's Disturbance. The first plantStates states are the plant's.
func solveFilter(ctx context.Context, model *lti.Model, plantStates int, opts KalmanOptions, onInputs bool) (*filter, error) {
	p := bareOf(model)
	if p.Order() == 0 {
		return nil, errNoStates
	}
	w, err := noiseOf(model, p, plantStates, opts, onInputs)
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	dual, err := riccati(p.A.Transposed(), p.C.Transposed(), w.q, w.r, w.cross, p.Discrete())
	if errors.Is(err, lyapunov.ErrNoStabilizing) {
		return nil, fault.Of(ErrNotStabilized, "no Kalman filter is stable: the outputs do not show an unstable mode, "+
			"Q puts no noise on an integrating or undamped one, or R is too small beside Q for working precision")
	} else if err != nil {
		return nil, err
	}
	f := &filter{plant: p, gain: dense.Of(dual.K).Transposed(), solution: dual}
	if f.poles, err = stablePoles(rotatedLoop(p.A, f.gain, p.C), p.Dt); err != nil {
		return nil, err
	}
	if p.Discrete() {
		seen := dense.Mul(p.C, dense.Of(dual.X))
		update, _ := dense.LeastSquares(dense.MulNT(seen, p.C).Plus(1, w.r), seen)
		f.update = update.Transposed()
	}
	return f, nil
}

func noiseOf(model *lti.Model, p plant, plantStates int, opts KalmanOptions, onInputs bool) (w noise, err error) {
	w.r = dense.Eye(p.outputs())
	// A model of noise-free data has no usable covariance.
	if model.NoiseCovariance != nil && dense.Cholesky(dense.From(model.NoiseCovariance)) {
		w.r = dense.From(model.NoiseCovariance)
	}
	k := dense.OrZero(model.K, p.Order(), p.outputs())
	w.cross = dense.Mul(k, w.r)
	w.q = dense.MulNT(w.cross, k)
	if onInputs {
		w.q.AddScaled(1, dense.MulNT(p.B, p.B))
	}
	w.q.Symmetrize()
	if !absent(opts.Q) || !absent(opts.R) {
		w.cross.Zero()
	}
	if !absent(opts.Q) {
		given, err := weightMatrix("Q", opts.Q, plantStates, false)
		if err != nil {
			return w, err
		}
		w.q.View(0, 0, plantStates, p.Order()).Zero()
		w.q.View(0, 0, p.Order(), plantStates).Zero()
		w.q.View(0, 0, plantStates, plantStates).CopyFrom(given)
	}
	w.r, err = weightOr("R", opts.R, w.r, true)
	return w, err
}

func observerOf(model *lti.Model, p plant, states []string, gain dense.Mat) *lti.Model {
	n, inputs, outputs := p.Order(), p.inputs(), p.outputs()
	outputNames, y0 := list.Named(model.Outputs, "y", outputs), list.Padded(model.Y0, outputs)
	predictor := p.Predictor(gain)
	return &lti.Model{
		A: predictor.A.Dense(), B: predictor.B.Dense(),
		C: dense.Stack(p.C, dense.Eye(n)).Dense(), D: p.D.Padded(outputs+n, inputs+outputs).Dense(), Dt: p.Dt,
		U0: slices.Concat(list.Padded(model.U0, inputs), y0), Y0: slices.Concat(y0, make([]float64, n)),
		Delay:       slices.Concat(list.Padded(model.Delay, inputs), make([]float64, outputs)),
		Inputs:      slices.Concat(list.Named(model.Inputs, "u", inputs), outputNames),
		Outputs:     suffixed(slices.Concat(outputNames, states), " estimate"),
		InputUnits:  joinedUnits(model.InputUnits, inputs, model.OutputUnits, outputs),
		OutputUnits: joinedUnits(model.OutputUnits, outputs, nil, n),
		Doubts:      slices.Clone(model.Doubts),
	}
}

func riccati(a, b, q, r, cross dense.Mat, discrete bool) (*lyapunov.RiccatiResult, error) {
	if discrete {
		return lyapunov.DiscreteRiccati(a.Dense(), b.Dense(), q.Dense(), r.Dense(), cross.Dense())
	}
	return lyapunov.ContinuousRiccati(a.Dense(), b.Dense(), q.Dense(), r.Dense(), cross.Dense())
}
