package lti

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
)

// Disturbance is the part d of the outputs that the inputs cannot reach, such as
// a drifting ambient or a wandering load. The model's innovation e drives it:
//
//	w(t+1) = A w(t) + K e(t)
//	d(t)   = C w(t)
//
// A pole at 1 makes it a random walk, and two a trend.
type Disturbance struct {
	A, K, C *mat.Dense
}

func (d *Disturbance) orNone() Disturbance {
	if d == nil {
		return Disturbance{}
	}
	return *d
}

func (d *Disturbance) clone() *Disturbance {
	if d == nil {
		return nil
	}
	return &Disturbance{A: dense.From(d.A).Dense(), K: dense.From(d.K).Dense(), C: dense.From(d.C).Dense()}
}

// AbsorbDisturbance returns the model whose states are those of the plant and
// then those of the Disturbance, as a predictor or an observer needs them. The
// inputs do not reach the added states. The covariance of the plant is dropped.
func (m *Model) AbsorbDisturbance() (*Model, error) {
	s, err := m.system()
	if err != nil {
		return nil, err
	}
	if m.Disturbance == nil {
		return m.Clone(), nil
	}
	n, inputs, outputs := s.Dims()
	a := dense.Of(m.Disturbance.A)
	unreached := ss.New(a, dense.New(a.Rows, inputs), dense.Of(m.Disturbance.C), dense.New(outputs, inputs), s.Dt)
	joint := m.with(system{s.Plus(unreached)})
	joint.K = dense.Stack(dense.OrZero(m.K, n, outputs), dense.Of(m.Disturbance.K)).Dense()
	joint.NoiseCovariance = cloneSymmetric(m.NoiseCovariance)
	return joint, nil
}
