// Package ss holds the toolkit's one state-space type, its simulator, and the
// covariance factor by which the error of any estimate is carried.
//
// Signals have a row for each sample. As in package dense, mismatched shapes are
// bugs in the caller and panic.
package ss

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/schur"
)

// System is
//
//	x(t+1) = A x(t) + B u(t),  y(t) = C x(t) + D u(t)
//
// or the same with dx/dt on the left when Dt is 0. The matrices have their full
// shapes, in which any size may be zero. They may be shared, so no method writes to them.
type System struct {
	A, B, C, D dense.Mat
	Dt         float64
}

// New returns the system of these matrices.
func New(a, b, c, d dense.Mat, dt float64) System { return System{a, b, c, d, dt} }

// Zero returns a system of new zero matrices, for the caller to fill.
func Zero(states, inputs, outputs int, dt float64) System {
	return System{dense.New(states, states), dense.New(states, inputs), dense.New(outputs, states), dense.New(outputs, inputs), dt}
}

// Of views gonum matrices as a system. One that is nil is zero.
func Of(a, b, c, d *mat.Dense, dt float64) System {
	n := dense.Of(a).Rows
	inputs, outputs := max(dense.Of(b).Cols, dense.Of(d).Cols), max(dense.Of(c).Rows, dense.Of(d).Rows)
	return System{dense.OrZero(a, n, n), dense.OrZero(b, n, inputs), dense.OrZero(c, outputs, n), dense.OrZero(d, outputs, inputs), dt}
}

// Matrices undoes [Of]. They share the entries of s, and are nil where they have none.
func (s System) Matrices() (a, b, c, d *mat.Dense) {
	return s.A.Dense(), s.B.Dense(), s.C.Dense(), s.D.Dense()
}

// Split returns a copy of the system whose [System.Matrix] is m.
func Split(m dense.Mat, states int, dt float64) System {
	n, inputs, outputs := states, m.Cols-states, m.Rows-states
	return System{m.View(0, 0, n, n).Clone(), m.View(0, n, n, inputs).Clone(), m.View(n, 0, outputs, n).Clone(), m.View(n, n, outputs, inputs).Clone(), dt}
}

// Matrix returns [A B; C D].
func (s System) Matrix() dense.Mat {
	return dense.Stack(dense.Beside(s.A, s.B), dense.Beside(s.C, s.D))
}

// Dims returns the sizes of x, u and y.
func (s System) Dims() (states, inputs, outputs int) { return s.A.Rows, s.D.Cols, s.D.Rows }

// Order returns the number of states.
func (s System) Order() int { return s.A.Rows }

// Discrete reports whether the system has a sample time.
func (s System) Discrete() bool { return s.Dt > 0 }

// Finite reports whether all entries are.
func (s System) Finite() bool { return s.A.Finite() && s.B.Finite() && s.C.Finite() && s.D.Finite() }

// Entries returns those of A, B, C and D, each row by row. That is the order of a covariance.
func (s System) Entries() []float64 {
	return slices.Concat(s.A.Clone().Data, s.B.Clone().Data, s.C.Clone().Data, s.D.Clone().Data)
}

// Moved returns s with a change added to its [System.Entries].
func (s System) Moved(change []float64) System {
	for _, matrix := range []*dense.Mat{&s.A, &s.B, &s.C, &s.D} {
		*matrix = matrix.Plus(1, dense.Wrap(matrix.Rows, matrix.Cols, change))
		change = change[matrix.Rows*matrix.Cols:]
	}
	return s
}

// Rescaled returns diag(outputs)·G·diag(inputs), where G is the transfer function
// of s. A nil list stands for the identity.
func (s System) Rescaled(outputs, inputs []float64) System {
	return System{s.A, s.B.Rescaled(nil, inputs), s.C.Rescaled(outputs, nil), s.D.Rescaled(outputs, inputs), s.Dt}
}

