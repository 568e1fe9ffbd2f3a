package table

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

func toStrings(cells [][]byte) []string {
	words := make([]string, len(cells))
	for j, cell := range cells {
		words[j] = string(cell)
	}
	return words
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
		row := l.headingCells(line)
		if filled(row.cells) == 0 {
			continue
		}
		switch names := l.looksLikeNames(row); {
		case !l.matrix && l.looksLikeUnits(row):
			l.units, first = toStrings(row.cells), max(first, i+1)
			if names {
				lone, loneAt = l.units, i
			}
			strays = mostStrays - 1
		case names:
			l.names, l.headerLine, first = toStrings(row.cells), bytes.Clone(trim(above[i])), max(first, i+1)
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

// alignHeadings copes with fewer or more names than columns.
func (t *Table) alignHeadings(l *layout, rows []sampleRow) {
	used := make([]bool, len(l.fields))
	for _, row := range rows {
		if len(row.cells) == len(used) {
			for j, cell := range row.cells {
				used[j] = used[j] || len(cell) > 0
			}
		}
	}
	var columns []int
	for j := range used {
		if used[j] {
			columns = append(columns, j)
		}
	}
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
	case len(l.names) == len(used)-1 && countsRows(rows):
		l.names = slices.Insert(l.names, 0, "") // R gives its row numbers no heading.
	case l.fields[len(l.names)].core:
		t.warn("the header has %d names but the rows have %d cells, so the names may not fit: are decimal commas used between commas?", len(l.names), len(used))
	}
}

func countsRows(rows []sampleRow) bool {
	for i, row := range rows[:min(len(rows), 3)] {
		if len(row.cells) == 0 || string(row.cells[0]) != strconv.Itoa(i+1) {
			return false
		}
	}
	return true
}

// heading returns the column that the headings describe, without values.
func (l *layout) heading(j int) Column {
	column := Column{Kind: l.fields[j].kind}
	if j < len(l.names) {
		column.Label = unguard(l.names[j])
		column.Name, column.Unit = SplitUnit(column.Label)
	}
	if j < len(l.units) && column.Unit == "" {
		if unit, _ := unbracket(l.units[j]); !isFiller(unit) && classify([]byte(unit)) == textCell {
			column.Unit = unit
		}
	}
	return column
}

// nameColumns makes the names printable, unique, and unlike column numbers.
func (t *Table) nameColumns() {
	taken := map[string]int{}
	for j := range t.Columns {
		c := &t.Columns[j]
		c.Name, c.Unit = printable(c.Name), printable(c.Unit)
		if _, err := strconv.ParseUint(c.Name, 10, 32); err == nil {
			c.Name = "ch" + c.Name
		}
		if c.Name == "" {
			c.Name, c.Unnamed = fmt.Sprintf("column%d", j+1), true
		}
		for base := c.Name; taken[c.Name] > 0; {
			taken[base]++
			c.Name = fmt.Sprintf("%s_%d", base, taken[base])
		}
		taken[c.Name]++
	}
}

func printable(text string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return -1
	}, text))
}
