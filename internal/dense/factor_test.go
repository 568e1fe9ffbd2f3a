package dense

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

var factorShapes = [][2]int{{0, 0}, {0, 3}, {3, 0}, {1, 1}, {2, 2}, {5, 1}, {1, 5}, {7, 4}, {9, 31}, {37, 35}, {283, 21}, {131, 105}}

func scaleColumns(a Mat, s []float64) Mat {
	a = a.Clone()
	for i := range a.Rows {
		for j := range s {
			a.Row(i)[j] *= s[j]
		}
	}
	return a
}

func checkQR(t *testing.T, a Mat) {
	t.Helper()
	q, r := QR(a)
	checkClose(t, "QᵀQ", MulTN(q, q), Eye(q.Cols), 1e-13)
	checkClose(t, "QR", Mul(q, r), a, 1e-13)
	folded, cut := New(a.Cols, a.Cols), a.Rows/3
	FoldRows(folded, a.View(0, 0, cut, a.Cols))
	FoldRows(folded, a.View(cut, 0, a.Rows-cut, a.Cols))
	for _, r := range []Mat{r, folded} {
		upper := r.Clone()
		upper.keep(Upper)
		checkClose(t, "triangle", r, upper, 0)
		if size := a.MaxAbs(); size > 1e-100 && size < 1e100 {
			checkClose(t, "RᵀR", MulTN(r, r), MulTN(a, a), 1e-13)
		}
	}
}

func checkSVD(t *testing.T, a Mat) {
	t.Helper()
	u, s, v, ok := SVD(a)
	alone, aloneOK := SingularValues(a)
	if !ok || !aloneOK {
		t.Fatalf("SVD failed on\n%v", a)
	}
	checkClose(t, "UᵀU", MulTN(u, u), Eye(len(s)), 1e-13)
	checkClose(t, "VᵀV", MulTN(v, v), Eye(len(s)), 1e-13)
	checkClose(t, "USVᵀ", MulNT(scaleColumns(u, s), v), a, 1e-12)
	checkClose(t, "singular values", rowOf(alone), rowOf(s), 1e-13)
}

func checkSymEig(t *testing.T, a Mat) {
	t.Helper()
	lower := a.Clone()
	spoil(lower, Lower)
	values, v, ok := SymEig(lower)
	alone, aloneOK := SymEigValues(lower)
	if !ok || !aloneOK || !slices.IsSorted(values) {
		t.Fatalf("SymEig failed on\n%v", a)
	}
	checkClose(t, "VᵀV", MulTN(v, v), Eye(a.Rows), 1e-13)
	checkClose(t, "VΛVᵀ", MulNT(scaleColumns(v, values), v), a, 1e-12)
	checkClose(t, "eigenvalues", rowOf(alone), rowOf(values), 1e-13)
}

func checkDecompositions(t *testing.T, a Mat) {
	t.Helper()
	checkQR(t, a)
	checkSVD(t, a)
	n := min(a.Rows, a.Cols)
	symmetric := a.View(0, 0, n, n).Clone()
	symmetric.MirrorLower()
	checkSymEig(t, symmetric)
}

func TestDecompositions(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for _, s := range factorShapes {
			checkDecompositions(t, random(rng, s[0], s[1]))
		}
	})
}

func TestLargeDecompositions(t *testing.T) {
	skipIfShort(t)
	rng := rand.New(rand.NewPCG(5, 6))
	checkDecompositions(t, random(rng, 371, 333))
	checkDecompositions(t, random(rng, 13001, 11))
}

