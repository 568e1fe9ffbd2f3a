// Package randomplant makes plants for tests and benchmarks of output feedback.
package randomplant

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
)

// Plant is a state-space model without feedthrough. Dt is 0 for continuous time.
type Plant struct {
	A, B, C *mat.Dense
	Dt      float64
}

// Stabilizable returns an unstable plant that some static output gain makes
// stable: a random stable loop, whose slowest pole is margin inside the edge,
// from which a random gain has been taken out.
func Stabilizable(rng *rand.Rand, states, inputs, outputs int, dt, margin float64) Plant {
	gaussian := func(rows, cols int, scale float64) *mat.Dense {
		m := mat.NewDense(rows, cols, nil)
		m.Apply(func(int, int, float64) float64 { return scale * rng.NormFloat64() }, m)
		return m
	}
	for {
		a, gainSize := gaussian(states, states, 1), 1.0
		if growth := Growth(a, dt); dt > 0 {
			a.Scale((1-margin)/(1+growth), a)
			gainSize = 0.3
		} else {
			for i := range states {
				a.Set(i, i, a.At(i, i)-growth-margin)
			}
		}
		model := Plant{A: a, B: gaussian(states, inputs, 1), C: gaussian(outputs, states, 1), Dt: dt}
		var feedback mat.Dense
		feedback.Product(model.B, gaussian(inputs, outputs, gainSize), model.C)
		if a.Add(a, &feedback); Growth(a, dt) > 0.05 {
			return model
		}
	}
}

// Growth returns how far the least stable eigenvalue of a lies outside the
// region of stability, by gonum alone so that it can check the toolkit.
func Growth(a mat.Matrix, dt float64) float64 {
	var eigen mat.Eigen
	if !eigen.Factorize(a, mat.EigenNone) {
		return math.NaN()
	}
	growth := math.Inf(-1)
	for _, pole := range eigen.Values(nil) {
		if dt > 0 {
			growth = max(growth, cmplx.Abs(pole)-1)
		} else {
			growth = max(growth, real(pole))
		}
	}
	return growth
}

// LoopGrowth is the Growth of the plant under u = −gain·y.
func (p Plant) LoopGrowth(gain mat.Matrix) float64 {
	var closed mat.Dense
	closed.Product(p.B, gain, p.C)
	closed.Sub(p.A, &closed)
	return Growth(&closed, p.Dt)
}
