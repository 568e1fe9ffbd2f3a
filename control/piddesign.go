package control

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// pidDesign is that of one or more loops on linear models.
type pidDesign struct {
	PIDOptions
	multiloop
	// subjects has the model and then the others, and plants their channels as the controller sees them. Both
	// have their inputs in paired order: that of loop k is at the place pairs[k] among those that were asked for.
	subjects  []subject
	plants    []*lti.Model
	pairs     []int
	reason    string
	crossover float64
	notes     sysidkit.Warnings
	// banded keeps the loops' gain small past the frequencies that the models were tested to.
	banded bool
}

func linearPID(ctx context.Context, s subject, opts PIDOptions) (*PIDResult, error) {
	d, err := newPIDDesign(s, opts)
	if err != nil {
		return nil, err
	}
	asked, relative := d.subjects, dense.Eye(1)
	if len(s.inputs) > 1 {
		relative, err = s.relativeGains(d.plants[0])
	}
	if err != nil {
		return nil, err
	}
	candidates := [][]int{list.Span(0, len(s.inputs))}
	if !opts.KeepPairs {
		candidates = pairings(relative)
	}
	switch {
	case opts.byRule():
		err = d.tuneByRule(candidates[0], relative)
	case len(s.inputs) == 1:
		err = d.tuneInBand(ctx, func(d *pidDesign) error { return d.tuneAlone(ctx) })
	default:
		err = d.tuneInBand(ctx, func(d *pidDesign) error { return d.tuneLoops(ctx, candidates) })
	}
	if err == nil {
		err = d.followMoves()
	}
	if err == nil {
		err = d.feedForward()
	}
	if err != nil {
		return nil, err
	}
	return d.result(ctx, asked, relative)
}

func newPIDDesign(s subject, opts PIDOptions) (*pidDesign, error) {
	d := &pidDesign{PIDOptions: opts, subjects: []subject{s}, pairs: list.Span(0, len(s.inputs))}
	part, notes, err := s.part()
	if err != nil {
		return nil, err
	}
	d.notes, d.dt = notes, cmp.Or(opts.Dt, part.Dt)
	if d.dt == 0 && (opts.Decouple || opts.Follow || s.measured != nil) {
		times, err := naturalResponseTimes(part)
		if err != nil {
			return nil, err
		}
		// Sampling is to cost a crossover no more than 3° of its phase.
		d.dt = sampleTimeFor(append(times, 0.15/opts.Crossover))
		d.notes.Add("law_sampled", "feedforward and decouplers remember past signals, so the controller is sampled every %.6g s", d.dt)
	}
	for k, model := range opts.Others {
		other, err := s.likeIn(model)
		if err != nil {
			return nil, fmt.Errorf("model %d: %w", k+2, err)
		}
		d.subjects = append(d.subjects, other)
	}
	for k, own := range d.subjects {
		if dt := own.model.Dt; dt > 0 && !sameSampleTime(dt, d.dt) {
			return nil, fmt.Errorf("model %d: %w", k+1, timeMismatch(d.dt, dt))
		}
		plant, err := own.seenBy(d.dt, own.model)
		if err != nil {
			return nil, err
		}
		d.plants = append(d.plants, plant)
	}
	return d, nil
}

// likeIn returns the subject's channels in another model: by name if it has them all, and otherwise by number.
func (s subject) likeIn(model *lti.Model) (subject, error) {
	if _, err := plantOf(model); err != nil {
		return s, err
	}
	_, ownInputs, ownOutputs := s.model.Dims()
	_, inputCount, outputCount := model.Dims()
	inputs := indicesOf(list.Pick(list.Named(s.model.Inputs, "u", ownInputs), s.disturbed().inputs), list.Named(model.Inputs, "u", inputCount))
	outputs := indicesOf(list.Pick(list.Named(s.model.Outputs, "y", ownOutputs), s.outputs), list.Named(model.Outputs, "y", outputCount))
	switch driven := len(s.inputs); {
	case inputs != nil && outputs != nil:
		return Channels{Inputs: inputs[:driven:driven], Outputs: outputs, Measured: inputs[driven:]}.of(model)
	case inputCount != ownInputs || outputCount != ownOutputs:
		return s, fault.Input("its channels have neither the names nor the number of the first model's")
	}
	return s.at(model), nil
}

