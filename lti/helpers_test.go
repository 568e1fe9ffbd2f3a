package lti

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/internal/synth"
)

func gaussian(rng *rand.Rand, rows, cols int) dense.Mat {
	return synth.Fill(rows, cols, rng.NormFloat64)
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 7)) }

// randomModel returns a stable model.
func randomModel(rng *rand.Rand, n, inputs, outputs int, dt float64) *Model {
	a := gaussian(rng, n, n)
	a.Scale(0.9 / cmplx.Abs(must(system{ss.System{A: a, Dt: 1}}.poles())[0]))
	if dt == 0 {
		a = a.Shifted(-1)
	}
	return &Model{A: a.Dense(), B: gaussian(rng, n, inputs).Dense(), C: gaussian(rng, outputs, n).Dense(), D: gaussian(rng, outputs, inputs).Dense(), Dt: dt}
}

func matrix(rows int, values ...float64) *mat.Dense {
	return mat.NewDense(rows, len(values)/rows, values)
}

// rational realises a strictly proper function in companion form. The
// denominator's leading 1 is left out, and the numerator is as long as the rest.
func rational(dt float64, numerator, denominator []float64) *Model {
	n := len(denominator)
	a, b := dense.New(n, n), dense.New(n, 1)
	dense.Axpy(-1, denominator, a.Row(0))
	a.View(1, 0, n-1, n-1).CopyFrom(dense.Eye(n - 1))
	b.Set(0, 0, 1)
	return &Model{A: a.Dense(), B: b.Dense(), C: matrix(1, numerator...), Dt: dt}
}

type reporter interface {
	Helper()
	Errorf(format string, args ...any)
}

func near(t reporter, name string, got, want mat.Matrix, tolerance float64) {
	t.Helper()
	if miss := dense.Of(got).Plus(-1, dense.Of(want)).Norm(); !(miss <= tolerance*dense.Of(want).Norm()) {
		t.Errorf("%s: relative error %.2g, want at most %g", name, miss/dense.Of(want).Norm(), tolerance)
	}
}

func nearValue(t reporter, name string, got, want, tolerance float64) {
	t.Helper()
	if got != want && !(math.Abs(got-want) <= tolerance*math.Abs(want) && dense.Finite(want)) {
		t.Errorf("%s: got %.12g, want %.12g", name, got, want)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func second[T any](_ T, err error) error { return err }
