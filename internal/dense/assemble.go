package dense

// Beside returns its arguments side by side. They must be equally tall.
func Beside(blocks ...Mat) Mat {
	cols := 0
	for _, block := range blocks {
		cols += block.Cols
	}
	joined, at := New(blocks[0].Rows, cols), 0
	for _, block := range blocks {
		if block.Cols > 0 {
			joined.View(0, at, joined.Rows, block.Cols).CopyFrom(block)
		}
		at += block.Cols
	}
	return joined
}

// Stack returns its arguments one under another. They must be equally wide.
func Stack(blocks ...Mat) Mat {
	rows := 0
	for _, block := range blocks {
		rows += block.Rows
	}
	joined, at := New(rows, blocks[0].Cols), 0
	for _, block := range blocks {
		joined.View(at, 0, block.Rows, joined.Cols).CopyFrom(block)
		at += block.Rows
	}
	return joined
}

// BlockDiagonal returns its arguments along the diagonal of a zero matrix.
func BlockDiagonal(blocks ...Mat) Mat {
	rows, cols := 0, 0
	for _, block := range blocks {
		rows, cols = rows+block.Rows, cols+block.Cols
	}
	joined, i, j := New(rows, cols), 0, 0
	for _, block := range blocks {
		joined.View(i, j, block.Rows, block.Cols).CopyFrom(block)
		i, j = i+block.Rows, j+block.Cols
	}
	return joined
}

// Padded returns m in the top left corner of a new zero matrix.
func (m Mat) Padded(rows, cols int) Mat {
	padded := New(rows, cols)
	padded.View(0, 0, m.Rows, m.Cols).CopyFrom(m)
	return padded
}

// Plus returns m + alpha*other as a new matrix.
func (m Mat) Plus(alpha float64, other Mat) Mat {
	sum := m.Clone()
	sum.AddScaled(alpha, other)
	return sum
}

// Times returns alpha*m as a new matrix.
func (m Mat) Times(alpha float64) Mat {
	product := m.Clone()
	product.Scale(alpha)
	return product
}

// Shifted returns the square matrix m + shift*I as a new matrix.
func (m Mat) Shifted(shift float64) Mat {
	sum := m.Clone()
	for i := range sum.Rows {
		sum.Row(i)[i] += shift
	}
	return sum
}

// Rescaled returns diag(rows)*m*diag(cols) as a new matrix. A nil list stands
// for the identity.
func (m Mat) Rescaled(rows, cols []float64) Mat {
	scaled := m.Clone()
	for i := range scaled.Rows {
		row := scaled.Row(i)
		if rows != nil {
			Scal(rows[i], row)
		}
		for j, factor := range cols {
			row[j] *= factor
		}
	}
	return scaled
}

// Reciprocals returns 1/x for each element of x.
func Reciprocals(x []float64) []float64 {
	inverse := make([]float64, len(x))
	for i, v := range x {
		inverse[i] = 1 / v
	}
	return inverse
}

// ColumnSums returns the sum of each column.
func (m Mat) ColumnSums() []float64 {
	sums := make([]float64, m.Cols)
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			sums[j] += v
		}
	}
	return sums
}
