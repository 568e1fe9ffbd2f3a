package table

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"example.com/sysidkit/internal/list"
)

func toStrings(cells [][]byte) []string {
	return list.Map(cells, func(cell []byte) string { return string(cell) })
}

// findHeadings looks upwards from the data for a row of names and a row of
// units, and moves l.first to just below them. The lines are in UTF-8.
func (l *layout) findHeadings(above [][]byte) {
	if l.labels != nil {
		if l.names = l.labels; l.stamped {
			l.names = append([]string{""}, l.labels...)
		}
		return
	}
	if l.findKeyedHeadings(above) {
		return
	}
	const mostStrays = 4
	var lone []string // a row of units with no names above it serves as the names
	first, loneAt := -1, 0
	for i, strays := len(above)-1, 0; i >= 0 && strays <= mostStrays && l.names == nil; i-- {
		line, comment := l.uncomment(above[i])
		row, indented := l.dedent(l.headingCells(line))
		if filled(row.cells) == 0 {
			continue
		}
		switch names := l.looksLikeNames(row); {
		case l.looksLikeUnits(row):
			l.units, first = toStrings(row.cells), max(first, i+1)
			if names {
				lone, loneAt = l.units, i
			}
			strays = mostStrays - 1
		case names && l.units == nil && i > 0 && hasRepeats(row) && l.isFullHeading(l.headingCells(above[i-1])):
			l.units, first = toStrings(row.cells), max(first, i+1)
		case names:
			l.names, l.headerLine, first = toStrings(row.cells), bytes.Clone(trim(above[i])), max(first, i+1)
			l.indented = indented
		case !comment:
			strays++
		}
	}
	if l.names == nil && lone != nil {
		l.names, l.units, l.headerLine = lone, nil, bytes.Clone(trim(above[loneAt]))
	}
	if l.names == nil {
		l.units = nil
		return
	}
	if l.first = first; l.stamped && classify([]byte(l.names[0])).isValue() {
		l.names[0] = ""
	}
}

// dedent drops the empty cells before a row of words that reaches past the last
// column, if that puts a word above each column that has cells.
func (l *layout) dedent(row sampleRow) (_ sampleRow, moved bool) {
	width := len(l.fields)
	for width > 1 && l.fields[width-1].sparse {
		width--
	}
	excess := filled(row.cells) - width
	if excess <= 0 || filled(row.cells[:excess]) > 0 {
		return row, false
	}
	for j, f := range l.fields[:width] {
		if f.core && len(row.cells[excess+j]) == 0 {
			return row, false
		}
	}
	// A last column that is mostly blank has its own name, after an index that has none.
	if filled(row.cells) <= len(l.fields) && excess == 1 {
		return row, false
	}
	return sampleRow{cells: row.cells[excess:], classes: row.classes[excess:], values: row.values}, true
}

// findKeyedHeadings reads preambles in which a key in the margin is followed
// by a value for each channel.
func (l *layout) findKeyedHeadings(above [][]byte) bool {
	if l.fields[0].core || l.matrix {
		return false
	}
	for _, line := range above {
		cells := toStrings(l.split(nil, line))
		switch key := squeeze(cells[0]); {
		case filled(cells) < 2:
		case key == "tracename" || key == "channelname" || key == "signalname":
			l.names = append([]string{""}, cells[1:]...)
		case key == "vunit" || key == "unit" || key == "units":
			l.units = append([]string{""}, cells[1:]...)
		}
	}
	if l.names == nil {
		l.units = nil
	}
	return l.names != nil
}

// squeeze keeps the letters and digits of text, in lower case.
func squeeze(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, text)
}

// headingCuts are the ways to find the names in a line above space-separated
// columns: quoted or single words with their units, words up to a wide space
// or punctuation, and words up to a unit.
var headingCuts = sync.OnceValue(func() []*regexp.Regexp {
	return []*regexp.Regexp{
		regexp.MustCompile(`[^,;\t]+`),
		regexp.MustCompile(`"[^"]*"|\S+`),
		regexp.MustCompile(`\S+(?: +[(\[][^)\]]*[)\]])?`),
		regexp.MustCompile(`\S+(?: \S+)*`),
		regexp.MustCompile(`[^(\[]+[(\[][^)\]]*[)\]]`),
		regexp.MustCompile(`\S+(?: \d+\b)?(?: +[(\[][^)\]]*[)\]])?`),
	}
})

