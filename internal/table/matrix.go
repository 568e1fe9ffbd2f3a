package table

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/matfile"
	"example.com/sysidkit/internal/table/npy"
)

func (t *Table) finishMatrix(b *body, opts Options) error {
	switch {
	case b.skipped.Count > 0:
		return fault.Input("%v is not a row of numbers", b.skipped)
	case b.short.Count > 0:
		return fault.Input("%v has fewer than the %d cells of the other rows", b.short, b.usual)
	case b.extra.Count > 0:
		return fault.Input("%v has more than the %d cells of the other rows", b.extra, len(b.fields))
	case len(b.asides) > 0:
		return fault.Input("it holds several tables: another header comes before %s", t.Place(b.asides[0].row))
	}
	for j, cells := range b.written {
		if cells != nil && len(cells) != t.Rows {
			return fault.Input("column %d holds text or dates, and its rows span several lines", j+1)
		}
		t.Columns[j].Cells = t.decodeCells(cells, opts.Encoding)
	}
	// A separator at the end of every line, the header's too, is not a column.
	if last := len(t.Columns) - 1; last > 0 && t.Header != nil && t.Header[last] == "" && t.Columns[last].Kind == Number &&
		!slices.ContainsFunc(t.Columns[last].Values, dense.Known) {
		t.Columns = t.Columns[:last]
	}
	t.nameColumns()
	return t.chooseMatrix(opts)
}

// decodeCells turns cells in a code page into UTF-8.
func (t *Table) decodeCells(cells []string, encoding string) []string {
	var foreign [][]byte
	for _, cell := range cells {
		if !utf8.ValidString(cell) {
			foreign = append(foreign, []byte(cell))
		}
	}
	if foreign != nil {
		decode := t.codePage([][]byte{bytes.Join(foreign, []byte(" "))}, encoding)
		for i, cell := range cells {
			cells[i] = string(decode([]byte(cell)))
		}
	}
	return cells
}

// takeMatrix makes the table of a MAT file's one matrix. Scalars and vectors
// beside it, such as its time, are passed over.
func (t *Table) takeMatrix(variables []*matfile.Array, opts Options) error {
	matrices := slices.DeleteFunc(variables, func(a *matfile.Array) bool { return a.Kind != matfile.Numeric || a.Len() == 0 })
	if len(matrices) > 1 {
		matrices = slices.DeleteFunc(matrices, func(a *matfile.Array) bool { return a.Len() == 1 })
	}
	isMatrix := func(a *matfile.Array) bool { return a.Len() > slices.Max(a.Dims) }
	if first := slices.IndexFunc(matrices, isMatrix); len(matrices) > 1 && first >= 0 && !slices.ContainsFunc(matrices[first+1:], isMatrix) {
		t.warn("variables_not_read", "the matrix %q was read, and the vectors beside it were not", matrices[first].Name)
		matrices = matrices[first : first+1]
	}
	if len(matrices) != 1 {
		return fault.Input("it holds %d matrices: save the one that is meant in a file of its own", len(matrices))
	}
	array := matrices[0]
	width := array.Dims[len(array.Dims)-1]
	t.Rows = array.Len() / width
	if err := checkSize(t.Rows, width); err != nil {
		return err
	}
	if len(array.Dims) > 2 && !array.Complex && len(array.Real) == array.Len() {
		t.unfold(array)
	} else {
		m, err := array.Dense()
		if err != nil {
			return err
		}
		for j := range width {
			t.Columns = append(t.Columns, Column{Values: mat.Col(nil, j, m)})
		}
	}
	t.nameColumns()
	t.blankInfinities()
	return t.chooseMatrix(opts)
}

// unfold lists an array, which MATLAB stores with the first index running
// fastest, with the last running fastest.
func (t *Table) unfold(array *matfile.Array) {
	t.Shape = array.Dims
	// Read backwards, the indices run as NumPy stores them.
	leading := slices.Clone(array.Dims[:len(array.Dims)-1])
	slices.Reverse(leading)
	for stored := range slices.Chunk(array.Real, t.Rows) {
		t.Columns = append(t.Columns, Column{Values: npy.FirstIndexFastest(stored, leading)})
	}
}

