package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/ss"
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
	// Range holds the lowest and the highest level of the input at which the design
	// has to hold on a nonlinear model. The default is what its log covered.
	Range [2]float64
}

// PIDResult is the law, with r and y as deviations from Y0,
//
//	u = U0 + Kp (SetpointWeight·r − y) + Ki/s (r − y) − Kd s/(1 + Tf s) y
//
// Times are in seconds. For a discrete model s is the backward difference
// (1 − z⁻¹)/Dt. A reverse-acting plant has negative gains. For a
// nonlinear model they are those of small changes at the Rest of its Range.
type PIDResult struct {
	Kp, Ki, Kd, Tf float64
	// SetpointWeight is the largest, up to 1, that overshoots a step by at most
	// 5%, or failing that the one that overshoots least.
	SetpointWeight float64
	// Strategy is empty for a linear model, and Reason says why it was chosen.
	Strategy Strategy
	Reason   string
	// Loop is that of the chosen input and output alone.
	Loop
}

// PID tunes a controller for the best rejection of a load: it minimises the
// peak of |G/(s(1 + L))| on the plant's frequency response, dead time included,
// subject to |1/(1 + L)| ≤ Ms and |L/(1 + L)| ≤ (1 + 2Ms)/3, with a further
// price on ringing. If the plant does not
// allow that Ms, as an unstable one may not, a warning gives the one reached.
//
// Where the model has an uncertainty or rivals, the tuning is backed off to hold on
// those too, as long as the load's error at most doubles.
//
// On a nonlinear model the limits hold over the range, by the simplest [Strategy] that at
// most doubles a load's error. Stretches without gain are not tuned for, and the limits of the
// actuator become the controller's. If the gain changes sign, it keeps to the operating point's side.
//
// The error is [ErrNotStabilized] if no tuning that was tried is stable.
func PID(ctx context.Context, model *lti.Model, opts PIDOptions) (*PIDResult, error) {
	sensitivity, err := allowedPeak(opts.Sensitivity)
	switch {
	case err != nil:
		return nil, err
	case !(opts.Bandwidth >= 0) || math.IsInf(opts.Bandwidth, 0):
		return nil, fault.Option("the bandwidth must be positive and finite, not %v", opts.Bandwidth)
	}
	linear, err := linearPart(model)
	if err != nil {
		return nil, err
	}
	pair, warnings, err := partOf(linear, []int{opts.Input}, []int{opts.Output})
	if err != nil {
		return nil, err
	}
	if err := checkRange(model, opts.Range, 1); err != nil {
		return nil, err
	}
	if model.Nonlinear != nil {
		return pidOverRange(ctx, model, sensitivity, opts, warnings)
	}
	poles, err := pair.Poles()
	if err != nil {
		return nil, err
	}
	grid, best, err := tuneExactly(ctx, pair, poles, sensitivity, opts)
	if err != nil {
		return nil, err
	}
	warnings = append(warnings, missNote(sensitivity, best.sensitivity, 1.01)...)
	chosen := subject{model: model, inputs: []int{opts.Input}, outputs: []int{opts.Output}}
	plants, _, err := chosen.possiblePlants(best.exported().law(pair.Dt), mostDraws)
	if err != nil {
		return nil, err
	}
	possible, err := grid.gridsOf(plants)
	if err != nil {
		return nil, err
	}
	nominal := best
	best = grid.hedged(ctx, nominal, sensitivity, possible, mostHedgeCost)
	warnings = append(warnings, hedgeNote(best.load/nominal.load-1)...)
	if opts.Bandwidth == 0 && best.speed > 0.98 {
		warnings = append(warnings, grid.heldBack()...)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	gains := best.exported()
	gains.SetpointWeight, err = gains.chooseSetpointWeight(pair, poles)
	if err != nil {
		return nil, err
	}
	result := &PIDResult{Kp: gains.Kp, Ki: gains.Ki, Kd: gains.Kd, Tf: gains.Tf, SetpointWeight: gains.SetpointWeight}
	if err := result.assess(ctx, chosen, gains.law(pair.Dt), warnings...); err != nil {
		return nil, err
	}
	if err := checkStable(result.Poles, pair.Dt); err != nil {
		return nil, err
	}
	return result, nil
}

// allowedPeak checks the option Sensitivity, or returns its default.
func allowedPeak(asked float64) (float64, error) {
	peak := cmp.Or(asked, defaultSensitivity)
	if !(peak >= 1.05 && peak <= 10) {
		return 0, fault.Option("the sensitivity peak must be between 1.05 and 10, not %v", peak)
	}
	return peak, nil
}

// missNote warns of a peak that is more than so many times that asked for.
func missNote(asked, reached, tolerance float64) (notes sysidkit.Warnings) {
	if reached > tolerance*asked {
		notes.Add("sensitivity_missed", "no tuning kept the sensitivity peak to %.3g: this one has %.3g, so it is less robust than asked", asked, reached)
	}
	return notes
}

// hedgeNote warns of a hedge that adds this fraction to a load's error.
func hedgeNote(cost float64) (notes sysidkit.Warnings) {
	if cost >= 0.01 {
		notes.Add("hedged", "the tuning also holds on the other plants that fit the data, for which a load's error is %.0f%% larger: "+
			"a longer test would allow a tighter one", 100*cost)
	}
	return notes
}

func (g *loopGrid) heldBack() (notes sysidkit.Warnings) {
	notes.Add("bandwidth_held", "the model would allow a higher gain, so the loop's bandwidth was held to %.3g rad/s", g.bandwidth)
	return notes
}

// tuneExactly tunes on a grid of frequencies. A sharp peak of the sensitivity can
// lie between two of them, and then the grid is refined there.
func tuneExactly(
	ctx context.Context, pair *lti.Model, poles []complex128, sensitivity float64, opts PIDOptions,
) (*loopGrid, tuning, error) {
	const mostRounds, tolerance, spacing = 4, 1.001, 0.002
	var extra []float64
	for round := 1; ; round++ {
		grid, err := newLoopGrid(pair, poles, opts.Bandwidth, extra)
		if err != nil {
			return nil, tuning{}, err
		}
		best, err := grid.tune(ctx, sensitivity, !opts.NoDerivative)
		if err != nil {
			return nil, best, err
		}
		if !best.stable {
			return nil, best, fault.Of(ErrNotStabilized, "no tuning gives a stable loop: %s", whyUntunable(pair, poles))
		}
		loop, err := newFeedbackLoop(pair, best.exported().law(pair.Dt))
		if err != nil || loop.states() > maxLoopStates {
			return grid, best, err
		}
		exact, err := loop.robustness(ctx, false)
		onGrid := exact.PeakFrequency > 0 && exact.PeakFrequency < grid.points[len(grid.points)-1].omega
		if err != nil || round == mostRounds || !onGrid || exact.Sensitivity <= tolerance*max(sensitivity, best.sensitivity) {
			return grid, best, err
		}
		for k := -10; k <= 10; k++ {
			extra = append(extra, min(exact.PeakFrequency*(1+spacing*float64(k)), math.Pi/pair.Dt))
		}
	}
}

// partOf returns a minimal model of some channels, with a Delay for each input.
func partOf(model *lti.Model, inputs, outputs []int) (pair *lti.Model, warnings sysidkit.Warnings, err error) {
	channel, err := channelsOf(model, inputs, outputs)
	if err != nil {
		return nil, nil, err
	}
	if pair, err = channel.Minimal(0); err != nil {
		return nil, nil, err
	}
	if unsettledModes(channel) > unsettledModes(pair) {
		warnings.Add("unreached_modes",
			"the model has unstable or integrating modes that these inputs and outputs do not reach: they need a loop of their own")
	}
	return pair, warnings, nil
}

func whyUntunable(pair *lti.Model, poles []complex128) string {
	zeros, _ := pair.Zeros() // Without them the general answer stands.
	_, speeds := poleSpeeds(poles, pair.Dt)
	for _, zero := range zeros {
		if speeds != nil && cmplx.Abs(ss.Root(zero, pair.Dt)) < 1e-3*slices.Max(speeds) {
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

// chooseSetpointWeight checks the loop's margins, independently of the tuning's
// frequency grid, and chooses the weight on its step response.
func (g PIDGains) chooseSetpointWeight(pair *lti.Model, poles []complex128) (float64, error) {
	margins, err := exactLoop(bareOf(pair), pair.Delay, g.law(pair.Dt)).Margins()
	if err != nil {
		return 0, err
	}
	if !margins.Stable {
		return 0, fault.Of(ErrNotStabilized, "the tuned loop is not stable with the exact dead time")
	}
	p := bareOf(pair).delayed(pair.Delay, faithfulOrders(pair, poles))
	var responses [2][]float64
	for weight := range responses {
		g.SetpointWeight = float64(weight)
		loop, err := p.closedBy(g.law(pair.Dt), pair)
		if err != nil {
			return 0, err
		}
		step, err := loop.StepResponse(g.transientTime(margins.PhaseFrequency), stepPoints)
		if err != nil {
			return 0, err
		}
		responses[weight] = dense.Of(step.Response[0]).Col(0)
	}
	return bestBlend(responses[0], responses[1]), nil
}

// transientTime covers a step's peak, or is 0 to leave the choice to the poles.
func (g PIDGains) transientTime(crossover float64) float64 {
	if crossover > 0 {
		return 40/crossover + 10*min(g.Kp/g.Ki, 20/crossover)
	}
	return 0
}

// bestBlend returns the setpoint weight, given the step responses at the weights 0 and 1.
func bestBlend(without, with []float64) (best float64) {
	const steps = 20
	least := math.Inf(1)
	for k := steps; k >= 0 && least > allowedOvershoot; k-- {
		weight, overshoot := float64(k)/steps, 0.0
		for t := range with {
			overshoot = max(overshoot, without[t]+weight*(with[t]-without[t])-1)
		}
		if overshoot < least {
			best, least = weight, overshoot
		}
	}
	return best
}
