package lti

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// ErrNoCovariance marks a question about the uncertainty of a model without a
// Covariance or CovarianceFactor. It also matches [sysidkit.ErrInput].
var ErrNoCovariance = fault.Input("the model has no covariance, so its uncertainty is unknown")

// deltaMethod propagates a model's covariance to first order. A quantity of one
// channel depends only on A, a column of B, a row of C and an entry of D, and
// gradients list those parameters in that order.
type deltaMethod struct {
	system
	// Either the covariance or its factor, transposed, is set.
	covariance *mat.SymDense
	factor     dense.Mat
	// index maps the gradients' parameters to those of the covariance.
	index []int
	// half is their covariance's upper triangle with the diagonal halved.
	half dense.Mat
}

func (m *Model) deltaMethod(s system) (*deltaMethod, error) {
	if !m.uncertain() {
		return nil, ErrNoCovariance
	}
	n := s.A.Rows
	size := (n + 1) * (n + 1)
	d := &deltaMethod{system: s, factor: dense.Of(m.CovarianceFactor).Transposed()}
	if d.factor.Empty() {
		d.covariance, d.half = m.Covariance, dense.New(size, size)
	}
	for k := range n * n {
		d.index = append(d.index, k)
	}
	d.gather(0)
	return d, nil
}

// gather copies the columns of the covariance from first on.
func (d *deltaMethod) gather(first int) {
	if d.covariance == nil {
		return
	}
	raw := d.covariance.RawSymmetric()
	for i, from := range d.index {
		source, row := raw.Data[from*raw.Stride:], d.half.Row(i)
		for j := max(i, first); j < len(d.index); j++ {
			row[j] = source[d.index[j]]
		}
		row[i] = source[from] / 2
	}
}

// choose sets the channel that the next gradients belong to.
func (d *deltaMethod) choose(output, input int) {
	d.index = d.channelParameters(output, input)
	d.gather(d.A.Rows * d.A.Rows)
}

// errors returns the standard error for each row of gradients.
func (d *deltaMethod) errors(gradients dense.Mat) []float64 {
	var weighted dense.Mat
	if d.covariance == nil {
		gradients = dense.Mul(gradients, d.factor.PickRows(d.index[:gradients.Cols]))
		weighted = gradients
	} else {
		weighted = gradients.Clone()
		dense.Trmm(dense.Right, dense.Upper, false, 2, d.half.View(0, 0, gradients.Cols, gradients.Cols), weighted)
	}
	errors := make([]float64, gradients.Rows)
	for k := range errors {
		errors[k] = math.Sqrt(max(0, dense.Dot(weighted.Row(k), gradients.Row(k))))
	}
	return errors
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
// grows without bound as two poles meet.
func (m *Model) ModeErrors() ([]Mode, error) {
	modes, err := m.Modes()
	if err != nil {
		return nil, err
	}
	s, _ := m.system()
	d, err := m.deltaMethod(s)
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
		for f, factor := range []complex128{1 / overlap, byRoot, byRoot / s.continuousRoot(mode.Pole)} {
			setOuter(gradients.Row(figures*i+2*f), gradients.Row(figures*i+2*f+1), factor, left, right)
		}
	}
	errors := d.errors(gradients)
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
	magnitude, _, err := m.FrequencyResponseErrors([]float64{0})
	if err != nil {
		return nil, err
	}
	return magnitude[0], nil
}

// FrequencyResponseErrors returns the standard errors of the magnitude and of
// the phase, in radians, of each entry of [Model.FrequencyResponse].
func (m *Model) FrequencyResponseErrors(omega []float64) (magnitude, phase []*mat.Dense, err error) {
	s, err := m.driven()
	if err != nil {
		return nil, nil, err
	}
	d, err := m.deltaMethod(s)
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
			d.choose(i, j)
			errors := d.errors(gradients)
			for k, size := range sizes {
				magnitude[k].Set(i, j, errors[2*k])
				phase[k].Set(i, j, errors[2*k+1]/size)
			}
		}
	}
	return magnitude, phase, nil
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
	d, err := m.deltaMethod(s)
	if err != nil {
		return nil, err
	}
	grid, err := m.stepGrid(s, duration, points)
	if err != nil {
		return nil, err
	}
	_, inputs, outputs := s.Dims()
	step := &StepResponse{Time: grid.times()}
	for j := range inputs {
		errors := mat.NewDense(grid.points, outputs, nil)
		first, lead := grid.firstAfter(entry(m.Delay, j))
		for i := range outputs {
			d.choose(i, j)
			gradients := s.channel(i, j).stepGradients(lead, grid.spacing, grid.points-first)
			errors.SetCol(i, slices.Concat(make([]float64, first), d.errors(gradients)))
		}
		step.Response = append(step.Response, errors)
	}
	return step, nil
}

// stepGradients returns the gradients of one channel's step response at count
// times. With F the held system, the response is c·flow(F)·e. The flow of
// [Fᵀ cᵀeᵀ; 0 Fᵀ] has its gradient by F at the top right, and the state, which
// is its gradient by c, in the last row.
func (s system) stepGradients(start, spacing float64, count int) dense.Mat {
	n := s.A.Rows
	size, transposed := n+1, s.held(0).Transposed()
	joint := blockDiagonal(transposed, transposed)
	joint.View(0, 2*size-1, size, 1).TransposeFrom(dense.Beside(s.C, s.D))
	leap, current := s.flow(joint, spacing), s.flow(joint, start).View(0, size, 2*size, size).Clone()
	next, gradients := current.Clone(), dense.New(count, size*size)
	for k := range count {
		row := gradients.Row(k)
		for a := range n {
			copy(row[a*n:], current.Row(a)[:n])
			row[n*n+a] = current.At(a, n)
		}
		copy(row[n*n+n:], current.Row(2*size-1))
		dense.Gemm(false, false, 1, leap, current, 0, next)
		current, next = next, current
	}
	return gradients
}
