package control

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// maxSimulatedSamples keeps a simulation's signals within some hundred megabytes.
const maxSimulatedSamples = 2_000_000

// Scenario is a trial of a loop, which begins at rest at the plant's operating
// point. Each list has one value for all channels, or one for each.
type Scenario struct {
	// Step is the change of the setpoints at time 0. The default is 1.
	Step []float64
	// Load is added to the plant's inputs, after the dead time, from LoadTime on. The
	// default is a load that moves the outputs by about a quarter of Step.
	Load []float64
	// LoadTime is by default half of Duration, or 0 if there is no Step.
	LoadTime float64
	Limits
	// Noise is the standard deviation of the white noise on each measured output.
	Noise []float64
	Seed  uint64
	// Duration is in seconds. The default lets the loop settle after each step, if it is not limited.
	Duration float64
}

// Simulation holds a row for each time, in the plant's own units.
type Simulation struct {
	// Scenario has the defaults filled in, and a value for each channel in its lists.
	Scenario
	Time []float64
	// Outputs are the true ones, without the noise.
	Setpoints, Outputs, Commands *mat.Dense
	// Saturated is the share of the time for which each command is at a limit.
	Saturated []float64
}

// Simulate runs l's Controller, as a [Stepper], on l's Plant with its exact dead
// time. To try another plant, set it in a copy of l. A continuous loop is sampled
// so finely that the sampling hardly shows. An unstable one ends when it has run away.
func (l *Loop) Simulate(ctx context.Context, scenario Scenario) (*Simulation, error) {
	scenario, err := l.spelledOut(scenario)
	if err != nil {
		return nil, err
	}
	model, controller, err := l.sampled(scenario.Duration)
	if err != nil {
		return nil, err
	}
	samples := math.Floor(scenario.Duration/model.Dt) + 1
	if samples > maxSimulatedSamples {
		return nil, fault.TooLarge("the simulation would take %.0f samples, past the limit of %d", samples, maxSimulatedSamples)
	}
	stepper, c, err := plainStepper(controller, scenario.Limits)
	if err == nil && slices.ContainsFunc(slices.Concat(scenario.Low, scenario.High), finite) {
		err = stepper.protect(c)
	}
	if err != nil {
		return nil, err
	}
	p, err := plantOf(model)
	if err != nil {
		return nil, err
	}
	trial := trial{Scenario: scenario, model: model, plant: p, stepper: stepper, onOutputs: lawOf(c.System, p.outputs()).dOutput}
	return trial.run(ctx, int(samples))
}

func (l *Loop) spelledOut(s Scenario) (Scenario, error) {
	if l.Plant == nil || l.ClosedLoop == nil {
		return s, errEmptyLoop
	}
	_, inputs, outputs := l.Plant.Dims()
	defaultLoad := s.Load == nil
	var errs [4]error
	s.Step, errs[0] = eachOf("setpoint steps", s.Step, outputs, 1)
	s.Load, errs[1] = eachOf("loads", s.Load, inputs, 0)
	s.Noise, errs[2] = eachOf("noise levels", s.Noise, outputs, 0)
	s.Low, s.High, errs[3] = s.forEach(inputs)
	if err := cmp.Or(errs[:]...); err != nil {
		return s, err
	}
	sizes := slices.Concat(s.Noise, []float64{s.Duration, s.LoadTime})
	if !finite(floats.Sum(slices.Concat(s.Step, s.Load, sizes))) || slices.Min(sizes) < 0 {
		return s, fault.Option("steps and loads must be finite, and noise and times finite and not negative")
	}
	if s.Duration > 0 && !defaultLoad && (s.LoadTime > 0 || floats.Norm(s.Step, 1)*floats.Norm(s.Load, 1) == 0) {
		return s, nil
	}
	response, err := l.typicalStep()
	if err != nil {
		return s, err
	}
	settling := response.Time[len(response.Time)-1]
	if floats.Norm(s.Step, 1) > 0 && (defaultLoad || floats.Norm(s.Load, 1) > 0) {
		s.LoadTime = cmp.Or(s.LoadTime, s.Duration/2, settling)
	}
	if s.Duration = cmp.Or(s.Duration, s.LoadTime+settling); !defaultLoad {
		return s, nil
	}
	// A load is kept to a tenth of the actuator's range, so that it can be countered.
	const shareOfStep, shareOfRange = 0.25, 0.1
	for j := range s.Load {
		s.Load[j] = shareOfRange * (s.High[j] - s.Low[j])
		for i, step := range s.Step {
			if peak := floats.Norm(mat.Col(nil, i, response.Response[outputs+j]), math.Inf(1)); step != 0 && peak > 0 {
				s.Load[j] = min(s.Load[j], shareOfStep*math.Abs(step)/peak)
			}
		}
		if !finite(s.Load[j]) {
			s.Load[j] = 1
		}
	}
	return s, nil
}

// typicalStep is the closed loop's response until it has settled, or visibly grown.
func (l *Loop) typicalStep() (*lti.StepResponse, error) {
	if l.Robustness != nil && !l.Robustness.Stable {
		return l.ClosedLoop.StepResponse(0, stepPoints)
	}
	response, _, err := settledStep(l.ClosedLoop)
	return response, err
}

