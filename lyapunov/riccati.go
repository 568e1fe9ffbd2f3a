package lyapunov

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
)

// RiccatiResult is the stabilising solution of a Riccati equation.
type RiccatiResult struct {
	X *mat.SymDense
	// K is the optimal gain: u = −K x, and A − B K is stable.
	K        *mat.Dense
	Residual float64
	// loop is similar to A − B K.
	loop *mat.Dense
}

// Poles returns the eigenvalues of A − B K, in no particular order. Where K is
// huge they are far more accurate than those of that difference, in which
// rounding has swamped A.
func (r *RiccatiResult) Poles() ([]complex128, error) {
	poles, ok := schur.Eigenvalues(dense.Of(r.loop))
	if !ok {
		return nil, errEigenvalues
	}
	return poles, nil
}

// closedLoop returns A − B K in states of which B drives only the first, so that K leaves the other rows alone.
func (p riccati) closedLoop(k dense.Mat) dense.Mat {
	n, m := p.b.Rows, p.b.Cols
	turn, r := dense.QR(dense.Beside(p.b, dense.Eye(n)))
	return dense.MulTN(turn, dense.Mul(p.a, turn)).Plus(-1, dense.Mul(r.View(0, 0, n, m), dense.Mul(k, turn)))
}

// ContinuousRiccati solves
//
//	Aᵀ X + X A − (X B + S) K + Q = 0,  K = R⁻¹ (X B + S)ᵀ
//
// for the X that makes A − B K stable. Q and R are symmetric and R is
// invertible. S is shaped like B, or nil for zero. A may be singular.
//
// The error is [ErrNoStabilizing] if B cannot move an unstable mode, or if the
// cost does not see a mode on the imaginary axis.
func ContinuousRiccati(a, b, q, r, s mat.Matrix) (*RiccatiResult, error) {
	return solveRiccati(a, b, q, r, s, false)
}

// DiscreteRiccati solves
//
//	Aᵀ X A − X − (Aᵀ X B + S) K + Q = 0,  K = (R + Bᵀ X B)⁻¹ (Aᵀ X B + S)ᵀ
//
// for the X that makes A − B K stable. Q and R are symmetric. S is shaped like
// B, or nil for zero. A and R may be singular; where that leaves K open, it is
// the gain for a slightly larger R.
//
// For the Kalman predictor of x⁺ = A x + w, y = C x + v, pass Aᵀ, Cᵀ, E[w wᵀ],
// E[v vᵀ] and E[w vᵀ]. Its gain is then Kᵀ, and X the covariance of its error.
//
// The error is [ErrNoStabilizing] if B cannot move an unstable mode, or if the
// cost does not see a mode on the unit circle.
func DiscreteRiccati(a, b, q, r, s mat.Matrix) (*RiccatiResult, error) {
	return solveRiccati(a, b, q, r, s, true)
}

type riccati struct {
	a, b, q, r, s dense.Mat
	discrete      bool
}

func solveRiccati(a, b, q, r, s mat.Matrix, discrete bool) (*RiccatiResult, error) {
	var args arguments
	given := riccati{a: args.square("A", a), discrete: discrete}
	n := given.a.Rows
	given.b = args.shaped("B", b, n, anySize)
	m := given.b.Cols
	given.q, given.r, given.s = args.symmetric("Q", q, n), args.symmetric("R", r, m), dense.New(n, m)
	if !dense.Of(s).Empty() {
		given.s = args.shaped("S", s, n, m)
	}
	if args.err != nil {
		return nil, args.err
	}
	problem, states, inputs, cost := given.balanced()
	x, k, err := problem.solve(false)
	// A mode that B barely reaches makes X too lopsided for the balanced units.
	// Even a failed attempt shows in which states.
	for retry := 0; retry < 2 && err != nil && !x.Empty(); retry++ {
		factors := shrinking(x.Diagonal())
		floats.Mul(states, factors)
		if slices.Min(factors) > 0.1 {
			break
		}
		x, k, err = given.rescaled(states, inputs, cost).solve(false)
	}
	if errors.Is(err, ErrNoStabilizing) && given.clearOfBoundary() {
		problem, states, inputs, cost = given.balanced()
		var ok bool
		if x, k, ok = problem.solveLopsided(); ok {
			err = nil
		} else {
			x, k, err = problem.solve(true)
		}
	}
	if err != nil {
		return nil, err
	}
	inverse, loop := dense.Reciprocals(states), given.rescaled(states, inputs, cost).closedLoop(k)
	x, k = x.Rescaled(inverse, inverse).Times(1/cost), k.Rescaled(inputs, inverse)
	_, residual := given.evaluate(x, k)
	return &RiccatiResult{X: x.Sym(), K: k.Dense(), Residual: residual, loop: loop.Dense()}, nil
}