// paired returns a design that has not been paired, with its inputs in the order of their outputs.
func (d pidDesign) paired(pairs []int) (*pidDesign, error) {
	d.pairs, d.subjects, d.plants = pairs, slices.Clone(d.subjects), slices.Clone(d.plants)
	errs := make([]error, len(d.plants))
	for k := range d.plants {
		d.subjects[k].inputs = list.Pick(d.subjects[k].inputs, pairs)
		d.plants[k], errs[k] = channelsOf(d.plants[k], pairs, nil)
	}
	d.gains = make([]PIDGains, len(pairs))
	return &d, cmp.Or(errs...)
}

// possible returns the plants that fit the data of any model as well.
func (d *pidDesign) possible() (plants []*lti.Model, err error) {
	for _, s := range d.subjects {
		own, _, err := s.possiblePlants(PIDGains{Kp: 1}.law(d.dt), mostDraws)
		if err != nil {
			return nil, err
		}
		plants = append(plants, own...)
	}
	return plants, nil
}

// tuneLoops tunes on each pairing, and leaves the first only for one that needs fewer loops, is more robust or does much better.
func (d *pidDesign) tuneLoops(ctx context.Context, candidates [][]int) error {
	const muchBetter = 0.75
	var best *jointTuning
	var chosen *pidDesign
	for _, pairs := range candidates {
		design, err := d.paired(pairs)
		if err != nil {
			return err
		}
		j, err := tuneTogether(ctx, design.plants, design.multiloop, d.PIDOptions, d.banded)
		switch {
		case err != nil:
			return err
		case j.best == nil:
		case best == nil, slices.Compare(j.merit(1), best.merit(muchBetter)) < 0:
			best, chosen = j, design
		}
	}
	if best == nil {
		return fault.Of(ErrNotStabilized, "no tuning gives stable loops together: try other channels, or a design for several, such as mpc")
	}
	*d = *chosen
	var err error
	if d.Decouple {
		best, err = d.tuneDecoupled(ctx, best)
	}
	if err != nil {
		return err
	}
	possible, err := d.possible()
	if err != nil {
		return err
	}
	reached := best.peak()
	cost, err := best.hedge(ctx, possible)
	if err != nil {
		return err
	}
	d.multiloop, d.notes = best.tuned(best.best), slices.Concat(d.notes, missNote(d.Sensitivity, reached, 1.02), hedgeNote(cost-1),
		unusedNote(d.Bandwidth, best.crossovers()...))
	duration := 0.0
	for i, crossover := range best.crossovers() {
		d.gains[i].SetpointWeight, duration = 1, max(duration, d.gains[i].transientTime(crossover))
	}
	for _, plant := range d.plants {
		if err := d.limitSetpointWeights(plant, duration); err != nil {
			return err
		}
	}
	return nil
}

func (d *pidDesign) tuneDecoupled(ctx context.Context, plain *jointTuning) (*jointTuning, error) {
	if err := d.decouple(plain.crossovers()); err != nil {
		return nil, err
	}
	j, err := tuneTogether(ctx, d.plants, d.multiloop, d.PIDOptions, d.banded)
	if err == nil && j.best == nil {
		err = fault.Of(ErrNotStabilized, "no tuning gives stable loops with decouplers, although one does without")
	}
	return j, err
}

