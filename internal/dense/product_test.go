package dense

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
)

var bothWays = []bool{false, true}

func checkGemm(t *testing.T, rng *rand.Rand, m, n, k int, transA, transB bool) {
	t.Helper()
	rows, cols := Mat{Rows: m, Cols: k}.dims(transA)
	a := random(rng, rows, cols)
	rows, cols = Mat{Rows: k, Cols: n}.dims(transB)
	b, c := random(rng, rows, cols), random(rng, m, n)
	beta := float64(rng.IntN(3))
	want := c.Clone()
	want.Scale(beta)
	want.AddScaled(-0.5, naiveMul(op(a, transA), op(b, transB)))
	if beta == 0 {
		c.Scale(math.NaN())
	}
	Gemm(transA, transB, -0.5, a, b, beta, c)
	checkClose(t, fmt.Sprint("Gemm ", k, transA, transB), c, want, 1e-12)
	checkGaps(t, c)
}

func TestGemmOnEveryTileShape(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for m := range 18 {
			for n := range 51 {
				checkGemm(t, rng, m, n, rng.IntN(12), rng.IntN(2) == 0, rng.IntN(2) == 0)
			}
		}
	})
}

func TestGemmBlockedAndThreaded(t *testing.T) {
	shapes := [][3]int{{131, 253, 261}, {101, 67, 130}, {9, 301, 270}, {301, 5, 99}, {7, 11, 60001},
		{70001, 3, 5}, {1, 1101, 1003}, {603, 1, 45}, {1, 1, 77}}
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for _, s := range shapes {
			for i := range 4 {
				checkGemm(t, rng, s[0], s[1], s[2], i&1 != 0, i&2 != 0)
			}
		}
	})
}

func TestProductsOfOverlappingRows(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		hankel := Mat{301, 39, 3, random(rng, 1, 1000).Data}
		formed, b := hankel.Clone(), random(rng, 39, 5)
		checkClose(t, "HᵀH", MulTN(hankel, hankel), naiveMul(op(formed, true), formed), 1e-13)
		checkClose(t, "HHᵀ", MulNT(hankel, hankel), naiveMul(formed, op(formed, true)), 1e-13)
		checkClose(t, "HB", Mul(hankel, b), naiveMul(formed, b), 1e-13)
	})
}

func TestResultsDoNotDependOnThreads(t *testing.T) {
	skipIfShort(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	rng := rand.New(rand.NewPCG(3, 4))
	square, tall := positiveDefinite(rng, 403), random(rng, 30001, 19)
	compute := func(threads int) []Mat {
		runtime.GOMAXPROCS(threads)
		l := square.Clone()
		Cholesky(l)
		return []Mat{Mul(square, square), MulTN(tall, tall), l, CholeskyInverse(l), QRTriangle(tall)}
	}
	want := compute(1)
	for i, got := range compute(5) {
		checkClose(t, fmt.Sprint("result ", i), got, want[i], 0)
	}
}

func TestSyrk(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for _, s := range [][2]int{{0, 3}, {1, 1}, {5, 0}, {13, 7}, {53, 29}, {271, 67}, {27, 7001}} {
			for _, trans := range bothWays {
				a, c := op(random(rng, s[0], s[1]), trans), random(rng, s[0], s[0])
				c.Symmetrize()
				want := naiveMul(op(a, trans), op(a, !trans))
				want.AddScaled(2, c)
				spoil(c, Lower)
				Syrk(trans, 1, a, 2, c)
				checkClose(t, "Syrk", c, want, 1e-13)
				checkGaps(t, c)
			}
		}
	})
}

