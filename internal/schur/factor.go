package schur

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// GramianFactor returns a square Z for which X = ZZᵀ solves tX + Xtᵀ + bbᵀ = 0,
// or tXtᵀ − X + bbᵀ = 0 if discrete, for a stable t in Schur form. It follows
// Hammarling's method and never forms X, whose small eigenvalues would be lost.
// Complex arithmetic spares it the delicate cases of the 2×2 blocks.
func GramianFactor(t, b dense.Mat, discrete bool) dense.Mat {
	n, size := t.Rows, b.MaxAbs()
	if size == 0 {
		return dense.New(n, n)
	}
	if b.Cols > n {
		b = dense.QRTriangle(b.Transposed()).Transposed()
	}
	triangle, drive := complexRows(t), complexRows(b.Times(1/size))
	rotations := triangularise(t, triangle, drive)
	parts := dense.New(2*n, n) // The columns of the complex factor: real and imaginary parts.
	column := make([]complex128, n)
	for k := n - 1; k >= 0; k-- {
		clear(column)
		factorColumn(triangle, drive, column[:k+1], discrete)
		for _, r := range rotations {
			column[r.at], column[r.at+1] = r.forward(column[r.at], column[r.at+1])
		}
		for i, v := range column {
			parts.Set(2*k, i, flush(real(v)))
			parts.Set(2*k+1, i, flush(imag(v)))
		}
	}
	return dense.QRTriangle(parts).Transposed().Times(size)
}

// negligible is far below any digit of a normalised factor. Gramians decay so
// fast that their factors would otherwise run into slow subnormal numbers.
const negligible = 1e-100

func flush(v float64) float64 {
	if math.Abs(v) < negligible {
		return 0
	}
	return v
}

// factorColumn sets u to the last column of the triangular factor of the
// leading len(u) states, and updates b to drive what is left of the others.
func factorColumn(t, b [][]complex128, u []complex128, discrete bool) {
	k := len(u) - 1
	pole, size := t[k][k], cmplxs.Norm(b[k], 2)
	if size < negligible {
		return
	}
	decay := math.Sqrt(-2 * real(pole))
	if discrete {
		decay = math.Sqrt((1 - cmplx.Abs(pole)) * (1 + cmplx.Abs(pole)))
	}
	direction, rho, mirror := b[k], complex(decay, 0), cmplx.Conj(pole)
	cmplxs.ScaleReal(1/size, direction)
	u[k] = complex(size/decay, 0)
	for i := k - 1; i >= 0; i-- {
		var coupling complex128
		solved := u[i+1:]
		for j, v := range t[i][i+1 : k+1] {
			coupling += v * solved[j]
		}
		along := cmplxs.Dot(direction, b[i])
		if discrete {
			u[i] = (mirror*coupling + rho*along) / (1 - mirror*t[i][i])
			cmplxs.AddScaled(b[i], (pole-1)*along-rho*(coupling+t[i][i]*u[i]), direction)
		} else {
			u[i] = -(coupling + rho*along) / (t[i][i] + mirror)
			cmplxs.AddScaled(b[i], -rho*u[i], direction)
		}
	}
}

func complexRows(a dense.Mat) [][]complex128 {
	rows := make([][]complex128, a.Rows)
	for i := range rows {
		rows[i] = list.Map(a.Row(i), func(v float64) complex128 { return complex(v, 0) })
	}
	return rows
}

// rotation is the symmetric unitary [c is; is c] on coordinates at and at+1.
type rotation struct {
	at    int
	c, is complex128
}

func (r rotation) forward(x, y complex128) (complex128, complex128) {
	return r.c*x + r.is*y, r.is*x + r.c*y
}

func (r rotation) backward(x, y complex128) (complex128, complex128) {
	return r.c*x - r.is*y, r.c*y - r.is*x
}

// triangularise turns the copy of t into the complex Schur form UᴴtU and b into
// Uᴴb, and returns U.
func triangularise(t dense.Mat, triangle, b [][]complex128) (rotations []rotation) {
	for i := 0; i < t.Rows; i += blockSize(t, i) {
		if blockSize(t, i) == 1 {
			continue
		}
		// (t₁₂, iω) is an eigenvector of a standardised block.
		omega := imag(eigenvalueAt(t, i))
		length := math.Hypot(t.At(i, i+1), omega)
		r := rotation{i, complex(t.At(i, i+1)/length, 0), complex(0, omega/length)}
		for _, row := range triangle[:i+2] {
			row[i], row[i+1] = r.forward(row[i], row[i+1])
		}
		for _, rows := range [][][]complex128{triangle, b} {
			for j := range rows[i] {
				rows[i][j], rows[i+1][j] = r.backward(rows[i][j], rows[i+1][j])
			}
		}
		triangle[i][i], triangle[i+1][i+1] = complex(t.At(i, i), omega), complex(t.At(i, i), -omega)
		rotations = append(rotations, r)
	}
	return rotations
}