// decouple lets each loop move the other inputs so that the other outputs stay, as far as that matters to loops of these speeds.
func (d *pidDesign) decouple(speeds []float64) error {
	whole, err := cancellationOn(d.plants[0], speeds)
	if err != nil {
		return err
	}
	for t, p := range whole.frequencies {
		for i, speed := range speeds {
			cmplxs.Scale(p.s/(p.s+complex(speed, 0)), whole.effects[t].Row(i))
		}
	}
	for loop := range speeds {
		others := list.Except(len(speeds), loop)
		found, ok := whole.part(others, loop).compensators()
		if !ok {
			return notHoldable("no decoupler can cancel the effect of %s on the other outputs at rest", d.plants[0].Inputs[loop])
		}
		for _, c := range found {
			c.From, c.To = loop, others[c.To]
			d.decouplers = append(d.decouplers, c)
		}
	}
	return nil
}

// feedForward cancels each measured input on the first model, with the loops closed.
func (d *pidDesign) feedForward() error {
	measured := len(d.subjects[0].measured)
	if measured == 0 {
		return nil
	}
	loops, s := list.Span(0, len(d.gains)), d.subjects[0].disturbed()
	disturbed, err := s.seenBy(d.dt, s.model)
	if err != nil {
		return err
	}
	speeds, err := naturalResponseTimes(d.plants[0])
	if err != nil {
		return err
	}
	whole, err := cancellationOn(disturbed, dense.Reciprocals(speeds))
	if err != nil {
		return err
	}
	feedback, err := responsesAt(modelOf(d.law().feedback()), whole.frequencies)
	if err != nil {
		return err
	}
	for t, effects := range whole.effects {
		// The effects count in the outputs' scales, which the feedback has to undo.
		for i := range feedback[t].Data {
			feedback[t].Data[i] *= complex(whole.scales[i%len(loops)], 0)
		}
		open := effects.Pick(loops, loops).Times(feedback[t])
		open.AddIdentity()
		sensitivity, _ := open.Inverse()
		whole.effects[t] = sensitivity.Times(effects)
	}
	d.measured = measured
	for k := range measured {
		found, ok := whole.part(loops, len(loops)+k).compensators()
		if !ok {
			return notHoldable("the driven inputs cannot hold the outputs against a step in %s, whose effect keeps growing", disturbed.Inputs[len(loops)+k])
		}
		for _, c := range found {
			c.From = k
			d.feedforward = append(d.feedforward, c)
		}
	}
	return nil
}

// tuneByRule applies the lambda rules to each pair's own path on the first model, behind any decouplers.
func (d *pidDesign) tuneByRule(pairs []int, relative dense.Mat) error {
	paired, err := d.paired(pairs)
	if err != nil {
		return err
	}
	for i, input := range pairs {
		if gain := relative.At(i, input); gain < 0 && !d.Decouple {
			return fault.Of(ErrNotStabilized, "the lambda rules take each loop alone, and the others reverse that from %s to %s (its relative gain is %.3g): "+
				"choose other pairs, or use the default tuning", d.plants[0].Inputs[input], d.plants[0].Outputs[i], gain)
		}
	}
	*d = *paired
	lambdas, err := eachOf("lambdas", d.Lambda, len(pairs), 0)
	apparent := d.plants[0]
	if err == nil && d.Decouple {
		err = d.decouple(dense.Reciprocals(lambdas))
	}
	if err == nil && d.Decouple {
		decoupling := modelOf(d.decoupling())
		decoupling.Inputs = apparent.Inputs
		apparent, err = lti.Series(decoupling, apparent)
	}
	if err != nil {
		return err
	}
	reasons := make([]string, len(pairs))
	for i, lambda := range lambdas {
		pair, err := selected(apparent, []int{i}, []int{i})
		if err != nil {
			return err
		}
		r, err := reactionOf(pair)
		if err == nil && d.Averaging > 0 {
			lambda, err = r.averagingLambda(pair, d.Averaging, d.Load)
		}
		if err != nil {
			return err
		}
		d.gains[i], reasons[i] = r.gains(lambda), pair.Outputs[0]+": "+r.describe(lambda)
	}
	d.reason = strings.Join(reasons, "; ")
	return nil
}

