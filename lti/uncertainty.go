package lti

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// ErrNoCovariance marks a question about the uncertainty of a model without a
// Covariance or CovarianceFactor. It also matches [sysidkit.ErrInput].
var ErrNoCovariance = fault.Input("the model has no covariance, so its uncertainty is unknown")

// errorsAlong returns the standard errors of the figures whose gradients by some
// entries are the rows of gradients. Modes and frequency responses have theirs worked
// out, as [ss.Propagate] takes 9 to 23 and 5 to 8 times as long for them, at orders from 3 to 20.
func errorsAlong(factor dense.Mat, entries []int, gradients dense.Mat) []float64 {
	return ss.StandardErrors(dense.MulNT(factor.Pick(list.Span(0, factor.Rows), entries), gradients))
}

// setOuter sets re and im to the parts of factor·left·rightᵀ, row by row.
func setOuter(re, im []float64, factor complex128, left, right []complex128) {
	for a, l := range left {
		l *= factor
		for b, r := range right {
			re[a*len(right)+b], im[a*len(right)+b] = real(l*r), imag(l*r)
		}
	}
}

// ModeErrors returns the standard error of each figure of [Model.Modes], with
// those of a pole's real and imaginary parts as the parts of Pole.
//
// Like the other standard errors it is of first order in Covariance, takes the
// dead time as exact, and fails with [ErrNoCovariance] if there is none. It
// grows without bound as two poles meet. Rivals have other modes, and do not count.
func (m *Model) ModeErrors() ([]Mode, error) {
	modes, err := m.Modes()
	if err != nil {
		return nil, err
	}
	s, _ := m.system()
	factor, err := m.compactFactor()
	if err != nil || len(modes) == 0 {
		return nil, err
	}
	var eigen mat.Eigen
	if !eigen.Factorize(m.A, mat.EigenBoth) {
		return nil, errOverflow
	}
	var lefts, rights mat.CDense
	eigen.LeftVectorsTo(&lefts)
	eigen.VectorsTo(&rights)
	n, values := len(modes), eigen.Values(nil)
	left, right := make([]complex128, n), make([]complex128, n)
	const figures = 6 // The parts of the pole, of s and of log s.
	gradients := dense.New(figures*n, n*n)
	for i, mode := range modes {
		k := cmplxs.NearestIdx(values, mode.Pole)
		values[k] = cmplx.Inf()
		var overlap complex128
		for a := range n {
			left[a], right[a] = cmplx.Conj(lefts.At(a, k)), rights.At(a, k)
			overlap += left[a] * right[a]
		}
		byRoot := 1 / overlap
		if s.Discrete() {
			byRoot /= mode.Pole * complex(s.Dt, 0)
		}
		for f, by := range []complex128{1 / overlap, byRoot, byRoot / ss.Root(mode.Pole, s.Dt)} {
			setOuter(gradients.Row(figures*i+2*f), gradients.Row(figures*i+2*f+1), by, left, right)
		}
	}
	errors := errorsAlong(factor, list.Span(0, n*n), gradients)
	for i, mode := range modes {
		e := errors[figures*i:]
		if imag(mode.Pole) == 0 {
			e[1] = 0
		}
		// The damping is the cosine of the angle of −s.
		sine := math.Sqrt(max(0, 1-mode.Damping*mode.Damping))
		modes[i] = Mode{complex(e[0], e[1]), mode.Frequency * e[4], sine * e[5], mode.TimeConstant * mode.TimeConstant * e[2]}
	}
	return modes, nil
}

// DCGainErrors returns the standard errors of [Model.DCGain], which are not
// finite if the model has an integrator.
func (m *Model) DCGainErrors() (*mat.Dense, error) {
	alone := m.withoutRivals()
	magnitude, _, err := alone.FrequencyResponseErrors([]float64{0})
	if err != nil {
		return nil, err
	}
	return magnitude[0], m.coverGains(magnitude[0])
}

