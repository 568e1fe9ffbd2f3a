package control

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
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
	// WarningCodes has a stable code for each of Warnings.
	Warnings, WarningCodes []string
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
	result, given := &LQRResult{}, model
	var warnings fault.Warnings
	if !p.discrete() && slices.Max(filled(model.Delay, p.inputs())) > 0 {
		if model, err = sampledForDelay(model, p, cost); err != nil {
			return nil, err
		}
		if p, err = plantOf(model); err != nil {
			return nil, err
		}
		warnings.Add("law_sampled", "a law for dead time has to remember past inputs, so this one is sampled every %.6g s: "+
			"convert the model first to choose the sample time", model.Dt)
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
	loop, err := result.closeLoop(full, gain, opts.Integrate, &warnings)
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
	doubts, err := result.assess(ctx, subject{model: given}, stateFeedback(p, gain, dense.Of(result.N), delays, opts.Integrate))
	if err != nil {
		return nil, err
	}
	result.Warnings, result.WarningCodes = append(doubts, warnings...).Split()
	return result, nil
}

// closeLoop sets N and closes the loop around a plant whose last states are integrals.
func (r *LQRResult) closeLoop(p plant, gain dense.Mat, integrated []int, warnings *fault.Warnings) (closedLoop, error) {
	feedback, first := zeroLaw(p, 0), p.states()-len(integrated)
	feedback.dState = gain.Times(-1)
	if len(integrated) == 0 {
		var exact bool
		if feedback.dSetpoint, exact = p.feedforward(gain); !exact {
			*warnings = append(*warnings, inexactFeedforward)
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
