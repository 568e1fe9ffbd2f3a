package dense

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// raceDetector tells whether the tests were built with -race.
var raceDetector bool

// eachKernel runs a test on every set of kernels that this processor has, or
// with -short on the best alone.
func eachKernel(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	best, sets := kernels, supportedKernels()
	defer func() { kernels = best }()
	// The race detector and emulators slow the portable kernels most, and the
	// code around the kernels is the same for every set.
	if raceDetector || testing.Short() {
		sets = []kernelSet{best}
	}
	for _, kernels = range sets {
		t.Run(Kernels(), func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 2))) })
	}
}

// skipIfShort leaves out a test that takes seconds under an emulator.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("large matrices")
	}
}

// random returns a matrix with an odd stride, and NaN between its rows to
// expose reads outside it.
func random(rng *rand.Rand, rows, cols int) Mat {
	m := Mat{Rows: rows, Cols: cols, Stride: cols + rng.IntN(4)}
	m.Data = make([]float64, m.extent()+9)
	for i := range m.Data {
		m.Data[i] = math.NaN()
	}
	for i := range rows {
		for j := range cols {
			m.Set(i, j, 2*rng.Float64()-1)
		}
	}
	return m
}

// checkGaps fails if anything was written between the rows of a random matrix.
func checkGaps(t *testing.T, m Mat) {
	t.Helper()
	for i, v := range m.Data {
		if (i >= m.extent() || i%m.Stride >= m.Cols) && !math.IsNaN(v) {
			t.Fatalf("%d×%d: wrote outside the matrix, at %d", m.Rows, m.Cols, i)
		}
	}
}

func op(m Mat, trans bool) Mat {
	if !trans {
		return m
	}
	t := New(m.Cols, m.Rows)
	transposePortable(t, m)
	return t
}

// naiveMul is the reference product.
func naiveMul(a, b Mat) Mat {
	c := New(a.Rows, b.Cols)
	for i := range a.Rows {
		for l, v := range a.Row(i) {
			floats.AddScaled(c.Row(i), v, b.Row(l))
		}
	}
	return c
}

func checkClose(t *testing.T, what string, got, want Mat, tol float64) {
	t.Helper()
	if got.Rows != want.Rows || got.Cols != want.Cols {
		t.Fatalf("%s: got %d×%d, want %d×%d", what, got.Rows, got.Cols, want.Rows, want.Cols)
	}
	limit := tol * want.MaxAbs()
	for i := range got.Rows {
		for j, v := range got.Row(i) {
			if !(math.Abs(v-want.At(i, j)) <= limit) {
				t.Fatalf("%s, %d×%d: element (%d, %d) is %g, want %g", what, got.Rows, got.Cols, i, j, v, want.At(i, j))
			}
		}
	}
}

func positiveDefinite(rng *rand.Rand, n int) Mat {
	a := random(rng, n, n)
	a.setIdentity()
	Syrk(false, 1, random(rng, n, n), 1, a)
	return a
}

// spoil puts NaN in the triangle that is not uplo.
func spoil(a Mat, uplo Uplo) {
	for i := range a.Rows {
		for j := range i {
			if uplo == Upper {
				a.Set(i, j, math.NaN())
			} else {
				a.Set(j, i, math.NaN())
			}
		}
	}
}
