package lowrank

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
)

func gaussian(random *rand.Rand, rows, cols int) dense.Mat {
	a := dense.New(rows, cols)
	for i := range a.Data {
		a.Data[i] = random.NormFloat64()
	}
	return a
}

// decaying returns a random matrix whose singular values are 0.7^i.
func decaying(random *rand.Rand, rows, cols int) SVD {
	x := Full(gaussian(random, rows, cols))
	return x.Map(func(i int, _ float64) float64 { return math.Pow(0.7, float64(i)) })
}

func formed(x SVD) dense.Mat {
	a := dense.New(x.U.Rows, x.V.Rows)
	x.Form(a)
	return a
}

func TestPartialFindsPlantedTriplets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		truth := decaying(random, rapid.IntRange(1, 45).Draw(t, "rows"), rapid.IntRange(1, 45).Draw(t, "cols"))
		rank := rapid.IntRange(0, 14).Draw(t, "rank")
		for _, a := range []Operator{Dense(formed(truth)), Sum{truth.Product()}} {
			var leading, above Partial
			for _, got := range []SVD{leading.Leading(a, rank), above.Above(a, math.Pow(0.7, float64(rank)-0.5), 99)} {
				if gap := Distance(got, truth.Truncate(rank)); got.Rank() != min(rank, truth.Rank()) || gap > 1e-8 {
					t.Fatalf("%T: rank %d, off by %g", a, got.Rank(), gap)
				}
			}
		}
	})
}

func TestSingleSweepsConvergeFromTheWarmStart(t *testing.T) {
	truth := decaying(rand.New(rand.NewPCG(1, 0)), 60, 50)
	partial := Partial{MaxSweeps: 1}
	var got SVD
	for range 10 {
		got = partial.Leading(truth.Product(), 5)
	}
	if gap := Distance(got, truth.Truncate(5)); gap > 1e-12 {
		t.Errorf("off by %g", gap)
	}
}

func TestZeroOperatorHasNothingAboveZero(t *testing.T) {
	var partial Partial
	if got := partial.Above(Zero(30, 40).Product(), 0, 30); got.Rank() != 0 {
		t.Errorf("values %v", got.S)
	}
}

func TestDistanceKeepsTinyDifferences(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	left, right, nudge := gaussian(random, 20, 3), gaussian(random, 15, 3), gaussian(random, 20, 3)
	x := OfProduct(left, right)
	left.AddScaled(1e-11, nudge)
	want := 1e-11 * dense.MulNT(nudge, right).Norm()
	if got := Distance(x, OfProduct(left, right)); math.Abs(got/want-1) > 1e-2 {
		t.Errorf("got %g, want %g", got, want)
	}
}

func TestOrthonormalizeCopesWithDependentColumns(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 0))
	for _, independence := range []float64{1, 1e-2, 1e-6, 0} {
		a := gaussian(random, 30, 4)
		for i := range a.Rows {
			a.Set(i, 3, a.At(i, 0)+independence*a.At(i, 3))
		}
		q, r := Orthonormalize(a)
		if !mat.EqualApprox(dense.MulTN(q, q).Dense(), dense.Eye(4).Dense(), 1e-12) ||
			!mat.EqualApprox(dense.Mul(q, r).Dense(), a.Dense(), 1e-12) {
			t.Errorf("wrong factors at independence %g", independence)
		}
	}
}

func TestShrinkageBeatsEveryPointOfAGrid(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		y, threshold := rapid.Float64Range(0, 3).Draw(t, "y"), rapid.Float64Range(0, 2).Draw(t, "threshold")
		lambda := math.Pow(4*threshold/math.Cbrt(54), 1.5)
		soft := func(x float64) float64 { return (x-y)*(x-y)/2 + threshold*math.Abs(x) }
		half := func(x float64) float64 { return (x-y)*(x-y) + lambda*math.Sqrt(x) }
		for x := 0.0; x < 3; x += 0.01 {
			if soft(x) < soft(Soft(y, threshold))-1e-12 || half(x) < half(Half(y, threshold))-1e-12 {
				t.Fatalf("%g is better", x)
			}
		}
		if norm := SoftGroup([]float64{0.6 * y, -0.8 * y}, threshold); math.Abs(norm+Soft(-y, threshold)) > 1e-12 {
			t.Fatalf("group norm %g", norm)
		}
	})
}
