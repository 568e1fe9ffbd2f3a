package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

const (
	defaultSensitivity = 1.6
	allowedOvershoot   = 0.05
)

// PIDOptions chooses the loop and how hard it is driven.
type PIDOptions struct {
	// Input and Output, counted from 0, choose the pair. Other inputs stay at U0.
	Input, Output int
	// NoDerivative asks for a PI controller.
	NoDerivative bool
	// Sensitivity is the largest allowed peak Ms of |1/(1 + L)|, from about 1.2
	// (cautious) to 2 (aggressive). The default is 1.6, which ensures a gain
	// margin of 2.7 and a phase margin of 36°.
	Sensitivity float64
	// Bandwidth is the highest allowed crossover frequency, in radians a second.
	// The default only holds back plants that would allow any gain.
	Bandwidth float64
}

// PIDResult is the law, with r and y as deviations from Y0,
//
//	u = U0 + Kp (SetpointWeight·r − y) + Ki/s (r − y) − Kd s/(1 + Tf s) y
//
// Times are in seconds. For a discrete model s is the backward difference
// (1 − z⁻¹)/Dt. A reverse-acting plant has negative gains.
type PIDResult struct {
	Kp, Ki, Kd, Tf float64
	// SetpointWeight is the largest, up to 1, that overshoots a step by at most
	// 5%, or failing that the one that overshoots least.
	SetpointWeight float64
	// Overshoot is that of a setpoint step, as a fraction of the step.
	Overshoot float64
	// Sensitivity is the peak of |1/(1 + L)|.
	Sensitivity float64
	// Margins are those of the loop with its exact dead time.
	Margins *lti.Margins
	// Loop is that of the chosen input and output alone.
	Loop
	Warnings []string
}

// PID tunes a controller for the best rejection of a load: it minimises the
// peak of |G/(s(1 + L))| on the plant's frequency response, dead time included,
// subject to |1/(1 + L)| ≤ Ms and |L/(1 + L)| ≤ (1 + 2Ms)/3, with a further
// price on ringing. If the plant does not
// allow that Ms, as an unstable one may not, a warning gives the one reached.
//
// The error is [ErrNotStabilized] if no tuning that was tried is stable.
func PID(ctx context.Context, model *lti.Model, opts PIDOptions) (*PIDResult, error) {
	sensitivity := cmp.Or(opts.Sensitivity, defaultSensitivity)
	switch {
	case !(sensitivity >= 1.05 && sensitivity <= 10):
		return nil, fault.Option("the sensitivity peak must be between 1.05 and 10, not %v", sensitivity)
	case !(opts.Bandwidth >= 0) || math.IsInf(opts.Bandwidth, 0):
		return nil, fault.Option("the bandwidth must be positive and finite, not %v", opts.Bandwidth)
	}
	pair, warnings, err := pairOf(model, opts)
	if err != nil {
		return nil, err
	}
	poles, err := pair.Poles()
	if err != nil {
		return nil, err
	}
	grid, err := newLoopGrid(pair, poles, opts.Bandwidth)
	if err != nil {
		return nil, err
	}
	best, err := grid.tune(ctx, sensitivity, !opts.NoDerivative)
	if err != nil {
		return nil, err
	}
	if !best.stable {
		return nil, fault.Of(ErrNotStabilized, "no tuning gives a stable loop: %s", whyUntunable(pair, poles))
	}
	if best.sensitivity > 1.01*sensitivity {
		warnings = append(warnings, fmt.Sprintf("no tuning kept the sensitivity peak to %.3g: this one has %.3g, so it is less robust than asked", sensitivity, best.sensitivity))
	}
	if opts.Bandwidth == 0 && best.speed > 0.98 {
		warnings = append(warnings, fmt.Sprintf("the model would allow a higher gain, so the loop's bandwidth was held to %.3g rad/s: set the bandwidth to change that", grid.bandwidth))
	}
	result := &PIDResult{Kp: best.kp, Ki: best.ki, Kd: best.kd, Tf: best.filter(), Sensitivity: best.sensitivity, Warnings: warnings}
	if err := result.verify(pair, poles); err != nil {
		return nil, err
	}
	return result, nil
}

// pairOf returns a minimal model of the chosen input and output, with one Delay.
func pairOf(model *lti.Model, opts PIDOptions) (pair *lti.Model, warnings []string, err error) {
	whole, err := plantOf(model)
	if err != nil {
		return nil, nil, err
	}
	if whole.inputs() == 0 {
		return nil, nil, lti.ErrNoInputs
	}
	channel, err := model.Channel(opts.Output, opts.Input)
	if err != nil {
		return nil, nil, err
	}
	if pair, err = channel.Minimal(0); err != nil {
		return nil, nil, err
	}
	if unsettledModes(channel) > unsettledModes(pair) {
		warnings = append(warnings, "the model has unstable or integrating modes that this input and output do not reach: they need a loop of their own")
	}
	pair.Delay = filled(pair.Delay, 1)
	pair.Inputs = named(model.Inputs, "u", whole.inputs())[opts.Input:][:1]
	pair.Outputs = named(model.Outputs, "y", whole.outputs())[opts.Output:][:1]
	return pair, warnings, nil
}

