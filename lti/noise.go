package lti

import (
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lyapunov"
)

// noiseModel is how white noise e reaches the outputs: through gain and the
// states of the plant, and through disturbance, whose D is the direct path.
type noiseModel struct {
	// gain and covariance are empty where the model has none.
	gain, covariance dense.Mat
	disturbance      system
}

// noise returns the noise model of a valid m.
func (m *Model) noise() noiseModel {
	_, _, outputs := m.Dims()
	n := noiseModel{gain: dense.Of(m.K), covariance: dense.Of(m.NoiseCovariance), disturbance: system{ss.Static(dense.Eye(outputs), m.Dt)}}
	if d := m.Disturbance; d != nil {
		n.disturbance.A, n.disturbance.B, n.disturbance.C = dense.Of(d.A), dense.Of(d.K), dense.Of(d.C)
	}
	return n
}

// withoutGain returns what is left for a plant with other states. The covariance
// of e would understate the noise if nothing else were left to colour it.
func (n noiseModel) withoutGain() noiseModel {
	if n.gain.MaxAbs() > 0 && n.disturbance.A.Rows == 0 {
		n.covariance = dense.Mat{}
	}
	n.gain = dense.Mat{}
	return n
}

// at returns the noise on one output, without the disturbances of the others.
func (n noiseModel) at(output int) noiseModel {
	d := system{n.disturbance.View(output, 0, 1, n.disturbance.D.Cols)}
	var states []int
	for state, seen := range schur.Reached(d.A, rowSizes(d.C.Transposed())) {
		if seen {
			states = append(states, state)
		}
	}
	n.disturbance = d.restricted(states)
	return n
}

// setNoise gives m the K, Disturbance and NoiseCovariance of a stable predictor
// for that noise. If there is none, m is left without them.
func (m *Model) setNoise(n noiseModel) {
	s, err := m.system()
	if err != nil {
		return
	}
	shaping, own := n.disturbance, 0
	if !n.gain.Empty() {
		shaping.System, own = ss.New(s.A, n.gain, s.C, shaping.D.Times(0), s.Dt).Plus(shaping.System), s.A.Rows
	}
	covariance := n.covariance
	if covariance.Empty() {
		covariance = dense.Eye(shaping.D.Cols)
	}
	gain, covariance, ok := shaping.innovationForm(covariance)
	if !ok || !gain.Finite() || !covariance.Finite() {
		return
	}
	m.K = gain.View(0, 0, own, gain.Cols).Clone().Dense()
	if d := n.disturbance; d.A.Rows > 0 {
		m.Disturbance = (&Disturbance{A: d.A.Dense(), K: gain.View(own, 0, d.A.Rows, gain.Cols).Dense(), C: d.C.Dense()}).clone()
	}
	if !n.covariance.Empty() {
		m.NoiseCovariance = covariance.Sym()
	}
}

// innovationForm returns the gain and the innovations' covariance of the Kalman
// predictor for the outputs of s, when white noise of the given covariance drives it.
func (s system) innovationForm(covariance dense.Mat) (gain, innovations dense.Mat, ok bool) {
	n, inputs, outputs := s.Dims()
	innovations = dense.MulNT(dense.Mul(s.D, covariance), s.D)
	if n == 0 {
		return dense.New(0, outputs), innovations, true
	}
	// If the noise can be read back from the outputs, it is the innovation already.
	if inputs == outputs {
		if inverse, ok := dense.Solve(s.D, dense.Eye(outputs)); ok {
			gain = dense.Mul(s.B, inverse)
			poles, err := system{ss.System{A: s.A.Plus(-1, dense.Mul(gain, s.C)), Dt: s.Dt}}.poles()
			if err == nil && !slices.ContainsFunc(poles, func(pole complex128) bool { return s.growth(pole) > 0 }) {
				return gain, innovations, true
			}
		}
	}
	solve, weighted := lyapunov.ContinuousRiccati, dense.Mul(s.B, covariance)
	if s.Discrete() {
		solve = lyapunov.DiscreteRiccati
	}
	filter, err := solve(s.A.Dense().T(), s.C.Dense().T(), dense.MulNT(weighted, s.B).Sym(), innovations.Sym(), dense.MulNT(weighted, s.D).Dense())
	if err != nil {
		return gain, innovations, false
	}
	if s.Discrete() {
		dense.Gemm(false, true, 1, dense.Mul(s.C, dense.Of(filter.X)), s.C, 1, innovations)
	}
	return dense.Of(filter.K).Transposed(), innovations, true
}
