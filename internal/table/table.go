// Package table reads delimited text, LabVIEW files, workbooks, JSON, and MAT and
// NumPy files into named numeric columns, and writes CSV.
//
// Nothing is passed over in silence: a table says how it was read in its
// Notes, and what was doubtful in its Warnings.
package table

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/pages"
	"example.com/sysidkit/internal/parallel"
)

// The limits on a file.
const (
	MaxBytes   = 4 << 30 // as stored, and again when unpacked
	MaxColumns = 100_000
	MaxCells   = 200_000_000
)

// Options settle what a file leaves open. The zero value detects everything.
type Options struct {
	// Matrix reads the cells of a matrix instead of a log: rows and columns of
	// blank cells are kept, and a ragged row or a cell that is neither a finite
	// number nor missing is an error. Columns that label the rows go to Table.Labels.
	Matrix bool
	// Columns lists those of the matrix, as for [Find]; nil means all but the labels.
	Columns []string
	// Labels lists the numeric columns that label the rows, or is "none"; nil detects them.
	Labels []string
	// Delimiter is one character, "tab" or "space".
	Delimiter string
	// Decimal is "." or ",".
	Decimal string
	// Encoding names the code page of text that is not Unicode.
	Encoding string
	// DateOrder is "dmy" or "mdy".
	DateOrder string
	// Sheet is the name or 1-based number of a workbook's sheet.
	Sheet string
}

// Kind says what a column holds.
type Kind uint8

// The kinds of column.
const (
	Number Kind = iota
	Text        // its values are all NaN
	Date        // seconds since 1970
	Clock       // seconds since midnight, or a duration
)

// Column is one channel of a table.
type Column struct {
	// Name is unique in the table and has no unit; Label is the heading as written.
	Name, Unit, Label string
	// Unnamed marks a Name that was made up because the file has none.
	Unnamed bool
	Kind    Kind
	// Values has NaN for cells that are missing or unreadable.
	Values []float64
	// Unreadable counts the cells that are neither values nor marked as missing.
	Unreadable Tally
	// Cells holds a matrix's column of text or times as written.
	Cells []string
	// Group is the path of the structure or matrix that holds the column, or "".
	// A time column belongs to the columns of its group and of the groups inside that.
	Group string
	// Times holds the time of each row in seconds if the file declares one for
	// this column apart from the others. Columns may share it.
	Times []float64
}

// takeAsText gives up the values of a column that holds mostly words.
func (c *Column) takeAsText() {
	c.Kind, c.Unreadable, c.Values = Text, Tally{}, slices.Repeat([]float64{math.NaN()}, len(c.Values))
}

// Tally counts flaws of one kind and remembers the first.
type Tally struct {
	Count, Line int
	Text        string
	// rows means that the file has no lines, and Line counts rows.
	rows bool
}

func (t *Tally) add(line int, text []byte) {
	if t.Count == 0 {
		t.Line, t.Text = line, string(text[:min(len(text), 60)])
	}
	t.Count++
}

func (t *Tally) merge(later Tally) {
	if t.Count == 0 {
		t.Line, t.Text = later.Line, later.Text
	}
	t.Count += later.Count
}

// String names the first flaw and counts the rest.
func (t Tally) String() string {
	place := "line"
	if t.rows {
		place = "row"
	}
	if t.Count > 1 {
		return fmt.Sprintf("%s %d (%q) and %d more", place, t.Line, t.Text, t.Count-1)
	}
	return fmt.Sprintf("%s %d (%q)", place, t.Line, t.Text)
}

// Count writes "1 row" or "2 rows".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Table is a set of columns of one length.
type Table struct {
	// Source names the file, and Format is "text", "lvm", "xlsx", "mat", "npy", "npz" or "json".
	Source, Format string
	Columns        []Column
	Rows           int
	// Header holds the headings as written, or nil when the file has none.
	Header []string
	// Labels are the columns that tell the rows of a matrix apart.
	Labels []Column
	// Shape is that of a matrix read from an array of more than two dimensions,
	// whose last index runs along the rows.
	Shape []int
	// Step is the sample time in seconds that the file declares, or 0, and
	// Start the declared time of the first row.
	Step, Start float64
	// Breaks lists the rows at which the file starts a new recording.
	Breaks []int
	// BlankRows counts the rows of bare separators left out between data rows.
	BlankRows int
	// Others holds the arrays of the file that have other lengths.
	Others []*Table
	// Notes and Warnings do not repeat Source.
	Notes    []string
	Warnings sysidkit.Warnings

	anchors []anchor
}

// anchor ties a row to its line; the rows up to the next anchor follow line by line.
type anchor struct{ row, line int }

// Place names a 0-based row as the user finds it in the file.
func (t *Table) Place(row int) string {
	i := sort.Search(len(t.anchors), func(i int) bool { return t.anchors[i].row > row }) - 1
	if i < 0 {
		return fmt.Sprintf("sample %d", row+1)
	}
	return fmt.Sprintf("line %d", t.anchors[i].line+row-t.anchors[i].row)
}

// Dense returns all columns as one matrix.
func (t *Table) Dense() *mat.Dense {
	return Interleave(valuesOf(t.Columns))
}

func valuesOf(columns []Column) [][]float64 {
	return list.Map(columns, func(c Column) []float64 { return c.Values })
}

func labelsOf(columns []Column) []string {
	return list.Map(columns, func(c Column) string { return c.Label })
}

// Interleave copies columns of one length into a new matrix. There must be at
// least one row and one column.
func Interleave(columns [][]float64) *mat.Dense {
	const band = 256 // rows that stay in cache while the columns pass over them
	rows, width := len(columns[0]), len(columns)
	data := pages.Floats(rows * width)
	share := max(band, (1<<17)/width)
	parallel.For((rows+share-1)/share, func(part int) {
		for top, end := part*share, min(rows, (part+1)*share); top < end; top += band {
			for j, column := range columns {
				at := top*width + j
				for _, v := range column[top:min(end, top+band)] {
					data[at] = v
					at += width
				}
			}
		}
	})
	return mat.NewDense(rows, width, data)
}

func (t *Table) note(format string, args ...any) {
	t.Notes = append(t.Notes, fmt.Sprintf(format, args...))
}

func (t *Table) warn(code, format string, args ...any) {
	t.Warnings.Add(code, format, args...)
}

func checkSize(rows, columns int) error {
	if columns > MaxColumns {
		return fault.TooLarge("it has %d columns, and the limit is %d", columns, MaxColumns)
	}
	if rows*columns > MaxCells {
		return fault.TooLarge("it has more than the limit of %d million cells", MaxCells/1_000_000)
	}
	return nil
}
