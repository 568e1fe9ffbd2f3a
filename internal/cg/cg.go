// Package cg solves Ax = b for a symmetric positive definite A, known only by
// its products, by preconditioned conjugate gradients.
package cg

import (
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Solver describes A and says when to stop. Its functions must not change their
// arguments, and may return the same buffer each time.
type Solver struct {
	// Apply returns A·direction.
	Apply func(direction []float64) []float64
	// Precondition returns M⁻¹·residual for an M that resembles A; nil stands for
	// M = I. An unknown for which it always returns zero is held at zero.
	Precondition func(residual []float64) []float64
	// Systems above 1 cuts the vectors into that many equal parts, which neither
	// A nor M couples. Each part then takes its own step lengths.
	Systems int

	// MaxSteps limits the calls of Apply.
	MaxSteps int
	// Reduction ends the iteration when rᵀM⁻¹r, which is the square of a norm of
	// the residual r, has fallen to this share of its largest value.
	Reduction float64
	// Done, if set, sees b and then the residual after each step, and ends the
	// iteration by returning true.
	Done func(residual []float64) bool
	// Stepped, if set, is told after each step of each system that x has grown
	// by length·direction.
	Stepped func(length float64, direction []float64)
}

// Solve starts from zero and returns its last x. It also stops at a direction
// whose curvature is not positive, so NaN from Apply never reaches x.
func (s Solver) Solve(b []float64) []float64 {
	systems := max(s.Systems, 1)
	width := len(b) / systems
	part := func(v []float64, i int) []float64 { return v[i*width:][:width] }

	x, residual, direction := make([]float64, len(b)), slices.Clone(b), make([]float64, len(b))
	energies, largest := make([]float64, systems), 0.0
	for step := 0; (s.Done == nil || !s.Done(residual)) && step < s.MaxSteps; step++ {
		scaled, total := residual, 0.0
		if s.Precondition != nil {
			scaled = s.Precondition(residual)
		}
		for i, previous := range energies {
			energies[i] = dense.Dot(part(residual, i), part(scaled, i))
			total += energies[i]
			if previous > 0 {
				dense.Scal(energies[i]/previous, part(direction, i))
			}
		}
		largest = max(largest, total)
		if !(total > s.Reduction*largest) {
			break
		}
		dense.Axpy(1, scaled, direction)

		image, moved := s.Apply(direction), false
		for i, energy := range energies {
			curvature := dense.Dot(part(direction, i), part(image, i))
			if !(curvature > 0) {
				continue
			}
			length := energy / curvature
			dense.Axpy(length, part(direction, i), part(x, i))
			dense.Axpy(-length, part(image, i), part(residual, i))
			if s.Stepped != nil {
				s.Stepped(length, part(direction, i))
			}
			moved = true
		}
		if !moved {
			break
		}
	}
	return x
}

// Diagonal returns the preconditioner that multiplies each element by its inverse[k].
func Diagonal(inverse []float64) func([]float64) []float64 {
	scaled := make([]float64, len(inverse))
	return func(residual []float64) []float64 {
		for k, v := range residual {
			scaled[k] = v * inverse[k]
		}
		return scaled
	}
}
