package table

import (
	"bytes"
	"math"
	"slices"
	"unicode"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// cutTerminalStamp takes off the "12:00:01.250 -> " or "[12:00:01.250] " that
// serial terminals put before each line. The stamp is nil if there is none.
func cutTerminalStamp(line []byte) (when, rest []byte) {
	when, rest, found := bytes.Cut(line, []byte(">"))
	when = bytes.TrimSuffix(when, []byte("-"))
	if len(line) > 0 && line[0] == '[' {
		when, rest, found = bytes.Cut(line[1:], []byte("]"))
	}
	if _, ok := parseStamp(trim(when)); !found || !ok {
		return nil, line
	}
	return trim(when), bytes.TrimLeft(rest, " \t")
}

// wrapper is what a program puts around the cells of each line.
type wrapper struct{ before, after string }

var wrappers = []wrapper{{"[", "]"}, {"[", "],"}, {"(", ")"}, {"<", ">"}, {`"`, `"`}, {"b'", `\r\n'`}, {"b'", `\n'`}, {"", ";"}}

func (w wrapper) strip(line []byte) (inside []byte, ok bool) {
	inside, opened := bytes.CutPrefix(trim(line), []byte(w.before))
	inside, closed := bytes.CutSuffix(inside, []byte(w.after))
	if w.after == "" || !opened || !closed || bytes.IndexByte(inside, w.after[0]) >= 0 {
		return line, false
	}
	return inside, true
}

// detectWrapper finds a wrapper around most lines that at least once holds several cells.
func detectWrapper(lines, probe [][]byte) wrapper {
	for _, w := range wrappers {
		wrapped := list.Count(probe, func(line []byte) bool {
			_, ok := w.strip(line)
			return ok
		})
		if 2*wrapped > len(probe) && slices.ContainsFunc(lines, func(line []byte) bool {
			inside, ok := w.strip(line)
			return ok && !bytes.ContainsFunc(inside, isWordRune) && classify(inside) == textCell
		}) {
			return w
		}
	}
	return wrapper{}
}

// eachLabelled calls visit for every "name: value" or "name=value" of a line.
// The value includes the unit that follows it.
func eachLabelled(line []byte, visit func(name, value []byte)) {
	const separators = " \t,;|"
	for {
		at := bytes.IndexAny(line, ":=")
		if at < 0 {
			return
		}
		name := line[bytes.LastIndexAny(bytes.TrimRight(line[:at], separators), "\t,;|")+1 : at]
		name = bytes.Trim(name, separators+`{>"'`)
		line = bytes.TrimLeft(line[at+1:], " \t")
		end := tokenEnd(line, 0)
		// A decimal comma has a digit after it, and a label does not.
		if end+1 < len(line) && line[end] == ',' && isDigit(line[end+1]) {
			end = tokenEnd(line, end+1)
		}
		if end < len(line) && line[end] == ' ' {
			next := tokenEnd(line, end+1)
			if after := bytes.TrimLeft(line[next:], " "); isUnit(string(line[end+1:next])) && (len(after) == 0 || after[0] != ':' && after[0] != '=') {
				end = next
			}
		}
		if bytes.ContainsFunc(name, unicode.IsLetter) && !bytes.ContainsAny(name, ":=") {
			visit(name, bytes.Trim(line[:end], `"'`))
		}
		line = line[end:]
	}
}

func tokenEnd(line []byte, from int) int {
	if length := bytes.IndexAny(line[from:], " \t,;|}"); length >= 0 {
		return from + length
	}
	return len(line)
}

// detectLabels returns the labels of a log whose lines mostly hold labelled numbers.
func detectLabels(lines, probe [][]byte, stamped bool) []string {
	const mostLabels = 256
	var labels []string
	counts := map[string]int{}
	scan := func(line []byte, visit func(name []byte)) (bare []byte) {
		if stamped {
			_, line = cutTerminalStamp(line)
		}
		bare = line
		eachLabelled(line, func(name, value []byte) {
			if classify(value) == numberCell {
				bare = bytes.Replace(bytes.Replace(bare, name, nil, 1), value, nil, 1)
				visit(name)
			}
		})
		return bare
	}
	// Numbers without a label mean a table with a column of remarks.
	labelled := list.Count(probe, func(line []byte) bool { return !bytes.ContainsAny(scan(line, func([]byte) {}), "0123456789") })
	if 2*labelled <= len(probe) {
		return nil
	}
	for _, line := range lines {
		scan(line[:min(len(line), 4096)], func(name []byte) {
			if counts[string(name)]++; counts[string(name)] == 1 && len(labels) < mostLabels {
				labels = append(labels, string(name))
			}
		})
	}
	// A label seen once is a setting or a line caught in its middle.
	if labels = slices.DeleteFunc(labels, func(label string) bool { return counts[label] < max(2, len(lines)/100) }); len(labels) == 0 {
		return nil
	}
	return labels
}

// appendLabelled appends a cell for each label. A line without any becomes one cell of text.
func appendLabelled(cells [][]byte, line []byte, labels []string) [][]byte {
	first, found := len(cells), false
	cells = append(cells, make([][]byte, len(labels))...)
	eachLabelled(line, func(name, value []byte) {
		if j := slices.Index(labels, string(name)); j >= 0 {
			cells[first+j], found = value, true
		}
	})
	if !found && len(trim(line)) > 0 {
		cells[first] = append([]byte("text: "), line...)
	}
	return cells
}

// mergeLabelledRows makes one row of the lines of a log that prints each value
// on a line of its own. A row ends when one of its labels comes again.
// The labelled columns are those from the given one on. It returns the rows that are left.
func mergeLabelledRows(columns [][]float64, from, rows int) int {
	labelled := columns[from:]
	for row := range rows {
		if !slices.ContainsFunc(labelled, func(column []float64) bool { return math.IsNaN(column[row]) }) {
			return rows
		}
	}
	last := 0
	for row := 1; row < rows; row++ {
		repeats := slices.ContainsFunc(labelled, func(column []float64) bool { return dense.Known(column[last]) && dense.Known(column[row]) })
		if repeats {
			last++
		}
		for _, column := range columns {
			if repeats || !dense.Known(column[last]) {
				column[last] = column[row]
			}
		}
	}
	return last + 1
}

// nameByLabels names columns after a word that stands before them in every row.
func (l *layout) nameByLabels(rows []sampleRow) {
	rows = slices.DeleteFunc(slices.Clone(rows), func(row sampleRow) bool { return len(row.cells) != len(l.fields) || row.values == 0 })
	names := make([]string, len(l.fields))
	for j := 1; j < len(l.fields) && len(rows) > 1; j++ {
		word := rows[0].cells[j-1]
		if l.fields[j-1].kind != Text || l.fields[j].kind == Text || slices.ContainsFunc(rows, func(row sampleRow) bool { return !bytes.Equal(row.cells[j-1], word) }) {
			continue
		}
		if names[j] = string(bytes.TrimRight(word, ":= ")); l.fields[0].kind == Text || !isUnit(names[j]) {
			l.names = names
		} else {
			return // The words are units, and belong to the numbers before them.
		}
	}
}
