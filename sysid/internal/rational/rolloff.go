package rational

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// rollOff confines the gains c of a basis (A, B) to those of a function with a
// given excess of poles over zeros: it has no direct term, and cᵀAᵏB = 0 for
// k < excess − 1. Householder reflections turn those directions to the front.
type rollOff struct {
	direct      bool
	reflections [][]float64
}

func newRollOff(b basis, excess int) rollOff {
	excess = min(excess, b.order())
	r := rollOff{direct: excess == 0}
	if excess < 2 {
		return r
	}
	// This is Householder's form of the Arnoldi process.
	a, input := b.realise()
	next := input.Data
	for k := range excess - 1 {
		for _, v := range r.reflections {
			reflect(v, next)
		}
		clear(next[:k])
		next[k] += math.Copysign(math.Sqrt(dense.Dot(next, next)), next[k])
		dense.Scal(1/math.Sqrt(dense.Dot(next, next)), next)
		r.reflections = append(r.reflections, next)

		direction := make([]float64, a.Rows)
		direction[k] = 1
		r.turnBack(direction)
		next = make([]float64, a.Rows)
		dense.Gemv(false, 1, a, direction, 0, next)
	}
	return r
}

func reflect(unit, x []float64) { dense.Axpy(-2*dense.Dot(unit, x), unit, x) }

func (r rollOff) turnBack(x []float64) {
	for _, v := range slices.Backward(r.reflections) {
		reflect(v, x)
	}
}

// confine overwrites the functions, of which the last is the constant, and returns the allowed combinations.
func (r rollOff) confine(functions []complex128) []complex128 {
	if r.direct {
		return functions
	}
	functions = functions[:len(functions)-1]
	for _, v := range r.reflections {
		product := scaled(combined(functions, v), 2)
		for k := range functions {
			functions[k] -= scaled(product, v[k])
		}
	}
	return functions[len(r.reflections):]
}

// expand returns the gains of all functions for those of the allowed combinations.
func (r rollOff) expand(coefficients []float64) []float64 {
	gains := append(make([]float64, len(r.reflections)), coefficients...)
	if r.direct {
		return gains
	}
	r.turnBack(gains)
	return append(gains, 0)
}
