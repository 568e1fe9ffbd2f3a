package control

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

const defaultMoves, limitWeight = 8, 100

// MPCOptions chooses the channels, the limits and the tuning. Each list has one value for all channels, or one for each.
type MPCOptions struct {
	Channels
	Constraints
	// Sensitivity is as in [PIDOptions]. The default response times are the shortest that keep it.
	Sensitivity float64
	// ResponseTimes has the time, in seconds, in which each output's loop should act, dead time aside.
	ResponseTimes []float64
	// OutputWeights and MoveWeights multiply the default prices of an output's error and of a command's
	// move. An output whose weight is 0 only keeps its limits.
	OutputWeights, MoveWeights []float64
	// Horizon is the time, in seconds past the commands' longest dead time, over which a plan spreads its
	// moves. If the loop takes longer to settle, the last move ends then.
	Horizon float64
	// Moves is the number of levels that it plans for each command. The default is 8, or up to 16 if the limits need that.
	Moves int
	// Dt is the sample time for a continuous model. The default suits the fastest loop.
	Dt float64
}

// MPCResult has the tuning, with its defaults filled in. Its Controller is a [*Predictive].
type MPCResult struct {
	ResponseTimes, OutputWeights, MoveWeights []float64
	Horizon                                   float64
	Moves                                     int
	// Loop has the margins while no limit binds.
	Loop
}

// MPC designs a linear predictive controller, with hard limits on the commands and their rates, soft
// limits on the outputs, and no steady offset. There may be more or fewer commands than outputs.
//
// Like [PID], it backs off to hold on the model's rivals and within its uncertainty, to half its speed at most.
// The error is [ErrNotStabilized] if no tuning that was tried is stable.
func MPC(ctx context.Context, model *lti.Model, opts MPCOptions) (*MPCResult, error) {
	d, err := newPredictiveDesign(model, opts)
	if err != nil {
		return nil, err
	}
	slowness := 1.0
	if len(opts.ResponseTimes) == 0 {
		slowness, err = d.search(ctx)
	}
	if err != nil {
		return nil, err
	}
	controller, failure, err := d.build(ctx, slowness)
	// A coarse plan can put off for ever a move that it means to make.
	for err == nil && failure != "" && opts.Moves == 0 && d.Moves < 2*defaultMoves && 2*controller.planning.gram.Rows <= maxPlanRows {
		d.Moves += defaultMoves / 2
		controller, failure, err = d.build(ctx, slowness)
	}
	if err != nil {
		return nil, err
	}
	if failure != "" {
		d.notes.Doubt("limits_unsettled", "after a step in the setpoint of %s, past the limits, or after the step back, the model does not come to rest at its target", failure)
	}
	if held := list.Count(d.OutputWeights, isPositive); held > len(d.inputs) {
		d.notes.Add("setpoints_shared", "there are more setpoints (%d) than commands (%d), so the outputs come as near as their weights say", held, len(d.inputs))
	}
	tuning := controller.tuning
	result := &MPCResult{
		ResponseTimes: slices.Clone(tuning.ResponseTimes), OutputWeights: slices.Clone(d.OutputWeights), MoveWeights: slices.Clone(tuning.MoveWeights),
		Horizon: float64(tuning.Horizon) * d.plant.Dt, Moves: tuning.Moves,
	}
	if err := result.assess(ctx, d.subject, law{controller.linear.system, len(d.outputs)}, d.notes...); err != nil {
		return nil, err
	}
	if err := checkStable(result.Poles, d.plant.Dt); err != nil {
		return nil, err
	}
	result.Controller = controller.withDoubts(result.Warnings.Doubts())
	return result, nil
}

// build applies the options' weights, and names the step that tryLimits finds to fail, if any.
func (d *predictiveDesign) build(ctx context.Context, slowness float64) (controller *Predictive, failure string, err error) {
	tuning := d.tuningAt(slowness)
	tuning.OutputWeights = d.OutputWeights
	floats.Mul(tuning.MoveWeights, d.MoveWeights)
	tuning = d.withHorizon(tuning)
	if err := tuning.validate(); err != nil {
		return nil, "", err
	}
	controller, err = tuning.controller(d.Constraints)
	if err == nil {
		failure, err = d.tryLimits(ctx, controller)
	}
	return controller, failure, err
}

// predictiveDesign is the search for a tuning. Its options are spelled out.
type predictiveDesign struct {
	MPCOptions
	subject
	// plant is discrete and minimal, and disturbed has the measured inputs too.
	plant, disturbed *lti.Model
	// growth is the rate of the plant's fastest unstable mode, or 0.
	growth float64
	// moveWeight is the price of a move that the options multiply.
	moveWeight float64
	notes      sysidkit.Warnings
}

