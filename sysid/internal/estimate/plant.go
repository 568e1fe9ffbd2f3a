// Package estimate holds the estimators behind package sysid: subspace methods,
// ARX, and output-error and prediction-error refinement. It works on channels
// of about unit size, with dead time already taken out, and makes no choices.
package estimate

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Plant is a model in innovation form around an operating point:
//
//	x(t+1) = A x(t) + B (u(t) − u0) + K e(t)
//	y(t)   = y0 + C x(t) + D (u(t) − u0) + e(t)
type Plant struct {
	ss.System
	K dense.Mat
	// Point is u0 followed by y0.
	Point []float64
}

// NewPlant returns the plant of a system, around zero and with white noise on its outputs.
func NewPlant(s ss.System) *Plant {
	n, inputs, outputs := s.Dims()
	return &Plant{System: s, K: dense.New(n, outputs), Point: make([]float64, inputs+outputs)}
}

// Structure says which terms an estimator may use beside the dynamics.
type Structure struct {
	// Centre is taken from the channels first. Without Offset it becomes the
	// operating point as it is.
	Centre []float64
	// Offset fits the operating point with the model.
	Offset bool
	// Direct lets the inputs reach the outputs within the sample, through D.
	Direct bool
}

// A pole this close to the unit circle is an integrator, not an instability.
const circleTolerance = 1e-9

// Stable reports whether no pole lies outside the unit circle.
func (p *Plant) Stable() bool { return p.Radius() <= 1+circleTolerance }

// Lifetimes returns the time constant of each pole in samples, +Inf if it does not decay.
func (p *Plant) Lifetimes() []float64 {
	lifetimes := p.Moduli()
	for i, modulus := range lifetimes {
		lifetimes[i] = 1 / max(-math.Log(modulus), 0)
	}
	return lifetimes
}

// Finite reports whether all numbers of the plant are.
func (p *Plant) Finite() bool {
	return p.System.Finite() && p.K.Finite() && column(p.Point).Finite()
}

// settle sets the operating point of a plant that was fitted around centre
// with constant terms: drift in the state equation and bias in the output.
// Of all equilibria it takes the one nearest the centre. That is well defined
// for an integrator too, where it finds the input that holds the plant still.
func (p *Plant) settle(centre, drift, bias []float64) {
	n, m, outputs := p.A.Rows, p.B.Cols, p.C.Rows
	// The equilibria (x, v) solve [I−A, −B] (x, v) = drift.
	balance := dense.New(n, n+m)
	balance.View(0, 0, n, n).CopyFrom(dense.Eye(n))
	balance.AddScaled(-1, dense.Beside(p.A, p.B))
	equilibrium, _ := dense.LeastSquares(balance, column(drift))

	observe := dense.New(m+outputs, n+m)
	observe.View(0, n, m, m).CopyFrom(dense.Eye(m))
	observe.View(m, 0, outputs, n+m).CopyFrom(dense.Beside(p.C, p.D))
	shift := dense.Mul(observe, equilibrium)
	dense.Axpy(1, bias, shift.Data[m:])

	if m > 0 {
		padded := dense.New(n+m, n+m)
		padded.View(0, 0, n+m, n).TransposeFrom(balance)
		basis, _ := dense.QR(padded)
		along := dense.Mul(observe, basis.View(0, n, n+m, m))
		slide, _ := dense.LeastSquares(along, shift)
		dense.Gemm(false, false, -1, along, slide, 1, shift)
	}
	p.Point = slices.Clone(centre)
	dense.Axpy(1, shift.Data, p.Point)
}

// Stabilised returns the plant with its unstable poles mirrored into the unit
// circle, or nil if that fails.
func (p *Plant) Stabilised() *Plant {
	form := toSections(p.A, dense.Beside(p.B, p.K), p.C)
	if form == nil {
		return nil
	}
	form.confine(maxRadius, true)
	n, m := p.B.Rows, p.B.Cols
	return &Plant{
		System: ss.New(form.transition(), form.gain.View(0, 0, n, m).Clone(), form.output, p.D, 1),
		K:      form.gain.View(0, m, n, p.K.Cols).Clone(),
		Point:  p.Point,
	}
}

// Grown returns the plant with one more state, which has the given pole and no
// effect until its gains are fitted. A nil plant grows into a first-order one.
func (p *Plant) Grown(pole float64, r dataset.Record) *Plant {
	if p == nil {
		p = NewPlant(ss.Zero(0, r.Inputs, r.Outputs, 1))
	}
	n := p.Order()
	grown := &Plant{System: p.System.Grown(1), K: p.K.Padded(n+1, r.Outputs), Point: p.Point}
	grown.A.Set(n, n, pole)
	// Successive states lean towards successive outputs, so that they differ.
	for i := range r.Outputs {
		grown.C.Set(i, n, 0.2)
	}
	grown.C.Set(n%r.Outputs, n, 1)
	return grown
}

func column(values []float64) dense.Mat { return dense.Wrap(len(values), 1, values) }