func TestDecompositionsOfAwkwardMatrices(t *testing.T) {
	const n = 60
	rng := rand.New(rand.NewPCG(7, 8))
	indicator := func(b bool) float64 { return map[bool]float64{true: 1}[b] }
	for name, element := range map[string]func(i, j float64) float64{
		"zero":      func(_, _ float64) float64 { return 0 },
		"ones":      func(_, _ float64) float64 { return 1 },
		"identity":  func(i, j float64) float64 { return indicator(i == j) },
		"shift":     func(i, j float64) float64 { return indicator(i+1 == j) },
		"path":      func(i, j float64) float64 { return indicator(math.Abs(i-j) == 1) },
		"Wilkinson": func(i, j float64) float64 { return indicator(math.Abs(i-j) == 1) + indicator(i == j)*math.Abs(i-30) },
		"Hilbert":   func(i, j float64) float64 { return 1 / (i + j + 1) },
		"rank two":  func(i, j float64) float64 { return math.Sin(i + j) },
		"shrinking": func(i, j float64) float64 { return rng.NormFloat64() * math.Pow(1e-3, i+j) },
		"growing":   func(i, j float64) float64 { return rng.NormFloat64() * math.Pow(10, i+j-100) },
		"huge":      func(_, _ float64) float64 { return rng.NormFloat64() * 1e300 },
		"tiny":      func(_, _ float64) float64 { return rng.NormFloat64() * 1e-300 },
	} {
		t.Run(name, func(t *testing.T) {
			a := New(2*n, n)
			for i := range a.Data {
				a.Data[i] = element(float64(i/n), float64(i%n))
			}
			checkDecompositions(t, a)
			checkDecompositions(t, a.View(0, 0, n, n))
		})
	}
}

func TestDecompositionsOfSparseWildMatrices(t *testing.T) {
	elements := rapid.SampledFrom([]float64{0, 0, 0, 0, 0, 1, -1, 2, 1 + 1e-15, 1e-8, 1e-17, -1e-40, 1e-170, 1e9})
	rapid.Check(t, func(r *rapid.T) {
		a := New(rapid.IntRange(1, 9).Draw(r, "rows"), rapid.IntRange(1, 9).Draw(r, "cols"))
		copy(a.Data, rapid.SliceOfN(elements, len(a.Data), len(a.Data)).Draw(r, "elements"))
		checkDecompositions(t, a)
	})
}

func TestNonFiniteMatricesAreRefused(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
		for _, rows := range []int{4, 90} {
			a := random(rand.New(rand.NewPCG(1, 1)), rows, 4)
			a.Set(3, 1, bad)
			square := a.View(0, 0, 4, 4)
			_, _, _, svd := SVD(a)
			_, values := SingularValues(a)
			_, _, eig := SymEig(square)
			_, solved := Solve(square, Eye(4))
			x, _ := LeastSquares(a, New(rows, 1))
			if svd || values || eig || solved || x.Finite() {
				t.Errorf("%g in %d rows: accepted: %v", bad, rows, []bool{svd, values, eig, solved, x.Finite()})
			}
		}
	}
}

func TestLeastSquaresAgreesWithGonum(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for _, s := range [][3]int{{9, 4, 4}, {9001, 7, 7}, {30, 30, 30}, {5, 12, 5}, {40, 9, 3}, {6, 20, 2}} {
			a, b := Mul(random(rng, s[0], s[2]), random(rng, s[2], s[1])), random(rng, s[0], 3)
			var svd mat.SVD
			var want mat.Dense
			svd.Factorize(a.Dense(), mat.SVDThin)
			svd.SolveTo(&want, b.Dense(), s[2])
			x, rank := LeastSquares(a, b)
			if rank != s[2] {
				t.Errorf("%v: rank %d", s, rank)
			}
			checkClose(t, "solution", x, Of(&want), 1e-9)
		}
	})
}

func TestSolve(t *testing.T) {
	eachKernel(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{0, 1, 2, 12, 13, 47, 203} {
			a, want := random(rng, n, n), random(rng, n, 1+n%3)
			x, ok := Solve(a, Mul(a, want))
			if !ok {
				t.Fatalf("order %d: reported singular", n)
			}
			checkClose(t, "solution", x, want, 1e-10)
		}
		if _, ok := Solve(Wrap(2, 2, []float64{1, 2, 2, 4}), Eye(2)); ok {
			t.Error("solved a singular system")
		}
	})
}
