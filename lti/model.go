// Package lti holds the linear time-invariant state-space model: its file,
// simulation and prediction, analysis, connection, reduction and change of
// time base. A model may also have a [Nonlinearity] around that linear core. It
// then simulates and predicts, and the rest returns [ErrNonlinear] until it is linearised.
//
// A [Model] is plain data. Its methods check it first, never change it, and may
// be called from several goroutines at once. Signals have a row for each sample
// and a column for each channel. Frequencies are in radians a second.
package lti

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// Model is, with v_j(t) = u_j(t − Delay_j) − U0_j and e the innovation,
//
//	x(t+1) = A x(t) + B v(t) + K e(t)
//	y(t)   = Y0 + C x(t) + D v(t) + d(t) + e(t)
//
// or the same with dx/dt on the left when Dt is 0. A, B, C and D are the plant
// alone, and d is the output of the [Disturbance], if there is one.
//
// A nil field is zero or absent. B and D are nil in a model without inputs,
// and A, B and C are nil in a static gain.
type Model struct {
	A, B, C, D, K *mat.Dense
	// Dt is the sample time in seconds, or 0 for continuous time.
	Dt float64
	// U0 and Y0 are the operating point.
	U0, Y0 []float64
	// Delay is each input's dead time: whole samples, or seconds when Dt is 0.
	Delay []float64
	// The channels' names and units.
	Inputs, Outputs, InputUnits, OutputUnits []string
	// NoiseCovariance is the covariance of e.
	NoiseCovariance *mat.SymDense
	// Covariance is that of the estimated entries of A, B, C and D, each row by
	// row, in that order. Operations that change the matrices carry it, to first
	// order, into the CovarianceFactor of their result. They drop it where that
	// would have over four million entries, or the result is not a smooth function of the plant.
	Covariance *mat.SymDense
	// CovarianceFactor stands in for a Covariance that would be too large, as
	// the F, with few rows, for which that is FᵀF.
	CovarianceFactor *mat.Dense
	// Rivals are plants of other forms, orders or dead times that the data cannot rule out. They have
	// the channels and the time base of the model, and count only by their A, B, C, D and Delay, unless they are
	// nonlinear themselves. The errors of responses and gains cover them, designs are tried on them, and
	// every operation passes them on.
	Rivals []*Model
	// Disturbance models what moves the outputs apart from the plant.
	Disturbance *Disturbance
	// Doubts are the reasons why the fit that made the model was not trusted, each with Doubt set.
	// Every operation passes them on. A model without any is trusted.
	Doubts sysidkit.Warnings
	// TestedTo is the highest frequency that the model's data showed, or 0 if that is not known.
	// Above it the model is a guess. Every operation passes it on, and a connection the lower of two.
	TestedTo float64
	// Nonlinear is nil in a linear model.
	Nonlinear *Nonlinearity
}

// maxDelaySamples keeps a delay within an int on every platform.
const maxDelaySamples = 1e9

// Dims returns the sizes of x, u and y.
func (m *Model) Dims() (states, inputs, outputs int) {
	if m == nil {
		return 0, 0, 0
	}
	a, b, c, d := dense.Of(m.A), dense.Of(m.B), dense.Of(m.C), dense.Of(m.D)
	inputs, outputs = b.Cols, c.Rows
	if b.Empty() {
		inputs = d.Cols
	}
	if c.Empty() {
		outputs = d.Rows
	}
	return a.Rows, inputs, outputs
}

