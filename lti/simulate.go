package lti

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// blockRows is how many samples are worked on at once: enough for the matrix
// product to be fast, few enough to stay in cache.
const blockRows = 1024

var errContinuous = fault.Input("the model is in continuous time: convert it to the sample time of the signals first")

// run is a discrete model together with the signals that drive it.
type run struct {
	system
	model   *Model
	u, y    dense.Mat
	x0      []float64
	samples int
}

// newRun checks a model against its signals. y is nil in a plain simulation.
func (m *Model) newRun(u, y mat.Matrix, x0 []float64, needsOutputs bool) (*run, error) {
	s, err := m.system()
	if err != nil {
		return nil, err
	}
	if !s.Discrete() {
		return nil, errContinuous
	}
	n, inputs, outputs := s.Dims()
	r := &run{system: s, model: m, u: dense.Of(u), y: dense.Of(y), x0: list.Padded(x0, n)}
	r.samples = max(r.u.Rows, r.y.Rows)
	if inputs == 0 {
		r.u = dense.New(r.samples, 0)
	}
	switch {
	case r.samples == 0:
		return nil, fault.Input("there are no samples")
	case r.u.Cols != inputs:
		return nil, fault.Input("u has %d columns but must have %d, one for each input", r.u.Cols, inputs)
	case needsOutputs && r.y.Cols != outputs:
		return nil, fault.Input("y has %d columns but must have %d, one for each output", r.y.Cols, outputs)
	case needsOutputs && r.y.Rows != r.u.Rows:
		return nil, fault.Input("u has %d samples but y has %d", r.u.Rows, r.y.Rows)
	case len(x0) != 0 && len(x0) != n:
		return nil, fault.Input("the initial state has length %d but must have %d", len(x0), n)
	case !dense.Wrap(1, n, r.x0).Finite():
		return nil, fault.Input("the initial state holds NaN or infinity")
	}
	if !r.u.Finite() {
		for t := range r.samples {
			for j, v := range r.u.Row(t) {
				if !dense.Finite(v) {
					return nil, fault.Input("input %d is %g at sample %d: inputs cannot be missing", j+1, v, t+1)
				}
			}
		}
	}
	return r, nil
}

// fillInputs sets the leading columns of v to the delayed deviations of the
// inputs from sample start on.
func (r *run) fillInputs(v dense.Mat, start int) {
	for j := range r.u.Cols {
		first, offset := start-int(entry(r.model.Delay, j)), entry(r.model.U0, j)
		for t := range v.Rows {
			deviation := 0.0
			if first+t >= 0 {
				deviation = r.u.Data[(first+t)*r.u.Stride+j] - offset
			}
			v.Data[t*v.Stride+j] = deviation
		}
	}
}

// output sets y = Y0 + x Cᵀ + v Dᵀ.
func (r *run) output(x, v, y dense.Mat) {
	for i := range y.Cols {
		offset := entry(r.model.Y0, i)
		for t := range y.Rows {
			y.Data[t*y.Stride+i] = offset
		}
	}
	r.AddOutputs(y, 1, x, v)
}

// rowsOf returns the block of a signal that begins at sample start.
func rowsOf(signal dense.Mat, start int) dense.Mat {
	return signal.View(start, 0, min(blockRows, signal.Rows-start), signal.Cols)
}

// Simulate returns the outputs of a discrete model without noise, driven by u
// from the state x0. A nil x0 is zero, and before its first sample the input is
// taken to be U0. u cannot have missing values. For a model without inputs,
// only the number of rows of u counts. A nonlinear model takes its RestInputs
// for U0, and their equilibrium for a nil x0.
func (m *Model) Simulate(u mat.Matrix, x0 []float64) (*mat.Dense, error) {
	if m.nonlinear() {
		r, err := m.newNonlinearRun(u, nil, x0, false)
		if err != nil {
			return nil, err
		}
		return r.respond(r.x0, r.samples, nil).Dense(), nil
	}
	r, err := m.newRun(u, nil, x0, false)
	if err != nil {
		return nil, err
	}
	y := dense.New(r.samples, r.D.Rows)
	var work dense.Workspace
	defer work.Release()
	states, buffer := r.Start(&work, r.x0, blockRows), dense.New(min(r.samples, blockRows), r.u.Cols)
	for start := 0; start < r.samples; start += blockRows {
		block := rowsOf(y, start)
		v := buffer.View(0, 0, block.Rows, buffer.Cols)
		r.fillInputs(v, start)
		r.output(states.Advance(v), v, block)
	}
	return y.Dense(), nil
}