// FrequencyResponseErrors returns the standard errors of the magnitude and of
// the phase, in radians, of each entry of [Model.FrequencyResponse]. Like those of the
// gain and the step response, they are widened until a 95% interval reaches every rival.
func (m *Model) FrequencyResponseErrors(omega []float64) (magnitude, phase []*mat.Dense, err error) {
	s, err := m.driven()
	if err != nil {
		return nil, nil, err
	}
	factor, err := m.compactFactor()
	if err != nil {
		return nil, nil, err
	}
	if err := checkFrequencies(omega); err != nil {
		return nil, nil, err
	}
	n, inputs, outputs := s.Dims()
	// With R = (zI − A)⁻¹B and L = C(zI − A)⁻¹, dG = L dA R + L dB + dC R + dD.
	rights, lefts := s.stateResponses(omega), s.dual().stateResponses(omega)
	for range omega {
		magnitude, phase = append(magnitude, mat.NewDense(outputs, inputs, nil)), append(phase, mat.NewDense(outputs, inputs, nil))
	}
	gradients, sizes, one := dense.New(2*len(omega), (n+1)*(n+1)), make([]float64, len(omega)), []complex128{1}
	for i := range outputs {
		for j := range inputs {
			for k := range omega {
				left, right := lefts[k][i*n:(i+1)*n], rights[k][j*n:(j+1)*n]
				response := complex(s.D.At(i, j), 0)
				for a, v := range s.C.Row(i) {
					response += complex(v, 0) * right[a]
				}
				// Turned back by the phase, the real part of dG is the change in magnitude.
				turn, re, im := cmplx.Rect(1, -cmplx.Phase(response)), gradients.Row(2*k), gradients.Row(2*k+1)
				for _, part := range [][2][]complex128{{left, right}, {left, one}, {one, right}, {one, one}} {
					setOuter(re, im, turn, part[0], part[1])
					re, im = re[len(part[0])*len(part[1]):], im[len(part[0])*len(part[1]):]
				}
				sizes[k] = cmplx.Abs(response)
			}
			errors := errorsAlong(factor, s.channelParameters(i, j), gradients)
			for k, size := range sizes {
				magnitude[k].Set(i, j, errors[2*k])
				phase[k].Set(i, j, errors[2*k+1]/size)
			}
		}
	}
	return magnitude, phase, m.coverResponses(omega, magnitude, phase)
}

// stateResponses returns (zI − A)⁻¹B at each frequency, column by column.
func (s system) stateResponses(omega []float64) [][]complex128 {
	n, inputs, _ := s.Dims()
	evaluate := newSystem(s.A, s.B, dense.Eye(n), dense.New(n, inputs), s.Dt).hessenberg().evaluator()
	responses := make([][]complex128, len(omega))
	for k := range omega {
		responses[k] = make([]complex128, n*inputs)
		for at, v := range evaluate(omega[k]) {
			responses[k][at%inputs*n+at/inputs] = v
		}
	}
	return responses
}

// StepResponseErrors returns the standard errors of [Model.StepResponse] with
// the same arguments, in place of the response.
func (m *Model) StepResponseErrors(duration float64, points int) (*StepResponse, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	factor, err := m.compactFactor()
	if err != nil {
		return nil, err
	}
	grid, err := m.stepGrid(s, duration, points)
	if err != nil {
		return nil, err
	}
	step := &StepResponse{Time: grid.times()}
	for j := range s.D.Cols {
		errors := ss.StandardErrors(ss.Propagate(factor, s.stepChooser(), func(change []float64) []float64 {
			return system{s.Moved(change)}.step(j, grid, entry(m.Delay, j)).Data
		}))
		covering, own := mat.NewDense(grid.points, s.D.Rows, errors), s.step(j, grid, entry(m.Delay, j))
		for _, rival := range m.Rivals {
			theirs, _ := rival.system() // It was checked with the model.
			for k, v := range theirs.step(j, grid, entry(rival.Delay, j)).Data {
				reach(covering, k/own.Cols, k%own.Cols, v-own.Data[k])
			}
		}
		step.Response = append(step.Response, covering)
	}
	return step, nil
}
