package lyapunov

import (
	"math"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
)

// fromHamiltonian finds the continuous solution from the stable invariant
// subspace of the Hamiltonian matrix.
func (p riccati) fromHamiltonian() (dense.Mat, bool) {
	a, g, q, ok := withoutCrossTerm(p.a, p.b, p.q, p.r, p.s)
	if !ok {
		return a, false
	}
	return stableGraph(dense.Stack(dense.Beside(a, g.Times(-1)), dense.Beside(q.Times(-1), a.Transposed().Times(-1))))
}

// fromCostlierInputs is for an R so small that B R⁻¹ Bᵀ swamps the Hamiltonian
// matrix. A regulator stays stable however much its gain is raised, so the
// solution for a larger R is a valid start.
func fromCostlierInputs(factor float64) func(riccati) (dense.Mat, bool) {
	return func(p riccati) (dense.Mat, bool) {
		p.r = p.r.Times(factor)
		return p.fromHamiltonian()
	}
}

// withoutCrossTerm returns A − B R⁻¹ Sᵀ, B R⁻¹ Bᵀ and Q − S R⁻¹ Sᵀ.
func withoutCrossTerm(a, b, q, r, s dense.Mat) (newA, g, newQ dense.Mat, ok bool) {
	n, m := b.Rows, b.Cols
	solved, ok := dense.Solve(r, dense.Stack(b, s).Transposed())
	if !ok {
		return newA, g, newQ, false
	}
	rb, rs := solved.View(0, 0, m, n), solved.View(0, n, m, n)
	return a.Plus(-1, dense.Mul(b, rs)), dense.Mul(b, rb), q.Plus(-1, dense.Mul(s, rs)), true
}

// stableGraph returns the X for which [I; X] spans the invariant subspace of
// h that belongs to the left half-plane.
func stableGraph(h dense.Mat) (x dense.Mat, ok bool) {
	n := h.Rows / 2
	form, ok := schur.Decompose(h)
	if !ok {
		return x, false
	}
	marked := list.Map(form.Eigenvalues(), func(value complex128) bool { return inside(value, false) })
	if count, ok := form.Reorder(marked); !ok || count != n {
		return x, false
	}
	if x, ok = dense.Solve(form.Q.View(0, 0, n, n).Transposed(), form.Q.View(n, 0, n, n).Transposed()); ok {
		x.Symmetrize()
	}
	return x, ok
}

// byDoubling finds the discrete solution as the limit of the Riccati
// recursion, doubling the horizon in each step. The recursion starts from a
// positive definite X₀ rather than 0. So it inverts R + BᵀX₀B instead of R,
// and it stabilises even the modes that the cost does not see.
func (p riccati) byDoubling() (dense.Mat, bool) {
	const maxSteps = 45
	n := p.a.Rows
	start := max(p.q.MaxAbs(), 1e-4*ratio(p.r.MaxAbs(), p.b.MaxAbs()*p.b.MaxAbs()))
	if start == 0 || math.IsInf(start, 0) {
		start = 1
	}
	a, g, x, ok := withoutCrossTerm(p.a, p.b, p.q.Plus(start, dense.MulTN(p.a, p.a)).Shifted(-start),
		p.r.Plus(start, dense.MulTN(p.b, p.b)), p.s.Plus(start, dense.MulTN(p.a, p.b)))
	for step := 0; ok && step < maxSteps; step++ {
		if a.Norm() <= 1e-7 {
			x.Symmetrize()
			return x.Shifted(start), true
		}
		var solved dense.Mat
		if solved, ok = dense.Solve(dense.Mul(g, x).Shifted(1), dense.Beside(a, g)); ok {
			wa, wg := solved.View(0, 0, n, n), solved.View(0, n, n, n)
			dense.Gemm(false, true, 1, dense.Mul(a, wg), a, 1, g)
			dense.Gemm(true, false, 1, a, dense.Mul(x, wa), 1, x)
			a = dense.Mul(a, wa)
		}
	}
	return x, false
}

// fromPencil finds the discrete solution from the extended symplectic pencil
// M − zL, which inverts neither A nor R. The Cayley transform (M + L)⁻¹(M − L)
// maps the unit disc to the left half-plane, and exists whenever the solution does.
func (p riccati) fromPencil() (dense.Mat, bool) {
	n, m := p.b.Rows, p.b.Cols
	pencil := func(sign float64) dense.Mat {
		return dense.Stack(
			dense.Beside(p.a.Shifted(sign), dense.New(n, n), p.b),
			dense.Beside(p.q.Times(-1), p.a.Transposed().Times(sign).Shifted(1), p.s.Times(-1)),
			dense.Beside(p.s.Transposed(), p.b.Transposed().Times(-sign), p.r))
	}
	// The inputs' columns of the transform are those of the identity, so its
	// leading block is the transform of the pencil with the inputs eliminated.
	cayley, ok := dense.Solve(pencil(1), pencil(-1).View(0, 0, 2*n+m, 2*n))
	if !ok {
		return cayley, false
	}
	return stableGraph(cayley.View(0, 0, 2*n, 2*n))
}