// Truncated returns a view of the first states of s.
func (s System) Truncated(states int) System {
	return System{s.A.View(0, 0, states, states), s.B.View(0, 0, states, s.B.Cols), s.C.View(0, 0, s.C.Rows, states), s.D, s.Dt}
}

// Grown returns a copy of s with extra states that nothing is connected to yet.
func (s System) Grown(extra int) System {
	n := s.Order() + extra
	return System{s.A.Padded(n, n), s.B.Padded(n, s.B.Cols), s.C.Padded(s.C.Rows, n), s.D.Clone(), s.Dt}
}

// View returns the part of s whose D is D.View(output, input, outputs, inputs).
func (s System) View(output, input, outputs, inputs int) System {
	n := s.Order()
	return System{s.A, s.B.View(0, input, n, inputs), s.C.View(output, 0, outputs, n), s.D.View(output, input, outputs, inputs), s.Dt}
}

// InStateUnits returns s in the states x̃ for which x = diag(scale) x̃.
func (s System) InStateUnits(scale []float64) System {
	inverse := dense.Reciprocals(scale)
	return System{s.A.Rescaled(inverse, scale), s.B.Rescaled(inverse, nil), s.C.Rescaled(nil, scale), s.D, s.Dt}
}

// Transformed returns s in the states basis·x, or s and false if the basis is singular.
func (s System) Transformed(basis dense.Mat) (System, bool) {
	inverse, ok := dense.Solve(basis, dense.Eye(basis.Rows))
	if !ok {
		return s, false
	}
	return System{dense.Mul(basis, dense.Mul(s.A, inverse)), dense.Mul(basis, s.B), dense.Mul(s.C, inverse), s.D, s.Dt}, true
}

// Tustin substitutes s = alpha (z − 1)/(z + 1) in a continuous system, or reports false if it has a pole at alpha.
func (s System) Tustin(alpha, dt float64) (System, bool) {
	inverse, ok := dense.Solve(s.A.Times(-1).Shifted(alpha), dense.Eye(s.Order()))
	if !ok {
		return s, false
	}
	b := dense.Mul(inverse, s.B)
	return System{dense.Mul(inverse, s.A.Shifted(alpha)), b.Times(2), dense.Mul(s.C, inverse).Times(alpha), s.D.Plus(1, dense.Mul(s.C, b)), dt}, true
}

// Dual returns the system whose transfer function is the transpose.
func (s System) Dual() System {
	return System{s.A.Transposed(), s.C.Transposed(), s.B.Transposed(), s.D.Transposed(), s.Dt}
}

// Predictor returns the system from (u, y) to ŷ in which the gain times y − ŷ corrects the states.
func (s System) Predictor(gain dense.Mat) System {
	a, b := s.A.Clone(), s.B.Clone()
	dense.Gemm(false, false, -1, gain, s.C, 1, a)
	dense.Gemm(false, false, -1, gain, s.D, 1, b)
	return System{a, dense.Beside(b, gain), s.C, dense.Beside(s.D, dense.New(s.D.Rows, s.D.Rows)), s.Dt}
}

// Moduli returns those of the poles, all +Inf if they cannot be found.
func (s System) Moduli() []float64 {
	moduli := slices.Repeat([]float64{math.Inf(1)}, s.Order())
	if !s.A.Finite() {
		return moduli
	}
	poles, ok := schur.Eigenvalues(s.A)
	for i := 0; ok && i < len(poles); i++ {
		moduli[i] = cmplx.Abs(poles[i])
	}
	return moduli
}

// Radius returns the largest of the [System.Moduli], or 0 without states.
func (s System) Radius() float64 { return slices.Max(append(s.Moduli(), 0)) }

// Root returns the point of the s-plane that a pole or zero at the sample time dt stands for.
func Root(pole complex128, dt float64) complex128 {
	if dt == 0 {
		return pole
	}
	logarithm := cmplx.Log(pole)
	return complex(real(logarithm)/dt, imag(logarithm)/dt)
}
