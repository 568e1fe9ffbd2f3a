package sdp_test

import (
	"context"
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/sdp"
)

// TestMain makes the property tests repeatable. Pass -rapid.seed=0 for new cases.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

type coneKind int

const (
	matrixKind coneKind = iota
	linearKind
	normKind
	equalKind
)

// cone is the constraint that f[0] + Σ x[i-1]·f[i] lies in a cone, with a
// complementary pair s and y in it. All are flat, row by row.
type cone struct {
	kind coneKind
	n    int
	f    [][]float64
	s, y []float64
}

// planted is a problem built around a known solution x, or a known proof.
type planted struct {
	cones []cone
	c, x  []float64
}

func gaussian(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

func addOuter(m []float64, weight float64, u, v []float64) {
	for i := range u {
		for j := range v {
			m[i*len(u)+j] += weight * (u[i]*v[j] + v[i]*u[j]) / 2
		}
	}
}

// coefficient returns a matrix that is zero, sparse, of low rank or dense.
func (k *cone) coefficient(rng *rand.Rand, style int) []float64 {
	f := make([]float64, len(k.s))
	switch {
	case style == 0:
	case k.kind != matrixKind && style == 1:
		f[rng.IntN(k.n)] = rng.NormFloat64()
	case k.kind != matrixKind:
		f = gaussian(rng, k.n)
	case style == 1:
		i, j, v := rng.IntN(k.n), rng.IntN(k.n), rng.NormFloat64()
		f[i*k.n+j], f[j*k.n+i] = v, v
	case style == 2:
		addOuter(f, 1, gaussian(rng, k.n), gaussian(rng, k.n))
	default:
		for range k.n {
			addOuter(f, 0.3, gaussian(rng, k.n), gaussian(rng, k.n))
		}
	}
	return f
}

func newCone(rng *rand.Rand, kind coneKind, n int) cone {
	k := cone{kind: kind, n: n, s: make([]float64, n), y: make([]float64, n)}
	pick := func() []float64 { return [][]float64{k.s, k.y}[rng.IntN(2)] }
	switch kind {
	case matrixKind:
		k.s, k.y = make([]float64, n*n), make([]float64, n*n)
		var qr mat.QR
		var q mat.Dense
		qr.Factorize(mat.NewDense(n, n, gaussian(rng, n*n)))
		qr.QTo(&q)
		for i := range n {
			addOuter(pick(), 0.2+rng.Float64(), q.RawRowView(i), q.RawRowView(i))
		}
	case linearKind:
		for i := range n {
			pick()[i] = 0.2 + rng.Float64()
		}
	case normKind:
		v := gaussian(rng, n)
		v[0] = floats.Norm(v[1:], 2)
		if rng.IntN(2) == 0 {
			v[0]++
			copy(pick(), v)
		} else {
			k.s, k.y = v, floats.ScaleTo(k.y, -0.5, v)
			k.y[0] *= -1
		}
	case equalKind:
		k.y = gaussian(rng, n)
	}
	return k
}

// plant draws a problem with all kinds of cone and coefficient, dependent
// variables and equalities, and units that differ by up to 10^spread.
func plant(rng *rand.Rand, spread float64) planted {
	m := 1 + rng.IntN(25)
	p := planted{x: gaussian(rng, m), c: make([]float64, m)}
	twin := m > 2 && rng.IntN(4) == 0
	for range 1 + rng.IntN(4) {
		kind := coneKind(rng.IntN(6) % 5 % 4)
		k := newCone(rng, kind, 1+rng.IntN([]int{14, 12, 8, 3}[kind]))
		k.f = [][]float64{nil}
		for range m {
			k.f = append(k.f, k.coefficient(rng, rng.IntN(4)))
		}
		if twin {
			floats.AddScaledTo(k.f[1], k.f[2], 2, k.f[3])
		}
		k.f[0] = append([]float64(nil), k.s...)
		for i, x := range p.x {
			floats.AddScaled(k.f[0], -x, k.f[i+1])
		}
		p.cones = append(p.cones, k)
		if kind == equalKind && rng.IntN(2) == 0 {
			again := k
			again.f, again.y = nil, gaussian(rng, k.n)
			for _, f := range k.f {
				again.f = append(again.f, floats.ScaleTo(make([]float64, k.n), 0.3, f))
			}
			p.cones = append(p.cones, again)
		}
	}
	p.rescale(rng, spread)
	for _, k := range p.cones {
		for i := range p.c {
			p.c[i] += floats.Dot(k.f[i+1], k.y)
		}
	}
	return p
}

func (p *planted) rescale(rng *rand.Rand, spread float64) {
	draw := func() float64 { return math.Pow(10, spread*(rng.Float64()-0.5)) }
	for i := range p.x {
		unit := draw()
		p.x[i] /= unit
		for _, k := range p.cones {
			floats.Scale(unit, k.f[i+1])
		}
	}
	for _, k := range p.cones {
		unit := draw()
		floats.Scale(1/unit, k.y)
		for _, f := range k.f {
			floats.Scale(unit, f)
		}
	}
}

func (p planted) model() *sdp.Problem {
	problem := new(sdp.Problem)
	x := problem.Matrix(len(p.c), 1)
	problem.Minimize(x.Dot(mat.NewVecDense(len(p.c), p.c)))
	for _, k := range p.cones {
		coefficients := mat.NewDense(len(k.s), len(p.c), nil)
		for i, f := range k.f[1:] {
			coefficients.SetCol(i, f)
		}
		e := x.PreMul(coefficients).Add(sdp.Const(mat.NewVecDense(len(k.s), k.f[0])))
		switch k.kind {
		case matrixKind:
			problem.Semidefinite(e.Reshape(k.n, k.n))
		case linearKind:
			problem.Nonnegative(e)
		case normKind:
			problem.NormAtMost(e.Slice(1, k.n, 0, 1), e.At(0, 0))
		case equalKind:
			problem.Equal(e, sdp.Zeros(k.n, 1))
		}
	}
	return problem
}

// outside returns how far v is from the cone.
func (k *cone) outside(v []float64) float64 {
	switch k.kind {
	case matrixKind:
		var eigen mat.EigenSym
		eigen.Factorize(mat.NewSymDense(k.n, v), false)
		return -eigen.Values(nil)[0]
	case linearKind:
		return -floats.Min(v)
	case normKind:
		return floats.Norm(v[1:], 2) - v[0]
	}
	return floats.Norm(v, 2)
}

// primalViolation measures x as a point if constant is 1, and as a direction if it is 0.
func (p planted) primalViolation(x []float64, constant float64) (worst float64) {
	for _, k := range p.cones {
		s := floats.ScaleTo(make([]float64, len(k.s)), constant, k.f[0])
		for i := range x {
			floats.AddScaled(s, x[i], k.f[i+1])
		}
		worst = max(worst, k.outside(s))
	}
	return worst
}

// dualProducts returns f[i]•Y for each i, after checking that Y is in the dual cone.
func (p planted) dualProducts(t *rapid.T, result *sdp.Result) []float64 {
	products := make([]float64, len(p.c)+1)
	for at, k := range p.cones {
		y := result.Dual(sdp.Constraint(at)).RawMatrix().Data
		if k.kind != equalKind && k.outside(y) > 1e-13*floats.Norm(y, 2) {
			t.Fatalf("multiplier %d is %g outside its cone", at, k.outside(y))
		}
		for i, f := range k.f {
			products[i] += floats.Dot(f, y)
		}
	}
	return products
}

func drawSource(t *rapid.T) *rand.Rand {
	return rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
}

func solve(t interface{ Fatal(...any) }, problem *sdp.Problem) *sdp.Result {
	result, err := sdp.Solve(context.Background(), problem, sdp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestFindsPlantedOptimum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := plant(drawSource(t), float64(rapid.IntRange(0, 4).Draw(t, "spread")))
		result := solve(t, p.model())
		if result.Status != sdp.Optimal {
			t.Fatalf("status %s with errors %.1e after %d iterations", result.Status, result.DIMACS, result.Iterations)
		}
		largest := 0.0
		for _, k := range p.cones {
			largest = max(largest, floats.Norm(k.f[0], math.Inf(1)))
		}
		products := p.dualProducts(t, result)
		objective, bound, known := floats.Dot(p.c, result.X), -products[0], floats.Dot(p.c, p.x)
		for name, relative := range map[string]float64{
			"primal infeasibility": p.primalViolation(result.X, 1) / (1 + largest),
			"dual infeasibility":   floats.Distance(products[1:], p.c, 2) / (1 + floats.Norm(p.c, math.Inf(1))),
			"gap":                  (objective - bound) / (1 + math.Abs(objective) + math.Abs(bound)),
			"reported objective":   (objective - result.Objective) / (1 + math.Abs(objective)),
			"objective":            (objective - known) / (1 + math.Abs(known)) / 100,
		} {
			if !(math.Abs(relative) <= 1.1e-7) {
				t.Errorf("%s is %g", name, relative)
			}
		}
	})
}

