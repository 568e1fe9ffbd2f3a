package modal

import (
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// term is a real pole in z, or the upper of a pair, with its shape.
type term struct {
	pole  complex128
	shape []complex128
	// gain, if known, is how the innovation of each output drives it.
	gain []complex128
}

// modalFit is a model as a sum of terms, some of which may be spurious.
type modalFit struct {
	terms []term
	// propagate returns the covariance factor of any figures of the terms.
	propagate func(figures func([]term) []float64) dense.Mat
	// shares has each term's part of the outputs' variance.
	shares []float64
	// ladder has the poles of the models of each order.
	ladder [][]complex128
	// samples is the longest time for which the plant was watched.
	samples int
	// decays is set if the terms were fitted to free decays.
	decays bool
	// nonlinear is the share of the variance that no term explains, and a distortion of them does.
	nonlinear float64
	// shifts has how far each pole, in s, would move without the nonlinearity.
	shifts []complex128
	// states has, for ambient vibration, the motion of each term.
	states [][]complex128
	model  *lti.Model
}

// normaliser returns the function that takes terms from the scaled outputs to the data's
// units, with shapes that are 1 at the output which moves most in the estimate.
func (s *study) normaliser(estimate []term) func([]term) []term {
	scale := s.Size[s.inputs:]
	references := list.Map(estimate, func(t term) int {
		motions := list.Map(t.shape, cmplx.Abs)
		floats.Mul(motions, scale)
		return floats.MaxIdx(motions)
	})
	return func(terms []term) (scaled []term) {
		for k, t := range terms {
			unit := t.shape[references[k]] * complex(scale[references[k]], 0)
			if unit == 0 {
				unit = 1
			}
			next := term{pole: t.pole}
			for j, v := range t.shape {
				next.shape = append(next.shape, v*complex(scale[j], 0)/unit)
			}
			next.shape[references[k]] = 1
			for j, v := range t.gain {
				next.gain = append(next.gain, v*unit/complex(scale[j], 0))
			}
			scaled = append(scaled, next)
		}
		return scaled
	}
}

// freeModel returns the model of the terms, which has no inputs.
func (s *study) freeModel(form *modalFit) *lti.Model {
	system, gain := s.realise(form.terms, form.terms)
	model := &lti.Model{A: system.A.Dense(), C: system.C.Dense(), Dt: s.Dt}
	if gain.MaxAbs() > 0 {
		model.K = gain.Dense()
	}
	model.Covariance, model.CovarianceFactor = ss.Stored(form.propagate(func(moved []term) []float64 {
		system, _ := s.realise(form.terms, moved)
		return system.Entries()
	}))
	return model
}

// realise returns the real modal form, and its predictor's gain. A term is a pair where it is one in the layout.
func (s *study) realise(layout, terms []term) (ss.System, dense.Mat) {
	n, outputs := s.result.Order, len(s.Outputs)
	system, k := ss.Zero(n, 0, outputs, s.Dt), dense.New(n, outputs)
	a, c := system.A, system.C
	row := 0
	for i, t := range terms {
		a.Set(row, row, real(t.pole))
		for j, v := range t.shape {
			c.Set(j, row, real(v))
		}
		for j, v := range t.gain {
			k.Set(row, j, real(v))
		}
		if row++; imag(layout[i].pole) == 0 {
			continue
		}
		a.Set(row-1, row, -imag(t.pole))
		a.Set(row, row-1, imag(t.pole))
		a.Set(row, row, real(t.pole))
		for j, v := range t.shape {
			c.Set(j, row, -imag(v))
		}
		for j, v := range t.gain {
			k.Set(row-1, j, 2*real(v))
			k.Set(row, j, 2*imag(v))
		}
		row++
	}
	return system, k
}
