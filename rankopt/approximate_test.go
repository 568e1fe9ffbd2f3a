package rankopt_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"pgregory.net/rapid"

	"example.com/sysidkit"
	"example.com/sysidkit/rankopt"
)

// ringing is a damped cosine, whose Hankel and Toeplitz matrices have rank 2.
func ringing(length int, shape []float64) []float64 {
	signal := make([]float64, length)
	for i := range signal {
		signal[i] = shape[0] * math.Pow(shape[1], float64(i)) * math.Cos(shape[2]*float64(i)+shape[3])
	}
	return signal
}

var ringingShape = []float64{2, 0.97, 0.5, 0.3}

func noisyRinging(length int, noise float64) []float64 {
	rng := rand.New(rand.NewPCG(1, 2))
	signal := ringing(length, ringingShape)
	for i := range signal {
		signal[i] += noise * rng.NormFloat64()
	}
	return signal
}

// bestRinging minimises the weighted misfit over the four numbers of a damped cosine.
func bestRinging(t *testing.T, data, weights []float64) float64 {
	t.Helper()
	best, err := optimize.Minimize(optimize.Problem{Func: func(shape []float64) (misfit float64) {
		for i, value := range ringing(len(data), shape) {
			misfit += weights[i] * (value - data[i]) * (value - data[i])
		}
		return misfit
	}}, ringingShape, nil, &optimize.NelderMead{})
	if err != nil {
		t.Fatal(err)
	}
	return best.F
}

func singularValuesOf(m mat.Matrix) []float64 {
	var svd mat.SVD
	svd.Factorize(m, mat.SVDNone)
	return svd.Values(nil)
}

func TestAltProjReachesTheWeightedOptimum(t *testing.T) {
	data, weights := noisyRinging(40, 0.2), make([]float64, 40)
	for i := range weights {
		weights[i] = float64((i + 1) % 7)
	}
	want := bestRinging(t, data, weights)
	for name, structure := range map[string]rankopt.Structure{
		"square Hankel": rankopt.Hankel(20, 21), "thin Hankel": rankopt.Hankel(3, 38), "Toeplitz": rankopt.Toeplitz(31, 10),
	} {
		got, err := rankopt.Approximate(t.Context(), structure, data, weights, 2, rankopt.Options{})
		if err != nil {
			t.Fatal(err)
		}
		values := singularValuesOf(got.Matrices[0])
		if !got.RankMet || values[2] > 1.1e-9*values[0] || math.Abs(got.Objective-want) > 2e-3*want {
			t.Errorf("%s: %s with gap %g and misfit %g, want %g", name, got.Status, values[2]/values[0], got.Objective, want)
		}
	}
}

func TestAltProjFillsGapsAndKeepsExactValues(t *testing.T) {
	want := ringing(30, ringingShape)
	data, weights := slices.Clone(want), slices.Repeat([]float64{math.Inf(1)}, 30)
	data[3], data[4], data[17] = math.NaN(), math.NaN(), math.NaN()
	got, err := rankopt.Approximate(t.Context(), rankopt.Hankel(8, 23), data, weights, 2, rankopt.Options{})
	if err != nil || !got.RankMet || !floats.EqualApprox(got.X, want, 1e-7) || got.X[9] != want[9] {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestAltProjFindsACommonRoot(t *testing.T) {
	// Near (x-1)(x-2) and (x-1)(x+3)(x+1).
	data := []float64{1, -3.01, 2.02, 1, 3.02, -0.99, -3}
	got, err := rankopt.Approximate(t.Context(), rankopt.Sylvester(2, 3), data, nil, 4, rankopt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	p := got.X
	root := (-p[1] - math.Sqrt(p[1]*p[1]-4*p[0]*p[2])) / (2 * p[0])
	if rest := ((p[3]*root+p[4])*root+p[5])*root + p[6]; math.Abs(rest) > 1e-6 || got.Objective > 1e-3 {
		t.Errorf("the cubic is %g at the quadratic's root %g; misfit %g", rest, root, got.Objective)
	}
}

// An orthonormal basis of all matrices makes the truncated SVD the answer.
func TestAffineAgreesWithTruncatedSVD(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		scale := math.Pow(10, float64(rapid.IntRange(-9, 9).Draw(t, "exponent")))
		var qr mat.QR
		var rotation mat.Dense
		qr.Factorize(gaussianMatrix(rng, 12, 12))
		qr.QTo(&rotation)
		data, basis, full := make([]float64, 12), make([]mat.Matrix, 12), make([]float64, 12)
		for k := range basis {
			data[k], basis[k] = scale*rng.NormFloat64(), mat.NewDense(3, 4, rotation.RawRowView(k))
			floats.AddScaled(full, data[k], rotation.RawRowView(k))
		}
		got, err := rankopt.Approximate(context.Background(), rankopt.Affine(nil, basis...), data, nil, 2, rankopt.Options{})
		want := math.Pow(singularValuesOf(mat.NewDense(3, 4, full))[2], 2)
		if err != nil || !got.RankMet || math.Abs(got.Objective-want) > 1e-5*want {
			t.Fatalf("got %+v, %v; want misfit %g", got, err, want)
		}
	})
}

func gaussianMatrix(rng *rand.Rand, rows, cols int) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m)
	return m
}

func TestAltProjAdmitsAnUnreachableRank(t *testing.T) {
	exact := slices.Repeat([]float64{math.Inf(1)}, 9)
	got, err := rankopt.Approximate(t.Context(), rankopt.Hankel(5, 5), noisyRinging(9, 1), exact, 1, rankopt.Options{})
	if err != nil || got.RankMet || got.Status != sysidkit.Stalled || len(got.Warnings) != 1 {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestApproximateRefusesBadInput(t *testing.T) {
	three, square := []float64{1, 2, 3}, rankopt.Hankel(2, 2)
	for name, c := range map[string]struct {
		structure     rankopt.Structure
		data, weights []float64
		opts          rankopt.Options
		want          error
	}{
		"zero structure":  {want: sysidkit.ErrInput},
		"no basis":        {structure: rankopt.Affine(nil), want: sysidkit.ErrInput},
		"nil basis":       {structure: rankopt.Affine((*mat.Dense)(nil), (*mat.Dense)(nil)), want: sysidkit.ErrInput},
		"degree":          {structure: rankopt.Sylvester(0, 2), want: sysidkit.ErrInput},
		"short data":      {structure: square, data: three[:2], want: sysidkit.ErrInput},
		"infinite data":   {structure: square, data: []float64{1, math.Inf(1), 3}, want: sysidkit.ErrInput},
		"negative weight": {structure: square, data: three, weights: []float64{1, -1, 1}, want: sysidkit.ErrInput},
		"huge":            {structure: rankopt.Hankel(1<<30, 1<<30), want: sysidkit.ErrTooLarge},
		"method":          {structure: square, data: three, opts: rankopt.Options{Method: "x"}, want: sysidkit.ErrOption},
		"growth":          {structure: square, data: three, opts: rankopt.Options{Growth: 0.5}, want: sysidkit.ErrOption},
	} {
		if _, err := rankopt.Approximate(t.Context(), c.structure, c.data, c.weights, 1, c.opts); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}
