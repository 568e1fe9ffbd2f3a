package lti

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/internal/words"
)

// ErrNoEquilibrium marks inputs at which a model does not come to rest. It also matches [example.com/sysidkit.ErrInput].
var ErrNoEquilibrium = fault.Input("there is no equilibrium")

// Linearize returns the linear model of small changes around the equilibrium for these
// inputs, one for each, which become its U0. With nil it takes [Model.RestInputs]. Of
// several equilibria it takes the one that is connected to the operating point.
//
// The dead time, the disturbance, the doubts and the uncertainty are carried over, and the
// rivals are linearised at the same inputs. Friction has no linear model, and is left out.
// The tangent of large Terms is reduced to the states that matter. Inputs outside the range of the log add the doubt "extrapolating".
func (m *Model) Linearize(inputs []float64) (*Model, error) {
	return m.linearize(inputs, false)
}

// Tangent is [Model.Linearize] for inputs at which a model need not rest, as an integrator does not. It is then taken at the typical state.
func (m *Model) Tangent(inputs []float64) (*Model, error) {
	return m.linearize(inputs, true)
}

// Sweep returns the model linearised at so many even steps through the range of one input, with
// the others at rest. It leaves out those without an equilibrium, unless the core is linear:
// an integrator's gain is the same wherever it has drifted to, and its Y0 is then the model's.
func (m *Model) Sweep(input, points int) ([]*Model, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	if err := m.checkChannel(0, input); err != nil {
		return nil, err
	}
	covered, at := entry(m.Nonlinear.orNone().InputRange, input), m.RestInputs()
	levels := []float64{at[input]}
	if covered[0] < covered[1] && points > 1 {
		levels = floats.Span(make([]float64, points), covered[0], covered[1])
	}
	var local []*Model
	for _, at[input] = range levels {
		if linear, err := m.linearize(at, m.Nonlinear.Static()); err == nil {
			local = append(local, linear)
		}
	}
	if local == nil {
		linear, err := m.Linearize(nil)
		return []*Model{linear}, err
	}
	return local, nil
}

func (m *Model) linearize(inputs []float64, mayDrift bool) (*Model, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	_, count, _ := m.Dims()
	switch {
	case count == 0:
		return nil, ErrNoInputs
	case inputs == nil:
		inputs, mayDrift = m.RestInputs(), m.Nonlinear.Static()
	case len(inputs) != count || !allFinite(inputs):
		return nil, fault.Option("an operating point needs a finite value for each input (%s)", strings.Join(list.Named(m.Inputs, "u", count), ", "))
	}
	linear, err := m.tangentAt(inputs, mayDrift)
	if err != nil {
		return nil, err
	}
	for _, rival := range m.Rivals {
		// One that does not come to rest here has no gain to compare.
		plant, err := m.standIn(rival).tangentAt(inputs, true)
		if err == nil {
			linear.Rivals = append(linear.Rivals, &Model{A: plant.A, B: plant.B, C: plant.C, D: plant.D, Dt: plant.Dt, Delay: plant.Delay})
		}
	}
	if late := linear.belated(m.Nonlinear); late != nil {
		linear.Rivals = append(linear.Rivals, late)
	}
	for _, warning := range m.Extrapolation(mat.NewDense(1, count, inputs), nil) {
		linear.Doubts.Doubt(warning.Code, "%s", warning.Text)
	}
	return linear.checked()
}

// belated returns a tangent as a rival with the further dead time that a nonlinearity allows, or nil if that is under half a sample.
// Each input goes by the lag of the output that it moves through most of its range.
func (m *Model) belated(n *Nonlinearity) *Model {
	if n.orNone().Lateness == 0 {
		return nil
	}
	gains, err := m.DCGain()
	if err != nil {
		return nil
	}
	outputs, inputs := gains.Dims()
	delay := list.Padded(m.Delay, inputs)
	for j := range delay {
		moves := floats.DivTo(make([]float64, outputs), list.Map(mat.Col(nil, j, gains), math.Abs), widths(n.OutputRange, outputs))
		if lag, _ := m.Lag(floats.MaxIdx(moves), j); lag > 0 {
			delay[j] += n.Lateness * lag / cmp.Or(m.Dt, 1)
		}
		if m.Dt > 0 {
			delay[j] = math.Round(delay[j])
		}
	}
	if slices.Equal(delay, list.Padded(m.Delay, inputs)) {
		return nil
	}
	return &Model{A: m.A, B: m.B, C: m.C, D: m.D, Dt: m.Dt, Delay: delay}
}

