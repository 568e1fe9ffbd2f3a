package table

import (
	"bytes"
	"io"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
)

// readText reads delimited text in UTF-8 or a code page. The size in bytes is 0 when unknown.
func (t *Table) readText(r io.Reader, size int64, opts Options) error {
	batches := newBatcher(r, size)
	text, err := batches.next()
	if err != nil {
		return err
	}
	text = bytes.TrimPrefix(text, []byte(byteOrderMark))
	if len(trim(text)) == 0 && batches.done {
		return errEmpty
	}
	if isBinary(text) {
		return fault.Input("it is not text, an xlsx workbook or a MAT file of version 5 (save -v7)")
	}
	l, preamble, err := t.detectLayout(firstLines(text), opts)
	if err != nil {
		return err
	}
	for range l.first {
		_, text = cutLine(text)
	}
	b := body{layout: l, findings: newFindings(len(l.fields)), columns: make([][]float64, len(l.fields)), line: l.first + 1, size: size}
	for {
		if batches.unfinished && !opts.Matrix {
			text = t.dropCutLine(l, text)
		}
		if err := b.add(text); err != nil {
			return err
		}
		if batches.done {
			return t.finish(&b, preamble, opts)
		}
		if text, err = batches.next(); err != nil {
			return err
		}
	}
}

// detectLayout also returns the cells of the lines above the data.
func (t *Table) detectLayout(lines [][]byte, opts Options) (*layout, [][]string, error) {
	l := &layout{matrix: opts.Matrix}
	delimiter, _ := parseDelimiter(opts.Delimiter)
	if named, ok := bytes.CutPrefix(bytes.Trim(lines[0], `"`), []byte("sep=")); ok && len(named) == 1 {
		if lines[0] = nil; delimiter == 0 {
			delimiter = named[0]
		}
	}
	if t.Format == "text" && bytes.HasPrefix(lines[0], []byte(lvmMagic)) {
		t.Format, l.keyed, delimiter = "lvm", true, lvmDelimiter(lines)
	}
	l.dialect = detectDialect(lines, delimiter)
	if t.Format != "xlsx" {
		t.note("%v", &l.dialect)
	}
	rows, err := l.sampleRows(lines)
	if err != nil {
		return nil, nil, err
	}
	if l.keyed {
		blankSettings(rows)
	}
	if err := l.findData(rows); err != nil {
		return nil, nil, err
	}
	decode := t.codePage(lines[:l.first], opts.Encoding)
	above := make([][]byte, l.first)
	for i := range above {
		above[i] = decode(lines[i])
	}
	if l.keyed {
		l.findLVMHeadings(above)
	} else {
		l.findHeadings(above)
	}
	if l.names == nil {
		t.claimUnheadedRows(l, rows)
	}
	t.alignHeadings(l, rows[l.first:])
	t.surveyBody(l, rows[l.first:], opts)
	for j := range l.fields {
		t.Columns = append(t.Columns, l.heading(j))
		l.fields[j].headed = t.Columns[j].Unit
	}
	preamble := make([][]string, l.first)
	for i := range preamble {
		line, _ := l.uncomment(above[i])
		preamble[i] = toStrings(l.split(nil, line))
	}
	if l.first > 1 || l.first == 1 && l.names == nil {
		t.note("the data starts at line %d", l.first+1)
	}
	return l, preamble, nil
}

// claimUnheadedRows moves the start of a table without headings up over rows
// that are flawed or, in a matrix, blank, so that none is taken for a title.
func (t *Table) claimUnheadedRows(l *layout, rows []sampleRow) {
	t.note("no header")
	for ; l.first > 0; l.first-- {
		row := rows[l.first-1]
		values, _, texts, _ := l.census(row)
		whole := len(row.cells) == len(l.fields)
		switch {
		case whole && (values > texts || l.matrix && texts == 0):
		case l.matrix && values > 0 && texts == 0:
		case values > 0 && texts == 0:
			t.warn("line %d has fewer cells than the rows below it and was left out", l.first)
			return
		default:
			return
		}
	}
}

