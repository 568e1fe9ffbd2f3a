package control

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// trial is a scenario on a discrete plant.
type trial struct {
	Scenario
	plant          ss.System
	u0, y0, delays []float64
	controller     Controller
	rng            *rand.Rand
	// immediate is the feedthrough of the inputs without dead time, which reach the outputs in the
	// sample in which they are decided. echo solves the loop that a stepper closes through it, if any.
	immediate, echo           dense.Mat
	setpoints, measured, held []float64
	// outputs and commands have a row for each sample.
	outputs, commands dense.Mat
}

// newTrial starts the controller at rest at the plant's operating point.
func newTrial(scenario Scenario, model *lti.Model, controller Controller, samples int) (*trial, error) {
	p := systemOf(model)
	_, inputs, outputs := p.Dims()
	t := &trial{
		Scenario: scenario, plant: p, controller: controller, rng: rand.New(rand.NewPCG(scenario.Seed, 0x6c6f6f70)),
		u0: list.Padded(model.U0, inputs), y0: list.Padded(model.Y0, outputs), delays: list.Padded(model.Delay, inputs), immediate: p.D.Clone(),
		measured: make([]float64, len(controller.Signals().Measurements)), held: list.Padded(model.U0, inputs),
		outputs: dense.New(samples, outputs), commands: dense.New(samples, inputs),
	}
	for j, delay := range t.delays {
		if delay > 0 {
			t.immediate.View(0, j, outputs, 1).Zero()
		}
	}
	if stepper, ok := controller.(*Stepper); ok && t.immediate.MaxAbs() > 0 {
		t.echo, ok = dense.Solve(dense.Mul(law{stepper.system, outputs}.onOutputs(), t.immediate).Times(-1).Shifted(1), dense.Eye(inputs))
		if !ok {
			return nil, errAlgebraicLoop
		}
	}
	t.setpoints = floats.AddTo(make([]float64, outputs), t.y0, t.Step)
	copy(t.measured, t.y0)
	if !controller.Start(t.y0, t.measured, t.held) {
		return nil, fault.Input("the controller cannot start at the plant's operating point")
	}
	return t, nil
}

func (t *trial) run(ctx context.Context) (*Simulation, error) {
	const runaway, block = 1e30, 1024
	var work dense.Workspace
	defer work.Release()
	simulator, samples, done := t.plant.Start(&work, nil, block), t.outputs.Rows, 0
	for first := 0; done == first && first < samples; first += block {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		arriving := dense.New(min(block, samples-first), len(t.u0))
		simulator.AdvanceFilling(arriving, list.Span(0, arriving.Rows), func(k int, x []float64) {
			if done == first+k && floats.Norm(x, 1) < runaway {
				t.sample(done, x, arriving.Row(k))
				done++
			}
		})
	}
	return t.result(done), nil
}

// sample measures the plant in the state x while the last commands are held, steps
// the controller, and sets v to what then reaches the plant.
func (t *trial) sample(k int, x, v []float64) {
	y, u := t.outputs.Row(k), t.commands.Row(k)
	copy(y, t.y0)
	copy(u, t.held)
	t.arrive(k, v)
	dense.Gemv(false, 1, t.plant.C, x, 1, y)
	dense.Gemv(false, 1, t.plant.D, v, 1, y)
	for i := range y {
		t.measured[i] = y[i] + t.Noise[i]*t.rng.NormFloat64()
	}
	copy(t.measured[len(y):], x)
	if !t.echo.Empty() {
		change := t.foresee(t.controller.(*Stepper))
		dense.Gemv(false, 1, t.immediate, change, 1, y)
		dense.Gemv(false, 1, t.immediate, change, 1, t.measured[:len(y)])
	}
	t.controller.Step(t.setpoints, t.measured, u)
	t.held = u
	t.arrive(k, v)
}

// arrive sets v to what reaches the plant in sample k, by the commands so far.
func (t *trial) arrive(k int, v []float64) {
	for j, delay := range t.delays {
		v[j] = 0
		if k >= int(delay) {
			v[j] = t.commands.At(k-int(delay), j) - t.u0[j]
		}
		if float64(k)*t.plant.Dt >= t.LoadTime {
			v[j] += t.Load[j]
		}
	}
}

// foresee solves the algebraic loop through the plant's feedthrough, as the margins assume, and
// returns the change in the limited commands. With several at their limits it is approximate.
func (t *trial) foresee(s *Stepper) []float64 {
	open, closed := make([]float64, len(t.held)), make([]float64, len(t.held))
	s.read(t.setpoints, t.measured, open)
	for j, held := range t.held {
		open[j] = s.wanted(j) - held
	}
	dense.Gemv(false, 1, t.echo, open, 0, closed)
	for j, held := range t.held {
		closed[j] = min(max(closed[j], s.Low[j]-held), s.High[j]-held)
	}
	return closed
}

// result holds the first so many samples.
func (t *trial) result(done int) *Simulation {
	result := &Simulation{
		Scenario: t.Scenario, Time: make([]float64, done), Saturated: make([]float64, len(t.u0)),
		Setpoints: mat.NewDense(done, len(t.y0), slices.Repeat(t.setpoints, done)),
		Outputs:   t.outputs.View(0, 0, done, len(t.y0)).Dense(), Commands: t.commands.View(0, 0, done, len(t.u0)).Dense(),
	}
	for k := range done {
		result.Time[k] = float64(k) * t.plant.Dt
		for j, command := range t.commands.Row(k) {
			if command == t.Low[j] || command == t.High[j] {
				result.Saturated[j] += 1 / float64(t.commands.Rows)
			}
		}
	}
	return result
}
