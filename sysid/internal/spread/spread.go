// Package spread carries the error of an estimate over to whatever is computed from it.
package spread

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
)

// Of is an estimate with copies that are each moved along one independent
// direction of its error, by Step standard deviations.
type Of[T any] struct {
	Value T
	Moved []T
	Step  float64
}

// Map applies f to the estimate and to each copy.
func Map[T, U any](s Of[T], f func(T) U) Of[U] {
	mapped := Of[U]{Value: f(s.Value), Step: s.Step}
	for _, moved := range s.Moved {
		mapped.Moved = append(mapped.Moved, f(moved))
	}
	return mapped
}

// Factor returns the F for which FᵀF is the covariance of the figures.
func (s Of[T]) Factor(figures func(T) []float64) dense.Mat {
	centre := figures(s.Value)
	factor := dense.New(len(s.Moved), len(centre))
	for k, moved := range s.Moved {
		for i, v := range figures(moved) {
			factor.Set(k, i, (v-centre[i])/s.Step)
		}
	}
	return factor
}

// Errors returns the standard error of each figure.
func (s Of[T]) Errors(figures func(T) []float64) []float64 {
	factor := s.Factor(figures)
	errors := make([]float64, factor.Cols)
	for i := range errors {
		column := factor.Col(i)
		errors[i] = math.Sqrt(dense.Dot(column, column))
	}
	return errors
}

// Entries lists those of A, B, C and D in the order of a model's covariance.
func Entries(m *lti.Model) []float64 {
	n, inputs, outputs := m.Dims()
	return slices.Concat(dense.OrZero(m.A, n, n).Clone().Data, dense.OrZero(m.B, n, inputs).Clone().Data,
		dense.OrZero(m.C, outputs, n).Clone().Data, dense.OrZero(m.D, outputs, inputs).Clone().Data)
}

const (
	// fullEntries is the most entries whose covariance is stored as a square.
	fullEntries = 150
	// mostStored keeps a model file within some tens of megabytes.
	mostStored = 4_000_000
)

// Model returns the estimated model with its covariance, unless that is too large to store.
func Model(s Of[*lti.Model]) *lti.Model {
	model := s.Value.Clone()
	if len(s.Moved) == 0 || len(s.Moved)*len(Entries(model)) > mostStored {
		return model
	}
	switch factor := s.Factor(Entries); {
	case !factor.Finite():
	case factor.Cols <= fullEntries:
		model.Covariance = dense.MulTN(factor, factor).Sym()
	default:
		model.CovarianceFactor = factor.Dense()
	}
	return model
}

// Join combines independent estimates that have the same Step.
func Join[T any](parts []Of[T]) Of[[]T] {
	var joint Of[[]T]
	for _, part := range parts {
		joint.Value, joint.Step = append(joint.Value, part.Value), part.Step
	}
	for i, part := range parts {
		for _, moved := range part.Moved {
			values := slices.Clone(joint.Value)
			values[i] = moved
			joint.Moved = append(joint.Moved, values)
		}
	}
	return joint
}
