package control

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// trial is a scenario on a discrete plant, linear or not.
type trial struct {
	Scenario
	model      *lti.Model
	dt         float64
	plant      *lti.Runner
	controller Controller
	rng        *rand.Rand
	// u and y hold all of the model's channels, of which the loop has those that are driven, read and sensed.
	u, y                 []float64
	driven, read, sensed []int
	// calm is where the measured inputs rest, and upset where they are now.
	calm, upset []float64
	// load is the scenario's as it reaches the core, and origin the state from which any that are measured count.
	load, origin []float64
	// echo solves the loop that a stepper closes through the plant's feedthrough, if any.
	echo                      dense.Mat
	setpoints, measured, held []float64
	// asked, outputs, commands and upsets have a row for each sample so far.
	asked, outputs, commands, upsets []float64
	// statuses counts the steps of a predictive controller by theirs.
	statuses [(OutOfWork | LimitsConflict) + 1]int
}

// newTrial puts the loop at rest at the start of a scenario that is spelled out. Local is the linear loop that stands for it.
func (l *Loop) newTrial(scenario Scenario, local *Loop) (*trial, error) {
	s := l.subject()
	if scenario.MeasuredStep != nil && l.Disturbed != nil {
		_, all, _ := l.Disturbed.Dims()
		s = subject{model: l.Disturbed, inputs: list.Span(0, len(scenario.Start)), measured: list.Span(len(scenario.Start), all)}
	}
	model, err := l.sampled(s.model, scenario)
	if err != nil {
		return nil, err
	}
	_, inputs, outputs := model.Dims()
	t := &trial{
		Scenario: scenario, model: model, dt: model.Dt, rng: rand.New(rand.NewPCG(scenario.Seed, 0x6c6f6f70)),
		u: s.allInputs(scenario.Start), y: make([]float64, outputs), load: make([]float64, inputs),
		measured: make([]float64, len(l.Controller.Signals().Measurements)), held: slices.Clone(scenario.Start),
	}
	t.driven, t.read = s.channels()
	t.sensed, t.calm, t.upset = s.measured, l.measuredAtRest(), l.measuredAtRest()
	t.controller, err = l.Controller.With(t.dt, scenario.Limits)
	if err != nil {
		return nil, err
	}
	t.plant, err = model.Start(t.u)
	if err != nil {
		return nil, err
	}
	for j, input := range t.driven {
		t.load[input] = scenario.Load[j]
		if model.Nonlinear != nil {
			t.load[input] *= entryOf(model.Nonlinear.InputCurves, input).Slope(local.Plant.U0[j])
		}
	}
	if err := t.connect(local.Plant); err != nil {
		return nil, err
	}
	if t.restsAtMove {
		t.restAtMove()
	}
	t.measure()
	t.setpoints = list.Pick(t.y, t.read)
	if !t.controller.Start(t.setpoints, t.measured, t.held) {
		return nil, fault.Input("the controller cannot start at the plant's operating point")
	}
	t.setpoints = floats.AddTo(make([]float64, len(t.read)), t.setpoints, t.Step)
	return t, nil
}

// measuredAtRest returns the operating point of the measured inputs, which is the controller's own if the plant lacks them.
func (l *Loop) measuredAtRest() []float64 {
	count := len(l.Controller.Signals().Measured)
	levels := make([]float64, count)
	linear, isLinear := l.Controller.(Linear)
	switch {
	case l.Disturbed != nil:
		levels = l.Disturbed.RestInputs()
	case l.measured != nil:
		levels = list.Pick(l.Plant.RestInputs(), l.measured)
	case isLinear:
		levels = linear.Model().RestInputs()
	}
	return levels[len(levels)-count:]
}

// connect sets origin and echo.
func (t *trial) connect(local *lti.Model) error {
	t.origin = make([]float64, t.controller.Signals().statesRead())
	stepper, ok := t.controller.(*Stepper)
	if !ok {
		return nil
	}
	if len(t.origin) > 0 && t.model.Nonlinear != nil {
		designed, err := t.model.Start(stepper.rest)
		if err != nil {
			return err
		}
		t.origin = designed.State
	}
	// Only an input without dead time reaches the outputs in the sample in which it is decided.
	immediate := systemOf(local).D.Clone()
	for j, input := range t.driven {
		if entryOf(t.model.Delay, input) > 0 {
			immediate.View(0, j, immediate.Rows, 1).Zero()
		}
	}
	if immediate.MaxAbs() == 0 {
		return nil
	}
	t.echo, ok = dense.Solve(dense.Mul(law{stepper.system, len(t.read)}.onOutputs(), immediate).Times(-1).Shifted(1), dense.Eye(immediate.Cols))
	if !ok {
		return errAlgebraicLoop
	}
	return nil
}

func (t *trial) samples() int { return len(t.commands) / len(t.held) }

// run takes so many more samples, unless the plant runs away or the context ends.
func (t *trial) run(ctx context.Context, samples int) (completed bool, err error) {
	const runaway, block = 1e30, 1024
	noise := make([]float64, len(t.read))
	for k := range samples {
		if k%block == 0 && ctx.Err() != nil {
			return false, ctx.Err()
		}
		if !(floats.Norm(t.plant.State, 1) < runaway) {
			return false, nil
		}
		if float64(t.samples())*t.dt >= t.LoadTime {
			copy(t.plant.Load, t.load)
			for j, step := range t.MeasuredStep {
				t.upset[j] = t.calm[j] + step
			}
		}
		if t.Move != nil {
			t.moveAt(float64(t.samples())*t.dt, t.setpoints)
		}
		for i := range noise {
			noise[i] = t.Noise[i] * t.rng.NormFloat64()
		}
		t.sample(noise)
	}
	return true, nil
}

