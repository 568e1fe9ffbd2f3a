package matrixfile

import (
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
)

// Matrix is the content of a file.
type Matrix struct {
	// Name is for messages that count the matrix's rows and columns: the name of
	// the file, with a remark if those are not the file's own.
	Name       string
	Rows, Cols int
	// Header holds the headings of the columns, or is nil if the file has none.
	Header []string
	// Shape is nil unless the file holds an array of more than two dimensions. Its
	// last index then runs along the rows, and the first one slowest down them.
	Shape []int
	// Entries is nil for a table. It spares forming a large matrix of which little is known.
	Entries *Entries
	// Warnings says what was guessed or left out.
	Warnings sysidkit.Warnings

	cells  *mat.Dense
	labels []table.Column
}

// Entries lists those of a Matrix Market file, with coordinates that count from 0.
// Both triangles of a symmetric matrix are listed, and repeated entries stay repeated.
type Entries struct {
	Row, Col []int32
	// Values is nil for a pattern, which has only coordinates.
	Values []float64
}

// Known counts the known entries of each column, without forming the matrix.
func (m *Matrix) Known() []int {
	counts := make([]int, m.Cols)
	if m.Entries != nil {
		for _, j := range m.Entries.Col {
			counts[j]++
		}
	}
	cells := dense.Of(m.cells)
	for i := range cells.Rows {
		for j, value := range cells.Row(i) {
			if !math.IsNaN(value) {
				counts[j]++
			}
		}
	}
	return counts
}

// Dense returns all the entries, with NaN for the unknown ones. For a table, each
// call returns the same storage. It refuses a pattern, a repeated entry, and more
// than 200 million cells.
func (m *Matrix) Dense() (*mat.Dense, error) {
	switch {
	case m.cells != nil:
		return m.cells, nil
	case m.Entries == nil || m.Entries.Values == nil:
		return nil, fault.Input("%s is a pattern: it has coordinates but no values", m.Name)
	case int64(m.Rows)*int64(m.Cols) > table.MaxCells:
		return nil, fault.TooLarge("%s is %d×%d, and a dense matrix has %d cells at most", m.Name, m.Rows, m.Cols, table.MaxCells)
	}
	cells := mat.NewDense(m.Rows, m.Cols, slices.Repeat([]float64{math.NaN()}, m.Rows*m.Cols))
	for k, value := range m.Entries.Values {
		i, j := int(m.Entries.Row[k]), int(m.Entries.Col[k])
		if !math.IsNaN(cells.At(i, j)) {
			return nil, fault.Input("%s: duplicate entry: row %d, column %d is given more than once", m.Name, i+1, j+1)
		}
		cells.Set(i, j, value)
	}
	return cells, nil
}

// WriteCSV writes values that have a row for each of the matrix's, after the file's
// labels of those rows. The header, unless nil, names the columns of values.
func (m *Matrix) WriteCSV(w io.Writer, header []string, values mat.Matrix) error {
	if values == nil {
		return fault.Input("there are no values to write")
	}
	if rows, cols := values.Dims(); rows != m.Rows || header != nil && len(header) != cols {
		return fault.Input("%d×%d values do not fit %d rows and %d headings", rows, cols, m.Rows, len(header))
	}
	return table.WriteLabelledCSV(w, m.labels, header, values)
}
