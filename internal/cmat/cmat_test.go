package cmat

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"
)

func drawn(random *rand.Rand, rows, cols int) Mat {
	m := New(rows, cols)
	for k := range m.Data {
		m.Data[k] = complex(random.NormFloat64(), random.NormFloat64())
	}
	return m
}

func TestFactorsMultiplyBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		n := 1 + random.IntN(6)
		square, tall := drawn(random, n, n), drawn(random, n+3, n)
		inverse, ok := square.Inverse()
		gram := tall.Inner(tall)
		for what, pair := range map[string][2]Mat{
			"inverse":      {square.Times(inverse), Eye(n)},
			"inner":        {gram, tall.Adjoint().Times(tall)},
			"root":         {gram.Root().Inner(gram.Root()), gram},
			"root inverse": {gram.Congruent(gram.RootInverse()), Eye(n)},
		} {
			if !ok || !cmplxs.EqualApprox(pair[0].Data, pair[1].Data, 1e-9) {
				t.Fatalf("%s: got %v, want %v", what, pair[0], pair[1])
			}
		}
	}
	if _, ok := New(2, 2).Inverse(); ok {
		t.Error("zero has an inverse")
	}
}

func TestNormAboveIsTheLargestSingularValue(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 100 {
		n := 1 + random.IntN(6)
		m, embedded := drawn(random, n, n), mat.NewDense(2*n, 2*n, nil)
		for k, z := range m.Data {
			i, j := 2*(k/n), 2*(k%n)
			embedded.Set(i, j, real(z))
			embedded.Set(i+1, j+1, real(z))
			embedded.Set(i, j+1, -imag(z))
			embedded.Set(i+1, j, imag(z))
		}
		var svd mat.SVD
		svd.Factorize(embedded, mat.SVDNone)
		if got, want := m.NormAbove(0, New(n, n), New(n, n)), svd.Values(nil)[0]; math.Abs(got/want-1) > 2e-3 {
			t.Errorf("got %g, want %g", got, want)
		}
	}
}
