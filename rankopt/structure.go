package rankopt

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// maxStructureCells bounds a matrix that is formed and factored at each step.
const maxStructureCells = 1 << 22

// Structure is an affine map S(p) from parameters to matrices.
type Structure struct {
	rows, cols, params int
	// cells is lazy, so that an oversized structure is refused before it is built.
	cells iter.Seq[structureCell]
	err   error
}

// structureCell adds coefficient·p[param] to one entry, or the coefficient
// alone when param is constantCell.
type structureCell struct {
	row, col, param int
	coefficient     float64
}

const constantCell = -1

// Hankel is the structure S[i,j] = p[i+j], with rows+cols-1 parameters.
func Hankel(rows, cols int) Structure {
	return patterned(rows, cols, rows+cols-1, func(i, j int) int { return i + j })
}

// Toeplitz is the structure S[i,j] = p[rows-1-i+j]: the parameters run up the
// first column and then along the first row.
func Toeplitz(rows, cols int) Structure {
	return patterned(rows, cols, rows+cols-1, func(i, j int) int { return rows - 1 - i + j })
}

// Sylvester is the square Sylvester matrix of two polynomials of degrees m and
// n. The parameters are the m+1 coefficients of the first and then the n+1 of
// the second. Its rank is m+n-d when they have a common factor of degree d.
func Sylvester(m, n int) Structure {
	if m < 1 || n < 1 {
		return Structure{err: fault.Input("a Sylvester matrix needs degrees of at least 1, not %d and %d", m, n)}
	}
	return patterned(m+n, m+n, m+n+2, func(i, j int) int {
		switch {
		case i < n && i <= j && j <= i+m:
			return j - i
		case i >= n && i-n <= j && j <= i:
			return m + 1 + j - (i - n)
		}
		return constantCell
	})
}

// patterned places one parameter in each entry, or zero for constantCell.
func patterned(rows, cols, params int, paramAt func(i, j int) int) Structure {
	return Structure{rows: rows, cols: cols, params: params, cells: func(yield func(structureCell) bool) {
		for i := range rows {
			for j := range cols {
				if k := paramAt(i, j); k != constantCell && !yield(structureCell{i, j, k, 1}) {
					return
				}
			}
		}
	}}
}

// Affine is the structure S(p) = offset + Σ p[k]·basis[k]. A nil offset is zero.
func Affine(offset mat.Matrix, basis ...mat.Matrix) Structure {
	if len(basis) == 0 {
		return Structure{err: fault.Input("an affine structure needs at least one basis matrix")}
	}
	first := dense.Of(basis[0])
	rows, cols := first.Rows, first.Cols
	var cells []structureCell
	for k, given := range append([]mat.Matrix{offset}, basis...) {
		matrix, param := dense.Of(given), constantCell+k
		switch {
		case first.Empty() || matrix.Empty() && param != constantCell:
			return Structure{err: fault.Input("basis matrix %d is nil or empty", max(k, 1))}
		case matrix.Empty():
			continue
		case matrix.Rows != rows || matrix.Cols != cols:
			return Structure{err: fault.Input("the structure mixes %d×%d and %d×%d matrices", rows, cols, matrix.Rows, matrix.Cols)}
		}
		for i := range rows {
			for j := range cols {
				value := matrix.At(i, j)
				if math.IsNaN(value) || math.IsInf(value, 0) {
					return Structure{err: fault.Input("the structure has %v in row %d, column %d", value, i+1, j+1)}
				}
				if value != 0 {
					cells = append(cells, structureCell{i, j, param, value})
				}
			}
		}
	}
	return Structure{rows: rows, cols: cols, params: len(basis), cells: slices.Values(cells)}
}

func (s Structure) check() error {
	switch {
	case s.err != nil:
		return s.err
	case s.rows < 1 || s.cols < 1:
		return fault.Input("the structure is %d×%d, which is empty", s.rows, s.cols)
	case s.rows > maxStructureCells/s.cols:
		return fault.TooLarge("a %d×%d matrix is past the limit of %d entries: for a long signal use Denoise, which never forms it",
			s.rows, s.cols, maxStructureCells)
	}
	return nil
}

// fillStructure sets dst to the matrix that the cells make of p.
func fillStructure(dst *mat.Dense, cells []structureCell, p []float64) {
	dst.Zero()
	raw := dst.RawMatrix()
	for _, cell := range cells {
		value := cell.coefficient
		if cell.param != constantCell {
			value *= p[cell.param]
		}
		raw.Data[cell.row*raw.Stride+cell.col] += value
	}
}