// measure reads the plant, without noise, while the commands are held.
func (t *trial) measure() {
	t.send()
	t.plant.Outputs(t.u, t.y)
	for i, output := range t.read {
		t.measured[i] = t.y[output]
	}
	switch further := t.measured[len(t.read):]; {
	case len(t.origin) > 0:
		floats.SubTo(further, t.plant.State[:len(t.origin)], t.origin)
	case t.NoFeedforward:
		copy(further, t.calm)
	default:
		copy(further, t.upset)
	}
}

func (t *trial) send() {
	for j, input := range t.driven {
		t.u[input] = t.held[j]
	}
	for j, input := range t.sensed {
		t.u[input] = t.upset[j]
	}
}

// sample measures the plant, steps the controller and moves the plant on.
func (t *trial) sample(noise []float64) {
	y := t.measured[:len(t.read)]
	t.measure()
	if !t.echo.Empty() {
		floats.Add(y, noise)
		t.foresee(t.controller.(*Stepper))
		t.measure()
	}
	t.outputs = append(t.outputs, y...)
	floats.Add(y, noise)
	t.controller.Step(t.setpoints, t.measured, t.held)
	if p, ok := t.controller.(*Predictive); ok {
		t.statuses[p.Status]++
	}
	t.asked, t.commands, t.upsets = append(t.asked, t.setpoints...), append(t.commands, t.held...), append(t.upsets, t.upset...)
	t.send()
	t.plant.Advance(t.u)
}

// foresee solves the algebraic loop through the plant's feedthrough, as the margins assume, and holds the
// limited commands that it gives. With several at their limits, or on a nonlinear plant, it is approximate.
func (t *trial) foresee(s *Stepper) {
	open := make([]float64, len(t.held))
	s.read(t.setpoints, t.measured, open)
	for j, held := range t.held {
		open[j] = s.wanted(j) - held
	}
	for j, held := range t.held {
		t.held[j] = min(max(held+dense.Dot(t.echo.Row(j), open), s.Low[j]), s.High[j])
	}
}

// atLimit allows for a predictive controller, which comes to its limits by a calculation.
func (t *trial) atLimit(j int, command float64) bool {
	const rounding = 1e-6
	return min(command-t.Low[j], t.High[j]-command) <= rounding*math.Abs(command-t.Start[j])
}

// escapes reports whether an output is leaving its setpoint ever faster, with a command at its limit.
func (t *trial) escapes() bool {
	const stretches, quicker = 20, 1.05
	last, gap := t.samples()-1, t.samples()/stretches
	stuck := slices.ContainsFunc(list.Span(0, len(t.held)), func(j int) bool { return t.atLimit(j, t.held[j]) })
	return stuck && slices.ContainsFunc(list.Span(0, len(t.read)), func(i int) bool {
		miss := func(back int) float64 { return math.Abs(t.outputs[(last-back*gap)*len(t.read)+i] - t.setpoints[i]) }
		growth, before := miss(0)-miss(1), miss(1)-miss(2)
		return before > 1e-3*miss(0) && growth > quicker*before && miss(2) > miss(3)
	})
}

// result holds the samples so far.
func (t *trial) result() *Simulation {
	done := t.samples()
	result := &Simulation{
		Scenario: t.Scenario, Time: make([]float64, done), Saturated: make([]float64, len(t.held)),
		Setpoints: mat.NewDense(done, len(t.read), t.asked), Outputs: mat.NewDense(done, len(t.read), t.outputs),
		Commands: mat.NewDense(done, len(t.held), t.commands), Measured: dense.Wrap(done, len(t.upset), t.upsets).Dense(),
	}
	for k := range done {
		result.Time[k] = float64(k) * t.dt
		for j, command := range result.Commands.RawRowView(k) {
			if t.atLimit(j, command) {
				result.Saturated[j] += 1 / float64(done)
			}
		}
	}
	if t.model.Nonlinear != nil {
		result.Warnings = t.extrapolation(dense.Of(result.Commands), dense.Of(result.Outputs))
	}
	both := t.statuses[OutOfWork|LimitsConflict]
	if count := both + t.statuses[LimitsConflict]; count > 0 {
		result.Warnings.Add("limits_conflict", "in %d of %d steps the controller could not keep all limits", count, done)
	}
	if count := both + t.statuses[OutOfWork]; count > 0 {
		result.Warnings.Add("out_of_work", "in %d of %d steps the controller ran out of work, and sent a safe command short of the best", count, done)
	}
	return result
}

// extrapolation looks at the loop's own channels. What an actuator does not pass does not count.
func (t *trial) extrapolation(commands, outputs dense.Mat) sysidkit.Warnings {
	u, y := dense.New(2, len(t.u)).Times(math.NaN()), dense.New(2, len(t.y)).Times(math.NaN())
	for j, input := range t.driven {
		low, high := entryOf(t.model.Nonlinear.Actuators, input).Bounds()
		u.Set(0, input, max(floats.Min(commands.Col(j)), low))
		u.Set(1, input, min(floats.Max(commands.Col(j)), high))
	}
	for i, output := range t.read {
		y.Set(0, output, floats.Min(outputs.Col(i)))
		y.Set(1, output, floats.Max(outputs.Col(i)))
	}
	return t.model.Extrapolation(u.Dense(), y.Dense())
}
