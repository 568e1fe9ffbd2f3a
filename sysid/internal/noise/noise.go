// Package noise models what moves an output apart from the plant:
//
//	y = G u + baseline + H e
//
// The baseline is a level or a line for each run, H is a stationary or an
// integrated ARMA filter, and e is white. A [Regression] fits them together with
// any plant that is linear in its gains, and [Regression.Best] lets the Bayesian
// information criterion say which of them the data asks for.
package noise

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
)

// Baseline is the deterministic part of a disturbance.
type Baseline int

const (
	// Zero has no offset at all.
	Zero Baseline = iota
	// Offset is one level for all runs: the operating point.
	Offset
	// Levels gives each run a level of its own.
	Levels
	// Lines gives each run a level and a slope.
	Lines
)

// Structure says which terms a disturbance has.
type Structure struct {
	Baseline Baseline
	// Order is that of both polynomials of H, and 0 for white noise.
	Order int
	// Integrated puts one pole of H at 1, so that the noise wanders.
	Integrated bool
}

// Model is a structure with its filter.
type Model struct {
	Structure
	Filter
}

// Wandering returns a random walk seen through white noise. The memory is the
// number of samples over which the walk moves about as far as that noise.
func Wandering(baseline Baseline, memory float64) Model {
	return Model{
		Structure: Structure{Baseline: baseline, Order: 1, Integrated: true},
		Filter:    Filter{A: [MaxOrder]float64{-1}, C: [MaxOrder]float64{-math.Exp(-1 / memory)}},
	}
}

// Gliding is [Wandering] with a walk that keeps its direction for some ten times the
// memory, as a load does that has passed through the plant.
func Gliding(baseline Baseline, memory float64) Model {
	model := Model{Structure: Structure{Baseline: baseline, Order: 2, Integrated: true}}
	zero := math.Exp(-1 / memory)
	copy(model.A[:], times([]float64{-1}, math.Exp(-0.1/memory)))
	copy(model.C[:], times([]float64{-zero}, zero))
	return model
}

// reflections returns the free parameters of the filter.
func (m Model) reflections() []float64 {
	a := slices.Clone(m.A[:m.Order])
	if m.Integrated {
		for i, carried := 0, 1.0; i < m.Order; i++ {
			a[i] += carried
			carried = a[i]
		}
		a = a[:m.Order-1]
	}
	return append(reflectionsOf(a), reflectionsOf(m.C[:m.Order])...)
}

// Parameters counts the numbers that are fitted for the model on so many runs.
func (m Model) Parameters(runs int) int {
	count := len(m.reflections()) + runs*m.basisSize()
	if m.Baseline == Offset && !m.Integrated {
		count++
	}
	return count
}

// Basis returns, a row each, the signals of which each run of a whitened output
// may hold any amount: its baseline, and the filter's start.
func (m Model) Basis(samples int) dense.Mat {
	basis := dense.New(m.basisSize(), samples)
	m.fillBasis(basis)
	return basis
}

// baselineSize counts the terms of the baseline that are a run's own. An
// integrator's start already is a level.
func (m Model) baselineSize() int {
	size := max(int(m.Baseline-Offset), 0)
	if m.Integrated {
		return max(size-1, 0)
	}
	return size
}

func (m Model) basisSize() int { return m.baselineSize() + m.Order }

func (m Model) fillBasis(basis dense.Mat) {
	for k := range m.baselineSize() {
		row := basis.Row(k)
		for t := range row {
			if row[t] = 1; k == 1 {
				row[t] = float64(t) / float64(len(row))
			}
		}
	}
	for k := range m.Order {
		m.transient(basis.Row(m.baselineSize()+k), k)
	}
}

// Disturbance returns the models of all outputs in state-space form, or nil if
// they are white. The gains suit any units. A level or a slope becomes a pole at
// 1 that the predictor updates about as fast as a run of so many samples is long.
func Disturbance(models []Model, samples int) *lti.Disturbance {
	var a, c [][]float64
	states := 0
	for _, m := range models {
		poles, zeros := m.A[:m.Order], m.C[:m.Order]
		for range m.baselineSize() {
			poles, zeros = times(poles, 1), times(zeros, math.Exp(-2/float64(samples)))
		}
		a, c, states = append(a, poles), append(c, zeros), states+len(poles)
	}
	if states == 0 {
		return nil
	}
	transition, gain, output := dense.New(states, states), dense.New(states, len(models)), dense.New(len(models), states)
	first := 0
	for i := range models {
		for k, coefficient := range a[i] {
			transition.Set(first+k, first, -coefficient)
			gain.Set(first+k, i, c[i][k]-coefficient)
			if k == 0 {
				output.Set(i, first, 1)
			} else {
				transition.Set(first+k-1, first+k, 1)
			}
		}
		first += len(a[i])
	}
	return &lti.Disturbance{A: transition.Dense(), K: gain.Dense(), C: output.Dense()}
}
