package control

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// maxSimulatedSamples keeps a simulation's signals within some hundred megabytes.
const maxSimulatedSamples = 2_000_000

// Scenario is a trial of a loop, which begins at rest. Each list has one value for all channels, or one for each.
type Scenario struct {
	// Start has the inputs at which it rests. The default is the plant's operating point, or the Rest of the loop's Range.
	Start []float64
	// Step is the change of the setpoints at time 0. The default is 1, or a tenth of the loop's Range, towards its middle.
	Step []float64
	// Move takes the place of Step. It has a row of setpoints, in the plant's own units, every MoveDt seconds or by default every sample.
	// The loop then rests at the first row unless Start is given, has no default Load, and by default ends at the last.
	Move   mat.Matrix
	MoveDt float64
	// Load is added to the plant's inputs, after the dead time, from LoadTime on. Past an input's curve it is scaled by
	// the slope at the new setpoint. The default is a load that moves the outputs by about a quarter of Step.
	Load []float64
	// MeasuredStep is the change, at LoadTime, of the inputs that the controller measures. With it the default Load is none.
	MeasuredStep []float64
	// NoFeedforward hides that change from the controller.
	NoFeedforward bool
	// LoadTime is by default half of Duration, or 0 if there is no Step.
	LoadTime float64
	Limits
	// Noise is the standard deviation of the white noise on each measured output.
	Noise []float64
	Seed  uint64
	// Duration is in seconds. The default lets the loop settle after each step, if it is not limited.
	Duration float64

	restsAtMove bool
}

// Simulation holds a row for each time, in the plant's own units.
type Simulation struct {
	// Scenario has the defaults filled in, and a value for each channel in its lists.
	Scenario
	Time []float64
	// Outputs are the true ones, without the noise.
	Setpoints, Outputs, Commands *mat.Dense
	// Errors is nil without a Move. It has the setpoints of SetpointDelay seconds earlier, as a [Follow] delays them, less the outputs.
	Errors        *mat.Dense
	SetpointDelay float64
	// Measured has the inputs that are fed forward, and is nil if there are none.
	Measured *mat.Dense
	// Saturated is the share of the time for which each command is at a limit.
	Saturated []float64
	// Warnings say if the run escapes a stable loop or leaves the range of a nonlinear model's log, and how often a [Predictive] controller had a status.
	Warnings sysidkit.Warnings
}

// Simulate runs l's Controller on l's Plant with its exact dead
// time. To try another plant, set it in a copy of l. A continuous loop is sampled
// so finely that the sampling hardly shows. An unstable one ends when it has run away.
func (l *Loop) Simulate(ctx context.Context, scenario Scenario) (*Simulation, error) {
	if l.Plant == nil {
		return nil, fault.Input("the loop is empty: take it from a design or from Check")
	}
	if err := l.subject().fits(l.Controller); err != nil {
		return nil, err
	}
	scenario.Limits = scenario.or(l.Controller)
	if scenario.Move != nil {
		if err := l.prepareMove(&scenario); err != nil {
			return nil, err
		}
	}
	scenario.restsAtMove = scenario.Move != nil && len(scenario.Start) == 0
	local, err := l.place(&scenario)
	if err == nil {
		err = l.disturb(&scenario)
	}
	if err != nil {
		return nil, err
	}
	scenario, err = local.spelledOut(scenario)
	if err != nil {
		return nil, err
	}
	t, err := l.newTrial(scenario, local)
	if err != nil {
		return nil, err
	}
	const rounding = 1e-6
	samples := math.Floor(scenario.Duration/t.dt+rounding) + 1
	if samples > maxSimulatedSamples {
		return nil, fault.TooLarge("the simulation would take %.0f samples, past the limit of %d", samples, maxSimulatedSamples)
	}
	completed, err := t.run(ctx, int(samples))
	if err != nil {
		return nil, err
	}
	result := t.result()
	if scenario.Move != nil {
		result.addErrors(l.Controller)
	}
	if l.Robustness != nil && l.Robustness.Stable && (!completed || t.escapes()) {
		result.Warnings.Add("runs_away", "the simulation runs away although small changes are stable: the commands cannot bring the plant back within their limits")
	}
	return result, nil
}

// place spells out a scenario's Start and Step. It returns the linear loop that stands for l where the step leads.
func (l *Loop) place(scenario *Scenario) (local *Loop, err error) {
	s := l.subject()
	inputs, outputs := s.channels()
	ranged, given, defaultStep := l.Range != nil && s.model.Nonlinear != nil, len(scenario.Start) > 0, len(scenario.Step) == 0
	var errs [2]error
	scenario.Start, errs[0] = eachOf("starting inputs", scenario.Start, len(inputs), 0)
	scenario.Step, errs[1] = eachOf("setpoint steps", scenario.Step, len(outputs), 1)
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	switch {
	case given:
	case ranged:
		scenario.Start = slices.Clone(l.Range.Rest.Plant.U0)
	default:
		scenario.Start = list.Pick(s.model.RestInputs(), inputs)
	}
	if scenario.restsAtMove {
		low, high, err := scenario.forEach(l.Controller.Signals().Commands)
		if err != nil {
			return nil, err
		}
		for j, input := range l.inputsFor(mat.Row(nil, 0, scenario.Move), scenario.Start) {
			scenario.Start[j] = min(max(input, low[j]), high[j])
		}
	}
	if s.model.Nonlinear == nil && !given {
		return l, nil
	}
	linearize := linearizedAt
	if given {
		linearize = (*lti.Model).Linearize
	}
	linear, err := linearize(s.model, s.allInputs(scenario.Start))
	if err != nil {
		return nil, err
	}
	if !ranged {
		own := *l
		own.Plant, err = channelsOf(linear, s.inputs, s.outputs)
		return &own, err
	}
	const shareOfRange = 0.1
	target := list.Pick(linear.Y0, outputs)
	for i, ends := range l.Range.Outputs {
		if defaultStep && ends[0] < ends[1] {
			scenario.Step[i] = math.Copysign(shareOfRange*(ends[1]-ends[0]), between(ends, 0.6)-target[i])
		}
		target[i] += scenario.Step[i]
	}
	return l.Range.nearest(target), nil
}

