package table

import (
	"bytes"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/pages"
	"example.com/sysidkit/internal/parallel"
)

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
	const pieceSize = 32 << 10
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
		b.columns[j] = pages.Floats(max(rows, min(room, MaxCells/len(b.columns))))
		copy(b.columns[j], column[:b.rows])
	}
	return nil
}
