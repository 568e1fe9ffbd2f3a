package dense

// Transposed returns the transpose as a new matrix.
func (m Mat) Transposed() Mat {
	t := New(m.Cols, m.Rows)
	t.TransposeFrom(m)
	return t
}

// TransposeFrom sets m to the transpose of src.
func (m Mat) TransposeFrom(src Mat) {
	need(m.Rows == src.Cols && m.Cols == src.Rows, "TransposeFrom")
	m.check()
	src.check()
	const down, across = 32, 256
	for j := 0; j < src.Cols; j += across {
		for i := 0; i < src.Rows; i += down {
			rows, cols := min(down, src.Rows-i), min(across, src.Cols-j)
			transposeBlock(m.View(j, i, cols, rows), src.View(i, j, rows, cols))
		}
	}
}

// MirrorLower copies the lower triangle of the square matrix m to the upper.
func (m Mat) MirrorLower() {
	need(m.Rows == m.Cols, "MirrorLower")
	if m.Rows > 12 {
		h, rest := halves(m.Rows)
		m.View(0, 0, h, h).MirrorLower()
		m.View(0, h, h, rest).TransposeFrom(m.View(h, 0, rest, h))
		m.View(h, h, rest, rest).MirrorLower()
		return
	}
	for i := range m.Rows {
		for j, v := range m.Row(i)[:i] {
			m.Data[j*m.Stride+i] = v
		}
	}
}

// halves cuts n > 8 near its middle, on a whole number of vectors.
func halves(n int) (first, second int) {
	first = (n/2 + 7) &^ 7
	return first, n - first
}

// Symmetrize replaces the square matrix m by (m + mᵀ)/2.
func (m Mat) Symmetrize() {
	need(m.Rows == m.Cols, "Symmetrize")
	const tile = 32
	for j0 := 0; j0 < m.Rows; j0 += tile {
		for i := j0; i < m.Rows; i++ {
			row := m.Row(i)
			for j := j0; j < min(i, j0+tile); j++ {
				mean := (row[j] + m.Data[j*m.Stride+i]) / 2
				row[j], m.Data[j*m.Stride+i] = mean, mean
			}
		}
	}
}