// disturb spells out a scenario's MeasuredStep.
func (l *Loop) disturb(scenario *Scenario) (err error) {
	switch {
	case len(scenario.MeasuredStep) == 0:
		return nil
	case l.Disturbed == nil && l.measured == nil:
		return fault.Option("the controller measures none of the plant's inputs, so there is none to step")
	case scenario.Load == nil:
		scenario.Load = []float64{0}
	}
	scenario.MeasuredStep, err = eachOf("steps of the measured inputs", scenario.MeasuredStep, len(l.Controller.Signals().Measured), 0)
	return err
}

// allInputs returns the model's inputs at rest, but with these for the loop's.
func (s subject) allInputs(driven []float64) []float64 {
	all := s.model.RestInputs()
	inputs, _ := s.channels()
	for j, input := range inputs {
		all[input] = driven[j]
	}
	return all
}

// spelledOut fills in the other defaults of a scenario from a linear loop.
func (l *Loop) spelledOut(s Scenario) (Scenario, error) {
	_, inputs, outputs := l.Plant.Dims()
	defaultLoad := s.Load == nil
	var errs [3]error
	s.Load, errs[0] = eachOf("loads", s.Load, inputs, 0)
	s.Noise, errs[1] = eachOf("noise levels", s.Noise, outputs, 0)
	s.Low, s.High, errs[2] = s.forEach(l.Controller.Signals().Commands)
	if err := cmp.Or(errs[:]...); err != nil {
		return s, err
	}
	sizes := slices.Concat(s.Noise, []float64{s.Duration, s.LoadTime})
	if !dense.Finite(floats.Sum(slices.Concat(s.Step, s.Load, s.MeasuredStep, sizes))) || slices.Min(sizes) < 0 {
		return s, fault.Option("steps and loads must be finite, and noise and times finite and not negative")
	}
	stepped, upset := s.Move != nil || floats.Norm(s.Step, 1) > 0, defaultLoad || floats.Norm(slices.Concat(s.Load, s.MeasuredStep), 1) > 0
	if s.Duration > 0 && !defaultLoad && (s.LoadTime > 0 || !stepped || !upset) {
		return s, nil
	}
	response, err := l.typicalStep()
	if err != nil {
		return s, err
	}
	settling := response.Time[len(response.Time)-1]
	if stepped && upset {
		s.LoadTime = cmp.Or(s.LoadTime, s.Duration/2, settling)
	}
	if s.MeasuredStep != nil && l.Disturbed != nil {
		// The measured inputs may act more slowly than anything in the loop, but a lag that is all but an integrator is the loop's to end.
		const mostSlower = 10
		open, err := l.Disturbed.StepResponse(0, stepPoints)
		if err != nil {
			return s, err
		}
		delay := floats.Norm(l.Disturbed.Delay, math.Inf(1)) * cmp.Or(l.Disturbed.Dt, 1)
		settling = max(settling, min(open.Time[len(open.Time)-1], delay+mostSlower*settling))
	}
	if s.Duration = cmp.Or(s.Duration, s.LoadTime+settling); !defaultLoad {
		return s, nil
	}
	// A load is kept to a tenth of the actuator's range, so that it can be countered.
	const shareOfStep, shareOfRange = 0.25, 0.1
	toLoads := response.Response[len(response.Response)-inputs:]
	for j := range s.Load {
		s.Load[j] = shareOfRange * (s.High[j] - s.Low[j])
		for i, step := range s.Step {
			if peak := floats.Norm(mat.Col(nil, i, toLoads[j]), math.Inf(1)); step != 0 && peak > 0 {
				s.Load[j] = min(s.Load[j], shareOfStep*math.Abs(step)/peak)
			}
		}
		if !dense.Finite(s.Load[j]) {
			s.Load[j] = 1
		}
	}
	return s, nil
}

// typicalStep is the closed loop's response until it has settled, or visibly grown.
// Without a linear closed loop it is the plant's own.
func (l *Loop) typicalStep() (*lti.StepResponse, error) {
	if l.ClosedLoop == nil {
		return l.Plant.StepResponse(0, stepPoints)
	}
	if l.Robustness != nil && !l.Robustness.Stable {
		return l.ClosedLoop.StepResponse(0, stepPoints)
	}
	response, _, err := settledStep(l.ClosedLoop)
	return response, err
}

// sampled returns a plant of the loop in discrete time.
func (l *Loop) sampled(plant *lti.Model, s Scenario) (*lti.Model, error) {
	// A hold delays by half a sample, which should use up little of the delay margin.
	const fewestSamples, mostSamples, samplesPerMargin = 2000, 100_000, 100
	if plant.Dt > 0 {
		return plant, nil
	}
	dt := s.Duration / fewestSamples
	if r := l.Robustness; r != nil && r.Stable {
		dt = max(min(dt, r.Delay/samplesPerMargin), s.Duration/mostSamples)
	}
	if s.Move != nil {
		dt = s.MoveDt / math.Ceil(s.MoveDt/dt)
	}
	return plant.Convert(cmp.Or(l.Controller.Signals().Dt, dt), lti.ConvertOptions{})
}
