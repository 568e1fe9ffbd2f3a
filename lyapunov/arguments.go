package lyapunov

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// arguments checks the matrices of a call and keeps the first error.
type arguments struct{ err error }

// anySize stands for a dimension that the matrix itself settles.
const anySize = -1

// shaped returns a view of m, for reading.
func (args *arguments) shaped(name string, m mat.Matrix, rows, cols int) dense.Mat {
	view := dense.Of(m)
	if rows == anySize {
		rows = view.Rows
	}
	if cols == anySize {
		cols = view.Cols
	}
	switch {
	case args.err != nil:
	case view.Empty():
		args.err = fault.Input("%s is missing or empty", name)
	case view.Rows != rows || view.Cols != cols:
		args.err = fault.Input("%s is %d×%d but must be %d×%d", name, view.Rows, view.Cols, rows, cols)
	case !view.Finite():
		args.err = fault.Input("%s holds NaN or infinity", name)
	}
	return view
}

func (args *arguments) square(name string, m mat.Matrix) dense.Mat {
	view := args.shaped(name, m, anySize, anySize)
	if args.err == nil && view.Rows != view.Cols {
		args.err = fault.Input("%s is %d×%d but must be square", name, view.Rows, view.Cols)
	}
	return view
}

// symmetric forgives the asymmetry that rounding leaves in a product.
func (args *arguments) symmetric(name string, m mat.Matrix, n int) dense.Mat {
	view := args.shaped(name, m, n, n)
	if args.err != nil {
		return view
	}
	symmetric := view.Clone()
	symmetric.Symmetrize()
	if symmetric.Plus(-1, view).MaxAbs() > 1e-8*view.MaxAbs() {
		args.err = fault.Input("%s is not symmetric", name)
	}
	return symmetric
}
