package table

import (
	"bytes"
	"slices"
	"strconv"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// claimUnheadedRows moves the start of a table without headings up over rows
// that are flawed or, in a matrix, blank, so that none is taken for a title.
func (t *Table) claimUnheadedRows(l *layout, rows []sampleRow) {
	t.note("no header")
	for ; l.first > 0; l.first-- {
		row := rows[l.first-1]
		values, _, texts, _ := l.census(row)
		whole := len(row.cells) == len(l.fields)
		switch {
		case l.matrix && (values > 0 && texts == 0 || whole && values >= texts):
		case whole && values > 0 && values >= texts && (row.classes[0] != textCell || bytes.ContainsAny(row.cells[0], "0123456789")):
		case values > 0 && texts == 0:
			t.warn("short_rows", "line %d has fewer cells than the rows below it and was left out", l.first)
			return
		default:
			return
		}
	}
}

// warnOfUnusedHeadings reports a line of words just above columns that were left without names.
func (t *Table) warnOfUnusedHeadings(l *layout, rows []sampleRow) {
	for i := l.first - 1; i >= 0 && l.names == nil && l.delimiter != ' '; i-- {
		words := list.Count(rows[i].classes, func(c class) bool { return c == textCell })
		if _, _, _, core := l.census(rows[i]); words >= max(2, core) {
			t.warn("header_mismatch", "the words on line %d do not line up with the columns, and are not used as their names", i+1)
		}
		if filled(rows[i].cells) > 0 {
			return
		}
	}
}

// takeNumberedHeader recognises the 0,1,2,… that pandas writes above columns without names.
func (t *Table) takeNumberedHeader(l *layout, rows []sampleRow) bool {
	cells := rows[l.first].cells
	indexed := len(cells[0]) == 0 && !l.matrix
	if indexed {
		cells = cells[1:]
	}
	for j, cell := range cells {
		if string(cell) != strconv.Itoa(j) {
			return false
		}
	}
	if l.keyed || l.first+1 == len(rows) || !hasPoint(rows[l.first+1]) || !indexed && len(cells) < 3 || indexed && len(rows[l.first+1].cells[0]) == 0 {
		return false
	}
	if !indexed {
		t.warn("numbered_header", "line %d counts 0, 1, 2, … and is taken for a header: write it as 0.0, 1.0, … if it is data", l.first+1)
	}
	l.names = toStrings(rows[l.first].cells)
	l.first++
	return true
}

// isRule reports whether a line underlines the headings, or has dashes for units.
func isRule(line []byte) bool {
	return len(bytes.Trim(line, "-=_+|:*,;[]()\" \t")) == 0 && bytes.ContainsAny(line, "-=_*")
}

// alignHeadings copes with fewer or more names than columns.
func (t *Table) alignHeadings(l *layout, rows []sampleRow, guessedDelimiter bool) error {
	used := make([]bool, len(l.fields))
	for _, row := range rows {
		if len(row.cells) == len(used) {
			for j, cell := range row.cells {
				used[j] = used[j] || len(cell) > 0
			}
		}
	}
	columns := list.Where(used, func(filled bool) bool { return filled })
	names := slices.DeleteFunc(slices.Clone(l.names), func(name string) bool { return name == "" })
	switch {
	case l.names == nil || len(l.names) == len(used) || len(columns) == 0:
	case l.delimiter == '\t' && len(names) == len(columns) && l.units == nil:
		// Tabs were doubled to line the text up.
		l.names = make([]string, len(used))
		for k, j := range columns {
			l.names[j] = names[k]
		}
	case len(l.names) > columns[len(columns)-1]:
	case len(l.names) == len(used)-1 && (countsRows(rows) || l.matrix && l.fields[0].kind == Text):
		l.names = slices.Insert(l.names, 0, "") // R gives its row names no heading.
	case !l.fields[len(l.names)].core:
	case guessedDelimiter && l.delimiter == ',' && !slices.ContainsFunc(rows, hasPoint):
		return fault.WithCode("commas_twice", fault.Input("the header has %d names but the rows have %d whole numbers, "+
			"as if commas were also its decimal marks: save it with semicolons", len(l.names), len(used)))
	default:
		t.warn("header_mismatch", "the header has %d names but the rows have %d cells, so the names may not fit the columns", len(l.names), len(used))
	}
	return nil
}

func hasPoint(row sampleRow) bool {
	return slices.ContainsFunc(row.cells, func(cell []byte) bool { return bytes.IndexByte(cell, '.') >= 0 })
}

func countsRows(rows []sampleRow) bool {
	for i, row := range rows[:min(len(rows), 3)] {
		if len(row.cells) == 0 || string(row.cells[0]) != strconv.Itoa(i+1) {
			return false
		}
	}
	return true
}
