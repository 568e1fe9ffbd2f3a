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
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
)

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
	// Moves is the number of levels that it plans for each command. The default is 8.
	Moves int
	// Dt is the sample time for a continuous model. The default suits the fastest loop.
	Dt float64
}

// MPCResult has the tuning, with its defaults filled in. Its Controller is a [*Predictive].
type MPCResult struct {
	ResponseTimes, OutputWeights, MoveWeights []float64
	Horizon                                   float64
	Moves                                     int
	// LimitWeight is the price of an output's excess over that of its error.
	LimitWeight float64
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
	tuning := d.tuningAt(slowness)
	tuning.OutputWeights = d.OutputWeights
	floats.Mul(tuning.MoveWeights, d.MoveWeights)
	tuning = d.withHorizon(tuning)
	if err := tuning.validate(); err != nil {
		return nil, err
	}
	tuning.LimitWeight = d.limitWeight(ctx, tuning)
	controller, err := tuning.controller(d.Constraints)
	if err == nil {
		err = d.checkSteadyState(controller)
	}
	if err != nil {
		return nil, err
	}
	result := &MPCResult{
		ResponseTimes: slices.Clone(tuning.ResponseTimes), OutputWeights: slices.Clone(d.OutputWeights), MoveWeights: slices.Clone(tuning.MoveWeights),
		Horizon: float64(tuning.Horizon) * d.plant.Dt, Moves: tuning.Moves, LimitWeight: tuning.LimitWeight,
	}
	if err := d.tryLimits(ctx, controller); err != nil {
		return nil, err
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
	const defaultMoves = 8
	s, err := opts.of(model)
	if err != nil {
		return nil, err
	}
	d := &predictiveDesign{MPCOptions: opts, subject: s, moveWeight: 1}
	part, notes, err := partOf(model, s.inputs, s.outputs)
	if err != nil {
		return nil, err
	}
	var errs [5]error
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
		plant: d.disturbed, ResponseTimes: floats.ScaleTo(slices.Clone(d.ResponseTimes), slowness, d.ResponseTimes), LimitWeight: 1, Moves: d.Moves,
		OutputWeights: list.Map(d.OutputWeights, func(weight float64) float64 { return min(math.Ceil(weight), 1) }),
		MoveWeights:   slices.Repeat([]float64{d.moveWeight}, len(d.inputs)),
	}
	t.OutputScales, t.InputScales = d.scales(t.ResponseTimes)
	return t
}

