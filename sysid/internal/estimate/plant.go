// Package estimate holds the estimators behind package sysid: subspace methods,
// ARX, and output-error and prediction-error refinement. It works on channels
// of about unit size, with dead time already taken out, and makes no choices.
package estimate

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Plant is a model in innovation form around an operating point:
//
//	x(t+1) = A x(t) + B (u(t) − u0) + K e(t)
//	y(t)   = y0 + C x(t) + D (u(t) − u0) + e(t)
type Plant struct {
	A, B, C, D, K dense.Mat
	// Point is u0 followed by y0.
	Point []float64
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

// Order returns the number of states.
func (p *Plant) Order() int { return p.A.Rows }

// Radius returns the largest modulus of a pole.
func (p *Plant) Radius() float64 { return spectralRadius(p.A) }

// Stable reports whether no pole lies outside the unit circle.
func (p *Plant) Stable() bool { return p.Radius() <= 1+circleTolerance }

// Lifetimes returns the time constant of each pole in samples, +Inf if it does not decay.
func (p *Plant) Lifetimes() []float64 {
	lifetimes := moduli(p.A)
	for i, modulus := range lifetimes {
		lifetimes[i] = 1 / max(-math.Log(modulus), 0)
	}
	return lifetimes
}

func spectralRadius(a dense.Mat) float64 { return slices.Max(moduli(a)) }

// moduli returns those of the eigenvalues of a, or +Inf if they cannot be found.
func moduli(a dense.Mat) []float64 {
	all := slices.Repeat([]float64{math.Inf(1)}, a.Rows)
	var eigen mat.Eigen
	if a.Finite() && eigen.Factorize(a.Dense(), mat.EigenNone) {
		for i, pole := range eigen.Values(nil) {
			all[i] = cmplx.Abs(pole)
		}
	}
	return all
}

// Entries returns one row with those of A, B, C and D, each row by row.
func (p *Plant) Entries() dense.Mat {
	all := slices.Concat(p.A.Clone().Data, p.B.Clone().Data, p.C.Clone().Data, p.D.Clone().Data)
	return dense.Wrap(1, len(all), all)
}

// Finite reports whether all numbers of the plant are.
func (p *Plant) Finite() bool {
	return p.A.Finite() && p.B.Finite() && p.C.Finite() && p.D.Finite() && p.K.Finite() && column(p.Point).Finite()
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
		A: form.transition(), B: form.gain.View(0, 0, n, m).Clone(), C: form.output, D: p.D,
		K: form.gain.View(0, m, n, p.K.Cols).Clone(), Point: p.Point,
	}
}

// Grown returns the plant with one more state, which has the given pole and no
// effect until its gains are fitted. A nil plant grows into a first-order one.
func (p *Plant) Grown(pole float64, r dataset.Record) *Plant {
	n := 0
	if p != nil {
		n = p.Order()
	}
	grown := &Plant{
		A: dense.New(n+1, n+1), B: dense.New(n+1, r.Inputs), C: dense.New(r.Outputs, n+1),
		D: dense.New(r.Outputs, r.Inputs), K: dense.New(n+1, r.Outputs), Point: make([]float64, r.Channels()),
	}
	if p != nil {
		grown.A.View(0, 0, n, n).CopyFrom(p.A)
		grown.B.View(0, 0, n, r.Inputs).CopyFrom(p.B)
		grown.C.View(0, 0, r.Outputs, n).CopyFrom(p.C)
		grown.K.View(0, 0, n, r.Outputs).CopyFrom(p.K)
		grown.D, grown.Point = p.D, p.Point
	}
	grown.A.Set(n, n, pole)
	// Successive states lean towards successive outputs, so that they differ.
	for i := range r.Outputs {
		grown.C.Set(i, n, 0.2)
	}
	grown.C.Set(n%r.Outputs, n, 1)
	return grown
}

func column(values []float64) dense.Mat { return dense.Wrap(len(values), 1, values) }
