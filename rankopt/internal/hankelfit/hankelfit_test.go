package hankelfit

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sdp"
)

func gaussian(rng *rand.Rand, rows, cols int) dense.Mat {
	m := dense.New(rows, cols)
	for i := range m.Data {
		m.Data[i] = rng.NormFloat64()
	}
	return m
}

// randomProblem has uneven variances at the start and even ones after, where the
// factor can reach its steady state.
func randomProblem(rng *rand.Rand, inputs, outputs, lag int, offset bool, bounds ...int) *Problem {
	samples, q := bounds[len(bounds)-1], inputs+outputs
	pr := &Problem{Inputs: inputs, Outputs: outputs, Lag: lag, Offset: offset, Bounds: bounds,
		Data: gaussian(rng, samples, q), Variance: dense.Wrap(samples, q, slices.Repeat([]float64{1}, samples*q))}
	for i := range 6 * q {
		pr.Variance.Data[i] = 0.2 + rng.Float64()
	}
	return pr
}

func windowStarts(pr *Problem) (starts []int) {
	for i, end := range pr.Bounds[1:] {
		for t := pr.Bounds[i]; t < end-pr.Lag; t++ {
			starts = append(starts, t)
		}
	}
	return starts
}

// solveKKT solves the optimality conditions in w, c and λ as one dense system.
func solveKKT(pr *Problem, kernel dense.Mat, ridge float64) []float64 {
	p, values := pr.Outputs, len(pr.Data.Data)
	size := values + p + p*pr.Windows()
	system, right := mat.NewDense(size, size, nil), mat.NewVecDense(size, nil)
	for i, value := range pr.Data.Data {
		system.Set(i, i, 1)
		right.SetVec(i, value)
	}
	for window, t := range windowStarts(pr) {
		for i := range p {
			equation := values + p + window*p + i
			system.Set(equation, equation, -ridge)
			for j, coefficient := range kernel.Row(i) {
				at := t*pr.channels() + j
				system.Set(equation, at, coefficient)
				system.Set(at, equation, coefficient*pr.Variance.Data[at])
			}
			if pr.Offset {
				system.Set(equation, values+i, -1)
				system.Set(values+i, equation, -1)
			} else {
				system.Set(values+i, values+i, 1)
			}
		}
	}
	var solution mat.VecDense
	_ = solution.SolveVec(system, right) // It only warns of the condition number.
	return solution.RawVector().Data[:values]
}

func TestProjectionSolvesItsOptimalityConditions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		pr := randomProblem(rng, 1+rng.IntN(2), 1+rng.IntN(2), rng.IntN(3), rng.IntN(2) == 0, 0, 25+rng.IntN(10), 40)
		pr.Variance.Set(2, 0, 0)
		pr.Variance.Set(4, pr.Inputs, 1e4)
		kernel, ridge := orthonormal(gaussian(rng, pr.Outputs, pr.Height())), float64(rng.IntN(2))
		pj := newProjector(pr)
		pj.cost(kernel, ridge)
		pj.solve()
		if want := solveKKT(pr, kernel, ridge); !floats.EqualApprox(pj.w.Data, want, 1e-8) {
			t.Fatalf("off by %g", floats.Distance(pj.w.Data, want, math.Inf(1)))
		}
	})
}

func TestSteadyStateSharesBlocks(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	pr := randomProblem(rng, 1, 1, 2, false, 0, 150)
	kernel := orthonormal(dense.Wrap(1, 6, []float64{0.1, 0.2, 1, -0.5, 0, 1}))
	pj := newProjector(pr)
	pj.cost(kernel, 0)
	pj.solve()
	if blocks := slices.Max(pj.band.blockAt); blocks > 75 || !floats.EqualApprox(pj.w.Data, solveKKT(pr, kernel, 0), 1e-12) {
		t.Errorf("%d blocks, or a wrong projection", blocks)
	}
}

func TestModelsMatchFiniteDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	for _, pr := range []*Problem{randomProblem(rng, 1, 1, 3, false, 0, 700), randomProblem(rng, 2, 2, 1, true, 0, 30, 400)} {
		kernel := orthonormal(gaussian(rng, pr.Outputs, pr.Height()))
		for _, kind := range []curvatureKind{gaussNewton, gaussNewtonQR, newton} {
			pj := newProjector(pr)
			cost := pj.cost(kernel, 0)
			pj.solve()
			m, _ := pj.model(context.Background(), kind, complement(kernel))
			x := gaussian(rng, 1, len(m.slope)).Data
			floats.Scale(1e-4, x)
			slope, curvature := floats.Dot(m.slope, x), floats.Dot(m.curvature, floats.MulTo(slices.Clone(x), x, x))
			ahead := pj.cost(m.moved(kernel, x), 0)
			floats.Scale(-1, x)
			behind := pj.cost(m.moved(kernel, x), 0)
			if want := (ahead - behind) / 4; math.Abs(slope-want) > 1e-4*math.Abs(want) {
				t.Errorf("kind %d: slope %g, want %g", kind, slope, want)
			}
			if want := (ahead+behind)/2 - cost; kind == newton && math.Abs(curvature-want) > 1e-3*math.Abs(want) {
				t.Errorf("curvature %g, want %g", curvature, want)
			}
		}
	}
}

