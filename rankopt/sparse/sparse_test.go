package sparse

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/sdp"
)

func residuals(x, y dense.Mat, result *Result) dense.Mat {
	r := y.Plus(-1, dense.Mul(x, dense.Of(result.Coefficients)))
	for i := range r.Rows {
		dense.Axpy(-1, result.Intercept, r.Row(i))
	}
	return r
}

func TestOptimalityConditions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := synth.New(rapid.Uint64().Draw(t, "seed"))
		sizes := rapid.SliceOfN(rapid.IntRange(1, 4), 1, 8).Draw(t, "groups")
		opts := Options{
			Method: rapid.SampledFrom([]Method{BCD, APG}).Draw(t, "method"), Groups: sizes, Unscaled: true,
			Lambda: rapid.Float64Range(0.01, 1).Draw(t, "lambda"), Tolerance: 1e-13,
		}
		n, p := rapid.IntRange(5, 40).Draw(t, "samples"), 0
		for _, size := range sizes {
			p += size
		}
		x, y := rng.Chain(n, p, 0.9), rng.Normal(n, 1+n%3)
		result, err := Regress(context.Background(), x.Dense(), y.Dense(), opts)
		if err != nil {
			t.Fatal(err)
		}
		b, pull := dense.From(result.Coefficients), dense.MulTN(x, residuals(x, y, result)).Times(1/float64(n))
		groups, _ := makeGroups(sizes, p)
		for i, g := range groups {
			violation := g.norm(pull) - opts.Lambda*g.weight()
			if norm := g.norm(b); norm > 0 {
				violation = g.of(pull).Plus(-opts.Lambda*g.weight()/norm, g.of(b)).Norm()
			}
			if !(violation < 1e-6) || result.Status != sysidkit.Converged {
				t.Fatalf("group %d is off by %g, %s", i, violation, result.Status)
			}
		}
	})
}

func TestAgreesWithSDP(t *testing.T) {
	const n, lambda = 20, 0.15
	rng := synth.New(1)
	x, y := rng.Chain(n, 6, 0.7), rng.Normal(n, 2)
	var p sdp.Problem
	b, intercept, squares := p.Matrix(6, 2), p.Matrix(1, 2), p.Scalar()
	ones := synth.Fill(n, 1, func() float64 { return 1 }).Dense()
	p.SquaresAtMost(sdp.Const(y.Dense()).Sub(b.PreMul(x.Dense())).Sub(intercept.PreMul(ones)).Scale(1/math.Sqrt(2*n)), squares)
	objective := squares
	for g := range 3 {
		norm := p.Scalar()
		p.NormAtMost(b.Slice(2*g, 2*g+2, 0, 2), norm)
		objective = objective.Add(norm.Scale(lambda * math.Sqrt2))
	}
	p.Minimize(objective)
	solved, err := sdp.Solve(t.Context(), &p, sdp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	result, err := Regress(t.Context(), x.Dense(), y.Dense(), Options{Lambda: lambda, Groups: []int{2, 2, 2}, Unscaled: true})
	if err != nil {
		t.Fatal(err)
	}
	got := math.Pow(residuals(x, y, result).Norm(), 2) / (2 * n)
	for _, norm := range result.Path[0].Norms {
		got += lambda * math.Sqrt2 * norm
	}
	if want := solved.Value(objective).At(0, 0); math.Abs(got-want) > 1e-7 || len(result.Selected) == 0 {
		t.Errorf("objective %.9g, want %.9g, with groups %v", got, want, result.Selected)
	}
}

func TestPathFindsPlantedColumnsInAnyUnits(t *testing.T) {
	rng := synth.New(2)
	x, b, want := rng.Normal(80, 120), dense.New(120, 3), []int{4, 50, 51, 119}
	for _, j := range want {
		copy(b.Row(j), rng.Normal(1, 3).Data)
	}
	y := dense.Mul(x, b).Plus(0.05, rng.Normal(80, 3))
	x.Set(7, 7, math.NaN())
	units := synth.Fill(1, 120, func() float64 { return math.Pow(10, 4*rng.NormFloat64()) }).Data
	result, err := Regress(t.Context(), x.Rescaled(nil, units).Dense(), y.Dense(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	distance := synth.Distance(dense.Of(result.Coefficients).Rescaled(units, nil), b)
	if !slices.Equal(result.Selected, want) || result.Samples != 79 || distance > 0.05 || inUse(result.Path[0].Norms) != nil {
		t.Errorf("selected %v from %d samples, error %g", result.Selected, result.Samples, distance)
	}
}

func TestSelectInputsSeesThroughLookalikes(t *testing.T) {
	for seed, noise := range []float64{0, 0.01, 0.1, 0.5} {
		rng := synth.New(uint64(seed))
		u, y := rng.Chain(8, 1500, 0.95).Transposed(), dense.New(1500, 1)
		state := 0.0
		copy(y.Data, []float64{100, 100, 100})
		for t := 3; t < u.Rows; t++ {
			u.Set(t, 0, u.At(t, 2)+u.At(t, 5)+0.3*u.At(t, 0))
			u.Set(t, 7, 4)
			state = 0.9*state + 0.3*u.At(t-1, 2) + 0.1*u.At(t-3, 5)
			y.Set(t, 0, 100+state+noise*rng.NormFloat64())
		}
		for _, method := range []Method{BCD, APG} {
			s, err := SelectInputs(t.Context(), u.Dense(), y.Dense(), 5, Options{Method: method})
			if err != nil {
				t.Fatal(err)
			}
			if !slices.Equal(slices.Sorted(slices.Values(s.Inputs)), []int{2, 5}) || s.Warnings != nil {
				t.Errorf("noise %g, %s: selected %v, %v", noise, method, s.Inputs, s.Warnings)
			}
		}
	}
}

func TestErrors(t *testing.T) {
	x := synth.New(1).Normal(9, 4).Dense()
	regress := func(ctx context.Context, rows int, opts Options) error {
		_, err := Regress(ctx, x, x.Slice(0, rows, 0, 1), opts)
		return err
	}
	selectWith := func(lags int) error {
		_, err := SelectInputs(t.Context(), x, x, lags, Options{})
		return err
	}
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	_, empty := Regress(t.Context(), nil, nil, Options{})
	for i, c := range [][2]error{
		{empty, sysidkit.ErrInput},
		{regress(t.Context(), 8, Options{}), sysidkit.ErrInput},
		{regress(t.Context(), 9, Options{Groups: []int{1, 2}}), sysidkit.ErrInput},
		{regress(t.Context(), 9, Options{Groups: []int{5, -1}}), sysidkit.ErrOption},
		{regress(t.Context(), 9, Options{Lambda: -1}), sysidkit.ErrOption},
		{regress(canceled, 9, Options{}), context.Canceled},
		{selectWith(-1), sysidkit.ErrOption},
		{selectWith(3), sysidkit.ErrInput},
		{selectWith(math.MaxInt), sysidkit.ErrInput},
	} {
		if !errors.Is(c[0], c[1]) {
			t.Errorf("case %d: got %v, want %v", i, c[0], c[1])
		}
	}
}