// dropCutLine leaves out a last line without a line end if it stops early:
// either cells are missing, or its last number is shorter than all before it.
func (t *Table) dropCutLine(l *layout, text []byte) []byte {
	const witnesses = 12
	lastLine := func(text []byte) (before []byte, cells [][]byte) {
		start := bytes.LastIndexByte(text[:max(0, len(text)-1)], '\n') + 1
		line, _ := cutLine(text[start:])
		return text[:start], l.split(nil, line)
	}
	decimals := func(cells [][]byte) int {
		cell := cells[min(len(cells), l.usual)-1]
		if mark := bytes.LastIndexAny(cell, ".,"); mark >= 0 {
			return len(cell) - mark
		}
		return 0
	}
	before, last := lastLine(text)
	if !slices.ContainsFunc(last, func(cell []byte) bool { return classify(cell).isValue() }) {
		return text
	}
	earlier, previous := lastLine(before)
	cut := len(last) < min(l.usual, len(previous))
	if want := decimals(previous); len(last) == l.usual && len(last[l.usual-1]) > 0 && decimals(last) < want {
		cut = true
		for range witnesses {
			earlier, previous = lastLine(earlier)
			cell := previous[min(len(previous), l.usual)-1]
			cut = cut && decimals(previous) == want && len(cell) > 0
		}
		cut = cut && padsWithZeros(l, before)
	}
	if !cut {
		return text
	}
	t.warn("the last line (%.60q) is cut short and was left out", trim(text[len(before):]))
	return before
}

// padsWithZeros reports whether some line near the end of text ends in a
// needless zero, which proves a fixed number of decimals.
func padsWithZeros(l *layout, text []byte) bool {
	for line := range bytes.Lines(text[max(0, len(text)-8192):]) {
		if line = trim(line); bytes.HasSuffix(line, []byte("0")) && !bytes.HasSuffix(line, []byte{l.delimiter, '0'}) {
			return true
		}
	}
	return false
}

// body collects the rows of all batches.
type body struct {
	*layout
	findings
	columns    [][]float64
	rows, line int
	// size is the length of the text in bytes, or 0; seen is how much has been added.
	size, seen int64
}

// add reads a batch in parallel. Each piece writes to the rows that it would
// have if every line were a row, and is moved up afterwards if some were not.
func (b *body) add(text []byte) error {
	const pieceSize = 128 << 10
	var pieces []*piece
	b.seen += int64(len(text))
	end, length := b.rows, len(text)
	for len(text) > 0 {
		cut := min(max(pieceSize, 64*len(b.fields)), len(text)) - 1
		cut += bytes.IndexByte(text[cut:], '\n') + 1
		pieces = append(pieces, &piece{layout: b.layout, text: text[:cut], columns: b.columns, top: end, row: end, line: b.line})
		lines := bytes.Count(text[:cut], []byte("\n"))
		text, end, b.line = text[cut:], end+lines, b.line+lines
	}
	if (end-b.rows)*len(b.fields) > 16*length+1<<22 {
		return fault.Input("most of its lines are far shorter than its %d columns need", len(b.fields))
	}
	if err := b.reserve(end); err != nil {
		return err
	}
	parallel.For(len(pieces), func(i int) { pieces[i].parse() })
	for _, p := range pieces {
		if p.top > b.rows {
			for _, column := range b.columns {
				copy(column[b.rows:], column[p.top:p.row])
			}
		}
		b.merge(&p.findings, p.top-b.rows)
		b.rows += p.row - p.top
	}
	return nil
}

// reserve makes room for the given rows, and for those that the rest of the
// file will bring. Room that is never written costs no memory.
func (b *body) reserve(rows int) error {
	if rows <= len(b.columns[0]) {
		return nil
	}
	expected, room := rows, rows
	if b.size > b.seen {
		expected = int(float64(rows) * float64(b.size) / float64(b.seen))
		room = expected + expected/8
	} else if b.rows > 0 {
		room = 2 * rows
	}
	if err := checkSize(max(rows, expected-expected/4), len(b.columns)); err != nil {
		return err
	}
	for j, column := range b.columns {
		b.columns[j] = make([]float64, max(rows, min(room, MaxCells/len(b.columns))))
		copy(b.columns[j], column[:b.rows])
	}
	return nil
}

func isKnown(v float64) bool { return !math.IsNaN(v) }
