package dense

// Pick returns the elements in the given rows and columns as a new matrix.
func (m Mat) Pick(rows, cols []int) Mat {
	part := New(len(rows), len(cols))
	for i, row := range rows {
		from, to := m.Row(row), part.Row(i)
		for j, col := range cols {
			to[j] = from[col]
		}
	}
	return part
}

// PickRows returns the given rows as a new matrix.
func (m Mat) PickRows(rows []int) Mat {
	part := New(len(rows), m.Cols)
	for i, row := range rows {
		copy(part.Row(i), m.Row(row))
	}
	return part
}