func whyUntunable(pair *lti.Model, poles []complex128) string {
	zeros, _ := pair.Zeros() // Without them the general answer stands.
	_, speeds := poleSpeeds(poles, pair.Dt)
	for _, zero := range zeros {
		if speeds != nil && cmplx.Abs(root(zero, pair.Dt)) < 1e-3*slices.Max(speeds) {
			return fmt.Sprintf("the model's zero at %.8g leaves it no gain at rest, or reverses that gain. "+
				"If the plant has no such zero, the model has fitted a drift: fit a lower order", real(zero))
		}
	}
	return "the plant may be too unstable for its dead time or the bandwidth, or need more than this controller (try lqr)"
}

func unsettledModes(model *lti.Model) (count int) {
	poles, _ := model.Poles() // A failure here comes up again in the design.
	roots, _ := poleSpeeds(poles, model.Dt)
	for _, r := range roots {
		if real(r) >= 0 {
			count++
		}
	}
	return count
}

// law realises the controller with the integral and the filtered output as states.
func (r *PIDResult) law(p plant, setpointWeight float64) law {
	states, dt := 1, p.dt
	if r.Kd != 0 {
		states = 2
	}
	k, onOutput := zeroLaw(p, states), -r.Kp-r.Ki*dt
	k.bSetpoint.Set(0, 0, p.integralStep())
	k.bOutput.Set(0, 0, -p.integralStep())
	k.c.Set(0, 0, r.Ki)
	k.dSetpoint.Set(0, 0, r.Kp*setpointWeight+r.Ki*dt)
	if r.Kd != 0 {
		rate := 1 / (r.Tf + dt)
		k.a.Set(1, 1, -rate*p.integralStep())
		k.bOutput.Set(1, 0, rate*p.integralStep())
		k.c.Set(0, 1, r.Kd*rate)
		onOutput -= r.Kd * rate
	}
	k.dOutput.Set(0, 0, onOutput)
	if p.discrete() {
		k.a = k.a.Shifted(1)
	}
	return k
}

// verify checks the loop's poles and margins, independently of the tuning's
// frequency grid, and chooses the setpoint weight on its step response.
func (r *PIDResult) verify(pair *lti.Model, poles []complex128) error {
	bare, err := plantOf(pair)
	if err != nil {
		return err
	}
	p := bare.delayed(pair.Delay, faithfulOrder(poles, pair.Dt))
	loop, err := p.close(r.law(p, 0))
	if err != nil {
		return err
	}
	if r.Poles, err = stablePoles(loop.a, p.dt); err != nil {
		return err
	}
	if r.Margins, err = openLoop(bare, r.law(bare, 0), pair.Delay).Margins(); err != nil {
		return err
	}
	if !r.Margins.Stable {
		return fault.Of(ErrNotStabilized, "the tuned loop is not stable with the exact dead time")
	}
	var responses [2][]float64
	for weight := range responses {
		if loop, err = p.close(r.law(p, float64(weight))); err != nil {
			return err
		}
		step, err := loop.model(pair).StepResponse(r.transientTime(), 2000)
		if err != nil {
			return err
		}
		responses[weight] = dense.Of(step.Response[0]).Col(0)
	}
	r.chooseSetpointWeight(responses[0], responses[1])
	if loop, err = p.close(r.law(p, r.SetpointWeight)); err != nil {
		return err
	}
	r.ClosedLoop = loop.model(pair)
	return nil
}

// transientTime covers a step's peak, or is 0 to leave the choice to the poles.
func (r *PIDResult) transientTime() float64 {
	if crossover := r.Margins.PhaseFrequency; crossover > 0 {
		return 40/crossover + 10*min(r.Kp/r.Ki, 20/crossover)
	}
	return 0
}

// chooseSetpointWeight blends the step responses at the weights 0 and 1.
func (r *PIDResult) chooseSetpointWeight(without, with []float64) {
	const steps = 20
	r.Overshoot = math.Inf(1)
	for k := steps; k >= 0 && r.Overshoot > allowedOvershoot; k-- {
		weight, overshoot := float64(k)/steps, 0.0
		for t := range with {
			overshoot = max(overshoot, without[t]+weight*(with[t]-without[t])-1)
		}
		if overshoot < r.Overshoot {
			r.SetpointWeight, r.Overshoot = weight, overshoot
		}
	}
}

// openLoop returns L: the plant, with its dead time, and then the controller.
func openLoop(p plant, k law, delay []float64) *lti.Model {
	a := dense.Stack(padded(p.a, p.states(), p.states()+k.a.Rows), dense.Beside(dense.Mul(k.bOutput, p.c), k.a))
	return &lti.Model{
		A: a.Dense(), B: dense.Stack(p.b, dense.Mul(k.bOutput, p.d)).Dense(),
		C: dense.Beside(dense.Mul(k.dOutput, p.c), k.c).Times(-1).Dense(), D: dense.Mul(k.dOutput, p.d).Times(-1).Dense(),
		Dt: p.dt, Delay: slices.Clone(delay),
	}
}