// chooseMatrix keeps the columns of the matrix and sets its labels aside.
func (t *Table) chooseMatrix(opts Options) error {
	chosen, err := t.indices(opts.Columns)
	if err != nil {
		return err
	}
	var labels []int
	if !slices.Equal(opts.Labels, []string{"none"}) {
		if labels, err = t.indices(opts.Labels); err != nil {
			return err
		}
	}
	var matrix []Column
	var detected []string
	isChosen := make([]bool, len(t.Columns))
	for _, j := range chosen {
		if isChosen[j] || slices.Contains(labels, j) {
			return fault.Option("column %q is chosen twice", t.Columns[j].Name)
		}
		isChosen[j] = true
	}
	for j, c := range t.Columns {
		switch {
		case isChosen[j]:
		case slices.Contains(labels, j):
			t.Labels = append(t.Labels, c)
		case c.Kind != Number || opts.Labels == nil && t.isTimeOrIndex(j):
			t.Labels, detected = append(t.Labels, c), append(detected, c.Name)
		case opts.Columns == nil:
			chosen = append(chosen, j)
		}
	}
	for _, j := range chosen {
		c := t.Columns[j]
		if c.Kind != Number {
			return fault.Input("column %d holds text or dates, and a matrix has only numbers", j+1)
		}
		if c.Unreadable.Count > 0 {
			return fault.Input("column %d, %v is not a finite number: leave a missing cell blank or write NaN", j+1, c.Unreadable)
		}
		matrix = append(matrix, c)
	}
	if matrix == nil {
		return fault.Input("it has no column of numbers besides the labels of its rows")
	}
	if detected != nil && opts.Columns == nil {
		t.warn("label_columns", "the matrix leaves out the time or the labels of the rows, %q", detected)
	}
	if t.Columns = matrix; t.Header != nil {
		t.Header = labelsOf(matrix)
	}
	if t.Labels != nil {
		t.dropEmptyRows()
	}
	return nil
}

// dropEmptyRows leaves out the rows that have neither a label nor a value.
func (t *Table) dropEmptyRows() {
	var kept []int
	for i := range t.Rows {
		filled := func(c Column) bool {
			return dense.Known(c.Values[i]) || c.Cells != nil && !isMissing([]byte(c.Cells[i]))
		}
		if slices.ContainsFunc(t.Labels, filled) || slices.ContainsFunc(t.Columns, filled) {
			kept = append(kept, i)
		}
	}
	if len(kept) == t.Rows || kept == nil {
		return
	}
	t.Rows, t.anchors = len(kept), nil
	for _, columns := range [][]Column{t.Labels, t.Columns} {
		for j, c := range columns {
			columns[j].Values, columns[j].Cells = list.Pick(c.Values, kept), list.Pick(c.Cells, kept)
		}
	}
}

func (t *Table) indices(entries []string) ([]int, error) {
	refs, err := Find([]*Table{t}, entries)
	return list.Map(refs, func(ref Ref) int { return ref.Column }), err
}

// isTimeOrIndex is stricter than the search for a log's time, since a matrix
// need not have one: both the heading and the values must speak for it.
func (t *Table) isTimeOrIndex(j int) bool {
	c := t.Columns[j]
	if t.Header == nil {
		return false
	}
	if j == 0 && slices.Contains([]string{"", "index", "sample", "row"}, strings.ToLower(c.Label)) {
		return CountsRows(c.Values)
	}
	words, others, named := TimeWords(c.Name)
	letter := slices.Equal(words, []string{"t"}) && strings.HasSuffix(c.Name, "t") && c.Unit == ""
	if !letter && (!named || others != nil && j > 0) && (j > 0 || Seconds(c.Unit) == 0) {
		return false
	}
	// The time of batches starts again with each.
	up, down := 0, 0
	for i := 1; i < len(c.Values); i++ {
		if c.Values[i] > c.Values[i-1] {
			up++
		} else if c.Values[i] < c.Values[i-1] {
			down++
		}
	}
	return up > 3*down
}