func newPredictiveDesign(model *lti.Model, opts MPCOptions) (*predictiveDesign, error) {
	s, err := opts.of(model)
	if err != nil {
		return nil, err
	}
	d := &predictiveDesign{MPCOptions: opts, subject: s, moveWeight: 1}
	part, notes, err := s.part()
	if err != nil {
		return nil, err
	}
	var errs [6]error
	errs[5] = checkPredictedOrder(part)
	d.Sensitivity, errs[0] = allowedPeak(opts.Sensitivity)
	d.Constraints, errs[1] = opts.forEach(part.Inputs, part.Outputs)
	d.ResponseTimes, errs[2] = eachOf("response times", opts.ResponseTimes, len(s.outputs), 1)
	d.OutputWeights, errs[3] = eachOf("weights on the outputs", opts.OutputWeights, len(s.outputs), 1)
	d.MoveWeights, errs[4] = eachOf("weights on the moves", opts.MoveWeights, len(s.inputs), 1)
	d.Moves, d.notes = cmp.Or(opts.Moves, defaultMoves), notes
	switch err := cmp.Or(errs[:]...); {
	case err != nil:
		return nil, err
	case !(opts.Horizon >= 0 && opts.Dt >= 0 && slices.Min(d.ResponseTimes) > 0) || !dense.Finite(opts.Horizon+opts.Dt+floats.Sum(d.ResponseTimes)):
		return nil, fault.Option("the horizon, the sample time and the response times must be positive and finite")
	case model.Dt > 0 && opts.Dt > 0 && !sameSampleTime(model.Dt, opts.Dt):
		return nil, timeMismatch(opts.Dt, model.Dt)
	}
	if len(opts.ResponseTimes) == 0 {
		d.ResponseTimes, err = naturalResponseTimes(part, d.crossings()...)
	}
	if err != nil {
		return nil, err
	}
	return d, d.sample()
}

// crossings returns the time in which each command can cross its range, or 0 if it has none.
func (c Constraints) crossings() []float64 {
	times := make([]float64, len(c.Rate))
	for j, rate := range c.Rate {
		if span := c.High[j] - c.Low[j]; dense.Finite(span) {
			times[j] = span / rate
		}
	}
	return times
}

// sample sets the plants, and keeps the response times above two samples.
func (d *predictiveDesign) sample() (err error) {
	dt := cmp.Or(d.model.Dt, d.Dt)
	if dt == 0 {
		dt = sampleTimeFor(d.ResponseTimes)
		d.notes.Add("law_sampled", "predictive control is sampled, here every %.6g s", dt)
	}
	d.ResponseTimes = list.Map(d.ResponseTimes, func(time float64) float64 { return max(time, 2*dt) })
	var seen Loop
	if err := seen.see(d.subject, dt); err != nil {
		return err
	}
	d.plant, d.disturbed = seen.Plant, cmp.Or(seen.Disturbed, seen.Plant)
	poles, err := d.plant.Poles()
	roots, _ := poleSpeeds(poles, dt)
	for _, root := range roots {
		d.growth = max(d.growth, real(root))
	}
	return err
}

// tuningAt returns that whose response times are so many times the design's, with even weights on what has any.
func (d *predictiveDesign) tuningAt(slowness float64) predictiveTuning {
	t := predictiveTuning{
		plant: d.disturbed, ResponseTimes: floats.ScaleTo(slices.Clone(d.ResponseTimes), slowness, d.ResponseTimes), LimitWeight: limitWeight, Moves: d.Moves,
		OutputWeights: list.Map(d.OutputWeights, func(weight float64) float64 { return min(math.Ceil(weight), 1) }),
		MoveWeights:   slices.Repeat([]float64{d.moveWeight}, len(d.inputs)),
	}
	t.OutputScales, t.InputScales = d.scales(t.ResponseTimes)
	return t
}

// withHorizon completes a tuning whose weights are set.
func (d *predictiveDesign) withHorizon(t predictiveTuning) predictiveTuning {
	const responses, lags, mostGrowth, slightGrowth, mostSamples, reserve = 12, 4, 4, 0.1, 10_000, 0.1
	// A plan that ends before its slowest mode has decayed can put off for ever what it has to do, as on an inverse response.
	needed := max(responses*slices.Max(t.ResponseTimes), slices.Max(d.crossings()), lags*t.slowestLag(d.plant))
	// A fit may make a level unstable by a hair, which needs no reserve. Where a mode does grow, rounding must not matter beside that.
	if d.growth*needed > slightGrowth {
		needed, t.Reserve = min(needed, mostGrowth/d.growth), reserve
	}
	t.Settling = max(int(min(needed/d.plant.Dt, mostSamples)), d.Moves)
	t.Horizon = t.Settling
	if d.Horizon > 0 {
		t.Horizon = int(math.Round(min(d.Horizon/d.plant.Dt, 2*maxHorizon)))
	}
	return t
}

// scales returns the units in which the gains at the loops' speeds are even. Where commands
// are redundant, their limits say how the work is shared.
func (d *predictiveDesign) scales(responseTimes []float64) (outputs, inputs []float64) {
	gains := gainsAt(d.plant, dense.Reciprocals(responseTimes))
	outputs, inputs = equilibrated(gains)
	spans := floats.SubTo(make([]float64, len(inputs)), d.High, d.Low)
	if len(inputs) > list.Count(d.OutputWeights, isPositive) && dense.Finite(floats.Sum(spans)) {
		inputs = spans
		for i := range outputs {
			outputs[i] = floats.Norm(gains.Rescaled(nil, spans).Row(i), 2)
		}
	}
	return outputs, inputs
}