func TestVectorKernels(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for n := 1; n < 75; n++ {
			x, y, a := random(rng, 1, n), random(rng, 1, n), random(rng, n, n)
			if got, want := Dot(x.Row(0), y.Row(0)), naiveMul(x, op(y, true)).At(0, 0); !(math.Abs(got-want) < 1e-13) {
				t.Fatalf("Dot of %d is %g, want %g", n, got, want)
			}
			want := y.Clone()
			for j, v := range x.Row(0) {
				want.Data[j] = 3 * (want.Data[j] + 2*v)
			}
			Axpy(2, x.Row(0), y.Row(0))
			Scal(3, y.Row(0))
			checkClose(t, "Axpy and Scal", y, want, 1e-15)
			for _, trans := range bothWays {
				Gemv(trans, 1, a, x.Row(0), 0, y.Row(0))
				checkClose(t, "Gemv", y, naiveMul(x, op(a, !trans)), 1e-13)
			}
			a.Symmetrize()
			want = naiveMul(x, a)
			spoil(a, Lower)
			symv(a, x.Row(0), y.Row(0))
			checkClose(t, "symv", y, want, 1e-13)
			checkGaps(t, y)
		}
	})
}

func TestTriangular(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for _, s := range [][2]int{{0, 2}, {2, 0}, {1, 1}, {3, 5}, {21, 1}, {19, 27}, {141, 7}, {131, 531}} {
			for i := range 8 {
				side, uplo, trans := Side(i&1 != 0), Uplo(i&2 != 0), i&4 != 0
				tri := random(rng, s[0], s[0])
				tri.AddScaled(8, Eye(s[0]))
				tri.keep(uplo)
				rows, cols := Mat{Rows: s[0], Cols: s[1]}.dims(side == Right)
				b := random(rng, rows, cols)
				original := b.Clone()
				var want Mat
				if side == Left {
					want = Mul(op(tri, trans), b)
				} else {
					want = Mul(b, op(tri, trans))
				}
				want.Scale(2)
				spoil(tri, uplo)
				Trmm(side, uplo, trans, 2, tri, b)
				checkClose(t, fmt.Sprint("Trmm ", i), b, want, 1e-13)
				Trsm(side, uplo, trans, 0.5, tri, b)
				checkClose(t, fmt.Sprint("Trsm ", i), b, original, 1e-12)
				checkGaps(t, b)
			}
		}
	})
}

func TestCholesky(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{0, 1, 2, 9, 11, 33, 127, 301} {
			l := positiveDefinite(rng, n)
			a := l.Clone()
			spoil(l, Lower)
			if !Cholesky(l) {
				t.Fatalf("order %d: refused a positive definite matrix", n)
			}
			checkGaps(t, l)
			checkClose(t, "LLᵀ", MulNT(l, l), a, 1e-13)
			checkClose(t, "inverse", Mul(CholeskyInverse(l), a), Eye(n), 1e-11)
			x := random(rng, n, 3)
			b := Mul(a, x)
			CholeskySolve(l, b)
			checkClose(t, "solution", b, x, 1e-11)
			for _, bad := range []float64{-1, math.NaN(), math.Inf(1)} {
				if c := a.Clone(); n > 0 {
					c.Set(n-1, n-1, bad)
					if Cholesky(c) {
						t.Fatalf("order %d: accepted %g on the diagonal", n, bad)
					}
				}
			}
		}
	})
}

func TestRecurrence(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for n := 0; n < 112; n += 1 + n/20 {
			at, x := random(rng, n, n), random(rng, []int{2, 7, 259}[n%3], n)
			at.Scale(1 / math.Sqrt(float64(n)))
			want := x.Clone()
			for i := range want.Rows - 1 {
				want.View(i+1, 0, 1, n).AddScaled(1, naiveMul(want.View(i, 0, 1, n), at))
			}
			Recurrence(at, x)
			checkClose(t, "Recurrence", x, want, 1e-13)
			checkGaps(t, x)
		}
	})
}

func TestDecayingStateReachesZero(t *testing.T) {
	for _, n := range []int{1, 4, 9} {
		at, x := Eye(n), New(8000, n)
		at.Scale(0.9) // 0.9 times the least subnormal rounds back to it
		x.Set(0, 0, 1)
		Recurrence(at, x)
		if last := x.At(x.Rows-1, 0); last != 0 {
			t.Errorf("order %d: the state ends at %g", n, last)
		}
	}
}
