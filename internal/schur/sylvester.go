package schur

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// leafOrder is the size below which splitting an equation no longer pays.
const leafOrder = 24

// Sylvester overwrites c with the X of aX + Xbᵀ = c, or of aXbᵀ − X = c if
// discrete, for a and b in Schur form. A singular equation leaves X not finite.
// It halves the equation recursively, so most of the work is matrix products.
func Sylvester(a, b, c dense.Mat, discrete bool) {
	m, n := c.Rows, c.Cols
	switch {
	case m <= leafOrder && n <= leafOrder:
		sylvesterLeaf(a, b, c, discrete)
	case m >= n:
		k := splitPoint(a)
		top, bottom := c.View(0, 0, k, n), c.View(k, 0, m-k, n)
		Sylvester(a.View(k, k, m-k, m-k), b, bottom, discrete)
		if discrete {
			bottom = dense.MulNT(bottom, b)
		}
		dense.Gemm(false, false, -1, a.View(0, k, k, m-k), bottom, 1, top)
		Sylvester(a.View(0, 0, k, k), b, top, discrete)
	default:
		k := splitPoint(b)
		left, right := c.View(0, 0, m, k), c.View(0, k, m, n-k)
		Sylvester(a, b.View(k, k, n-k, n-k), right, discrete)
		if discrete {
			right = dense.Mul(a, right)
		}
		dense.Gemm(false, true, -1, right, b.View(0, k, k, n-k), 1, left)
		Sylvester(a, b.View(0, 0, k, k), left, discrete)
	}
}

// splitPoint returns a row near the middle of t that starts a diagonal block.
func splitPoint(t dense.Mat) int {
	k := t.Rows / 2
	return k + blockSize(t, k-1) - 1
}

// sylvesterLeaf is back substitution, a diagonal block of a and of b at a time.
func sylvesterLeaf(a, b, c dense.Mat, discrete bool) {
	// y holds the current columns of what a multiplies: X, or Xbᵀ if discrete.
	var y [2][leafOrder]float64
	for colEnd := c.Cols; colEnd > 0; {
		cols := blockSizeBefore(b, colEnd)
		col := colEnd - cols
		for j := range cols {
			for i := range c.Rows {
				y[j][i] = shortDot(c.Row(i)[colEnd:], b.Row(col + j)[colEnd:])
				if !discrete {
					c.Row(i)[col+j] -= y[j][i]
					y[j][i] = 0
				}
			}
		}
		for rowEnd := c.Rows; rowEnd > 0; {
			rows := blockSizeBefore(a, rowEnd)
			row := rowEnd - rows
			var x [4]float64
			for i := range rows {
				for j := range cols {
					x[i*cols+j] = c.At(row+i, col+j) - shortDot(a.Row(row + i)[row:], y[j][row:])
				}
			}
			solveBlock(a, b, row, rows, col, cols, discrete, &x)
			for i := range rows {
				for j := range cols {
					c.Set(row+i, col+j, x[i*cols+j])
					if discrete {
						y[j][row+i] += shortDot(x[i*cols:(i+1)*cols], b.Row(col + j)[col:])
					} else {
						y[j][row+i] = x[i*cols+j]
					}
				}
			}
			rowEnd = row
		}
		colEnd = col
	}
}

func shortDot(x, y []float64) (sum float64) {
	y = y[:len(x)]
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// solveBlock solves the equation of one diagonal block of a and one of b in
// its Kronecker form. x holds the right side, then the solution, row by row.
func solveBlock(a, b dense.Mat, row, rows, col, cols int, discrete bool, x *[4]float64) {
	var system [4][4]float64
	for i := range rows {
		for j := range cols {
			equation := &system[i*cols+j]
			if discrete {
				for k := range rows {
					for l := range cols {
						equation[k*cols+l] = a.At(row+i, row+k) * b.At(col+j, col+l)
					}
				}
				equation[i*cols+j]--
				continue
			}
			for k := range rows {
				equation[k*cols+j] = a.At(row+i, row+k)
			}
			for l := range cols {
				equation[i*cols+l] += b.At(col+j, col+l)
			}
		}
	}
	n := rows * cols
	for k := range n {
		pivot := k
		for i := k + 1; i < n; i++ {
			if math.Abs(system[i][k]) > math.Abs(system[pivot][k]) {
				pivot = i
			}
		}
		system[k], system[pivot], x[k], x[pivot] = system[pivot], system[k], x[pivot], x[k]
		for i := k + 1; i < n; i++ {
			factor := system[i][k] / system[k][k]
			for j := k + 1; j < n; j++ {
				system[i][j] -= factor * system[k][j]
			}
			x[i] -= factor * x[k]
		}
	}
	for i := n - 1; i >= 0; i-- {
		x[i] = (x[i] - shortDot(system[i][i+1:n], x[i+1:])) / system[i][i]
	}
}

// PlainSylvester overwrites c with the X of aX + Xb = c, for a and b in Schur form.
func PlainSylvester(a, b, c dense.Mat) {
	reverseColumns(c)
	Sylvester(a, Flipped(b), c, false)
	reverseColumns(c)
}

// Flipped returns tᵀ with its rows and columns in reverse order, which is in
// Schur form if t is.
func Flipped(t dense.Mat) dense.Mat {
	flipped := t.Transposed()
	slices.Reverse(flipped.Data)
	return flipped
}

func reverseColumns(a dense.Mat) {
	for i := range a.Rows {
		slices.Reverse(a.Row(i))
	}
}
