package sdp_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/sdp"
)

func random(rng *rand.Rand, rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, gaussian(rng, rows*cols))
}

func TestExpressionsEvaluateAsMatrices(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	value, a, b := random(rng, 3, 4), random(rng, 2, 3), random(rng, 4, 2)
	var p sdp.Problem
	x := p.Matrix(3, 4)
	p.Equal(x, sdp.Const(value))
	result := solve(t, &p)

	var axb, weighted, scaled, stacked mat.Dense
	axb.Product(a, value, b)
	weighted.MulElem(value, value)
	scaled.Scale(value.At(1, 2), a)
	stacked.Stack(value, mat.NewDense(1, 4, nil))
	scalar := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	for name, c := range map[string]struct {
		got  sdp.Expr
		want mat.Matrix
	}{
		"products":  {x.Mul(b).PreMul(a), &axb},
		"transpose": {x.T(), value.T()},
		"sum":       {x.Scale(3).Sub(x.Add(x)), value},
		"slice":     {x.Slice(1, 3, 2, 4), value.Slice(1, 3, 2, 4)},
		"trace":     {x.Mul(b).PreMul(a).Trace(), scalar(mat.Trace(&axb))},
		"dot":       {x.Dot(value), scalar(mat.Sum(&weighted))},
		"times":     {x.At(1, 2).Times(a), &scaled},
		"eye":       {x.At(0, 0).Eye(2), mat.NewDiagDense(2, []float64{value.At(0, 0), value.At(0, 0)})},
		"reshape":   {x.Reshape(2, 6), mat.NewDense(2, 6, value.RawMatrix().Data)},
		"block":     {sdp.Block([]sdp.Expr{x.Slice(0, 3, 0, 1), x.Slice(0, 3, 1, 4)}, []sdp.Expr{sdp.Number(0), {}}), &stacked},
	} {
		if got := result.Value(c.got); got == nil || !mat.EqualApprox(got, c.want, 1e-12) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
	if result.Value(p.Scalar()) != nil || result.Value(new(sdp.Problem).Scalar()) != nil || result.Dual(1) != nil {
		t.Error("something that was not solved has a value")
	}
}

func TestMistakesAreErrors(t *testing.T) {
	foreign := new(sdp.Problem).Scalar()
	for want, build := range map[string]func(p *sdp.Problem, x sdp.Expr){
		"constraint 0: cannot add":  func(p *sdp.Problem, x sdp.Expr) { p.Equal(x, sdp.Identity(3).T()) },
		"must be symmetric":         func(p *sdp.Problem, x sdp.Expr) { p.Semidefinite(x) },
		"must be square":            func(p *sdp.Problem, x sdp.Expr) { p.Definite(x.Slice(0, 1, 0, 2), 1) },
		"margin must be positive":   func(p *sdp.Problem, x sdp.Expr) { p.Definite(x.At(0, 0), 0) },
		"objective: it must be":     func(p *sdp.Problem, x sdp.Expr) { p.Maximize(x) },
		"the bound must be":         func(p *sdp.Problem, x sdp.Expr) { p.SquaresAtMost(x, x) },
		"has no rows 2:3":           func(p *sdp.Problem, x sdp.Expr) { p.Minimize(x.At(2, 0).Eye(2).Trace()) },
		"coefficient NaN":           func(p *sdp.Problem, x sdp.Expr) { p.Nonnegative(x.Scale(math.NaN())) },
		"nil or empty":              func(p *sdp.Problem, x sdp.Expr) { p.Nonnegative(x.Mul(nil).Add(sdp.Const((*mat.Dense)(nil)))) },
		"cannot multiply":           func(p *sdp.Problem, x sdp.Expr) { p.Nonnegative(x.PreMul(mat.NewDense(1, 3, nil))) },
		"cannot reshape":            func(p *sdp.Problem, x sdp.Expr) { p.Nonnegative(x.Reshape(3, 1)) },
		"cannot be -1×-1":           func(p *sdp.Problem, _ sdp.Expr) { p.Semidefinite(p.Symmetric(-1)) },
		"block (0, 1) is 1×1":       func(p *sdp.Problem, x sdp.Expr) { p.Nonnegative(sdp.Block([]sdp.Expr{x, x.Trace()})) },
		"variables of two problems": func(p *sdp.Problem, x sdp.Expr) { p.Minimize(x.Trace().Add(foreign)) },
		"belong to another problem": func(p *sdp.Problem, _ sdp.Expr) { p.Minimize(foreign) },
	} {
		p := new(sdp.Problem)
		build(p, p.Matrix(2, 2))
		_, err := sdp.Solve(context.Background(), p, sdp.Options{})
		if !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}

// nuclearNorm minimises half the trace of [U A; Aᵀ V] ⪰ 0.
func nuclearNorm(a mat.Matrix) *sdp.Problem {
	rows, cols := a.Dims()
	p := new(sdp.Problem)
	whole := sdp.Block([]sdp.Expr{p.Symmetric(rows), sdp.Const(a)}, []sdp.Expr{sdp.Const(a.T()), p.Symmetric(cols)})
	p.Semidefinite(whole)
	p.Minimize(whole.Trace().Scale(0.5))
	return p
}

func TestNuclearNormInAnyUnits(t *testing.T) {
	a := random(rand.New(rand.NewPCG(2, 2)), 5, 7)
	var svd mat.SVD
	svd.Factorize(a, mat.SVDNone)
	want := mat.Sum(mat.NewVecDense(5, svd.Values(nil)))
	for _, unit := range []float64{1e-40, 1e-9, 1, 1e9, 1e40} {
		var scaled mat.Dense
		scaled.Scale(unit, a)
		if r := solve(t, nuclearNorm(&scaled)); r.Status != sdp.Optimal || math.Abs(r.Objective/unit/want-1) > 1e-6 {
			t.Errorf("unit %g: %s, %g, want %g", unit, r.Status, r.Objective/unit, want)
		}
	}
}

func TestSquaresMatchLeastSquares(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	a, b := random(rng, 60, 12), random(rng, 60, 1)
	var p sdp.Problem
	x, bound := p.Matrix(12, 1), p.Scalar()
	p.SquaresAtMost(x.PreMul(a).Sub(sdp.Const(b)), bound)
	p.Maximize(sdp.Number(5).Sub(bound))
	result := solve(t, &p)

	var want, residual mat.Dense
	if err := want.Solve(a, b); err != nil {
		t.Fatal(err)
	}
	residual.Mul(a, &want)
	residual.Sub(&residual, b)
	best := 5 - math.Pow(mat.Norm(&residual, 2), 2)
	if result.Status != sdp.Optimal || !mat.EqualApprox(result.Value(x), &want, 1e-5) || math.Abs(result.Objective-best) > 1e-4 {
		t.Errorf("%s, objective %g, want %g", result.Status, result.Objective, best)
	}
}

func TestDegenerateProblems(t *testing.T) {
	one := sdp.Number(1)
	for name, c := range map[string]struct {
		build     func(p *sdp.Problem)
		status    sysidkit.Status
		objective float64
	}{
		"nothing":       {func(*sdp.Problem) {}, sdp.Optimal, 0},
		"no constraint": {func(p *sdp.Problem) { p.Maximize(p.Scalar()) }, sdp.DualInfeasible, math.Inf(1)},
		"true constant": {func(p *sdp.Problem) { p.Semidefinite(sdp.Identity(2)); p.Minimize(one) }, sdp.Optimal, 1},
		"false constant": {func(p *sdp.Problem) {
			p.Semidefinite(sdp.Const(mat.NewDense(2, 2, []float64{1, 2, 2, 1})))
		}, sdp.PrimalInfeasible, math.Inf(1)},
		"empty blocks and rows": {func(p *sdp.Problem) {
			x := p.Matrix(2, 1).At(0, 0)
			p.Semidefinite(sdp.Zeros(3, 3))
			p.Semidefinite(sdp.Expr{})
			p.NormAtMost(sdp.Zeros(0, 0), x)
			p.Semidefinite(sdp.Block([]sdp.Expr{x, {}, one}, []sdp.Expr{{}, sdp.Zeros(2, 2), {}}, []sdp.Expr{one, {}, x}))
			p.Minimize(x)
		}, sdp.Optimal, 1},
		"contradicting equalities": {func(p *sdp.Problem) {
			x := p.Scalar().Add(p.Scalar())
			p.Equal(x, one)
			p.Equal(x.Scale(2), one)
		}, sdp.PrimalInfeasible, math.Inf(1)},
		"twins of unequal cost": {func(p *sdp.Problem) {
			x, y := p.Scalar(), p.Scalar()
			p.Nonnegative(x.Add(y))
			p.Minimize(x.Add(y.Scale(2)))
		}, sdp.DualInfeasible, math.Inf(-1)},
		"unstable system": {func(p *sdp.Problem) {
			x := p.Symmetric(2)
			xa := x.Mul(mat.NewDense(2, 2, []float64{0.01, 1, 0, -1}))
			p.Definite(x, 1e-6)
			p.Definite(xa.Add(xa.T()).Scale(-1), 1e-6)
		}, sdp.PrimalInfeasible, math.Inf(1)},
	} {
		var p sdp.Problem
		c.build(&p)
		r := solve(t, &p)
		if r.Status != c.status || r.Objective != c.objective && !(math.Abs(r.Objective-c.objective) < 1e-6) {
			t.Errorf("%s: %s with objective %g, want %s with %g", name, r.Status, r.Objective, c.status, c.objective)
		}
	}
}

func TestStoppingEarlyNeverLooksOptimal(t *testing.T) {
	p := nuclearNorm(random(rand.New(rand.NewPCG(4, 4)), 4, 4))
	for want, opts := range map[sysidkit.Status]sdp.Options{
		sysidkit.IterationLimit: {MaxIterations: 2},
		sdp.Inaccurate:          {Tolerance: 1e-30},
	} {
		r, err := sdp.Solve(context.Background(), p, opts)
		if err != nil || r.Status != want || len(r.Warnings) != 1 || len(r.History) != r.Iterations+1 {
			t.Errorf("got %+v and %v, want %s with a warning", r, err, want)
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	r, err := sdp.Solve(ctx, p, sdp.Options{Progress: func(at sysidkit.Progress) {
		if at.Done == 3 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || r.Status != sysidkit.Canceled || r.Iterations != 3 {
		t.Errorf("got %+v and %v after cancelling", r, err)
	}
	if !slices.Equal(solve(t, p).X, solve(t, p).X) {
		t.Error("two runs differ")
	}
}

func TestRefusesBadOptionsAndLargeProblems(t *testing.T) {
	var p sdp.Problem
	p.Matrix(100, 10)
	if size := p.Size(); size.Variables != 1000 || size.Bytes < 8e6 || size.Bytes > 9e6 {
		t.Errorf("size %+v", size)
	}
	for _, c := range []struct {
		opts sdp.Options
		want error
	}{
		{sdp.Options{MaxBytes: 1e6}, sysidkit.ErrTooLarge},
		{sdp.Options{Tolerance: math.NaN()}, sysidkit.ErrOption},
		{sdp.Options{MaxIterations: -1}, sysidkit.ErrOption},
	} {
		if _, err := sdp.Solve(context.Background(), &p, c.opts); !errors.Is(err, c.want) {
			t.Errorf("%+v: got %v, want %v", c.opts, err, c.want)
		}
	}
}