// generalProblem states the trajectory, its misfit and its Hankel matrix for sdp.
func generalProblem(pr *Problem) (problem *sdp.Problem, w, misfit, hankel sdp.Expr) {
	problem = &sdp.Problem{}
	values := len(pr.Data.Data)
	w, misfit = problem.Matrix(values, 1), problem.Scalar()
	roots := mat.NewDiagDense(values, nil)
	for i, variance := range pr.Variance.Data {
		roots.SetDiag(i, 1/math.Sqrt(variance))
	}
	problem.SquaresAtMost(w.Sub(sdp.Const(mat.NewVecDense(values, pr.Data.Data))).PreMul(roots), misfit)
	level := sdp.Zeros(pr.Height(), 1)
	if pr.Offset {
		level = problem.Matrix(pr.Height(), 1)
	}
	var columns []sdp.Expr
	for _, t := range windowStarts(pr) {
		columns = append(columns, w.Slice(t*pr.channels(), t*pr.channels()+pr.Height(), 0, 1).Sub(level))
	}
	return problem, w, misfit, sdp.Block(columns)
}

func agreeWithSDP(t *testing.T, problem *sdp.Problem, w sdp.Expr, got dense.Mat) {
	t.Helper()
	result, err := sdp.Solve(context.Background(), problem, sdp.Options{Tolerance: 1e-9})
	if err != nil {
		t.Fatal(err)
	}
	if distance := floats.Distance(got.Data, mat.Col(nil, 0, result.Value(w)), math.Inf(1)); !(distance < 2e-4) {
		t.Errorf("the structured step is %g from the general one (%s)", distance, result.Status)
	}
}

func TestIRMStepAgreesWithSDP(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 0))
	const weight = 2.5
	for _, pr := range []*Problem{randomProblem(rng, 1, 1, 2, false, 0, 16), randomProblem(rng, 1, 2, 1, false, 0, 8, 15)} {
		kernel := pr.spectrum(pr.Data).kernel(pr.Outputs)
		pj := newProjector(pr)
		pj.cost(kernel, 1/weight)
		pj.solve()

		problem, w, misfit, hankel := generalProblem(pr)
		z := problem.Symmetric(pr.Height())
		problem.Semidefinite(sdp.Block([]sdp.Expr{sdp.Identity(pr.Windows()), hankel.T()}, []sdp.Expr{hankel, z}))
		// Z is free to grow within the leading vectors; a faint price bounds it.
		excess := z.PreMul(kernel.Dense()).Mul(kernel.Dense().T()).Trace()
		problem.Minimize(misfit.Add(excess.Scale(weight)).Add(z.Trace().Scale(1e-6)))
		agreeWithSDP(t, problem, w, pj.w)
	}
}

func TestNuclearStepAgreesWithSDP(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 0))
	const weight = 2.0
	for _, pr := range []*Problem{randomProblem(rng, 1, 1, 2, false, 0, 14), randomProblem(rng, 1, 2, 1, true, 0, 7, 13)} {
		for t := range pr.samples() {
			pr.Data.Row(t)[0] *= 0.2
		}
		s := newShrinker(pr, pr.Data.Clone())
		for i := 0; i < 2000 && s.step(weight) > 1e-9; i++ {
		}
		if s.rank == pr.Height() || s.rank == 0 {
			t.Errorf("rank %d: the weight tests no shrinkage", s.rank)
		}

		problem, w, misfit, hankel := generalProblem(pr)
		y, z := problem.Symmetric(pr.Height()), problem.Symmetric(pr.Windows())
		problem.Semidefinite(sdp.Block([]sdp.Expr{y, hankel}, []sdp.Expr{hankel.T(), z}))
		problem.Minimize(misfit.Add(y.Trace().Add(z.Trace()).Scale(weight / 2)))
		agreeWithSDP(t, problem, w, s.w)
	}
}

func TestSubspaceStartIsExactWithoutNoise(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 0))
	pr := randomProblem(rng, 1, 2, 2, true, 0, 150, 300)
	pr.Data, _, _ = pr.Project(orthonormal(gaussian(rng, 2, pr.Height())))
	for _, start := range pr.directStarts(pr.Data, 5) {
		if cost := newProjector(pr).cost(start.Kernel, 0); !(cost < 1e-10) {
			t.Errorf("%s: cost %g", start.Origin, cost)
		}
	}
}
