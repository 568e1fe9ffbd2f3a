package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

const eps = 0x1p-52

var errOverflow = fault.Input("the model's numbers are too large or too small to compute with: rescale its states, inputs or time")

// system is a model's dynamics without offsets and dead time. The wrapper only lets this package add methods.
type system struct{ ss.System }

func newSystem(a, b, c, d dense.Mat, dt float64) system { return system{ss.New(a, b, c, d, dt)} }

func (s system) dual() system { return system{s.Dual()} }

// system validates a linear model and returns its dynamics.
func (m *Model) system() (system, error) {
	if err := m.Validate(); err != nil {
		return system{}, err
	}
	if m.Nonlinear != nil {
		return system{}, ErrNonlinear
	}
	return system{ss.Of(m.A, m.B, m.C, m.D, m.Dt)}, nil
}

// channel returns the dynamics from one input to one output.
func (s system) channel(output, input int) system { return system{s.View(output, input, 1, 1)} }

func (m *Model) checkChannel(output, input int) error {
	if _, inputs, outputs := m.Dims(); output < 0 || output >= outputs || input < 0 || input >= inputs {
		return fault.Input("there is no channel from input %d to output %d, counting from 0 (inputs: %d, outputs: %d)", input, output, inputs, outputs)
	}
	return nil
}

// balanced returns s in the state units x = diag(scale) x̃ that even out the
// rows and columns of [A B; C 0], whatever the units of inputs and outputs.
func (s system) balanced() (balanced system, scale []float64) {
	n := s.A.Rows
	a := s.A
	if s.Discrete() {
		a = a.Shifted(-1) // With fast sampling, the identity would hide the dynamics.
	}
	size := a.MaxAbs()
	if evened, _ := schur.Balance(a); size > 0 {
		size = evened.MaxAbs()
	} else {
		size = 1
	}
	bordered := a.Padded(n+1, n+1)
	scale = slices.Repeat([]float64{1}, n)
	// The channels' sizes depend on the states' units, so a second pass corrects the first.
	for range 2 {
		b := s.B.Rescaled(dense.Reciprocals(scale), nil)
		c := s.C.Rescaled(nil, scale)
		b, c = b.Rescaled(nil, unitRows(b.Transposed())), c.Rescaled(unitRows(c), nil).Transposed()
		for i := range n {
			bordered.Set(i, n, size*b.View(i, 0, 1, b.Cols).MaxAbs())
			bordered.Set(n, i, size*c.View(i, 0, 1, c.Cols).MaxAbs())
		}
		var factors []float64
		bordered, factors = schur.Balance(bordered)
		for i := range scale {
			scale[i] *= factors[i] / factors[n]
		}
	}
	return system{s.InStateUnits(scale)}, scale
}

// unitRows returns the powers of two that bring the rows of a to about unit length.
func unitRows(a dense.Mat) []float64 {
	factors := make([]float64, a.Rows)
	for i := range factors {
		factors[i] = schur.PowerOfTwo(1 / a.View(i, 0, 1, a.Cols).Norm())
	}
	return factors
}

// Poles returns the eigenvalues of A, the least stable first. The poles at
// z = 0 that a dead time stands for are not listed. Integrators are exact, however
// far rounding in A has scattered them.
func (m *Model) Poles() ([]complex128, error) {
	s, err := m.system()
	if err != nil {
		return nil, err
	}
	return s.poles()
}

// roots returns the eigenvalues of a, the least stable first.
func (s system) roots(a dense.Mat) ([]complex128, error) {
	values, ok := schur.Eigenvalues(a)
	if !ok {
		return nil, errOverflow
	}
	s.sortRoots(values)
	return values, nil
}

func (s system) sortRoots(values []complex128) {
	slices.SortFunc(values, func(p, q complex128) int {
		return cmp.Or(cmp.Compare(s.growth(q), s.growth(p)), cmp.Compare(math.Abs(imag(p)), math.Abs(imag(q))),
			cmp.Compare(real(q), real(p)), cmp.Compare(imag(q), imag(p)))
	})
}

// growth is how far a pole lies outside the region of stability.
func (s system) growth(pole complex128) float64 {
	if s.Discrete() {
		return cmplx.Abs(pole) - 1
	}
	return real(pole)
}
