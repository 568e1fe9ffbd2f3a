package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lyapunov"
)

// maxPastInputs bounds the states that dead time adds to an LQR design.
const maxPastInputs = 1000

// LQROptions sets the cost, the sum or integral of
//
//	xᵀ Q x + yᵀ Qy y + zᵀ Qi z + uᵀ R u
//
// where y and u are deviations from the operating point and z holds the
// integrals of y − r. Each weight may also be 1×1, for a multiple of I, or a
// row or column that holds its diagonal.
type LQROptions struct {
	// Q weighs the model's states and Qy its outputs. With neither given, Qy is
	// I, because the states of an identified model have no units of their own.
	Q, Qy mat.Matrix
	// R weighs the inputs. The default is I.
	R mat.Matrix
	// Integrate lists the outputs, counted from 0, that get integral action.
	Integrate []int
	// Qi weighs their integrals. The default removes an offset about as fast
	// as the loop without integral action responds.
	Qi mat.Matrix
}

// LQRResult is the law u = U0 − K x + N (r − Y0) for the setpoint r.
type LQRResult struct {
	// K has a column for each of States.
	K, N *mat.Dense
	// States names the entries of x. After the model's states come, for each
	// input with dead time, its past values less U0, the newest first. The last
	// are the integrals, which in discrete time run z(t+1) = z(t) + Dt (y − r).
	States []string
	// Dt is the sample time of the law. It is the model's, except that a
	// continuous model with dead time gets a sampled law.
	Dt float64
	// Residual is the relative residual of the Riccati equation.
	Residual float64
	// Loop's poles leave out those at z = 0 of a dead time that all inputs share.
	Loop
	Warnings []string
}

// LQR designs the linear-quadratic regulator. With dead time it is the optimal
// law on the states and the inputs that are still on their way. The error is
// [ErrNotStabilized] if no stable loop has a finite cost.
func LQR(ctx context.Context, model *lti.Model, opts LQROptions) (*LQRResult, error) {
	p, err := drivenPlantOf(model)
	if err != nil {
		return nil, err
	}
	cost, err := regulatorCostOf(p, opts)
	if err != nil {
		return nil, err
	}
	result := &LQRResult{}
	if !p.discrete() && slices.Max(filled(model.Delay, p.inputs())) > 0 {
		if model, err = sampledForDelay(model, p, cost); err != nil {
			return nil, err
		}
		if p, err = plantOf(model); err != nil {
			return nil, err
		}
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"a law for dead time has to remember past inputs, so this one is sampled every %.6g s: convert the model first to choose the sample time", model.Dt))
	}
	delays := filled(model.Delay, p.inputs())
	if total := floats.Sum(delays); total > maxPastInputs {
		return nil, fault.TooLarge("the dead times add up to %.0f samples, past the limit of %d: convert the model to a longer sample time", total, maxPastInputs)
	}

	// The dead time that all inputs share only shifts the problem in time, so
	// the Riccati equation is solved without it and its gain applied to a prediction.
	shared, rest := slices.Min(delays), slices.Clone(delays)
	floats.AddConst(-shared, rest)
	short := p.delayed(rest, exactOrder)
	if len(opts.Integrate) > 0 {
		if cost.integrals, err = integralWeight(ctx, short, cost, opts, shared*p.dt); err != nil {
			return nil, err
		}
	}
	short = short.integrating(opts.Integrate)
	solution, err := cost.minimise(ctx, short)
	if err != nil {
		return nil, err
	}
	gain := dense.Of(solution.K)
	if result.Poles, err = stablePoles(short.a.Plus(-1, dense.Mul(short.b, gain)), p.dt); err != nil {
		return nil, err
	}
	full := p.delayed(delays, exactOrder).integrating(opts.Integrate)
	if shared > 0 {
		gain = predictingGain(gain, full, p.states(), delays)
	}
	loop, err := result.closeLoop(full, gain, opts.Integrate)
	if err != nil {
		return nil, err
	}
	if shared > 0 {
		if err := verifyDecay(ctx, loop.a); err != nil {
			return nil, err
		}
	}
	result.K, result.Dt, result.Residual = gain.Dense(), p.dt, solution.Residual
	result.States, result.ClosedLoop = regulatorStates(model, opts.Integrate), loop.model(model)
	return result, nil
}

// closeLoop sets N and closes the loop around a plant whose last states are integrals.
func (r *LQRResult) closeLoop(p plant, gain dense.Mat, integrated []int) (closedLoop, error) {
	feedback, first := zeroLaw(p, 0), p.states()-len(integrated)
	feedback.dState = gain.Times(-1)
	if len(integrated) == 0 {
		var exact bool
		if feedback.dSetpoint, exact = p.feedforward(gain); !exact {
			r.Warnings = append(r.Warnings, inexactFeedforward)
		}
	}
	r.N = feedback.dSetpoint.Dense()
	loop, err := p.close(feedback)
	if err != nil {
		return loop, err
	}
	for k, output := range integrated {
		loop.b.Set(first+k, output, -p.integralStep())
	}
	return loop, nil
}

// regulatorCost holds the weights. States that it does not cover cost nothing.
type regulatorCost struct{ states, outputs, integrals, inputs dense.Mat }

