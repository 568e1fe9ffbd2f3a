package hankel

import (
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
)

// A row whose distance from the rows above it is under this share of its length
// counts as dependent. The Gram matrix squares that, which leaves a margin over
// its rounding errors.
const independence = 1e-5

// ExcitationOrder returns the order of persistent excitation of the
// trajectories taken together, or most if it is higher: the greatest depth at
// which their Hankel matrix has full row rank. A constant has order 1, a sum of
// k sinusoids 2k, and noise as much as its length allows.
//
// A row counts as dependent when the rows above it explain all but 1e-5 of its
// norm, so the units of the channels do not matter. All values must be finite.
func ExcitationOrder(most int, trajectories ...mat.Matrix) (int, error) {
	if most < 1 {
		return 0, fault.Option("the highest order to try must be at least 1, not %d", most)
	}
	h, err := New(1, trajectories...)
	if err != nil {
		return 0, err
	}
	scaled, err := h.normalised()
	if err != nil {
		return 0, err
	}
	_, samples := h.Dims()
	// fullRows counts the leading block rows of full rank at a depth. They are
	// part of the matrix of that lesser depth, which so has full rank too.
	fullRows := func(depth int) int {
		deep, err := New(depth, scaled...)
		if err != nil {
			return 0
		}
		return independentRows(deep.Gram().RawSymmetric()) / h.channels
	}
	low, high := 0, min(most, samples/h.channels)
	for depth := high; low < high; depth = (low + high + 1) / 2 {
		if low = max(low, fullRows(depth)); low < depth {
			high = depth - 1
			// The lower bound is nearly always tight, which saves the bisection.
			if low < high && fullRows(low+1) <= low {
				break
			}
		}
	}
	return low, nil
}

// normalised returns the trajectories, rescaled only if their squares could
// overflow or underflow.
func (h *Matrix) normalised() ([]mat.Matrix, error) {
	peaks := make([]float64, h.channels)
	for i, part := range h.parts {
		for t := range part.Rows {
			for c, value := range part.Row(t) {
				if size := math.Abs(value); !(size <= peaks[c]) {
					if !(size <= math.MaxFloat64) {
						return nil, fault.Input("trajectory %d has %v at sample %d of channel %d", i+1, value, t+1, c+1)
					}
					peaks[c] = size
				}
			}
		}
	}
	extreme := false
	for c, peak := range peaks {
		if peak == 0 {
			peaks[c] = 1
		}
		extreme = extreme || peaks[c] > 1e100 || peaks[c] < 1e-100
	}
	scaled := make([]mat.Matrix, len(h.parts))
	for i, part := range h.parts {
		trajectory := part.Dense()
		if extreme {
			trajectory = mat.DenseCopyOf(trajectory)
			for t := range part.Rows {
				floats.Div(trajectory.RawRowView(t), peaks)
			}
		}
		scaled[i] = trajectory
	}
	return scaled, nil
}

// independentRows runs a Cholesky factorisation of a Gram matrix, in place,
// and returns the number of rows before the first dependent one.
func independentRows(gram blas64.Symmetric) int {
	for i := range gram.N {
		current := gram.Data[i*gram.Stride:]
		for j := range i {
			earlier := gram.Data[j*gram.Stride:]
			current[j] = (earlier[i] - floats.Dot(current[:j], earlier[:j])) / earlier[j]
		}
		rest := current[i] - floats.Dot(current[:i], current[:i])
		if !(rest > independence*independence*current[i]) {
			return i
		}
		current[i] = math.Sqrt(rest)
	}
	return gram.N
}
