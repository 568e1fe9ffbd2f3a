package sdp

import (
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

func randomMatrix(rng *rand.Rand, rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m)
	return m
}

// mixedProblem has variables for each formula of the Schur complement, and all cones.
func mixedProblem(rng *rand.Rand) *Problem {
	const n, wide = 40, 120
	p := new(Problem)
	x, entries := p.Symmetric(22), p.Symmetric(12)
	v := randomMatrix(rng, 22, n)
	lmi := x.Mul(v).PreMul(v.T()).Add(Block([]Expr{entries, {}}, []Expr{{}, Identity(n - 12)}))
	for range 20 {
		f := randomMatrix(rng, n, n)
		full := p.Scalar().Times(f)
		lmi = lmi.Add(full).Add(full.T())
	}
	p.Semidefinite(lmi)

	// Small full patches along the diagonal of a large block, as in finite elements.
	chain := Identity(wide)
	for at := 0; at+8 <= wide; at += 2 {
		f := mat.NewDense(wide, wide, nil)
		f.Slice(at, at+8, at, at+8).(*mat.Dense).Copy(randomMatrix(rng, 8, 8))
		patch := p.Scalar().Times(f)
		chain = chain.Add(patch).Add(patch.T())
	}
	p.Semidefinite(chain)

	flat := x.Reshape(22*22, 1)
	p.Nonnegative(flat.PreMul(randomMatrix(rng, 6, 22*22)))
	p.Nonnegative(entries.Slice(0, 3, 0, 3).Add(Identity(3)))
	p.NormAtMost(Block([]Expr{flat.PreMul(randomMatrix(rng, 5, 22*22))}, []Expr{entries.At(0, 1)}), x.Trace())
	p.Minimize(x.Trace())
	return p
}

func startSolver(t *testing.T, p *Problem, opts Options) *solver {
	t.Helper()
	eq, err := eliminate(context.Background(), p)
	if err != nil || p.err != nil {
		t.Fatal(err, p.err)
	}
	s := newSolver(p, eq, opts)
	s.equilibrate()
	return s
}

func TestSchurFormulasAgreeWithTheOperator(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	s := startSolver(t, mixedProblem(rng), Options{Tolerance: 1e-7, MaxIterations: 3})
	if status := s.iterate(context.Background()); status != sysidkit.IterationLimit {
		t.Fatal(status)
	}
	plan := s.blocks[0].cone.(*matrixCone).plan
	if plan.product.packed.Rows == 0 || len(plan.lowRank.panels) < 4 || len(plan.sparse.ids) == 0 {
		t.Fatalf("a formula is unused: %d packed, %d of low rank, %d sparse",
			plan.product.packed.Rows, len(plan.lowRank.ids), len(plan.sparse.ids))
	}
	m := len(s.x)
	x := randomMatrix(rng, 1, m).RawRowView(0)
	s.respond(x)
	// The factor of each way must undo the operator.
	for _, way := range []string{"low rank", "product", "root"} {
		if !s.factorSchur() || s.newton.rooted != (way == "root") {
			t.Fatalf("%s: no factor", way)
		}
		s.newton.solve(s.newton.response, s.dx)
		dense.Axpy(1, x, s.dx)
		if off := norm(s.dx) / norm(x); !(off < 1e-7) {
			t.Errorf("%s: M⁻¹Mx is off by %g", way, off)
		}
		s.sharpen()
	}
}

func TestIterationsAllocateLittle(t *testing.T) {
	var totals []uint64
	opts := Options{Tolerance: 1e-7, MaxIterations: 5, Progress: func(sysidkit.Progress) {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		totals = append(totals, stats.TotalAlloc)
	}}
	p := new(Problem)
	x := p.Symmetric(6)
	p.Semidefinite(x.Sub(Const(mat.NewDense(6, 6, dense.Eye(6).Data))))
	p.NormAtMost(x, Number(100))
	p.Nonnegative(x)
	p.Minimize(x.Trace())
	startSolver(t, p, opts).iterate(context.Background())
	// The least of several, because the race detector empties the kernels' pools at random.
	least := uint64(math.MaxUint64)
	for i := 1; i < len(totals); i++ {
		least = min(least, totals[i]-totals[i-1])
	}
	if least > 16<<10 {
		t.Errorf("an iteration allocates %d bytes", least)
	}
}

func TestLanczosFindsTheBoundary(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, n := range []int{2, 5, 30, 150} {
		factor, d := dense.Eye(n).Times(2), dense.From(randomMatrix(rng, n, n))
		d.Symmetrize()
		d.Set(0, 0, -3)
		values, _ := dense.SymEigValues(d)
		want := -4 / values[0]
		search := newLanczos(n)
		got := search.reach(factor, 100, 0.01, func(v, out []float64) { dense.Gemv(false, 1, d, v, 0, out) })
		if got > want*(1+1e-9) || got < 0.98*want {
			t.Errorf("order %d: reach %g, want just under %g", n, got, want)
		}
	}
}
