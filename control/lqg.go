package control

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lyapunov"
)

// LQGOptions sets the cost and the noise. Each has the defaults of its own design.
type LQGOptions struct {
	Regulator LQROptions
	Filter    KalmanOptions
	// Inputs and Measured are as in [Channels]. The controller reads all outputs.
	Inputs, Measured []int
}

// LQGResult is the law u = U0 − K x̂ + N (r − Y0) on the estimate x̂ of a Kalman
// filter. Its Controller holds the filter and the law together.
type LQGResult struct {
	// K has a column, and the filter's gain L a row, for each of States.
	K, N, L *mat.Dense
	// States names the controller's states: the model's, the past inputs of any
	// dead time, those of the model's disturbance, and the integrals of y − r. Each measured
	// input stands before its past, and is read, not kept.
	States []string
	// Loop's poles are the regulator's, as in [LQRResult], and the filter's.
	Loop
}

// LQG designs the linear-quadratic-Gaussian controller: the regulator of [LQR] on
// the estimate of [Kalman], which in discrete time includes the current sample. It
// also estimates the model's disturbance, and counters it as far as the cost rewards.
// Measured inputs are fed forward, as if each will stay where it is.
//
// Unlike state feedback it has no guaranteed margins, so see Trusted. The error is
// [ErrNotStabilized] if there is no stable regulator or no stable filter.
//
// If R is left open, it is raised up to fourfold where that makes the loop safe on the model's
// rivals and within its uncertainty. That about halves the gain.
func LQG(ctx context.Context, model *lti.Model, opts LQGOptions) (*LQGResult, error) {
	nominal, err := weightedLQG(ctx, model, opts)
	if err != nil || !dense.Of(opts.Regulator.R).Empty() || !nominal.Warnings.Has("loop_uncertain") {
		return nominal, err
	}
	for _, weight := range []float64{2, 4} {
		opts.Regulator.R = mat.NewDense(1, 1, []float64{weight})
		wary, err := weightedLQG(ctx, model, opts)
		if err == nil && wary.dangers() == nil {
			wary.Warnings.Add("hedged", "the weight on the commands was raised to %g, so that the loop also holds on the other plants "+
				"that fit the data: a longer test would allow a tighter one", weight)
			return wary, nil
		}
	}
	return nominal, ctx.Err()
}

func weightedLQG(ctx context.Context, model *lti.Model, opts LQGOptions) (*LQGResult, error) {
	s, err := subject{model: model, inputs: opts.Inputs}.measuring(opts.Measured)
	if err != nil {
		return nil, err
	}
	used, err := withInputs(model, s.disturbed().inputs)
	if err != nil {
		return nil, err
	}
	if s.inputs != nil {
		used = withoutSpareIntegrators(used)
	}
	r, err := newRegulator(ctx, used, len(s.measured), opts.Regulator)
	if err != nil {
		return nil, err
	}
	f, err := newFilter(ctx, r.model, opts.Filter.sampled(model, r.model.Dt))
	if err != nil {
		return nil, err
	}
	n := r.bare.Order()
	disturbances := f.plant.Order() - n
	// whole gives a plant the states that States names.
	whole := func(p plant) plant {
		p, _ = r.withMeasured(p)
		first := p.Order()
		p = p.extended(p.Grown(disturbances))
		p.A.View(first, first, disturbances, disturbances).CopyFrom(f.plant.A.View(n, n, disturbances, disturbances))
		p.C.View(0, first, p.outputs(), disturbances).CopyFrom(f.plant.C.View(0, n, p.outputs(), disturbances))
		return p.integrating(r.integrated)
	}
	full := r.full()
	fed, measured := r.withMeasured(full)
	gain, err := r.counteringGain(whole(r.short()), fed.Order()-full.Order()+disturbances)
	if err != nil {
		return nil, err
	}
	p := whole(full)
	gain = predictingGain(gain, p, n, r.delays)
	if err := r.cancelAtRest(fed, gain, measured); err != nil {
		return nil, err
	}
	k, correction, err := r.observerLaw(p, gain, f)
	if err != nil {
		return nil, err
	}
	k.System = reading(k.System, measured)
	result := &LQGResult{K: gain.Dense(), N: r.feedforward.Dense(), L: correction.Dense(), States: r.stateNames(disturbances)}
	result.ClosedLoop, err = full.closedBy(k.withoutFeedforward(len(measured)), r.model)
	if err != nil {
		return nil, err
	}
	result.Poles = leastStableFirst(slices.Concat(r.poles, f.poles), p.Dt)
	if err := result.assess(ctx, s, k, slices.Concat(r.warnings, f.warnings)...); err != nil {
		return nil, err
	}
	return result, nil
}

