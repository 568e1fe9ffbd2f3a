package lyapunov

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
)

func gaussian(rng *rand.Rand, rows, cols int) dense.Mat {
	return synth.Fill(rows, cols, rng.NormFloat64)
}

// randomStable returns a matrix whose eigenvalues lie well inside the region of stability.
func randomStable(rng *rand.Rand, n int, discrete bool) dense.Mat {
	a := gaussian(rng, n, n)
	a.Scale(0.9 / radius(a))
	if discrete {
		return a
	}
	return a.Shifted(-1)
}

// spectrum uses gonum, as a solver independent of ours.
func spectrum(a dense.Mat) []complex128 {
	var eigen mat.Eigen
	if !eigen.Factorize(a.Dense(), mat.EigenNone) {
		panic("no eigenvalues")
	}
	return eigen.Values(nil)
}

func radius(a dense.Mat) (largest float64) {
	for _, value := range spectrum(a) {
		largest = max(largest, math.Hypot(real(value), imag(value)))
	}
	return largest
}

func matrix(rows int, values ...float64) *mat.Dense {
	return mat.NewDense(rows, len(values)/rows, values)
}

func near(t *testing.T, name string, got, want mat.Matrix, tolerance float64) {
	t.Helper()
	if miss := ratio(dense.Of(got).Plus(-1, dense.Of(want)).Norm(), dense.Of(want).Norm()); !(miss <= tolerance) {
		t.Errorf("%s: relative error %.2g, want at most %g", name, miss, tolerance)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
