package plot

import (
	"fmt"
	"strings"
)

// MostChannels is the most rows, and the most columns, that a [Matrix] draws.
const MostChannels = 12

// Matrix is a grid of small charts of responses: a column for each cause, and a
// row for each signal that it changes. A click enlarges a cell.
type Matrix struct {
	// Rows and Columns label those that are drawn.
	Rows, Columns []string

	// cells go row by row.
	cells          []Figure
	title, leftOut string
}

// NewMatrix returns empty cells over the x axis for the first [MostChannels]
// rows and columns. The page names the others.
func NewMatrix(title string, rows, columns []string, x Axis) *Matrix {
	m := &Matrix{title: title, Rows: rows[:min(len(rows), MostChannels)], Columns: columns[:min(len(columns), MostChannels)]}
	m.leftOut = strings.TrimSpace(leftOut("rows", rows) + " " + leftOut("columns", columns))
	for _, row := range m.Rows {
		for _, column := range m.Columns {
			m.cells = append(m.cells, Figure{Title: title, Remark: column + " → " + row, X: x, Y: Axis{Name: "change in " + row}})
		}
	}
	return m
}

func leftOut(kind string, labels []string) string {
	if len(labels) <= MostChannels {
		return ""
	}
	rest := strings.Join(labels[MostChannels:], ", ")
	if len(labels) > 2*MostChannels {
		rest = labels[MostChannels] + " to " + labels[len(labels)-1]
	}
	return fmt.Sprintf("The first %d of %d %s are drawn. Left out: %s.", MostChannels, len(labels), kind, rest)
}

// Draw adds lines and bands to a cell.
func (m *Matrix) Draw(row, column int, traces ...Series) {
	cell := &m.cells[row*len(m.Columns)+column]
	cell.Traces = append(cell.Traces, traces...)
}

func (m *Matrix) row(i int) []Figure { return m.cells[i*len(m.Columns) : (i+1)*len(m.Columns)] }

// Figure returns the finished matrix for a [Section]. A single cell is an ordinary chart.
func (m *Matrix) Figure() Figure {
	for i := range m.Rows {
		confineBands(m.row(i))
	}
	if len(m.cells) == 1 {
		return m.cells[0]
	}
	for k := range m.cells {
		m.cells[k].Size, m.cells[k].ZoomsAlone = Wide, true
	}
	whole := Figure{Title: m.title, Remark: m.leftOut, Size: Wide, ZoomsAlone: true, Matrix: m}
	if len(m.Columns) <= 2 {
		whole.Size = "" // It is narrow enough to stand beside another.
	}
	return whole
}

// confineBands keeps a very wide band from flattening the lines of a row.
func confineBands(row []Figure) {
	var lowest, highest float64
	for _, cell := range row {
		low, high := cell.LineExtent()
		lowest, highest = min(lowest, low), max(highest, high)
	}
	for k := range row {
		row[k].Confine(2*lowest-highest, 2*highest-lowest)
	}
}

// cells returns those of a figure that is a matrix.
func (f *Figure) cells() []Figure {
	if f.Matrix == nil {
		return nil
	}
	return f.Matrix.cells
}