// withMeasured gives a plant a state for each measured input, which stays as it is, and then those of its dead time. It returns where the first are.
func (r *regulator) withMeasured(p plant) (_ plant, measured []int) {
	whole := bareOf(r.whole)
	for j := p.inputs(); j < whole.inputs(); j++ {
		now, delay := p.Order(), int(entryOf(r.whole.Delay, j))
		p, measured = p.extended(p.Grown(1+delay)), append(measured, now)
		if p.Discrete() {
			p.A.Set(now, now, 1)
		}
		p.A.View(now+1, now, delay, delay).CopyFrom(dense.Eye(delay))
		p.A.View(0, now+delay, whole.Order(), 1).CopyFrom(whole.B.View(0, j, whole.Order(), 1))
		p.C.View(0, now+delay, p.outputs(), 1).CopyFrom(whole.D.View(0, j, p.outputs(), 1))
	}
	return p, measured
}

// cancelAtRest changes the gain on the measured inputs, whose states p ends with, so that they
// leave no steady error. The price of the commands would leave one, unless there is integral action.
func (r *regulator) cancelAtRest(p plant, gain dense.Mat, measured []int) error {
	if measured == nil || len(r.integrated) > 0 {
		return nil
	}
	k := gain.View(0, 0, gain.Rows, p.Order())
	closed := ss.New(p.A.Plus(-1, dense.Mul(p.B, k)), dense.New(p.Order(), 0), p.C.Plus(-1, dense.Mul(p.D, k)), dense.New(p.outputs(), 0), p.Dt)
	left, err := modelOf(reading(closed, measured)).DCGain()
	if err != nil {
		return err
	}
	k.AddScaled(1, dense.Mul(dense.Mul(r.feedforward, dense.Of(left)), dense.Eye(p.Order()).PickRows(measured)))
	return nil
}

// reading turns some states of a system into its last inputs.
func reading(s ss.System, states []int) ss.System {
	kept := list.Except(s.Order(), states...)
	outputs := list.Span(0, s.C.Rows)
	return ss.New(s.A.Pick(kept, kept), dense.Beside(s.B.PickRows(kept), s.A.Pick(kept, states)), s.C.Pick(outputs, kept), dense.Beside(s.D, s.C.Pick(outputs, states)), s.Dt)
}

// sampled turns the spectral densities of a continuous model into covariances at
// the sample time dt. Only their ratio matters, so they follow the defaults' scale.
func (o KalmanOptions) sampled(model *lti.Model, dt float64) KalmanOptions {
	if model.Dt == dt {
		return o
	}
	scale := 1.0
	if model.NoiseCovariance != nil {
		scale = 1 / dt
	}
	return KalmanOptions{Q: dense.From(o.Q).Times(scale * dt * dt).Dense(), R: dense.From(o.R).Times(scale).Dense()}
}

