package lowrank

import "example.com/sysidkit/internal/dense"

// Operator is a matrix A that is known by its products with blocks of vectors.
type Operator interface {
	Dims() (rows, cols int)
	// AddMul adds A·x to dst, or Aᵀ·x with trans.
	AddMul(dst dense.Mat, trans bool, x dense.Mat)
}

// Apply returns A·x, or Aᵀ·x with trans, as a new matrix.
func Apply(a Operator, trans bool, x dense.Mat) dense.Mat {
	rows, cols := a.Dims()
	if trans {
		rows = cols
	}
	dst := dense.New(rows, x.Cols)
	if x.Cols > 0 {
		a.AddMul(dst, trans, x)
	}
	return dst
}

// Dense is a stored matrix as an operator.
type Dense dense.Mat

// Dims implements [Operator].
func (a Dense) Dims() (rows, cols int) { return a.Rows, a.Cols }

// AddMul implements [Operator].
func (a Dense) AddMul(dst dense.Mat, trans bool, x dense.Mat) {
	dense.Gemm(trans, false, 1, dense.Mat(a), x, 1, dst)
}

// Product is the matrix Left·Rightᵀ.
type Product struct{ Left, Right dense.Mat }

// Dims implements [Operator].
func (p Product) Dims() (rows, cols int) { return p.Left.Rows, p.Right.Rows }

// AddMul implements [Operator].
func (p Product) AddMul(dst dense.Mat, trans bool, x dense.Mat) {
	if p.Left.Cols == 0 {
		return
	}
	if trans {
		p.Left, p.Right = p.Right, p.Left
	}
	dense.Gemm(false, false, 1, p.Left, dense.MulTN(p.Right, x), 1, dst)
}

// SVD returns the decomposition of the product.
func (p Product) SVD() SVD { return OfProduct(p.Left, p.Right) }

// Sum is the sum of one or more operators of the same shape.
type Sum []Operator

// Dims implements [Operator].
func (s Sum) Dims() (rows, cols int) { return s[0].Dims() }

// AddMul implements [Operator].
func (s Sum) AddMul(dst dense.Mat, trans bool, x dense.Mat) {
	for _, term := range s {
		term.AddMul(dst, trans, x)
	}
}
