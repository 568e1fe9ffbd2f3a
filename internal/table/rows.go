package table

import (
	"bytes"
	"math"
	"slices"
)

// findings is what a run of lines held besides values.
type findings struct {
	anchors []anchor
	// asides are the lines among the data that may start a new recording.
	asides []aside
	// blanks are the rows before which a row of bare separators was left out.
	blanks                []int
	skipped, short, extra Tally
	// lateMisfits counts the lines after the sampled ones that are text or have too many cells.
	lateMisfits int
	unreadable  []Tally
	orders      []dateOrder
	// written holds the cells of a matrix's columns of text or times.
	written [][]string
}

// aside is a line that is not data, and the index of the row after it.
type aside struct {
	row   int
	cells []string
}

func newFindings(width int) findings {
	return findings{unreadable: make([]Tally, width), orders: make([]dateOrder, width), written: make([][]string, width)}
}

// merge appends later findings, whose rows have moved up by shift.
func (f *findings) merge(later *findings, shift int) {
	for _, a := range later.anchors {
		f.anchors = append(f.anchors, anchor{a.row - shift, a.line})
	}
	for _, a := range later.asides {
		f.asides = append(f.asides, aside{a.row - shift, a.cells})
	}
	for _, row := range later.blanks {
		f.blanks = append(f.blanks, row-shift)
	}
	f.lateMisfits += later.lateMisfits
	f.skipped.merge(later.skipped)
	f.short.merge(later.short)
	f.extra.merge(later.extra)
	for j := range f.unreadable {
		f.unreadable[j].merge(later.unreadable[j])
		f.orders[j] |= later.orders[j]
		f.written[j] = append(f.written[j], later.written[j]...)
	}
}

// piece is a run of lines that one thread reads straight into the columns.
type piece struct {
	*layout
	findings
	text    []byte
	columns [][]float64
	// row and line are the next to be written and read; top is the first row.
	top, row, line int
	cells          [][]byte
}

func (p *piece) parse() {
	p.findings = newFindings(len(p.fields))
	marks := make([]byte, len(p.fields))
	plain := !p.stamped && p.labels == nil && p.wrapper == wrapper{}
	for j, f := range p.fields {
		if marks[j] = '.'; f.mark == ',' && p.delimiter != ',' {
			marks[j] = ','
		}
		plain = plain && f.unit == "" && (f.mark != ',' || p.delimiter != ',')
		if f.kind != Number {
			marks[j], plain = 0, plain && !p.matrix
		}
	}
	anchored := false
	for at := 0; at < len(p.text); p.line++ {
		next := -1
		if plain {
			next = p.plainRow(at, marks)
		}
		if next < 0 {
			line, rest := cutLine(p.text[at:])
			if at = len(p.text) - len(rest); !p.anyRow(line) {
				anchored = false
				continue
			}
		} else {
			at = next
		}
		if !anchored {
			p.anchors, anchored = append(p.anchors, anchor{p.row, p.line}), true
		}
		p.row++
	}
}

// plainRow reads the line at p.text[i:] if it is an ordinary row, and returns
// the start of the next line, or else -1. This is the hot loop. It relies on the
// "\n" that ends the text. A mark of 0 stands for a column that has no numbers.
func (p *piece) plainRow(i int, marks []byte) int {
	text, delimiter, row, columns := p.text, p.delimiter, p.row, p.columns[:len(marks)]
	blanks := 0
	for j, mark := range marks {
		for text[i] == ' ' {
			i++
		}
		value, end := math.NaN(), i
		if mark == 0 {
			if value, end = p.plainWord(i, j); end < 0 {
				return -1
			}
			if math.IsNaN(value) {
				blanks++
			}
		} else if number, after := scanFloat(text, i, mark); after > i {
			value, end = number, after
		} else {
			blanks++
		}
		columns[j][row] = value
		if i = end; text[i] == delimiter {
			i++
			continue
		}
		for text[i] == ' ' || text[i] == '\r' {
			i++
		}
		if text[i] == delimiter {
			i++
			continue
		}
		if text[i] != '\n' || j+1 < p.usual || blanks > j || delimiter == ' ' && blanks > 0 {
			return -1
		}
		for _, column := range columns[j+1:] {
			column[row] = math.NaN()
		}
		return i + 1
	}
	for text[i] == ' ' || text[i] == '\r' {
		i++
	}
	if text[i] != '\n' || blanks == len(marks) || p.matrix && delimiter != ' ' {
		return -1
	}
	return i + 1
}