// headingCells splits a line that may hold names. People often separate those
// otherwise than the numbers, so other ways are tried until the count fits.
func (l *layout) headingCells(line []byte) sampleRow {
	row := l.sample(line)
	width := len(l.fields)
	if l.stamped || l.delimiter != ' ' && len(row.cells) > 1 || width == 1 {
		return row
	}
	// R quotes its names and gives none to the column of row names.
	if l.delimiter == ' ' && len(row.cells) == width-1 && bytes.Count(line, []byte(`"`)) == 2*len(row.cells) && width > 2 &&
		l.fields[0].kind != Date {
		return row
	}
	// A date and its time are two cells under one name.
	dated := l.delimiter == ' ' && l.fields[0].kind == Date && l.fields[1].kind == Clock
	for _, cut := range headingCuts() {
		cells := cut.FindAll(line, width+1)
		if dated && len(cells) == width-1 {
			cells = slices.Insert(cells, 0, nil)
		}
		// Above delimited columns, single words are a title that happens to fit.
		if len(cells) == width && (l.delimiter == ' ' || l.delimiter == '\t' || cut == headingCuts()[0]) {
			for j := range cells {
				cells[j] = bytes.Trim(cells[j], `" `)
			}
			return (&dialect{delimiter: '\n'}).sample(bytes.Join(cells, []byte("\n")))
		}
	}
	if l.delimiter == ' ' {
		return (&dialect{delimiter: '\n'}).sample(line)
	}
	return row
}

func (l *layout) looksLikeNames(row sampleRow) bool {
	values, missing, texts, core := l.census(row)
	named := values + missing + texts
	switch {
	case texts == 0 || !slices.ContainsFunc(row.cells, func(cell []byte) bool { return bytes.ContainsFunc(cell, unicode.IsLetter) }):
		return false
	case values >= texts && !areChannelNumbers(row):
		return false
	case filled(row.cells) == 1 && len(l.fields) > 1 && (core > 1 || !l.fields[0].core):
		return false // a title
	}
	return 2*named >= core
}

// hasRepeats reports whether a word occurs twice in a row, as units do and names seldom.
func hasRepeats(row sampleRow) bool {
	return !distinct(slices.DeleteFunc(toStrings(row.cells), func(word string) bool { return word == "" }))
}

func distinct(names []string) bool {
	return len(slices.Compact(slices.Sorted(slices.Values(names)))) == len(names)
}

func (l *layout) isFullHeading(row sampleRow) bool {
	_, _, texts, core := l.census(row)
	return texts == core && !hasRepeats(row) && !l.matrix
}

// areChannelNumbers recognises an oscilloscope's "x-axis,1,2".
func areChannelNumbers(row sampleRow) bool {
	last := 0
	for _, cell := range row.cells[1:max(1, filled(row.cells))] {
		n, err := strconv.Atoi(string(cell))
		if err != nil || n <= last || n > last+3 {
			return false
		}
		last = n
	}
	return !bytes.ContainsAny(row.cells[0], "0123456789")
}

func (l *layout) looksLikeUnits(row sampleRow) bool {
	units, others := 0, 0
	for j, cell := range row.cells[:min(len(row.cells), len(l.fields))] {
		inside, bracketed := unbracket(string(cell))
		switch {
		case !l.fields[j].core || row.classes[j] <= missingCell || l.stamped && j == 0:
		case row.classes[j] == textCell && (bracketed || isUnit(inside) || isFiller(inside)):
			units++
		case row.classes[j] == textCell:
			others++
		case inside != "1":
			return false
		}
	}
	return units > 0 && units >= others
}

// isFiller reports whether a word is what instruments put in a row of units
// where there is none, or in a further row to say how a value was taken.
func isFiller(word string) bool {
	return slices.Contains([]string{"sequence", "value", "unit", "units", "ts", "rn", "smp", "avg", "tot"}, strings.ToLower(word))
}
