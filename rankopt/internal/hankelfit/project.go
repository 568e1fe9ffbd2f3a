package hankelfit

import (
	"math"

	"example.com/sysidkit/internal/dense"
)

// projector finds the trajectory nearest to the data for one kernel at a time:
//
//	w = data − V·Gᵀ·λ,  λ = Γ⁻¹(G·data − c),  Γ = G·V·Gᵀ + ridge·I.
//
// With no ridge w obeys the kernel exactly; with ridge 1/ω it minimises the
// misfit plus ω‖G·w − c‖².
type projector struct {
	*Problem
	band   band
	kernel dense.Mat
	ridge  float64
	// offset is the best c, or nil for a problem without one.
	offset []float64
	// white is the whitened residual of the data, and multipliers is λ.
	white, multipliers dense.Mat
	w                  dense.Mat
	// basis has orthonormal rows, graded by their effect on the last Jacobian
	// that was factored. It is empty before the first.
	basis dense.Mat
	// The rest is workspace.
	constants, residual, push dense.Mat
}

func newProjector(pr *Problem) *projector {
	n, p, q := pr.samples(), pr.Outputs, pr.channels()
	pj := &projector{Problem: pr, white: dense.New(n, p), multipliers: dense.New(n, p), residual: dense.New(n, p),
		w: dense.New(n, q), push: dense.New(n, q)}
	if pr.Offset {
		pj.constants = dense.New(p, n*p)
	}
	return pj
}

// cost factors Γ for a kernel and returns the least value of the objective, or
// +Inf if the kernel's equations are dependent or bind only exact samples.
func (pj *projector) cost(kernel dense.Mat, ridge float64) float64 {
	pj.kernel, pj.ridge = kernel, ridge
	if !kernel.Finite() || !pj.band.factor(pj.Problem, kernel, ridge) {
		return math.Inf(1)
	}
	pj.apply(pj.white, kernel, pj.Data, nil)
	pj.band.whiten(pj.white.Data)
	if pj.Offset && !pj.fitOffset() {
		return math.Inf(1)
	}
	if cost := dense.Dot(pj.white.Data, pj.white.Data); !math.IsNaN(cost) {
		return cost
	}
	return math.Inf(1)
}

// fitOffset removes from the whitened residual what a constant c explains.
func (pj *projector) fitOffset() bool {
	p := pj.Outputs
	pj.constants.Zero()
	for i := range p {
		constant := pj.constants.Row(i)
		for j := i; j < len(constant); j += p {
			constant[j] = 1
		}
		pj.band.whiten(constant)
	}
	normal, offset := dense.New(p, p), dense.New(p, 1)
	for i := range p {
		offset.Data[i] = dense.Dot(pj.constants.Row(i), pj.white.Data)
		for j := range i + 1 {
			normal.Set(i, j, dense.Dot(pj.constants.Row(i), pj.constants.Row(j)))
		}
	}
	if !dense.Cholesky(normal) {
		return false
	}
	dense.CholeskySolve(normal, offset)
	for i, c := range offset.Data {
		dense.Axpy(-c, pj.constants.Row(i), pj.white.Data)
	}
	pj.offset = offset.Data
	return true
}

// solve sets multipliers and w for the kernel last passed to cost.
func (pj *projector) solve() {
	copy(pj.multipliers.Data, pj.white.Data)
	pj.correct(pj.Data, pj.multipliers)
}

// correct turns a whitened residual x into multipliers, and sets w to from − V·Gᵀ·x.
func (pj *projector) correct(from, x dense.Mat) {
	pj.band.unwhiten(x.Data)
	pj.adjoint(pj.push, pj.kernel, x)
	for i, variance := range pj.Variance.Data {
		pj.w.Data[i] = from.Data[i] - variance*pj.push.Data[i]
	}
}

// refine projects w again until its equations hold to within tolerance, or
// rounding allows no better, and reports which. The large variance of missing
// samples magnifies the rounding errors of the first projection.
func (pj *projector) refine(tolerance float64) bool {
	const mostRounds = 8
	last := math.Inf(1)
	for range mostRounds {
		pj.apply(pj.residual, pj.kernel, pj.w, pj.offset)
		dense.Axpy(-pj.ridge, pj.multipliers.Data, pj.residual.Data)
		size := math.Sqrt(dense.Dot(pj.residual.Data, pj.residual.Data) / float64(len(pj.residual.Data)))
		if size <= tolerance || !(size < last/2) {
			return size <= tolerance
		}
		last = size
		pj.band.whiten(pj.residual.Data)
		pj.correct(pj.w, pj.residual)
		dense.Axpy(1, pj.residual.Data, pj.multipliers.Data)
	}
	return false
}

// Project returns the trajectory nearest to the data that obeys the kernel, and
// its offset, which is nil for a problem without one. It reports false if the
// kernel's equations are dependent or bind only exact samples.
func (pr *Problem) Project(kernel dense.Mat) (w dense.Mat, offset []float64, ok bool) {
	pj := newProjector(pr)
	if math.IsInf(pj.cost(kernel, 0), 1) {
		return dense.Mat{}, nil, false
	}
	tolerance := 4e-16 * math.Sqrt(dense.Dot(pr.Data.Data, pr.Data.Data)/float64(pr.samples()))
	pj.solve()
	// Near a condition number of 1e10, refining magnifies the rounding of its own
	// residual. A ridge damps that, and still removes what breaks the rank.
	for _, damping := range []float64{1e-16, 1e-12} {
		if pj.refine(tolerance) || !pj.band.factor(pr, kernel, damping) {
			return pj.w, pj.offset, pj.w.Finite()
		}
	}
	pj.refine(tolerance)
	return pj.w, pj.offset, pj.w.Finite()
}
