package schur

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
)

func build(n int, entry func(i, j int) float64) dense.Mat {
	a := dense.New(n, n)
	for k := range a.Data {
		a.Data[k] = entry(k/n, k%n)
	}
	return a
}

func gaussian(n int) dense.Mat {
	rng := rand.New(rand.NewPCG(uint64(n), 1))
	return build(n, func(_, _ int) float64 { return rng.NormFloat64() })
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func checkForm(t *testing.T, name string, a dense.Mat, f Form) {
	t.Helper()
	n := a.Rows
	if miss := dense.MulNT(dense.Mul(f.Q, f.T), f.Q).Plus(-1, a).Norm(); !(miss <= 5e-14*a.Norm()) {
		t.Errorf("%s, n = %d: backward error %g", name, n, miss/a.Norm())
	}
	if miss := dense.MulTN(f.Q, f.Q).Shifted(-1).MaxAbs(); !(miss <= 5e-14) {
		t.Errorf("%s, n = %d: Q is %g from orthogonal", name, n, miss)
	}
	for i := 0; i < n; i += blockSize(f.T, i) {
		size := blockSize(f.T, i)
		standard := size == 1 || f.T.At(i, i) == f.T.At(i+1, i+1) && math.Signbit(f.T.At(i, i+1)) != math.Signbit(f.T.At(i+1, i))
		if !standard || f.T.View(i+size, i, n-i-size, size).MaxAbs() != 0 {
			t.Errorf("%s, n = %d: not in Schur form at row %d", name, n, i)
		}
	}
}

func TestDecompose(t *testing.T) {
	for _, n := range []int{0, 1, 2, 3, 4, 9, 35, 66, 150} {
		random := gaussian(n)
		q, _ := dense.QR(random)
		shift := build(n, func(i, j int) float64 { return indicator(j == i+1) })
		for name, a := range map[string]dense.Mat{
			"random":     random,
			"huge":       random.Times(1e250),
			"small":      random.Times(1e-250),
			"zero":       dense.New(n, n),
			"ones":       build(n, func(_, _ int) float64 { return 1 }),
			"cycle":      build(n, func(i, j int) float64 { return indicator(i == (j+1)%n) }),
			"lower":      shift.Transposed(),
			"Jordan":     dense.MulNT(dense.Mul(q, shift), q),
			"identity":   dense.MulNT(q, q),
			"orthogonal": q,
			"symmetric":  random.Plus(1, random.Transposed()),
			"skew":       shift.Plus(-1, shift.Transposed()),
			"graded":     build(n, func(i, j int) float64 { return random.At(i, j) * math.Pow(0.5, float64(i+j)) }),
			"Grcar":      build(n, func(i, j int) float64 { return indicator(j >= i && j <= i+3) - indicator(j == i-1) }),
		} {
			f, ok := Decompose(a)
			if !ok {
				t.Errorf("%s, n = %d: no convergence", name, n)
				continue
			}
			checkForm(t, name, a, f)
		}
	}
}

func TestEigenvaluesMatchGonum(t *testing.T) {
	for _, n := range []int{7, 130} {
		var eigen mat.Eigen
		eigen.Factorize(gaussian(n).Dense(), mat.EigenNone)
		got, _ := Eigenvalues(gaussian(n))
		for _, want := range eigen.Values(nil) {
			if nearest := got[cmplxs.NearestIdx(got, want)]; cmplx.Abs(nearest-want) > 1e-10 {
				t.Errorf("n = %d: got %v, want %v", n, nearest, want)
			}
		}
	}
}

func TestReorder(t *testing.T) {
	a := gaussian(30)
	f, _ := Decompose(a)
	var marked []bool
	for _, value := range f.Eigenvalues() {
		marked = append(marked, real(value) < 0)
	}
	count, _ := f.Reorder(marked)
	checkForm(t, "reordered", a, f)
	for i, value := range f.Eigenvalues() {
		if real(value) < 0 != (i < count) {
			t.Errorf("%v is at %d, with %d marked", value, i, count)
		}
	}
}

func TestLogarithmInvertsTheExponential(t *testing.T) {
	a := gaussian(40).Times(0.3)
	var exponential mat.Dense
	exponential.Exp(a.Dense())
	f, _ := Decompose(dense.Of(&exponential))
	logarithm, ok := Logarithm(f.T)
	if miss := dense.MulNT(dense.Mul(f.Q, logarithm), f.Q).Plus(-1, a).MaxAbs(); !ok || miss > 1e-12 {
		t.Errorf("error %g", miss)
	}
	if _, ok := Logarithm(dense.Eye(2).Times(-1)); ok {
		t.Error("−I has no principal logarithm")
	}
}

func BenchmarkDecompose(b *testing.B) {
	for _, n := range []int{10, 60, 250, 1000} {
		a := gaussian(n)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				Decompose(a)
			}
		})
	}
}

func TestBlocksAndReached(t *testing.T) {
	// 3 leads to the cycle of 0 and 2, and that leads to 1.
	a := dense.Wrap(4, 4, []float64{0, 0, 1, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0})
	if got := fmt.Sprint(Blocks(a), Reached(a, []float64{0, 0, -1, 0})); got != "[[3] [0 2] [1]] [true true true false]" {
		t.Errorf("got %s", got)
	}
}
