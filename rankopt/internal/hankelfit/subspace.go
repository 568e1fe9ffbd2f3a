package hankelfit

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/subspace"
)

// moments is the Gram matrix of a deep Hankel matrix. A signal that is a linear
// function of a window is a matrix with a row for each of its components, and
// regressions among such signals need nothing more.
type moments struct{ gram dense.Mat }

func (m moments) cross(a, b dense.Mat) dense.Mat { return dense.MulNT(dense.Mul(a, m.gram), b) }

// root returns the lower Cholesky factor of the covariance of a. A faint ridge
// keeps it regular on noise-free data.
func (m moments) root(a dense.Mat) (dense.Mat, bool) {
	covariance := m.cross(a, a)
	covariance = covariance.Shifted(1e-12*covariance.MaxAbs() + 1e-100)
	return covariance, dense.Cholesky(covariance)
}

// regress returns the coefficients that best explain a by b.
func (m moments) regress(a, b dense.Mat) (dense.Mat, bool) {
	root, ok := m.root(b)
	coefficients := m.cross(b, a)
	if ok {
		dense.CholeskySolve(root, coefficients)
	}
	return coefficients.Transposed(), ok
}

// without returns what b does not explain of a.
func (m moments) without(a, b dense.Mat) (dense.Mat, bool) {
	coefficients, ok := m.regress(a, b)
	rest := a.Clone()
	dense.Gemm(false, false, -1, coefficients, b, 1, rest)
	return rest, ok
}

// pick returns the signal of channels first up to last at count lags from a lag on.
func (m moments) pick(channels, first, last, from, count int) dense.Mat {
	picked := dense.New(count*(last-first), m.gram.Cols)
	for i := range picked.Rows {
		picked.Set(i, (from+i/(last-first))*channels+first+i%(last-first), 1)
	}
	return picked
}

// leastSquaresKernel returns the kernel of the ARX model of w.
func (pr *Problem) leastSquaresKernel(w dense.Mat) (dense.Mat, bool) {
	gram, _ := pr.gram(w, pr.Lag+1)
	all, rank := dense.Eye(gram.Rows), pr.Rank()
	kernel, ok := moments{gram}.without(all.View(rank, 0, pr.Outputs, all.Cols), all.View(0, 0, rank, all.Cols))
	return orthonormal(kernel), ok
}

// subspaceKernels returns the kernels of subspace models of w with order
// outputs·lag: one that weights the future as MOESP does, and one as CVA does.
// It returns none if the record is too short for the horizon.
func (pr *Problem) subspaceKernels(w dense.Mat, horizon int) []dense.Mat {
	inputs, q, order := pr.Inputs, pr.channels(), pr.Outputs*pr.Lag
	gram, windows := pr.gram(w, 2*horizon)
	if order == 0 || windows < horizon*(q+inputs)+pr.Outputs {
		return nil
	}
	gram.Scale(1 / float64(windows))
	m := moments{gram}
	past, future := m.pick(q, 0, q, 0, horizon), m.pick(q, inputs, q, horizon, horizon)
	root, ok := m.root(dense.Stack(m.pick(q, 0, inputs, horizon, horizon), past, future))
	if !ok {
		return nil
	}
	factor := subspace.Factor{L: root, Past: past.Rows, Future: future.Rows}
	var kernels []dense.Mat
	for _, weighting := range []subspace.Weighting{subspace.MOESP, subspace.CVA} {
		d, ok := factor.Decompose(weighting, order)
		if !ok {
			continue
		}
		state, next := dense.Mul(d.Estimator, past), dense.Mul(d.Estimator, m.pick(q, 0, q, 1, horizon))
		system, ok := m.regress(dense.Stack(next, m.pick(q, inputs, q, horizon, 1)), dense.Stack(state, m.pick(q, 0, inputs, horizon, 1)))
		if ok && system.Finite() {
			kernels = append(kernels, pr.stateSpaceKernel(system))
		}
	}
	return kernels
}

// stateSpaceKernel returns the kernel of the system [A B; C D]: the rows that
// annihilate every window that an initial state and inputs can produce.
func (pr *Problem) stateSpaceKernel(system dense.Mat) dense.Mat {
	inputs, p, q := pr.Inputs, pr.Outputs, pr.channels()
	order := system.Rows - p
	windows := dense.New(pr.Height(), pr.Rank())
	stateAndInput := dense.Eye(order).Padded(order+inputs, pr.Rank())
	for k := range pr.Lag + 1 {
		for c := range inputs {
			windows.Set(k*q+c, order+k*inputs+c, 1)
			copy(stateAndInput.Row(order+c), windows.Row(k*q+c))
		}
		result := dense.Mul(system, stateAndInput)
		copy(stateAndInput.Data, result.Data[:order*result.Cols])
		copy(windows.Data[(k*q+inputs)*windows.Cols:], result.Data[order*result.Cols:])
	}
	return complement(windows.Transposed())
}