// rescaled returns the problem in new units: x = diag(states) x̃,
// u = diag(inputs) ũ, and the cost multiplied by cost.
func (p riccati) rescaled(states, inputs []float64, cost float64) riccati {
	inverse := dense.Reciprocals(states)
	return riccati{
		a: p.a.Rescaled(inverse, states), b: p.b.Rescaled(inverse, inputs),
		q: p.q.Rescaled(states, states).Times(cost), r: p.r.Rescaled(inputs, inputs).Times(cost),
		s: p.s.Rescaled(states, inputs).Times(cost), discrete: p.discrete,
	}
}

// balanced returns the problem in the units that balance its Hamiltonian
// matrix [A G; Q Aᵀ], with G = B R⁻¹ Bᵀ judged by the diagonal of R.
func (p riccati) balanced() (scaled riccati, states, inputs []float64, cost float64) {
	n, m := p.b.Rows, p.b.Cols
	inputs = make([]float64, m)
	weight := p.r.Clone()
	if p.discrete {
		// X is at least Q, so this is a floor under R + BᵀXB, which takes the place of R.
		dense.Gemm(true, false, 1, p.b, dense.Mul(p.q, p.b), 1, weight)
	}
	for j := range inputs {
		inputs[j] = schur.PowerOfTwo(1 / math.Sqrt(math.Abs(weight.At(j, j))))
	}
	b := p.b.Rescaled(nil, inputs)
	g := dense.MulNT(b, b)
	cost = schur.PowerOfTwo(math.Sqrt(g.Norm()) / math.Sqrt(p.q.Norm()))
	if p.q.Norm() == 0 {
		cost = schur.PowerOfTwo(g.Norm() / p.a.Norm())
	}
	_, scale := schur.Balance(dense.Stack(dense.Beside(p.a, g.Times(1/cost)), dense.Beside(p.q.Times(cost), p.a.Transposed())))
	states = make([]float64, n)
	for i := range states {
		states[i] = schur.PowerOfTwo(math.Sqrt(scale[i] / scale[n+i]))
	}
	dense.Scal(schur.PowerOfTwo(1/math.Sqrt(cost)), inputs)
	return p.rescaled(states, inputs, cost), states, inputs, cost
}

// solve refines the first starting point that leads to a stabilising solution.
// If none does, it returns the last of them, if any, beside the error.
// known says that a solution is known to exist.
func (p riccati) solve(known bool) (guess, k dense.Mat, err error) {
	starts, boundary := []func(riccati) (dense.Mat, bool){riccati.fromHamiltonian, fromCostlierInputs(1e3), fromCostlierInputs(1e6)}, "imaginary axis"
	variants := []riccati{p}
	if p.discrete {
		starts, boundary = []func(riccati) (dense.Mat, bool){riccati.byDoubling, riccati.fromPencil}, "unit circle"
		variants = append(variants, p.regularised()...)
	} else if _, ok := dense.Solve(p.r, dense.Eye(p.r.Rows)); !ok {
		return guess, k, fault.Input("R is singular: in continuous time every input needs a positive weight")
	}
	for i, variant := range variants {
		for _, start := range starts {
			x, ok := start(variant)
			if ok {
				guess = x
				x, k, ok = variant.refine(x, known)
			}
			// A gain that rounding alone decides can be huge: prefer a regularised one.
			if !ok || i == 0 && len(variants) > 1 && nearlySingular(p.r.Plus(1, dense.MulTN(p.b, dense.Mul(x, p.b))), 1e-13*p.weightSize()) {
				continue
			}
			if p.weightSize() == 0 {
				x.Zero() // Any stabilising gain is optimal when nothing has a cost.
			}
			return x, k, nil
		}
	}
	return guess, k, fault.Of(ErrNoStabilizing, "%v to working precision: B cannot move an unstable mode, the cost does not see a mode on the %s, or Q and R are too far apart in size", ErrNoStabilizing, boundary)
}

// regularised returns the problem with ever larger multiples of the identity
// added to R, or nothing if R is safely invertible.
func (p riccati) regularised() []riccati {
	size := cmp.Or(p.weightSize(), 1)
	if !nearlySingular(p.r, 1e-10*size) {
		return nil
	}
	var variants []riccati
	for _, ridge := range []float64{1e-13, 1e-10, 1e-8} {
		variant := p
		variant.r = p.r.Shifted(ridge * size)
		variants = append(variants, variant)
	}
	return variants
}

// weightSize is the size to expect of R + BᵀXB.
func (p riccati) weightSize() float64 { return p.r.Norm() + p.q.Norm()*p.b.Norm()*p.b.Norm() }

func nearlySingular(a dense.Mat, floor float64) bool {
	inverse, ok := dense.Solve(a, dense.Eye(a.Rows))
	return !ok || inverse.Norm()*floor >= 1
}
