package lti

import (
	"math"
	"math/rand/v2"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

func (m *Model) uncertain() bool {
	return m.Covariance != nil && !m.Covariance.IsEmpty() || !dense.Of(m.CovarianceFactor).Empty()
}

// Draw returns so many plants that the data could have come from as well: the
// model with normal errors of its covariance added to A, B, C and D. They have
// no noise model or rivals, and are the same on every call. It fails with
// [ErrNoCovariance] if the uncertainty is unknown.
func (m *Model) Draw(count int) ([]*Model, error) {
	s, err := m.system()
	if err != nil {
		return nil, err
	}
	if count < 1 {
		return nil, fault.Option("the number of plants to draw is %d but must be at least 1", count)
	}
	factor, err := m.covarianceFactor()
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(1, 2))
	normals, errors := make([]float64, factor.Rows), make([]float64, factor.Cols)
	plants, alone := make([]*Model, count), m.withoutRivals()
	for k := range plants {
		// Draws come in opposite pairs, so that few of them cover both sides.
		for i := range normals {
			if k%2 == 0 {
				normals[i] = random.NormFloat64()
			} else {
				normals[i] = -normals[i]
			}
		}
		dense.Gemv(true, 1, factor, normals, 0, errors)
		plants[k] = alone.with(system{s.Moved(errors)})
	}
	return plants, nil
}

// compactFactor is covarianceFactor without the rows that are zero, unless all are.
func (m *Model) compactFactor() (dense.Mat, error) {
	factor, err := m.covarianceFactor()
	sizes := rowSizes(factor)
	if rows := slices.DeleteFunc(list.Span(0, factor.Rows), func(i int) bool { return sizes[i] == 0 }); len(rows) > 0 {
		factor = factor.PickRows(rows)
	}
	return factor, err
}

// covarianceFactor returns an F for which the covariance is FᵀF.
func (m *Model) covarianceFactor() (dense.Mat, error) {
	if !m.uncertain() {
		return dense.Mat{}, ErrNoCovariance
	}
	if factor := dense.Of(m.CovarianceFactor); !factor.Empty() {
		return factor, nil
	}
	// The entries have all sorts of units, so the correlations are decomposed.
	covariance := dense.From(m.Covariance)
	sizes, inverse := make([]float64, covariance.Rows), make([]float64, covariance.Rows)
	for i := range sizes {
		if variance := covariance.At(i, i); variance > 0 {
			sizes[i] = math.Sqrt(variance)
			inverse[i] = 1 / sizes[i]
		}
	}
	values, vectors, ok := dense.SymEig(covariance.Rescaled(inverse, inverse))
	if !ok {
		return dense.Mat{}, errOverflow
	}
	// Directions that only rounding has made become zero rows.
	rounding := 16 * eps * values[len(values)-1]
	for i, value := range values {
		values[i] = 0
		if value > rounding {
			values[i] = math.Sqrt(value)
		}
	}
	return vectors.Transposed().Rescaled(values, sizes), nil
}
