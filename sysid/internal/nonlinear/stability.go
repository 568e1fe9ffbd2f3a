package nonlinear

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// stableAfter returns the network less a step, or nil. A step that takes a pole of the core too far out is bent back
// in the way that costs least, by the factor of the normal equations, so that the descent slides along that bound.
func (d *descent) stableAfter(step, factor dense.Mat) *network {
	const tries, inside = 6, 0.02
	for range tries {
		numbers := d.numbers()
		for i, k := range d.free {
			numbers[k] -= step.Data[i] * d.spreads[k]
		}
		next := d.with(numbers)
		if next.core().Radius() <= d.largestRadius {
			return next
		}
		radius, byA, ok := radiusSlopes(next.core().A)
		if !ok {
			return nil
		}
		byNumbers := make([]float64, len(numbers))
		d.with(byNumbers).l.View(0, 0, d.states, d.states).CopyFrom(byA)
		normal := floats.MulTo(make([]float64, len(d.free)), list.Pick(byNumbers, d.free), list.Pick(d.spreads, d.free))
		back := dense.Wrap(len(normal), 1, slices.Clone(normal))
		dense.CholeskySolve(factor, back)
		excess := radius - d.largestRadius
		step.AddScaled((excess+inside*(excess+math.Abs(1-d.largestRadius)))/dense.Dot(normal, back.Data), back)
	}
	return nil
}

// radiusSlopes returns the spectral radius of a, and its derivatives by the entries.
func radiusSlopes(a dense.Mat) (radius float64, slopes dense.Mat, ok bool) {
	var eigen mat.Eigen
	if !a.Finite() || !eigen.Factorize(a.Dense(), mat.EigenBoth) {
		return 0, slopes, false
	}
	var left, right mat.CDense
	eigen.LeftVectorsTo(&left)
	eigen.VectorsTo(&right)
	poles := eigen.Values(nil)
	k := floats.MaxIdx(list.Map(poles, cmplx.Abs))
	var overlap complex128
	for i := range a.Rows {
		overlap += cmplx.Conj(left.At(i, k)) * right.At(i, k)
	}
	radius, slopes = cmplx.Abs(poles[k]), dense.New(a.Rows, a.Cols)
	for i := range a.Rows {
		for j := range a.Cols {
			slopes.Set(i, j, real(cmplx.Conj(poles[k]*left.At(i, k))*right.At(j, k)/overlap)/radius)
		}
	}
	return radius, slopes, slopes.Finite()
}