// result checks the loops on every model, with the inputs in the order that was asked for.
func (d *pidDesign) result(ctx context.Context, asked []subject, relative dense.Mat) (*PIDResult, error) {
	if states := floats.Sum(list.Map(slices.Concat(d.decouplers, d.feedforward), func(c Compensator) float64 { return c.Delay / d.dt })); states > maxPastInputs {
		return nil, fault.TooLarge("the compensators' dead times add up to %.0f samples, past the limit of %d: convert the model to a longer sample time", states, maxPastInputs)
	}
	first, s := d.gains[0], d.subjects[0]
	r := &PIDResult{Kp: first.Kp, Ki: first.Ki, Kd: first.Kd, Tf: first.Tf, SetpointWeight: first.SetpointWeight, RGA: relative.Dense(), Reason: d.reason, Crossover: d.crossover}
	inModel := func(all []Compensator, sources []int) []Compensator {
		return list.Map(all, func(c Compensator) Compensator {
			c.From, c.To = sources[c.From], s.inputs[c.To]
			return c
		})
	}
	r.Decouplers, r.Feedforward = inModel(d.decouplers, s.inputs), inModel(d.feedforward, s.measured)
	peaks, err := d.judgeManual(ctx)
	if err != nil {
		return nil, err
	}
	for k, gains := range d.gains {
		r.Loops = append(r.Loops, PIDLoop{s.inputs[k], s.outputs[k], gains, d.filters, peaks[k]})
	}
	named := &PIDLaw{Gains: d.gains, Drives: d.pairs, Filters: d.filters, Decouplers: d.decouplers, Feedforward: d.feedforward}
	k := law{named.driving(d.law().System), len(d.gains)}
	var windup dense.Mat
	if gain, stable := d.antiWindup(); !stable {
		named = nil
	} else if d.decouplers != nil {
		windup = named.toCommands(gain)
	}
	for _, own := range asked {
		loop := new(Loop)
		if err := loop.assess(ctx, own, k, d.notes...); err != nil {
			return nil, err
		}
		if err := checkStable(loop.Poles, d.dt); err != nil {
			return nil, d.explain(err)
		}
		stepper := loop.Controller.(*Stepper)
		stepper.pid, stepper.model.K = named, windup.Dense()
		r.Models = append(r.Models, loop)
	}
	r.Loop = *slices.MaxFunc(r.Models, byRisk)
	r.Controller = withDoubts(r.Models[0].Controller, r.Warnings.Doubts())
	if peak := r.peak(); d.byRule() && peak > d.Sensitivity {
		r.Warnings.Add("lambda_short", "the sensitivity peaks at %.3g, above the %.3g of the default tuning: a longer lambda is more robust", peak, d.Sensitivity)
	}
	return r, nil
}

func (d *pidDesign) explain(unstable error) error {
	if d.byRule() {
		return fmt.Errorf("try a longer lambda, or the default tuning: %w", unstable)
	}
	return unstable
}

// judgeManual returns the highest peak on any model with each loop in manual, and notes the loops that are needed.
func (d *pidDesign) judgeManual(ctx context.Context) ([]float64, error) {
	peaks := slices.Repeat([]float64{1}, len(d.gains))
	for k := 0; k < len(d.plants) && len(peaks) > 1; k++ {
		own, err := d.peaksInManual(ctx, d.plants[k])
		if err != nil {
			return nil, err
		}
		for loop, peak := range own {
			peaks[loop] = max(peaks[loop], peak)
		}
	}
	for loop, peak := range peaks {
		harm := fmt.Sprintf("the other loops are fragile, with a sensitivity peak of %.3g", peak)
		if math.IsInf(peak, 1) {
			harm = "the plant is unstable"
		}
		if peak > dangerousSensitivity {
			d.notes.Add("needs_loop", "the loop from %s to %s has to stay in automatic: with it in manual, or at a limit, %s",
				d.plants[0].Inputs[loop], d.plants[0].Outputs[loop], harm)
		}
	}
	return peaks, nil
}
