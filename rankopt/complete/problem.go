package complete

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/csr"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// maxSide bounds the rows and the columns, since the factors are stored whole.
const maxSide = 10_000_000

// Problem is what is known about a matrix X: some of its entries, or linear
// measurements A(X) = b. It keeps its own copy of the data and never changes,
// so several solvers may share it.
type Problem struct {
	rows, cols int
	a          linearMap
	// The solvers see numbers near 1, and measurements of mean square norm 1.
	// The caller's b is bScale times this one, and X is xScale times theirs.
	b              []float64
	bScale, xScale float64
	// units, unless nil, holds a further factor by which each column was divided.
	units []float64
}

// linearMap is the A of A(X) = b.
type linearMap interface {
	// measure sets dst to A(x).
	measure(dst []float64, x lowrank.Product)
	// adjoint returns A*(y), which is valid until y changes.
	adjoint(y []float64) lowrank.Operator
	// addAdjointRows adds the listed rows of A*(y) to those of dst.
	addAdjointRows(dst dense.Mat, y []float64, rows []int)
	// fitLeft returns the L that minimises Σ weights·(A(L·rightᵀ) − targets)²
	// + ‖L·diag(√ridge)‖². Nil weights are all 1.
	fitLeft(right dense.Mat, targets, weights, ridge []float64) dense.Mat
	// transposed returns the same measurements as ones of Xᵀ.
	transposed(b []float64) (linearMap, []float64)
	// split parts the measurements in held, which ascends, from the rest.
	split(b []float64, held []int) (rest, apart linearMap, restB []float64)
}

// FromMatrix returns the problem of filling the NaN entries of m. If there are
// none, it is the problem of approximating m.
func FromMatrix(m mat.Matrix) (*Problem, error) {
	full := dense.Of(m)
	if err := checkShape(full.Rows, full.Cols); err != nil {
		return nil, err
	}
	count := 0
	for i := range full.Rows {
		count += floats.Count(dense.Known, full.Row(i))
	}
	row, col, values := make([]int32, 0, count), make([]int32, 0, count), make([]float64, 0, count)
	for i := range full.Rows {
		for j, value := range full.Row(i) {
			if !math.IsNaN(value) {
				row, col, values = append(row, int32(i)), append(col, int32(j)), append(values, value)
			}
		}
	}
	return FromEntries(full.Rows, full.Cols, row, col, values)
}

// FromEntries returns the problem of filling a rows×cols matrix whose entry
// (row[k], col[k]), counted from 0, is values[k]. The entries may come in any
// order, but each only once, and must be finite.
func FromEntries[I int | int32](rows, cols int, row, col []I, values []float64) (*Problem, error) {
	if err := checkShape(rows, cols); err != nil {
		return nil, err
	}
	if len(row) != len(values) || len(col) != len(values) {
		return nil, fault.Input("there are %d row indices and %d column indices for %d values", len(row), len(col), len(values))
	}
	if len(values) == 0 {
		return nil, fault.Input("no entry of the matrix is known")
	}
	if sides := rows + cols; sides > 200_000 && sides/10 > len(values) {
		// The factors would take all the time and memory, and be nearly all zero.
		return nil, fault.TooLarge("a %d×%d matrix with %d known entries has mostly empty rows and columns: number only those that have entries",
			rows, cols, len(values))
	}
	for k, value := range values {
		i, j := int(row[k]), int(col[k])
		if i < 0 || i >= rows || j < 0 || j >= cols {
			return nil, fault.Input("row %d, column %d (counted from 1) is outside the %d×%d matrix", i+1, j+1, rows, cols)
		}
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return nil, fault.Input("the entry in row %d, column %d is %v", i+1, j+1, value)
		}
	}
	pattern, b := csr.FromCoordinates(rows, cols, row, col, values)
	for i := range rows {
		index := pattern.Row(i)
		for k := 1; k < len(index); k++ {
			if index[k] == index[k-1] {
				return nil, fault.Input("duplicate entry: row %d, column %d is given more than once", i+1, index[k]+1)
			}
		}
	}
	scale := normalize(b)
	return &Problem{rows, cols, sampling{pattern}, b, scale, scale, nil}, nil
}

