package table

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"example.com/sysidkit/internal/fault"
)

const (
	// maxLine is the limit on a line, and the most text in a batch.
	maxLine = 4 << 20
	// batchSize is the usual batch, small enough to stay in cache until it is parsed.
	batchSize = 1 << 20
	// The layout is told from the start of a text, so the data must begin within these limits.
	maxPreambleLines, maxPreambleBytes = 2000, 256 << 10
)

// batch is a run of whole lines that end in "\n".
type batch struct {
	text []byte
	err  error
	// last marks the end of the stream, and unfinished that it lacked its final line end.
	last, unfinished bool
}

// batcher cuts a stream into batches.
type batcher struct {
	r io.Reader
	// buffers take turns, so that one can be filled while the other is parsed.
	buffers [2][]byte
	rest    []byte // the start of a line that the last batch left over
	// unquoted means that no quoted cell spans lines.
	unquoted bool
}

// fill reads after the left-over text, and reads further if the lines are long.
func (b *batcher) fill() (text []byte, err error) {
	const smallFile, enoughLines = 32 << 10, 4
	b.buffers[0], b.buffers[1] = b.buffers[1], b.buffers[0]
	text = append(b.buffers[0][:0], b.rest...)
	for _, size := range []int{smallFile, batchSize, maxLine} {
		if size <= len(text) {
			continue
		}
		text = slices.Grow(text, size+1-len(text))
		var n int
		n, err = io.ReadFull(b.r, text[len(text):size])
		text = text[:len(text)+n]
		if b.buffers[0] = text; err != nil || size == batchSize && bytes.Count(text[size*7/8:], []byte("\n")) >= enoughLines {
			break
		}
	}
	return text, err
}

// next returns a batch that is valid until the call after the next.
func (b *batcher) next() (next batch) {
	text, err := b.fill()
	switch {
	case err == nil:
		// A final "\r" waits, since "\n" may follow it.
		cut := bytes.LastIndexAny(bytes.TrimSuffix(text, []byte("\r")), "\r\n") + 1
		if cut == 0 && len(bytes.Trim(text, "\x00")) == 0 {
			b.rest = nil
			return next
		} else if cut == 0 {
			return batch{err: fault.TooLarge("it has a line longer than the limit of %d MiB", maxLine>>20)}
		}
		// Loggers pad their file with zeros, and DOS ends one with Ctrl-Z.
		text, b.rest = text[:cut], bytes.TrimLeft(text[cut:], "\x00")
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		next.last, text = true, bytes.TrimRight(text, "\x00\x1a")
		if last := len(text) - 1; last >= 0 && text[last] != '\n' && text[last] != '\r' {
			text, next.unfinished = append(text, '\n'), true
		}
	default:
		return batch{err: err}
	}
	replaceLoneReturns(text)
	if !b.unquoted {
		joinQuotedLines(text)
	}
	next.text = text
	return next
}

func replaceLoneReturns(text []byte) {
	for {
		i := bytes.IndexByte(text, '\r')
		if i < 0 {
			return
		}
		switch rest := text[i+1:]; {
		case len(rest) > 1 && rest[0] == '\r' && rest[1] == '\n':
			text[i] = ' ' // "\r\n" written once more in text mode
		case len(rest) == 0 || rest[0] != '\n':
			text[i] = '\n'
		}
		text = text[i+1:]
	}
}

// joinQuotedLines turns the line breaks inside a quoted cell into spaces. A
// stray quote must not swallow rows, so the cell has to be short and well formed.
func joinQuotedLines(text []byte) {
	const longestCell, mostBreaks = 1000, 5
	isEdge := func(i int) bool {
		return i < 0 || i >= len(text) || bytes.IndexByte([]byte(",;\t\r\n"), text[i]) >= 0
	}
	for at := 0; ; {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return
		}
		open := at + i
		at = open + 1
		if !isEdge(open-1) && !bytes.Equal(text[:open], []byte(byteOrderMark)) {
			continue
		}
		length := closingQuote(text[at:min(len(text), at+longestCell)])
		if length < 0 || !isEdge(at+length+1) {
			continue
		}
		cell := text[at : at+length]
		if breaks := bytes.Count(cell, []byte("\n")); breaks > 0 && breaks <= mostBreaks && bytes.ContainsFunc(cell, isWordRune) {
			for k, c := range cell {
				if c == '\n' || c == '\r' {
					cell[k] = ' '
				}
			}
		}
		at += length + 1
	}
}

// closingQuote returns the index of the first quote that is not doubled, or -1.
func closingQuote(text []byte) int {
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			if i+1 == len(text) || text[i+1] != '"' {
				return i
			}
			i++
		}
	}
	return -1
}

// cutLine splits text, which ends in "\n", after its first line.
func cutLine(text []byte) (line, rest []byte) {
	line, rest, _ = bytes.Cut(text, []byte("\n"))
	return bytes.TrimSuffix(line, []byte("\r")), rest
}

// firstLines returns the lines from which the layout is told.
func firstLines(text []byte) [][]byte {
	const least = 16
	var lines [][]byte
	for size := len(text); len(text) > 0 && len(lines) < maxPreambleLines && (len(lines) < least || size-len(text) < maxPreambleBytes); {
		var line []byte
		line, text = cutLine(text)
		lines = append(lines, line)
	}
	return lines
}

func trim(cell []byte) []byte {
	return bytes.TrimFunc(cell, func(r rune) bool { return r <= ' ' || r == '\u00a0' || r == '\u3000' || r == '\ufeff' })
}