// Validate reports the first field that has the wrong size or an impossible
// value. The error matches [sysidkit.ErrInput].
func (m *Model) Validate() error {
	n, inputs, outputs := m.Dims()
	if outputs == 0 {
		return fault.Input("the model has no outputs: C and D are both missing")
	}
	if !(m.Dt >= 0) || math.IsInf(m.Dt, 0) {
		return fault.Input("dt is %g but must be a sample time in seconds, or 0 for continuous time", m.Dt)
	}
	if !(m.TestedTo >= 0) || math.IsInf(m.TestedTo, 0) {
		return fault.Input("tested_to is %g but must be a frequency in radians a second, or 0 if it is not known", m.TestedTo)
	}
	parameters := (n + outputs) * (n + inputs)
	draws, noise := dense.Of(m.CovarianceFactor).Rows, m.Disturbance.orNone()
	noiseStates := dense.Of(noise.A).Rows
	if m.Disturbance != nil && (noiseStates == 0 || dense.Of(noise.K).Empty() || dense.Of(noise.C).Empty()) {
		return fault.Input("the disturbance needs all of A, K and C")
	}
	for _, field := range []struct {
		name       string
		value      mat.Matrix
		rows, cols int
	}{
		{"A", m.A, n, n}, {"B", m.B, n, inputs}, {"C", m.C, outputs, n}, {"D", m.D, outputs, inputs}, {"K", m.K, n, outputs},
		{"noise_covariance", m.NoiseCovariance, outputs, outputs}, {"covariance", m.Covariance, parameters, parameters},
		{"covariance_factor", m.CovarianceFactor, draws, parameters}, {"disturbance A", noise.A, noiseStates, noiseStates},
		{"disturbance K", noise.K, noiseStates, outputs}, {"disturbance C", noise.C, outputs, noiseStates},
	} {
		rows, cols, finite := inspect(field.value)
		if rows != 0 && (rows != field.rows || cols != field.cols) {
			return fault.Input("%s is %d×%d but must be %d×%d (states: %d, inputs: %d, outputs: %d)",
				field.name, rows, cols, field.rows, field.cols, n, inputs, outputs)
		}
		if !finite {
			return fault.Input("%s holds NaN or infinity", field.name)
		}
	}
	for _, field := range []struct {
		name, channel string
		got, want     int
		values        []float64
	}{
		{"u0", "input", len(m.U0), inputs, m.U0}, {"y0", "output", len(m.Y0), outputs, m.Y0},
		{"delay", "input", len(m.Delay), inputs, m.Delay},
		{"inputs", "input", len(m.Inputs), inputs, nil}, {"outputs", "output", len(m.Outputs), outputs, nil},
		{"input_units", "input", len(m.InputUnits), inputs, nil}, {"output_units", "output", len(m.OutputUnits), outputs, nil},
	} {
		if field.got != 0 && field.got != field.want {
			return fault.Input("%s has length %d but must have %d, one entry for each %s", field.name, field.got, field.want, field.channel)
		}
		if !dense.Wrap(1, len(field.values), field.values).Finite() {
			return fault.Input("%s holds NaN or infinity", field.name)
		}
	}
	for j, delay := range m.Delay {
		switch {
		case delay < 0:
			return fault.Input("delay of input %d is %g but cannot be negative", j+1, delay)
		case m.Dt > 0 && (delay != math.Floor(delay) || delay > maxDelaySamples):
			return fault.Input("delay of input %d is %g but must be a whole number of samples, at most %g", j+1, delay, maxDelaySamples)
		}
	}
	if err := m.Nonlinear.validate(m); err != nil {
		return err
	}
	return m.validateRivals()
}

// inspect reads a symmetric matrix in place, as a covariance can be large.
func inspect(matrix mat.Matrix) (rows, cols int, finite bool) {
	symmetric, ok := matrix.(*mat.SymDense)
	if !ok || symmetric == nil {
		view := dense.Of(matrix)
		return view.Rows, view.Cols, view.Finite()
	}
	raw := symmetric.RawSymmetric()
	finite = true
	for i := 0; i < raw.N && finite; i++ {
		finite = dense.Wrap(1, raw.N-i, raw.Data[i*raw.Stride+i:]).Finite()
	}
	return raw.N, raw.N, finite
}

// Clone returns a copy that shares nothing with m.
func (m *Model) Clone() *Model {
	if m == nil {
		return nil
	}
	matrix := func(a *mat.Dense) *mat.Dense { return dense.From(a).Dense() }
	return &Model{
		A: matrix(m.A), B: matrix(m.B), C: matrix(m.C), D: matrix(m.D), K: matrix(m.K), Dt: m.Dt,
		U0: slices.Clone(m.U0), Y0: slices.Clone(m.Y0), Delay: slices.Clone(m.Delay),
		Inputs: slices.Clone(m.Inputs), Outputs: slices.Clone(m.Outputs),
		InputUnits: slices.Clone(m.InputUnits), OutputUnits: slices.Clone(m.OutputUnits),
		NoiseCovariance: cloneSymmetric(m.NoiseCovariance), Covariance: cloneSymmetric(m.Covariance),
		CovarianceFactor: matrix(m.CovarianceFactor), Disturbance: m.Disturbance.clone(), Doubts: slices.Clone(m.Doubts),
		Rivals: cloneAll(m.Rivals), TestedTo: m.TestedTo, Nonlinear: m.Nonlinear.clone(),
	}
}

func cloneAll(models []*Model) (clones []*Model) {
	for _, m := range models {
		clones = append(clones, m.Clone())
	}
	return clones
}

func cloneSymmetric(s *mat.SymDense) *mat.SymDense {
	if s == nil || s.IsEmpty() {
		return nil
	}
	clone := mat.NewSymDense(s.SymmetricDim(), nil)
	clone.CopySym(s)
	return clone
}

// with returns a model with the channels of m and the dynamics of s, without
// the noise model and the covariances. Its rivals stay as they are.
func (m *Model) with(s system) *Model {
	next := *m
	next.A, next.B, next.C, next.D = s.Matrices()
	next.Dt = s.Dt
	next.K, next.NoiseCovariance, next.Disturbance = nil, nil, nil
	next.Covariance, next.CovarianceFactor = nil, nil
	return next.Clone()
}

// checked returns m, or an error if the numbers have overflowed on the way to it.
func (m *Model) checked() (*Model, error) {
	if err := m.Validate(); err != nil {
		return nil, fault.Input("the result cannot be represented: %v", err)
	}
	return m, nil
}

// delaySeconds returns the dead time of an input.
func (m *Model) delaySeconds(input int) float64 {
	if m.Dt == 0 {
		return entry(m.Delay, input)
	}
	return entry(m.Delay, input) * m.Dt
}

// entry reads a list that may be absent.
func entry[T any](list []T, i int) (value T) {
	if len(list) == 0 {
		return value
	}
	return list[i]
}