// withHorizon completes a tuning whose weights are set.
func (d *predictiveDesign) withHorizon(t predictiveTuning) predictiveTuning {
	const responses, lags, mostGrowth, mostSamples, reserve = 12, 4, 4, 10_000, 0.1
	// A plan that ends before its slowest mode has decayed can put off for ever what it has to do, as on an inverse response.
	needed := max(responses*slices.Max(t.ResponseTimes), slices.Max(d.crossings()), lags*t.slowestLag(d.plant))
	if d.growth > 0 {
		// Rounding must not matter beside the mode's growth.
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

// feedbackOf returns the law of a tuning without its feedforward, which costs time and changes no margin.
func (d *predictiveDesign) feedbackOf(t predictiveTuning) (law, error) {
	t.plant = d.plant
	tables, err := d.withHorizon(t).tables()
	if err != nil {
		return law{}, err
	}
	return tables.law(), nil
}

// highestPeak is that of a tuning on some plants, and infinite if the tuning cannot be built.
func (d *predictiveDesign) highestPeak(ctx context.Context, t predictiveTuning, plants ...*lti.Model) float64 {
	k, err := d.feedbackOf(t)
	if err != nil {
		return math.Inf(1)
	}
	peaks := make([]float64, len(plants))
	parallel.For(len(plants), func(i int) { peaks[i] = k.peakOn(ctx, plants[i]) })
	return slices.Max(peaks)
}

// search returns by how much the response times must grow to keep the sensitivity peak. If no
// slowness does, as on an unstable plant, it tries cheaper moves, and then settles for a peak a little above the least.
func (d *predictiveDesign) search(ctx context.Context) (slowness float64, err error) {
	const halvings, nearLeast, cheap = 3, 1.1, 0.02
	k, err := d.feedbackOf(d.tuningAt(1))
	if err != nil {
		return 0, err
	}
	peaks := d.peaksByDoubling(ctx)
	if slices.Min(peaks) > d.Sensitivity {
		brisk := *d
		brisk.moveWeight = cheap
		if own := brisk.peaksByDoubling(ctx); nearLeast*slices.Min(own) < slices.Min(peaks) {
			d.moveWeight, peaks = cheap, own
		}
	}
	allowed := d.Sensitivity
	if least := slices.Min(peaks); least > allowed {
		allowed = nearLeast * least
	}
	if math.IsInf(allowed, 1) {
		return 0, cmp.Or(ctx.Err(), fault.Of(ErrNotStabilized, "no tuning gives a stable loop: the plant may be too unstable for its dead time"))
	}
	first := slices.IndexFunc(peaks, func(peak float64) bool { return peak <= allowed })
	slowness, reached := math.Exp2(float64(first)), peaks[first]
	for k, step := 0, math.Sqrt2; k < halvings && first > 0; k, step = k+1, math.Sqrt(step) {
		if peak := d.highestPeak(ctx, d.tuningAt(slowness/step), d.plant); peak <= allowed {
			slowness, reached = slowness/step, peak
		}
	}
	d.notes = append(d.notes, missNote(d.Sensitivity, reached, 1.01)...)
	return d.hedged(ctx, slowness, k, hedgeRoom*allowed)
}

// peaksByDoubling returns those at a slowness of 1, 2, 4 and so on, until one is low enough.
func (d *predictiveDesign) peaksByDoubling(ctx context.Context) (peaks []float64) {
	const mostDoublings = 7
	for peaks == nil || len(peaks) <= mostDoublings && slices.Min(peaks) > d.Sensitivity {
		peaks = append(peaks, d.highestPeak(ctx, d.tuningAt(math.Exp2(float64(len(peaks)))), d.plant))
	}
	return peaks
}

// hedged returns the slowness that keeps a peak on the possible plants too, or comes near it, and otherwise the nominal one.
func (d *predictiveDesign) hedged(ctx context.Context, nominal float64, k law, allowed float64) (float64, error) {
	const steps = 3
	loop, err := newFeedbackLoop(d.plant, k)
	if err != nil {
		return 0, err
	}
	plants, _, err := d.possiblePlants(k, d.drawsFor(loop))
	if err != nil || len(plants) == 0 {
		return nominal, err
	}
	var peaks []float64
	for len(peaks) == 0 || len(peaks) <= steps && slices.Min(peaks) > allowed {
		peaks = append(peaks, d.highestPeak(ctx, d.tuningAt(nominal*math.Pow(mostHedgeCost, float64(len(peaks))/steps)), plants...))
	}
	if slices.Min(peaks) > dangerousSensitivity {
		return nominal, ctx.Err()
	}
	factor := math.Pow(mostHedgeCost, float64(floats.MinIdx(peaks))/steps)
	d.notes = append(d.notes, hedgeNote(factor-1)...)
	return nominal * factor, ctx.Err()
}

// limitWeight returns the highest price on an output's excess at which the loop stays safe. An output
// that presses on a limit is controlled as if that price were added to its weight.
func (d *predictiveDesign) limitWeight(ctx context.Context, t predictiveTuning) float64 {
	const unchecked, room = 10, 1.5
	limited := list.Filter(list.Span(0, len(d.outputs)), func(i int) bool { return dense.Finite(d.OutputLow[i]) || dense.Finite(d.OutputHigh[i]) })
	if limited == nil {
		return unchecked
	}
	allowed := room * d.highestPeak(ctx, t, d.plant)
	for _, weight := range []float64{100, 30, 10, 3} {
		pressed := t
		pressed.OutputWeights = slices.Clone(t.OutputWeights)
		for _, i := range limited {
			pressed.OutputWeights[i] += weight * max(t.OutputWeights[i], 1)
		}
		if d.highestPeak(ctx, pressed, d.plant) <= allowed {
			return weight
		}
	}
	return 1
}