func TestProvesInfeasibility(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := drawSource(t)
		p := plant(rng, 1)
		// One more inequality makes the planted y, with a multiplier of 1 for it, a proof.
		last := newCone(rng, linearKind, 1)
		last.f = [][]float64{{floats.Dot(p.c, p.x) - 0.1 - rng.Float64()}}
		for _, c := range p.c {
			last.f = append(last.f, []float64{-c})
		}
		p.cones = append(p.cones, last)
		floats.Scale(float64(rng.IntN(2)), p.c)

		result := solve(t, p.model())
		if result.Status != sdp.PrimalInfeasible || !math.IsInf(result.Objective, 1) {
			t.Fatalf("status %s, objective %g, errors %.1e", result.Status, result.Objective, result.DIMACS)
		}
		if products := p.dualProducts(t, result); math.Abs(products[0]+1) > 1e-6 || floats.Norm(products[1:], 2) > 1e-6 {
			t.Fatalf("the proof has products %.1e", products)
		}
	})
}

func TestProvesUnboundedness(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := drawSource(t)
		p := plant(rng, 1)
		// One more variable, equal to the constant term, makes (x, 1) a direction of descent.
		for at, k := range p.cones {
			p.cones[at].f = append(k.f, k.f[0])
		}
		p.c = append(p.c, -floats.Dot(p.c, p.x)-0.1-rng.Float64())

		result := solve(t, p.model())
		if result.Status != sdp.DualInfeasible || !math.IsInf(result.Objective, -1) {
			t.Fatalf("status %s, objective %g, errors %.1e", result.Status, result.Objective, result.DIMACS)
		}
		if slope, off := floats.Dot(p.c, result.X), p.primalViolation(result.X, 0); math.Abs(slope+1) > 1e-6 || off > 1e-6 {
			t.Fatalf("the direction has slope %g and is %g outside", slope, off)
		}
	})
}
