package table

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"

	"example.com/sysidkit/internal/fault"
)

// readText reads delimited text in UTF-8 or a code page. The size in bytes is 0 when unknown.
func (t *Table) readText(r io.Reader, size int64, opts Options) error {
	batches := batcher{r: r}
	current := batches.next()
	if current.err != nil {
		return current.err
	}
	text := bytes.TrimPrefix(current.text, []byte(byteOrderMark))
	if len(trim(text)) == 0 {
		return errEmpty
	}
	if isBinary(text) {
		return fault.Input("it is not text, an xlsx workbook, a NumPy file or a MAT file of version 4 or 5 (save -v7)")
	}
	lines := firstLines(text)
	l, preamble, err := t.detectLayout(lines, opts)
	if errors.Is(err, errNoData) && (!current.last || len(lines) < bytes.Count(text, []byte("\n"))) {
		return errLongPreamble
	}
	if err != nil {
		return err
	}
	for range l.first {
		_, text = cutLine(text)
	}
	b := body{layout: l, findings: newFindings(len(l.fields)), columns: make([][]float64, len(l.fields)), line: l.first + 1, size: size}
	for !current.last {
		ahead := make(chan batch)
		go func() { ahead <- batches.next() }()
		err := b.add(text)
		if current = <-ahead; err != nil || current.err != nil {
			return cmp.Or(err, current.err)
		}
		text = current.text
	}
	if current.unfinished && !opts.Matrix {
		text = t.dropCutLine(l, text)
	}
	if err := b.add(text); err != nil {
		return err
	}
	return t.finish(&b, preamble, opts)
}

// detectLayout also returns the cells of the lines above the data.
func (t *Table) detectLayout(lines [][]byte, opts Options) (*layout, [][]string, error) {
	l := &layout{matrix: opts.Matrix, sampled: len(lines)}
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
	if delimiter == 0 && l.labels == nil && !l.matrix && isOneColumn(lines) {
		l.delimiter = ';'
		t.warn("guessed_delimiter", "there is one name, so the lines are read as one number with a decimal comma, not as two")
	}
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
	l.decode = t.codePage(lines[:l.first], opts.Encoding)
	above := make([][]byte, l.first)
	for i := range above {
		above[i] = l.decode(lines[i])
	}
	if l.keyed {
		l.findLVMHeadings(above)
	} else {
		l.findHeadings(above)
	}
	if l.names == nil && !t.takeNumberedHeader(l, rows) {
		t.claimUnheadedRows(l, rows)
		l.nameByLabels(rows[l.first:])
		t.warnOfUnusedHeadings(l, rows)
	}
	if l.indented && l.delimiter != '\t' {
		t.warn("header_mismatch", "the header starts with empty cells that the rows lack, so its names are taken for the columns in their order")
	}
	for l.names != nil && !l.matrix && l.first < len(rows)-1 && isRule(lines[l.first]) {
		l.first++
	}
	if err := t.alignHeadings(l, rows[l.first:], delimiter == 0); err != nil {
		return nil, nil, err
	}
	t.surveyBody(l, rows[l.first:], opts)
	for j := range l.fields {
		t.Columns = append(t.Columns, l.heading(j))
		l.fields[j].headed = t.Columns[j].Unit
	}
	preamble := make([][]string, min(l.first, len(above)))
	for i := range preamble {
		line, _ := l.uncomment(above[i])
		preamble[i] = toStrings(l.split(nil, line))
	}
	if l.fields[0].sparse && l.fields[0].kind == Text {
		// Some oscilloscopes list their settings beside the first rows.
		for _, row := range rows[l.first:min(len(rows), l.first+40)] {
			preamble = append(preamble, toStrings(row.cells))
		}
	}
	if l.first > 1 || l.first == 1 && l.names == nil {
		t.note("the data starts at line %d", l.first+1)
	}
	return l, preamble, nil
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
	cut := len(last) < l.usual && (len(last) < len(previous) || len(before) == 0)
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
	t.warn("cut_line", "the last line (%.60q) is cut short and was left out", trim(text[len(before):]))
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
