package lyapunov

import (
	"context"
	"math"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/cg"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// energyProblem is to minimise the energy tr(E D E) of the error E = X − target
// over the positive semidefinite X of one rank, after Vandereycken and
// Vandewalle. D is −A in its eigenvectors on a space that holds the full solution.
type energyProblem struct {
	d      []float64
	target dense.Mat
}

// optimise returns the best factor of the wanted rank for the projected
// equation with the matrix t and the solution y, starting from y's own factor.
// It takes Gauss-Newton steps on the manifold of fixed rank.
func (p *largeProblem) optimise(ctx context.Context, t, y, factor dense.Mat, result *LowRankResult) (dense.Mat, error) {
	const stationary, shortestStep = 1e-12, 1e-4
	t = t.Times(-1)
	t.Symmetrize()
	d, modes, ok := dense.SymEig(t)
	if !ok || d[0] <= 0 {
		return factor, fault.Of(ErrUnstable, "%v: it is not negative definite", ErrUnstable)
	}
	problem := energyProblem{d, dense.MulTN(modes, dense.Mul(y, modes))}
	z := dense.MulTN(modes, factor.View(0, 0, factor.Rows, p.Rank))
	energy, gradient := problem.evaluate(z)
	// Below this, changes in the energy are those of rounding.
	floor := func() float64 { return stationary*energy + 16*eps*y.Norm()*gradient.Norm() }
	loop := p.loop("fixed rank")
	for steps := 0; ; steps++ {
		loop.Report(steps, p.MaxIterations, math.Sqrt(energy))
		step, ok := problem.gaussNewton(z, gradient)
		if !ok || math.IsNaN(step.decrease) {
			result.Status = sysidkit.Stalled // Without a step, nothing shows that z is stationary.
			break
		}
		if step.decrease <= floor() {
			break
		}
		if status := loop.Verdict(ctx, steps, step.decrease); status != "" {
			result.Status = status
			break
		}
		length := 1.0
		for ; length >= shortestStep; length /= 2 {
			if next, ok := step.retract(length); ok {
				if lower, slope := problem.evaluate(next); lower <= energy-1e-4*length*step.decrease {
					z, energy, gradient = next, lower, slope
					break
				}
			}
		}
		if length < shortestStep {
			result.Status = sysidkit.Stalled
			break
		}
		result.Iterations++
	}
	u, lengths, _, ok := dense.SVD(z)
	if !ok {
		return factor, errOverflow
	}
	return dense.Mul(modes, u.Rescaled(nil, lengths)), nil
}

// evaluate returns the energy at X = zzᵀ and its gradient DE + ED.
func (e energyProblem) evaluate(z dense.Mat) (energy float64, gradient dense.Mat) {
	gradient = dense.MulNT(z, z).Plus(-1, e.target)
	for i := range gradient.Rows {
		row := gradient.Row(i)
		for j, miss := range row {
			row[j] = (e.d[i] + e.d[j]) * miss
			energy += row[j] * miss / 2
		}
	}
	return energy, gradient
}

// tangentStep is a tangent vector ξ at X = V S Vᵀ, given by U = ξV.
type tangentStep struct {
	v, s, u dense.Mat
	// decrease is what the quadratic model expects of the whole step.
	decrease float64
}

// retract returns the factor of the matrix of the same rank that agrees with
// X + length·ξ on the range of V.
func (t tangentStep) retract(length float64) (dense.Mat, bool) {
	z := dense.Mul(t.v, t.s).Plus(length, t.u)
	core := dense.MulTN(t.v, z)
	core.Symmetrize()
	if !dense.Cholesky(core) {
		return z, false
	}
	dense.Trsm(dense.Right, dense.Lower, true, 1, core, z)
	return z, true
}

// gaussNewton solves (Dξ + ξD + gradient) V = 0 for a tangent ξ.
//
// With V turned so that VᵀDV = diag(λ), and c = −gradient·V, column i of U is
// (D + λᵢ)⁻¹(cᵢ + Vμᵢ). The multiplier μᵢ = Gᵢ(sᵢ − Vᵀ(D + λᵢ)⁻¹cᵢ), with
// Gᵢ⁻¹ = Vᵀ(D + λᵢ)⁻¹V, makes VᵀU the symmetric S. What remains is a small
// positive definite equation: the matrix of the columns μᵢ − λᵢsᵢ has the
// symmetric part −Vᵀc/2.
func (e energyProblem) gaussNewton(z, gradient dense.Mat) (step tangentStep, ok bool) {
	v, _ := dense.QR(z)
	lambda, turn, ok := dense.SymEig(dense.MulTN(v, v.Rescaled(e.d, nil)))
	if !ok {
		return step, false
	}
	v = dense.Mul(v, turn)
	k, ct := v.Cols, dense.MulTN(v, gradient).Times(-1)
	resolvents, g := dense.New(k, v.Rows), make([]dense.Mat, k)
	offsets := dense.New(k, k) // Row i is Gᵢ Vᵀ(D + λᵢ)⁻¹cᵢ.
	for i := range k {
		for j, d := range e.d {
			resolvents.Set(i, j, 1/(d+lambda[i]))
		}
		weighted := v.Rescaled(resolvents.Row(i), nil)
		if g[i], ok = dense.Solve(dense.MulTN(v, weighted), dense.Eye(k)); !ok {
			return step, false
		}
		dense.Gemm(false, false, 1, dense.Mul(ct.View(i, 0, 1, v.Rows), weighted), g[i], 0, offsets.View(i, 0, 1, k))
	}
	multipliers := func(s dense.Mat) dense.Mat {
		product := dense.New(k, k)
		for i := range k {
			dense.Gemv(false, 1, g[i], s.Row(i), 0, product.Row(i))
		}
		return product
	}
	right := offsets.Plus(-0.5, dense.Mul(ct, v))
	right.Symmetrize()
	s := conjugateGradients(right, func(s dense.Mat) dense.Mat {
		image := multipliers(s).Plus(-1, s.Rescaled(lambda, nil))
		image.Symmetrize()
		return image
	}, func(i, j int) float64 { return g[i].At(j, j) - lambda[i] + g[j].At(i, i) - lambda[j] })
	ut := ct.Plus(1, dense.MulNT(multipliers(s).Plus(-1, offsets), v))
	for i, factor := range resolvents.Data {
		ut.Data[i] *= factor
	}
	core := dense.MulTN(v, z)
	decrease := dense.Dot(ut.Data, ct.Data) - dense.Dot(s.Data, dense.Mul(ct, v).Data)/2
	return tangentStep{v, dense.MulNT(core, core), ut.Transposed(), decrease}, true
}

// conjugateGradients solves apply(x) = b, preconditioned by apply's diagonal.
func conjugateGradients(b dense.Mat, apply func(dense.Mat) dense.Mat, diagonal func(i, j int) float64) dense.Mat {
	const maxSteps, reduction = 500, 1e-20
	inverse := make([]float64, b.Rows*b.Cols)
	for at := range inverse {
		inverse[at] = 1 / diagonal(at/b.Cols, at%b.Cols)
	}
	solver := cg.Solver{
		Apply:        func(direction []float64) []float64 { return apply(dense.Wrap(b.Rows, b.Cols, direction)).Data },
		Precondition: cg.Diagonal(inverse), MaxSteps: maxSteps, Reduction: reduction,
	}
	return dense.Wrap(b.Rows, b.Cols, solver.Solve(b.Data))
}