// counteringGain extends the regulator's gain to the states w of a disturbance,
// which stand before the integrals of p. The inputs do not reach w, so the block of
// the Riccati equation that couples it to the other states is a Sylvester equation.
func (r *regulator) counteringGain(p plant, disturbances int) (dense.Mat, error) {
	k, x := dense.Of(r.solution.K), dense.From(r.solution.X)
	if disturbances == 0 {
		return k, nil
	}
	first := p.Order() - len(r.integrated) - disturbances
	w, u := list.Span(first, first+disturbances), list.Span(p.Order(), p.Order()+p.inputs())
	rest := slices.Concat(list.Span(0, first), list.Span(first+disturbances, p.Order()))
	cost, b, own, into := r.cost.on(p), p.B.PickRows(rest), p.A.Pick(w, w), p.A.Pick(rest, w)
	closed := p.A.Pick(rest, rest).Plus(-1, dense.Mul(b, k)).Transposed()
	source, pushed := cost.Pick(rest, w).Plus(-1, dense.MulTN(k, cost.Pick(u, w))), dense.Mul(x, into)
	weight := cost.Pick(u, u)
	if p.Discrete() {
		coupling := stein(closed, own, source.Plus(1, dense.Mul(closed, pushed)))
		pushed.AddScaled(1, dense.Mul(coupling, own))
		weight.AddScaled(1, dense.MulTN(b, dense.Mul(x, b)))
	} else {
		coupling, err := lyapunov.Sylvester(closed.Dense(), own.Dense(), source.Plus(1, pushed).Dense())
		if err != nil {
			return k, err
		}
		pushed = dense.Of(coupling.X)
	}
	onDisturbance, _ := dense.LeastSquares(weight, cost.Pick(u, w).Plus(1, dense.MulTN(b, pushed)))
	if !pushed.Finite() {
		return k, fault.Of(ErrNotStabilized, "the model's disturbance grows faster than the loop can follow")
	}
	return dense.Beside(k.View(0, 0, k.Rows, first), onDisturbance, k.View(0, first, k.Rows, len(r.integrated))), nil
}

// stein solves X = a X b + c by doubling the terms of the series Σ aᵏ c bᵏ.
func stein(a, b, c dense.Mat) dense.Mat {
	const mostDoublings, negligible = 60, 1e-18
	for i := 0; i < mostDoublings && a.Norm()*b.Norm() > negligible; i++ {
		c = c.Plus(1, dense.Mul(dense.Mul(a, c), b))
		a, b = dense.Mul(a, a), dense.Mul(b, b)
	}
	return c
}

// observerLaw runs a copy of p, corrected by the innovation e = y − C ξ − D u, and
// commands u = −gain (ξ + M e) + N r. It also returns the gain L on e.
func (r *regulator) observerLaw(p plant, gain dense.Mat, f *filter) (k law, correction dense.Mat, err error) {
	n, states, outputs := r.bare.Order(), p.Order(), p.outputs()
	disturbances := f.plant.Order() - n
	scattered := func(m dense.Mat) dense.Mat {
		all := dense.New(states, outputs)
		if !m.Empty() {
			all.View(0, 0, n, outputs).CopyFrom(m.View(0, 0, n, outputs))
			all.View(states-len(r.integrated)-disturbances, 0, disturbances, outputs).CopyFrom(m.View(n, 0, disturbances, outputs))
		}
		return all
	}
	// The copy integrates its own outputs, and the innovation makes those the measured ones.
	errors := r.integralInputs(states)
	correction = scattered(f.gain).Plus(1, errors)
	// Each signal is a matrix that acts on (ξ, r, y).
	onInnovation := dense.Mul(gain, scattered(f.update)).Times(-1)
	innovation := dense.Beside(p.C.Times(-1), dense.New(outputs, outputs), dense.Eye(outputs))
	u := dense.Beside(gain.Times(-1), r.feedforward, dense.New(p.inputs(), outputs)).Plus(1, dense.Mul(onInnovation, innovation))
	u, ok := dense.Solve(dense.Mul(onInnovation, p.D).Shifted(1), u)
	if !ok {
		return k, correction, errAlgebraicLoop
	}
	innovation.AddScaled(-1, dense.Mul(p.D, u))
	next := dense.Beside(p.A, errors.Times(-1), dense.New(states, outputs))
	next.AddScaled(1, dense.Mul(p.B, u).Plus(1, dense.Mul(correction, innovation)))
	return law{ss.Split(dense.Stack(next, u), states, p.Dt), outputs}, correction, nil
}
