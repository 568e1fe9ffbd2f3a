package table

import (
	"bytes"
	"errors"
	"io"

	"example.com/sysidkit/internal/fault"
)

// batchSize is the most text held at a time, and so the limit on a line.
const batchSize = 4 << 20

// batcher cuts a stream into runs of whole lines that end in "\n".
type batcher struct {
	r    io.Reader
	buf  []byte
	rest []byte // the start of a line that the last batch left over
	done bool
	// unfinished is set with the last batch if the stream lacked its final line end.
	unfinished bool
}

func newBatcher(r io.Reader, size int64) *batcher {
	if size == 0 || size > batchSize/4 {
		size = batchSize / 4
	}
	// The room to spare is for text that grows when it is decoded.
	return &batcher{r: r, buf: make([]byte, 4*max(size, 1024))}
}

// next returns a batch that is valid until the next call.
func (b *batcher) next() ([]byte, error) {
	kept := copy(b.buf, b.rest)
	n, err := io.ReadFull(b.r, b.buf[kept:len(b.buf)-1])
	text := b.buf[:kept+n]
	switch {
	case err == nil:
		// A final "\r" waits, since "\n" may follow it.
		cut := bytes.LastIndexAny(bytes.TrimSuffix(text, []byte("\r")), "\r\n") + 1
		if cut == 0 {
			return nil, fault.TooLarge("it has a line longer than the limit of %d MiB", batchSize>>20)
		}
		text, b.rest = text[:cut], text[cut:]
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		b.done = true
		// Loggers pad their last block with zeros, and DOS ends a file with Ctrl-Z.
		text = bytes.TrimRight(text, "\x00\x1a")
		if last := len(text) - 1; last >= 0 && text[last] != '\n' && text[last] != '\r' {
			text, b.unfinished = append(text, '\n'), true
		}
	default:
		return nil, err
	}
	replaceLoneReturns(text)
	joinQuotedLines(text)
	return text, nil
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
	const most, least, enoughBytes = 2000, 16, 256 << 10
	var lines [][]byte
	for size := len(text); len(text) > 0 && len(lines) < most && (len(lines) < least || size-len(text) < enoughBytes); {
		var line []byte
		line, text = cutLine(text)
		lines = append(lines, line)
	}
	return lines
}

func trim(cell []byte) []byte {
	return bytes.TrimFunc(cell, func(r rune) bool { return r <= ' ' || r == '\u00a0' || r == '\u3000' || r == '\ufeff' })
}
