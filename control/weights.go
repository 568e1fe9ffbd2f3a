package control

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// weightMatrix checks a weight or covariance of the given size. A 1×1 matrix
// stands for a multiple of I, and a row or a column for a diagonal.
func weightMatrix(name string, given mat.Matrix, size int, definite bool) (dense.Mat, error) {
	w := dense.From(given)
	if count := len(w.Data); min(w.Rows, w.Cols) == 1 && (count == 1 || count == size) {
		diagonal := w.Data
		w = dense.New(size, size)
		for i := range size {
			w.Set(i, i, diagonal[i%count])
		}
	}
	if w.Rows != size || w.Cols != size {
		return w, fault.Input("%s is %d×%d: it must be one number, a diagonal of %d or a %d×%d matrix", name, w.Rows, w.Cols, size, size, size)
	}
	if !w.Finite() {
		return w, fault.Input("%s is not finite", name)
	}
	// A unit diagonal makes the tests independent of the channels' units.
	scale := make([]float64, size)
	for i := range scale {
		if scale[i] = 1; w.At(i, i) != 0 {
			scale[i] = 1 / math.Sqrt(math.Abs(w.At(i, i)))
		}
	}
	unit := w.Rescaled(scale, scale)
	if unit.Plus(-1, unit.Transposed()).MaxAbs() > 1e-8 {
		return w, fault.Input("%s is not symmetric", name)
	}
	switch values, ok := dense.SymEigValues(unit); {
	case definite && (!ok || values[0] < 1e-14):
		return w, fault.Input("%s is not positive definite", name)
	case !ok || values[0] < -1e-8:
		return w, fault.Input("%s is not positive semidefinite", name)
	}
	w.Symmetrize()
	return w, nil
}

// weightOr is weightMatrix, with a fallback for a weight that was not given.
func weightOr(name string, given mat.Matrix, fallback dense.Mat, definite bool) (dense.Mat, error) {
	if absent(given) {
		return fallback, nil
	}
	return weightMatrix(name, given, fallback.Rows, definite)
}

func absent(m mat.Matrix) bool { return dense.Of(m).Empty() }