func regulatorCostOf(p plant, opts LQROptions) (cost regulatorCost, err error) {
	for k, output := range opts.Integrate {
		if output < 0 || output >= p.outputs() || slices.Contains(opts.Integrate[:k], output) {
			return cost, fault.Input("the outputs to integrate must be different ones of the model's %d", p.outputs())
		}
	}
	switch count := len(opts.Integrate); {
	case count > p.inputs():
		return cost, fault.Input("integral action on %d outputs needs as many inputs, and the model has %d: choose the outputs", count, p.inputs())
	case count == 0 && !absent(opts.Qi):
		return cost, fault.Option("a weight on the integrals needs integral action")
	}
	cost.outputs = dense.New(p.outputs(), p.outputs())
	if absent(opts.Q) {
		cost.outputs = dense.Eye(p.outputs())
	}
	var errs [3]error
	cost.states, errs[0] = weightOr("Q", opts.Q, dense.New(p.states(), p.states()), false)
	cost.outputs, errs[1] = weightOr("Qy", opts.Qy, cost.outputs, false)
	cost.inputs, errs[2] = weightOr("R", opts.R, dense.Eye(p.inputs()), !p.discrete())
	return cost, cmp.Or(errs[:]...)
}

// on returns the cost as one symmetric matrix on the states and inputs of p.
func (c regulatorCost) on(p plant) dense.Mat {
	n, count := p.states(), c.integrals.Rows
	seen := dense.Beside(p.c, p.d)
	w := dense.MulTN(seen, dense.Mul(c.outputs, seen))
	w.View(0, 0, c.states.Rows, c.states.Rows).AddScaled(1, c.states)
	w.View(n-count, n-count, count, count).AddScaled(1, c.integrals)
	w.View(n, n, p.inputs(), p.inputs()).AddScaled(1, c.inputs)
	w.Symmetrize()
	return w
}

func (c regulatorCost) minimise(ctx context.Context, p plant) (*lyapunov.RiccatiResult, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	w, n, m := c.on(p), p.states(), p.inputs()
	solution, err := riccati(p.a, p.b, w.View(0, 0, n, n), w.View(n, n, m, m), w.View(0, n, n, m), p.discrete())
	if errors.Is(err, lyapunov.ErrNoStabilizing) {
		cause := "the inputs cannot move an unstable mode, the weights put no cost on an integrating or undamped one, " +
			"or R is too small beside the other weights for working precision"
		if !c.integrals.Empty() {
			cause = "the inputs cannot hold the integrated outputs at separate setpoints, " + cause
		}
		return nil, fault.Of(ErrNotStabilized, "no regulator is stable: %s", cause)
	}
	return solution, err
}

func (p plant) integralStep() float64 { return cmp.Or(p.dt, 1) }

// integrating returns p with the integrals of some outputs as its last states.
func (p plant) integrating(outputs []int) plant {
	n := p.states()
	p = p.grown(len(outputs))
	for k, output := range outputs {
		dense.Axpy(p.integralStep(), p.c.Row(output), p.a.Row(n+k))
		dense.Axpy(p.integralStep(), p.d.Row(output), p.b.Row(n+k))
		dense.Axpy(p.integralStep(), p.loadD.Row(output), p.loadB.Row(n+k))
		if p.discrete() {
			p.a.Set(n+k, n+k, 1)
		}
	}
	return p
}

// integralWeight returns Qi. If holding an output at 1 costs c, its integral
// decays at about √(Qi/c), which the default matches to the rest of the loop.
func integralWeight(ctx context.Context, p plant, cost regulatorCost, opts LQROptions, deadTime float64) (dense.Mat, error) {
	count := len(opts.Integrate)
	if !absent(opts.Qi) {
		return weightMatrix("Qi", opts.Qi, count, true)
	}
	weight := dense.Eye(count)
	solution, err := cost.minimise(ctx, p)
	if errors.Is(err, ErrNotStabilized) {
		return weight, nil // The integrals may be what the cost was missing.
	} else if err != nil {
		return weight, err
	}
	gain := dense.Of(solution.K)
	states, outputs := p.restingPoint(gain)
	held := dense.New(count, p.inputs())
	for k, output := range opts.Integrate {
		copy(held.Row(k), outputs.Row(output))
	}
	drive, rank := dense.LeastSquares(held, dense.Eye(count))
	if rank < count {
		return weight, fault.Of(ErrNotStabilized, "integral action is impossible: the inputs cannot hold the integrated outputs at separate setpoints")
	}
	states = dense.Mul(states, drive)
	point := dense.Stack(states, drive.Plus(-1, dense.Mul(gain, states)))
	holding := dense.MulTN(point, dense.Mul(cost.on(p), point))
	step, err := (&lti.Model{
		A: p.a.Plus(-1, dense.Mul(p.b, gain)).Dense(), B: dense.Mul(p.b, drive).Dense(),
		C: p.c.Plus(-1, dense.Mul(p.d, gain)).Dense(), D: dense.Mul(p.d, drive).Dense(), Dt: p.dt,
	}).StepResponse(0, 2000)
	if err != nil {
		return weight, err
	}
	for k, output := range opts.Integrate {
		lag := deadTime
		for t := range step.Time {
			lag += min(1, math.Abs(1-step.Response[k].At(t, output))) * step.Time[1]
		}
		if value := holding.At(k, k) / (lag * lag); value > 0 && !math.IsInf(value, 0) {
			weight.Set(k, k, value)
		}
	}
	return weight, nil
}

func regulatorStates(model *lti.Model, integrated []int) []string {
	n, inputs, outputs := model.Dims()
	states, inputNames, outputNames := named(nil, "x", n), named(model.Inputs, "u", inputs), named(model.Outputs, "y", outputs)
	for j, delay := range model.Delay {
		for age := range int(delay) {
			states = append(states, fmt.Sprintf("%s[t-%d]", inputNames[j], age+1))
		}
	}
	for _, output := range integrated {
		states = append(states, "integral of "+outputNames[output])
	}
	return states
}
