package lti

import (
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// Runner steps a discrete model, linear or not, sample by sample and without noise, as a loop
// around it needs. It serves one goroutine at a time, and its methods panic on slices of the wrong length.
type Runner struct {
	// State is that of the core. Load is added to the core's inputs, after the dead time. Both may be changed between samples.
	State, Load []float64

	nonlinear *Nonlinearity
	dynamics  dynamics
	// positions has where friction has left each actuator, and lines what is under way in each dead time.
	positions []float64
	lines     [][]float64
	sample    int
	arriving  []float64
}

// Start returns the model at rest at these inputs, one for each, or at its [Model.RestInputs] for nil.
// If it has no equilibrium there, it starts in the state of its operating point.
func (m *Model) Start(inputs []float64) (*Runner, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	_, count, _ := m.Dims()
	switch {
	case m.Dt == 0:
		return nil, errContinuous
	case inputs == nil:
		inputs = m.RestInputs()
	case len(inputs) != count || !allFinite(inputs):
		return nil, fault.Input("the model needs a finite value for each of its %d inputs", count)
	}
	d, err := m.dynamics()
	if err != nil {
		return nil, err
	}
	r := &Runner{
		Load: make([]float64, count), nonlinear: m.Nonlinear.orNone(), dynamics: d, positions: slices.Clone(inputs), arriving: m.coreInputs(inputs),
	}
	r.State, _ = equilibrium(d, m.coreInputs(m.RestInputs()), r.arriving)
	for j, delay := range list.Padded(m.Delay, count) {
		if delay > maxRunnerDelay {
			return nil, fault.TooLarge("a dead time of %g samples is past the limit of %d", delay, maxRunnerDelay)
		}
		r.lines = append(r.lines, slices.Repeat(r.arriving[j:j+1], int(delay)))
	}
	return r, nil
}

const maxRunnerDelay = 10_000_000

// Outputs sets y to the outputs of this sample if the inputs are u. It changes nothing, so it may be tried with several.
func (r *Runner) Outputs(u, y []float64) {
	r.arrive(u)
	r.dynamics.outputs(r.State, r.arriving, y)
	for i, curve := range r.nonlinear.OutputCurves {
		y[i] = curve.At(y[i])
	}
}

// Advance ends this sample with the inputs u.
func (r *Runner) Advance(u []float64) {
	r.arrive(u)
	r.dynamics.advance(r.State, r.arriving)
	for j, line := range r.lines {
		r.positions[j] = entry(r.nonlinear.Actuators, j).dragged(r.positions[j], u[j])
		if len(line) > 0 {
			line[r.sample%len(line)] = r.nonlinear.passed(j, r.positions[j])
		}
	}
	r.sample++
}

func (r *Runner) arrive(u []float64) {
	for j, line := range r.lines {
		if len(line) > 0 {
			r.arriving[j] = line[r.sample%len(line)]
		} else {
			r.arriving[j] = r.nonlinear.passed(j, entry(r.nonlinear.Actuators, j).dragged(r.positions[j], u[j]))
		}
		r.arriving[j] += r.Load[j]
	}
}