// widths returns those of the ranges of so many channels, and 1 where there is none.
func widths(ranges [][2]float64, count int) []float64 {
	return list.Map(list.Padded(ranges, count), func(r [2]float64) float64 { return cmp.Or(r[1]-r[0], 1) })
}

// standIn returns a rival as a model in its own right.
func (m *Model) standIn(rival *Model) *Model {
	if rival.Nonlinear != nil {
		return rival
	}
	whole := *rival
	whole.U0, whole.Y0, whole.Nonlinear = m.U0, m.Y0, m.Nonlinear
	return &whole
}

// tangentAt linearises a valid model without its rivals.
func (m *Model) tangentAt(inputs []float64, mayDrift bool) (*Model, error) {
	d, err := m.dynamics()
	if err != nil {
		return nil, err
	}
	n := m.Nonlinear.orNone()
	_, _, outputs := m.Dims()
	v, z := m.coreInputs(inputs), make([]float64, outputs)
	x, rests := equilibrium(d, m.coreInputs(m.RestInputs()), v)
	switch {
	case rests:
		d.outputs(x, v, z)
	case mayDrift && n.Static():
		copy(z, m.Y0)
	case mayDrift && n.Equations != nil:
		d.outputs(x, v, z)
	default:
		return nil, fault.WithCode("no_equilibrium", fault.Of(ErrNoEquilibrium, "the model has no equilibrium at %s: its state keeps moving there", m.describeInputs(inputs)))
	}
	before, after := make([]float64, len(v)), make([]float64, outputs)
	for j, u := range inputs {
		before[j] = n.inputSlope(j, u)
	}
	for i, level := range z {
		curve := entry(n.OutputCurves, i)
		z[i], after[i] = curve.At(level), curve.Slope(level)
	}
	tangent := d.tangent(x, v)
	linear := m.withoutRivals().Clone()
	linear.A, linear.B, linear.C, linear.D = tangent.Rescaled(after, before).Matrices()
	linear.U0, linear.Y0, linear.Nonlinear = slices.Clone(inputs), z, nil
	factor, err := m.covarianceFactor()
	linear.Covariance, linear.CovarianceFactor = nil, nil
	if n.Static() && err == nil {
		ones := ss.Zero(len(x), len(v), outputs, 0).Moved(slices.Repeat([]float64{1}, factor.Cols))
		linear.Covariance, linear.CovarianceFactor = ss.Stored(factor.Rescaled(nil, ones.Rescaled(after, before).Entries()))
	}
	if !n.AtInputs() {
		linear.K = nil
	}
	switch {
	case tangent.Dt != m.Dt:
		return linear.sampledLike(m)
	case n.Terms != nil && len(x) > fewStates:
		return linear.withoutSpareStates(n)
	}
	return linear, nil
}

// Terms with more states than this are a mean of several fits, whose tangents are much alike.
const fewStates = 12

// withoutSpareStates reduces a tangent as far as that changes its response by under 0.2%, with each channel taken over its range.
func (m *Model) withoutSpareStates(n *Nonlinearity) (*Model, error) {
	_, inputs, outputs := m.Dims()
	before, after := widths(n.InputRange, inputs), widths(n.OutputRange, outputs)
	scaled := &Model{Dt: m.Dt}
	scaled.A, scaled.B, scaled.C, scaled.D = ss.Of(m.A, m.B, m.C, m.D, m.Dt).Rescaled(dense.Reciprocals(after), before).Matrices()
	reduced, err := scaled.Reduce(context.Background(), ReduceOptions{Tolerance: 0.002})
	if err != nil {
		return nil, err
	}
	r := reduced.Model
	m.A, m.B, m.C, m.D = ss.Of(r.A, r.B, r.C, r.D, r.Dt).Rescaled(after, dense.Reciprocals(before)).Matrices()
	return m, nil
}

// sampledLike samples a tangent in continuous time whose other fields are already those of a discrete model.
func (m *Model) sampledLike(discrete *Model) (*Model, error) {
	sampled, err := (&Model{A: m.A, B: m.B, C: m.C, D: m.D}).Convert(discrete.Dt, ConvertOptions{})
	if err != nil {
		return nil, err
	}
	m.A, m.B, m.C, m.D = sampled.A, sampled.B, sampled.C, sampled.D
	return m, nil
}

// coreInputs returns what reaches the core of inputs that are held.
func (m *Model) coreInputs(inputs []float64) []float64 {
	v := make([]float64, len(inputs))
	for j, u := range inputs {
		v[j] = m.Nonlinear.orNone().passed(j, u)
	}
	return v
}