// sampled returns the plant and the controller in discrete time.
func (l *Loop) sampled(duration float64) (model, controller *lti.Model, err error) {
	// A hold delays by half a sample, which should use up little of the delay margin.
	const fewestSamples, mostSamples, samplesPerMargin = 2000, 100_000, 100
	if l.Plant.Dt > 0 {
		return l.Plant, l.Controller, nil
	}
	dt := duration / fewestSamples
	if r := l.Robustness; r != nil && r.Stable {
		dt = max(min(dt, r.Delay/samplesPerMargin), duration/mostSamples)
	}
	if model, err = l.Plant.Convert(dt, lti.ConvertOptions{}); err != nil {
		return nil, nil, err
	}
	controller, err = l.Controller.Convert(dt, lti.ConvertOptions{Method: lti.Tustin})
	return model, controller, err
}

// trial is a scenario on a discrete plant.
type trial struct {
	Scenario
	model   *lti.Model
	plant   plant
	stepper *Stepper
	// onOutputs is the controller's direct gain on the measured outputs.
	onOutputs dense.Mat
}

func (t trial) run(ctx context.Context, samples int) (*Simulation, error) {
	const runaway, samplesPerCheck = 1e30, 1024
	p, rng := t.plant, rand.New(rand.NewPCG(t.Seed, 0x6c6f6f70))
	inputs, outputs := p.inputs(), p.outputs()
	u0, y0, delays := filled(t.model.U0, inputs), filled(t.model.Y0, outputs), filled(t.model.Delay, inputs)
	// The inputs without dead time reach the outputs in the sample in which they are decided.
	immediate := p.D.Clone()
	for j, delay := range delays {
		if delay > 0 {
			immediate.View(0, j, outputs, 1).Zero()
		}
	}
	echo, ok := dense.Solve(dense.Mul(t.onOutputs, immediate).Times(-1).Shifted(1), dense.Eye(inputs))
	if !ok {
		return nil, errAlgebraicLoop
	}
	measured := make([]float64, len(t.stepper.Controller.U0)-outputs)
	copy(measured, y0)
	t.stepper.Start(y0, measured, u0)
	setpoints := floats.AddTo(make([]float64, outputs), y0, t.Step)

	result := &Simulation{Scenario: t.Scenario, Saturated: make([]float64, inputs)}
	r, y, u := dense.New(samples, outputs), dense.New(samples, outputs), dense.New(samples, inputs)
	x, next, v := make([]float64, p.Order()), make([]float64, p.Order()), make([]float64, inputs)
	// arrived sets v to what reaches the plant in sample k, by the commands so far.
	arrived := func(k int) {
		for j, delay := range delays {
			if v[j] = 0; k >= int(delay) {
				v[j] = u.At(k-int(delay), j) - u0[j]
			}
			if float64(k)*p.Dt >= t.LoadTime {
				v[j] += t.Load[j]
			}
		}
	}
	for k := 0; k < samples && floats.Norm(x, 1) < runaway; k++ {
		if k%samplesPerCheck == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		copy(r.Row(k), setpoints)
		copy(u.Row(k), u0)
		copy(y.Row(k), y0)
		arrived(k)
		dense.Gemv(false, 1, p.C, x, 1, y.Row(k))
		dense.Gemv(false, 1, p.D, v, 1, y.Row(k))
		for i := range outputs {
			measured[i] = y.At(k, i) + t.Noise[i]*rng.NormFloat64()
		}
		copy(measured[outputs:], x)
		if immediate.MaxAbs() > 0 {
			change := t.foresee(echo, setpoints, measured, u0)
			dense.Gemv(false, 1, immediate, change, 1, y.Row(k))
			dense.Gemv(false, 1, immediate, change, 1, measured[:outputs])
		}
		t.stepper.Step(setpoints, measured, u.Row(k))
		arrived(k)
		dense.Gemv(false, 1, p.A, x, 0, next)
		dense.Gemv(false, 1, p.B, v, 1, next)
		x, next = next, x
		for j, command := range u.Row(k) {
			if command == t.Low[j] || command == t.High[j] {
				result.Saturated[j] += 1 / float64(samples)
			}
		}
		result.Time = append(result.Time, float64(k)*p.Dt)
	}
	done := len(result.Time)
	result.Setpoints, result.Outputs = r.View(0, 0, done, outputs).Dense(), y.View(0, 0, done, outputs).Dense()
	result.Commands = u.View(0, 0, done, inputs).Dense()
	return result, nil
}

// foresee solves the algebraic loop through the plant's feedthrough, and returns the
// limited commands less u0. With several commands at their limits it is approximate.
func (t trial) foresee(echo dense.Mat, setpoints, measured, u0 []float64) []float64 {
	s := t.stepper
	open, closed := make([]float64, len(u0)), make([]float64, len(u0))
	s.read(setpoints, measured, open)
	for j := range open {
		open[j] = s.wanted(j) - u0[j]
	}
	dense.Gemv(false, 1, echo, open, 0, closed)
	for j := range closed {
		closed[j] = min(max(closed[j], s.Low[j]-u0[j]), s.High[j]-u0[j])
	}
	return closed
}