// FromMeasurements returns the problem of finding a rows×cols matrix X from
// b = a·x, where x lists the entries of X row by row. Both a and X are then
// stored whole, so this suits small matrices.
func FromMeasurements(rows, cols int, a mat.Matrix, b []float64) (*Problem, error) {
	if err := checkShape(rows, cols); err != nil {
		return nil, err
	}
	matrix, values := dense.From(a), dense.Wrap(1, len(b), b).Clone()
	switch {
	case len(b) == 0 || matrix.Rows != len(b) || int64(matrix.Cols) != int64(rows)*int64(cols):
		return nil, fault.Input("the measurement matrix is %d×%d: it needs a row for each of the %d values and a column for each entry of the %d×%d matrix",
			matrix.Rows, matrix.Cols, len(b), rows, cols)
	case !matrix.Finite() || !values.Finite():
		return nil, fault.Input("the measurements hold NaN or infinite values")
	case matrix.MaxAbs() == 0:
		return nil, fault.Input("the measurement matrix is zero")
	}
	aScale := normalize(matrix.Data)
	rowNorm := matrix.Norm() / math.Sqrt(float64(len(b)))
	matrix.Scale(1 / rowNorm)
	bScale := normalize(values.Data)
	return &Problem{rows, cols, measurements{rows, cols, matrix}, values.Data, bScale, bScale / aScale / rowNorm, nil}, nil
}

func checkShape(rows, cols int) error {
	if rows <= 0 || cols <= 0 {
		return fault.Input("the matrix is empty (%d×%d)", rows, cols)
	}
	if max(rows, cols) > maxSide {
		return fault.TooLarge("the matrix is %d×%d; the limit is %d rows or columns", rows, cols, maxSide)
	}
	return nil
}

// normalize divides values by a power of two, which is exact, so that their
// squares can neither overflow nor vanish. It returns that power.
func normalize(values []float64) float64 {
	_, exponent := math.Frexp(dense.Wrap(1, len(values), values).MaxAbs())
	scale := math.Ldexp(1, min(max(exponent, -1000), 1000))
	dense.Scal(1/scale, values)
	return scale
}

// Dims returns the shape of the matrix.
func (p *Problem) Dims() (rows, cols int) { return p.rows, p.cols }

// Known returns the number of known entries or measurements.
func (p *Problem) Known() int { return len(p.b) }

// density is the mean of ‖A(X)‖²/‖X‖² over all directions X.
func (p *Problem) density() float64 { return float64(len(p.b)) / float64(p.rows) / float64(p.cols) }

// with returns a problem of the same shape and units with other measurements.
func (p *Problem) with(a linearMap, b []float64) *Problem {
	return &Problem{p.rows, p.cols, a, b, p.bScale, p.xScale, p.units}
}

func (p *Problem) transposed() *Problem {
	t := p.with(p.a.transposed(p.b))
	t.rows, t.cols, t.units = p.cols, p.rows, nil
	return t
}

// residual sets dst to b − A(x) and returns its norm.
func (p *Problem) residual(dst []float64, x lowrank.Product) float64 {
	p.a.measure(dst, x)
	for k, value := range p.b {
		dst[k] = value - dst[k]
	}
	return norm(dst)
}

// vector returns a zero vector with an element for each measurement.
func (p *Problem) vector() []float64 { return make([]float64, len(p.b)) }

// redundancy is how many measurements are left over once a matrix of the given
// rank is determined. If it is not positive, any data can be fitted exactly.
func (p *Problem) redundancy(rank int) int {
	s, sampled := p.a.(sampling)
	if !sampled {
		return len(p.b) - rank*(p.rows+p.cols-rank)
	}
	left := len(p.b) + rank*rank
	inRow, inCol := s.Counts()
	for _, counts := range [][]int{inRow, inCol} {
		determined := 0
		for _, count := range counts {
			left -= min(count, rank)
			if count >= rank {
				determined++
			}
		}
		if determined < rank {
			return -1
		}
	}
	return left
}

// determinedRank is the largest rank that has no more degrees of freedom than
// there are measurements, but at least 1.
func (p *Problem) determinedRank() int {
	sum := float64(p.rows + p.cols)
	root := (sum - math.Sqrt(max(sum*sum-4*float64(len(p.b)), 0))) / 2
	return max(1, min(int(root), p.rows, p.cols))
}

func norm(v []float64) float64 { return math.Sqrt(dense.Dot(v, v)) }