func (m *Model) describeInputs(inputs []float64) string {
	names := list.Named(m.Inputs, "u", len(inputs))
	for j, u := range inputs {
		names[j] = fmt.Sprintf("%s = %s", names[j], words.Number(u))
	}
	return strings.Join(names, ", ")
}

// equilibrium returns the state at which the core rests under the inputs v, or failing that its
// typical state. It follows the equilibrium from the inputs of the operating point, and where
// that branch ends it lets the core run on to the next, as the plant would.
func equilibrium(d dynamics, from, v []float64) (x []float64, rests bool) {
	const stages = 8
	if e, ok := d.(*integrated); ok && e.Signs > 0 {
		x, rests = equilibrium(e.sticking(v), from, v)
		return x[:len(x)-e.Signs], rests
	}
	typical, sizes := d.typical()
	x = slices.Clone(typical)
	left := stages
	if sizes == nil || slices.Equal(from, v) {
		left = 0
	}
	for ; left >= 0; left-- {
		between := floats.AddScaledTo(make([]float64, len(v)), v, float64(left)/stages, floats.SubTo(make([]float64, len(v)), from, v))
		var next []float64
		next, rests = settle(d, x, between, 0)
		if !rests {
			next, rests = settle(d, x, between, 1)
		}
		if rests {
			x = next
		}
	}
	if !rests {
		return typical, false
	}
	if _, fitted := d.(*core); fitted && sizes != nil {
		x = leaveIfUnstable(d, x, v)
	}
	return x, true
}

// leaveIfUnstable returns the equilibrium that a discrete core runs on to from an unstable one, if
// there is one. Terms are fitted by simulation, which never rests at an unstable one.
func leaveIfUnstable(d dynamics, x, v []float64) []float64 {
	const nudge, growth, mostSteps = 1e-3, 30, 20_000
	radius := d.tangent(x, v).Radius()
	if radius <= 1 {
		return x
	}
	moved := slices.Clone(x)
	floats.AddConst(nudge, moved)
	for range int(min(growth/math.Log(radius), mostSteps)) {
		d.advance(moved, v)
	}
	if next, rests := settle(d, moved, v, 0); rests && d.tangent(next, v).Radius() < 1 {
		return next
	}
	return x
}

// settle solves rates(x, v) = 0 by Newton's method, in least squares so that an integrator
// stays where it is. With inertia it is pseudo-transient continuation: implicit steps that grow as the rates fall.
func settle(d dynamics, start, v []float64, inertia float64) (x []float64, rests bool) {
	const mostSteps, tolerance, farthest = 300, 1e-9, 1e4
	x, n := slices.Clone(start), len(start)
	if n == 0 {
		return x, true
	}
	typical, sizes := d.typical()
	linear, rates := sizes == nil, make([]float64, n)
	if linear {
		_, sizes = system{d.tangent(x, v)}.balanced()
	}
	for step := range mostSteps {
		d.rates(x, v, rates)
		tangent := d.tangent(x, v).InStateUnits(sizes)
		slopes, scaled := tangent.A, dense.Wrap(n, 1, rates).Rescaled(dense.Reciprocals(sizes), nil)
		if tangent.Discrete() {
			slopes = slopes.Shifted(-1)
		}
		if !slopes.Finite() || !scaled.Finite() {
			return x, false
		}
		// A rate is nothing if it is rounding beside the terms that it is the sum of.
		rests = true
		usual := 1.0
		if linear {
			// Its sizes hold only beside each other.
			usual = floats.Norm(floats.DivTo(make([]float64, n), x, sizes), math.Inf(1))
		}
		for i, rate := range scaled.Data {
			terms := 0.0
			for k, slope := range slopes.Row(i) {
				terms += math.Abs(slope) * (usual + math.Abs(x[k]/sizes[k]))
			}
			for j, slope := range tangent.B.Row(i) {
				terms += math.Abs(slope * v[j])
			}
			rests = rests && math.Abs(rate) <= tolerance*terms
		}
		if rests || linear && step > 1 {
			return x, rests
		}
		move, _ := dense.LeastSquares(slopes.Shifted(-inertia*scaled.MaxAbs()), scaled)
		length := 1.0
		if !linear {
			length = min(1, (0.5+floats.Distance(floats.DivTo(make([]float64, n), x, sizes), floats.DivTo(make([]float64, n), typical, sizes), math.Inf(1))/4)/move.MaxAbs())
		}
		for k, size := range sizes {
			x[k] -= length * size * move.Data[k]
			if !linear && math.Abs(x[k]-typical[k]) > farthest*size {
				return x, false
			}
		}
	}
	return x, false
}
