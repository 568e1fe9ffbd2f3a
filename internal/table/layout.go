package table

import (
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// field says how the cells of one column are read.
type field struct {
	kind Kind
	// core columns hold a value in many rows, so text there speaks against a row.
	core bool
	// sparse columns are blank in most rows.
	sparse bool
	// mark is the decimal mark, or 0 while nothing speaks for either.
	mark byte
	// unit is the text that follows each number; headed the unit of the heading.
	unit, headed string
}

// layout is what the first lines of a text say about the rest.
type layout struct {
	dialect
	fields []field
	// usual is the number of cells that a whole row has at least.
	usual int
	// first is the index of the first line after the preamble and the headings.
	first int
	// sampled counts the lines that the layout was told from.
	sampled int
	// names and units are the cells of the headings, or nil.
	names, units []string
	// headerLine is the line of names as written, by which a repeat is known.
	headerLine []byte
	// decode turns a word of the file into UTF-8.
	decode func([]byte) []byte
	// indented means that the names follow more empty cells than the rows have.
	indented bool
	// matrix is Options.Matrix, and keyed means that a line that starts with text is a setting.
	matrix, keyed bool
}

// sampleRow is one of the first lines, taken apart.
type sampleRow struct {
	cells   [][]byte
	classes []class
	values  int
}

func (d *dialect) sample(line []byte) sampleRow {
	row := sampleRow{cells: d.split(nil, line)}
	row.classes = list.Map(row.cells, classify)
	row.values = list.Count(row.classes, class.isValue)
	return row
}

// filled returns the number of cells up to the last one that is not blank.
func filled[Cell ~string | ~[]byte](cells []Cell) int {
	n := len(cells)
	for n > 0 && len(cells[n-1]) == 0 {
		n--
	}
	return n
}

var (
	errEmpty  = fault.Input("it is empty")
	errNoData = fault.Input("it has no rows of numbers")

	errLongPreamble = fault.TooLarge("no table starts within its first %d lines or %d KiB, which is the limit on a preamble: "+
		"delete the lines above the headings", maxPreambleLines, maxPreambleBytes>>10)
)

// sampleRows takes the lines apart, leaving comments as empty rows.
func (l *layout) sampleRows(lines [][]byte) ([]sampleRow, error) {
	rows := make([]sampleRow, len(lines))
	for i, line := range lines {
		if _, comment := l.uncomment(line); !comment && len(trim(line)) > 0 {
			rows[i] = l.sample(line)
		}
		if len(rows[i].cells) > MaxColumns+1 {
			return nil, fault.TooLarge("line %d has more than the limit of %d columns", i+1, MaxColumns)
		}
	}
	return rows, nil
}

// findData finds the columns, and the first line that is plainly data.
func (l *layout) findData(rows []sampleRow) error {
	weights, width := map[int]int{}, 0
	for _, row := range rows {
		n := len(row.cells)
		if weights[n] += row.values; row.values > 0 && weights[n] >= weights[width] {
			width = n
		}
	}
	if width == 0 {
		return errNoData
	}
	typical := list.Filter(rows, func(row sampleRow) bool { return len(row.cells) == width && row.values > 0 })
	// The later rows are the least likely to belong to a preamble.
	l.fields = make([]field, width)
	l.surveyKinds(typical[len(typical)/2:])
	if l.first = l.firstData(rows); l.first < 0 {
		return errNoData
	}
	return nil
}

// surveyKinds gives each column the kind of most of its cells.
func (l *layout) surveyKinds(rows []sampleRow) {
	counts := make([][textCell + 1]int, len(l.fields))
	total := 0
	for _, row := range rows {
		if row.values > 0 {
			total++
			for j, c := range row.classes[:min(len(row.classes), len(counts))] {
				counts[j][c]++
			}
		}
	}
	for j, count := range counts {
		f := &l.fields[j]
		values := count[numberCell] + count[dateCell] + count[clockCell]
		switch {
		case count[textCell] > values:
			f.kind = Text
		case 2*count[dateCell] > values:
			f.kind = Date
		case 2*count[clockCell] > values:
			f.kind = Clock
		default:
			f.kind = Number
		}
		f.sparse = 4*(values+count[textCell]+count[missingCell]) < total
		f.core = f.kind != Text && (l.matrix || values > 0 && !f.sparse)
	}
	if !slices.ContainsFunc(l.fields, func(f field) bool { return f.core }) {
		for j := range l.fields {
			l.fields[j].core = l.fields[j].kind != Text
		}
	}
}

// census counts a row's cells in the core columns.
func (l *layout) census(row sampleRow) (values, missing, texts, core int) {
	for j, f := range l.fields {
		if !f.core {
			continue
		}
		core++
		switch {
		case j >= len(row.classes) || row.classes[j] == blankCell:
		case row.classes[j] == missingCell:
			missing++
		case row.classes[j] == textCell:
			texts++
		case !l.stamped || j > 0: // A terminal stamps lines of any kind.
			values++
		}
	}
	return values, missing, texts, core
}

func (l *layout) looksLikeData(row sampleRow) bool {
	values, missing, texts, core := l.census(row)
	if texts > 0 || values+missing == 0 || len(row.cells) < len(l.fields) && values+missing < core {
		return false
	}
	// A key in the margin makes the row a setting with a value for each channel.
	margin := slices.IndexFunc(l.fields, func(f field) bool { return f.core }) - 1
	return margin < 0 || !l.fields[margin].sparse || row.classes[margin] != textCell
}

// firstData returns the index of the first data row, or -1. A few rows of
// numbers above the only headings belong to the preamble.
func (l *layout) firstData(rows []sampleRow) int {
	const fewRows, reach = 3, 60
	first := slices.IndexFunc(rows, l.looksLikeData)
	if first < 0 || l.labels != nil || l.matrix {
		return first
	}
	isHeading := func(row sampleRow) bool {
		_, _, texts, core := l.census(row)
		return texts == core && core > 1
	}
	for i, data := first, 0; i < min(len(rows), first+reach) && data <= fewRows; i++ {
		if l.looksLikeData(rows[i]) {
			data++
		} else if isHeading(rows[i]) && (first == 0 || !isHeading(rows[first-1])) {
			if next := slices.IndexFunc(rows[i:], l.looksLikeData); next >= 0 && len(rows)-i-next > data {
				return i + next
			}
		}
	}
	return first
}
