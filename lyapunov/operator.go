package lyapunov

import (
	"errors"
	"math"
	"reflect"
	"sync"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lyapunov/internal/sparselu"
)

// Operator is a large square matrix A, known by what it does to vectors.
// [LowRank] calls it from one goroutine, with slices that do not overlap.
type Operator interface {
	// Order returns the number of rows and of columns.
	Order() int
	// Apply sets dst = A x.
	Apply(dst, x []float64)
	// Solver returns a function that sets dst = (A + shift·I)⁻¹ b. The shift is
	// 0 or negative, and each solver is used several times.
	Solver(shift float64) (func(dst, b []float64), error)
}

// NewSparse returns the n×n operator with values[k] at (rows[k], cols[k]),
// counted from 0. Repeated entries add up. It solves by sparse LU
// factorisation with a fill-reducing order, so the numbering does not matter.
func NewSparse(n int, rows, cols []int, values []float64) (Operator, error) {
	if len(rows) != len(values) || len(cols) != len(values) {
		return nil, fault.Input("there are %d rows and %d columns for %d values", len(rows), len(cols), len(values))
	}
	if n < 1 || n > len(values) {
		return nil, fault.Input("a stable matrix of order %d cannot have %d entries", n, len(values))
	}
	for k, value := range values {
		if min(rows[k], cols[k]) < 0 || max(rows[k], cols[k]) >= n {
			return nil, fault.Input("entry %d is at (%d, %d), outside a matrix of order %d", k, rows[k], cols[k], n)
		}
		if !dense.Finite(value) {
			return nil, fault.Input("the entry at (%d, %d) is %g", rows[k], cols[k], value)
		}
	}
	matrix := sparselu.New(n, rows, cols, values)
	return &sparse{matrix, sync.OnceValues(matrix.Analyse)}, nil
}

// NewBanded returns the operator of a square band matrix, such as a
// [mat.BandDense], [mat.SymBandDense] or [mat.Tridiag]. Zeros within the band cost nothing.
func NewBanded(a mat.Banded) (Operator, error) {
	if value := reflect.ValueOf(a); a == nil || value.Kind() == reflect.Pointer && value.IsNil() {
		return nil, fault.Input("A is missing")
	}
	n, width := a.Dims()
	if n != width {
		return nil, fault.Input("A is %d×%d but must be square", n, width)
	}
	below, above := a.Bandwidth()
	var rows, cols []int
	var values []float64
	for i := range n {
		for j := max(0, i-below); j <= min(n-1, i+above); j++ {
			if value := a.At(i, j); value != 0 || i == j {
				rows, cols, values = append(rows, i), append(cols, j), append(values, value)
			}
		}
	}
	return NewSparse(n, rows, cols, values)
}

type sparse struct {
	*sparselu.Matrix
	plan func() (*sparselu.Plan, error)
}

func (s *sparse) Solver(shift float64) (func(dst, b []float64), error) {
	plan, err := s.plan()
	if err != nil {
		return nil, err
	}
	lu, err := plan.Factor(shift)
	if errors.Is(err, sparselu.ErrSingular) {
		return nil, fault.Of(ErrUnstable, "%v: it has the eigenvalue %g", ErrUnstable, math.Abs(shift))
	}
	if err != nil {
		return nil, err
	}
	return lu.Solve, nil
}