// plainWord reads an unquoted cell of a column of text or times; end is -1 if it is anything else.
func (p *piece) plainWord(i, j int) (value float64, end int) {
	for end = i; p.text[end] != p.delimiter && p.text[end] != '\n'; end++ {
		if p.text[end] == '"' || end == i && j == 0 && p.text[end] < '0' {
			return 0, -1
		}
	}
	if p.fields[j].kind == Text {
		return math.NaN(), end
	}
	s, ok := parseStamp(bytes.TrimRight(p.text[i:end], " \r"))
	if !ok || s.kind != p.fields[j].kind {
		return 0, -1
	}
	p.orders[j] |= s.order
	return s.seconds, end
}

// anyRow reads a line of any kind and reports whether it was a row.
func (p *piece) anyRow(line []byte) bool {
	if _, comment := p.uncomment(line); comment || len(bytes.Trim(line, " \x00")) == 0 {
		p.noteRepeatedHeader(line)
		return false
	}
	if remark := bytes.Index(line, []byte(" # ")); remark > 0 && !bytes.Contains(line, []byte(`"`)) {
		line = line[:remark]
	}
	p.cells = p.split(p.cells[:0], line)
	cells, width := p.cells, len(p.fields)
	if filled(cells) == 0 && (!p.matrix || p.delimiter == ' ' || len(cells) < p.usual) {
		if len(cells) >= p.usual {
			p.blanks = append(p.blanks, p.row)
		}
		return false
	}
	if p.keyed && classify(cells[0]) == textCell {
		p.asides = append(p.asides, aside{p.row, toStrings(cells)})
		return false
	}
	if p.noteRepeatedHeader(line) {
		return false
	}
	failed, isRow := p.store(cells)
	if !isRow {
		if !isRule(line) && !slices.Equal(toStrings(cells), p.units) {
			p.noteMisfit(&p.skipped, line)
		}
		return false
	}
	for _, j := range failed {
		p.unreadable[j].add(p.line, cells[j])
	}
	if p.matrix {
		p.keepWritten(cells)
	}
	switch {
	case len(cells) < p.usual:
		p.short.add(p.line, line)
	case slices.ContainsFunc(cells[min(width, len(cells)):], func(cell []byte) bool { return classify(cell).isValue() }):
		// Two lines ran together or a cell was split, so no cell can be trusted.
		p.noteMisfit(&p.extra, line)
		for _, column := range p.columns {
			column[p.row] = math.NaN()
		}
	}
	return true
}

func (p *piece) noteMisfit(flaw *Tally, line []byte) {
	if flaw.add(p.line, line); p.line > p.sampled {
		p.lateMisfits++
	}
}

func (p *piece) keepWritten(cells [][]byte) {
	for j, f := range p.fields {
		switch {
		case f.kind == Number:
		case j < len(cells):
			p.written[j] = append(p.written[j], string(cells[j]))
		default:
			p.written[j] = append(p.written[j], "")
		}
	}
}

func (p *piece) noteRepeatedHeader(line []byte) bool {
	repeated := len(p.headerLine) > 0 && bytes.Equal(trim(line), p.headerLine)
	if repeated {
		p.asides = append(p.asides, aside{row: p.row})
	}
	return repeated
}

// store writes the cells to the next row. It returns the columns that could
// not be read, and whether the cells are a row rather than a message or a total.
func (p *piece) store(cells [][]byte) (failed []int, isRow bool) {
	values, words := 0, 0
	for j := range p.fields {
		value, ok := math.NaN(), true
		if j < len(cells) && len(cells[j]) > 0 && p.fields[j].kind != Text {
			value, ok = p.cell(j, cells[j])
			switch {
			case p.stamped && j == 0:
			case ok || isFailure(cells[j]):
				values++
			case p.fields[j].core:
				words++
			}
		}
		if p.columns[j][p.row] = value; !ok {
			failed = append(failed, j)
		}
	}
	if values == 0 {
		return failed, p.matrix && (filled(cells) == 0 || failed == nil && len(cells) >= p.usual)
	}
	misshapen := len(cells) < p.usual || filled(cells) > len(p.fields)
	return failed, words == 0 || words <= values && !misshapen && !isSummary(cells[0])
}

func (p *piece) cell(j int, cell []byte) (float64, bool) {
	f := &p.fields[j]
	if f.kind == Number {
		n, ok := parseNumber(cell, f.mark)
		switch {
		case !ok:
		case n.unit == "" || f.unit == "" && n.unit == f.headed:
			return n.value, true
		default:
			if scale, ok := convert(n.unit, f.unit); ok {
				return n.value * scale, true
			}
		}
	} else if s, ok := parseStamp(cell); ok && s.kind == f.kind {
		p.orders[j] |= s.order
		return s.seconds, true
	}
	return math.NaN(), isMissing(cell)
}

func isSummary(cell []byte) bool {
	switch squeeze(string(cell)) {
	case "total", "totals", "grandtotal", "sum", "mean", "average", "avg", "median", "min", "minimum", "max", "maximum",
		"std", "stdev", "stddev", "count", "summe", "mittelwert", "итого", "合计":
		return true
	}
	return false
}
