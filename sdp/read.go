package sdp

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plaintext"
)

const maxLineBytes = 64 << 20

// ReadSDPA reads a problem in the sparse SDPA format (.dat-s). Its variables
// are [Result.X], and its blocks the constraints from 0 on. The text may be
// compressed with gzip or bzip2.
//
// An error names the line. It matches [sysidkit.ErrTooLarge] if the problem
// cannot fit in the available memory, and [sysidkit.ErrInput] if the
// file is malformed.
func ReadSDPA(r io.Reader) (*Problem, error) {
	if r == nil {
		return nil, fault.Input("there is nothing to read")
	}
	text, err := plaintext.NewReader(r)
	if err != nil {
		return nil, err
	}
	in := &sdpaReader{lines: bufio.NewScanner(text)}
	in.lines.Buffer(make([]byte, 64<<10), maxLineBytes)
	in.lines.Split(plaintext.ScanLines)
	p := new(Problem)
	err = in.header(p)
	if err == nil {
		err = in.entries(p)
	}
	// A failed read looks like the end of the file, so it comes first.
	if errors.Is(in.lines.Err(), bufio.ErrTooLong) {
		return nil, fault.TooLarge("line %d is longer than %d MiB", in.line+1, maxLineBytes>>20)
	}
	if err := in.lines.Err(); err != nil {
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", max(in.line, 1), err)
	}
	return p, nil
}

type sdpaReader struct {
	lines *bufio.Scanner
	line  int
	rest  []byte // What is unread of the line.
}

const (
	separator = 1 + iota
	remark
)

var byteClass = [256]uint8{
	' ': separator, '\t': separator, '\v': separator, '\f': separator, 0x1a: separator,
	',': separator, '(': separator, ')': separator, '{': separator, '}': separator,
	'"': remark, '*': remark, '=': remark, '#': remark, '%': remark,
}

// peek returns the next word of the line, which is empty at its end or at a comment.
func (r *sdpaReader) peek() []byte {
	rest, start := r.rest, 0
	for start < len(rest) && byteClass[rest[start]] == separator {
		start++
	}
	end := start
	for end < len(rest) && byteClass[rest[end]] == 0 {
		end++
	}
	r.rest = rest[start:]
	return rest[start:end]
}

func (r *sdpaReader) word() []byte {
	word := r.peek()
	r.rest = r.rest[len(word):]
	return word
}

// seek moves to the next word, on a later line if need be, and reports whether there is one.
func (r *sdpaReader) seek() bool {
	for len(r.peek()) == 0 {
		if !r.lines.Scan() {
			return false
		}
		r.line++
		r.rest = r.lines.Bytes()
	}
	return true
}

// endItem skips the label that may follow a part of the header, as in "3 mDIM".
func (r *sdpaReader) endItem(what string) error {
	if word := r.peek(); len(word) > 0 && bytes.ContainsAny(word[:1], "+-.0123456789") {
		return fault.Input("%s is one number too many for %s", quote(word), what)
	}
	r.rest = nil
	return nil
}

func quote(word []byte) string {
	if len(word) > 24 {
		return strconv.Quote(string(word[:24])) + "…"
	}
	return strconv.Quote(string(word))
}

func (r *sdpaReader) number(what string) (float64, error) {
	word := r.word()
	if len(word) == 0 {
		return 0, fault.Input("%s is missing", what)
	}
	v, err := plaintext.ParseFloat(word)
	if err != nil || !(math.Abs(v) <= maxMagnitude) {
		return 0, fault.Input("%s must be a number between -%g and %g, not %s", what, maxMagnitude, maxMagnitude, quote(word))
	}
	return v, nil
}

func (r *sdpaReader) integer(what string, least, most int) (int, error) {
	word := r.word()
	if len(word) == 0 {
		return 0, fault.Input("%s is missing", what)
	}
	n, err := strconv.Atoi(string(word))
	if err != nil {
		// Some programs write every field as a decimal.
		v, err := strconv.ParseFloat(string(word), 64)
		if err != nil || v != math.Trunc(v) {
			return 0, fault.Input("%s must be a whole number, not %s", what, quote(word))
		}
		n = int(max(min(v, math.MaxInt32), -math.MaxInt32))
	}
	if n < least || n > most {
		return 0, fault.Input("%s must be from %d to %d, not %s", what, least, most, quote(word))
	}
	return n, nil
}

// count reads a line of the header that holds one number.
func (r *sdpaReader) count(what string) (int, error) {
	r.seek()
	n, err := r.integer(what, 0, math.MaxInt)
	if err != nil {
		return 0, err
	}
	return n, r.endItem(what)
}

// header allocates in proportion to what it has read, never to what is announced.
func (r *sdpaReader) header(p *Problem) (err error) {
	if p.variables, err = r.count("the number of variables"); err != nil {
		return err
	}
	if err := p.Size().fit(0); err != nil {
		return err
	}
	blocks, err := r.count("the number of blocks")
	if err != nil {
		return err
	}
	for k := range blocks {
		r.seek()
		n, err := r.integer("the size of block "+strconv.Itoa(k+1), -math.MaxInt, math.MaxInt)
		if err != nil {
			return err
		}
		c := constraint{kind: semidefinite, rows: n, cols: n}
		if n < 0 {
			c = constraint{kind: nonnegative, rows: -n, cols: 1}
		}
		if -n > math.MaxInt32 {
			return fault.TooLarge("a diagonal block of order %d is past the limit of %d", -n, math.MaxInt32)
		}
		p.constraints = append(p.constraints, c)
	}
	if err := cmp.Or(r.endItem(fmt.Sprintf("%d blocks", blocks)), p.Size().fit(0)); err != nil {
		return err
	}
	for i := 1; i <= p.variables; i++ {
		r.seek()
		v, err := r.number("objective coefficient " + strconv.Itoa(i))
		if err != nil {
			return err
		}
		p.objective = append(p.objective, term{int32(i), v})
	}
	return r.endItem(fmt.Sprintf("an objective of %d variables", p.variables))
}

type fileEntry struct {
	id, index int32
	value     float64
	line      int
}

func (r *sdpaReader) entries(p *Problem) error {
	blocks := make([][]fileEntry, len(p.constraints))
	// An entry takes 24 bytes, and twice that again while its list grows.
	const bytesPerEntry, worthAsking = 72, 1 << 16
	var limit memoryLimit
	for count := int64(1); r.seek(); count++ {
		if count == worthAsking {
			limit = availableMemory()
		}
		if count >= worthAsking && count*bytesPerEntry > limit.bytes {
			return fault.TooLarge("the entries need too much memory: %s is %s", limit.name, formatBytes(limit.bytes))
		}
		k, e, err := r.entry(p)
		if err != nil {
			return err
		}
		if n := len(blocks[k]); n == cap(blocks[k]) {
			blocks[k] = slices.Grow(blocks[k], n) // Left to append, long lists are copied five times over.
		}
		blocks[k] = append(blocks[k], e)
	}
	compare := func(a, b fileEntry) int {
		if a.id != b.id {
			return int(a.id - b.id)
		}
		return cmp.Or(int(a.index-b.index), a.line-b.line)
	}
	for k, entries := range blocks {
		slices.SortFunc(entries, compare)
		data := &p.constraints[k].data
		data.index, data.value = make([]int32, 0, len(entries)), make([]float64, 0, len(entries))
		for i, e := range entries {
			if i > 0 && e.id == entries[i-1].id && e.index == entries[i-1].index {
				r.line = e.line
				return fault.Input("this entry was already given on line %d (give each once, in one triangle)", entries[i-1].line)
			}
			if e.value != 0 {
				data.push(e.id, e.index, e.value)
			}
		}
	}
	return nil
}

// entry reads the line "matrix block row column value".
func (r *sdpaReader) entry(p *Problem) (block int, e fileEntry, err error) {
	id, err := r.integer("the matrix number", 0, p.variables)
	if err != nil {
		return 0, e, err
	}
	if block, err = r.integer("the block number", 1, len(p.constraints)); err != nil {
		return 0, e, err
	}
	c := &p.constraints[block-1]
	i, rowErr := r.integer("the row", 1, c.rows)
	j, colErr := r.integer("the column", 1, c.rows)
	value, valueErr := r.number("the value")
	if err := cmp.Or(rowErr, colErr, valueErr); err != nil {
		return 0, e, err
	}
	if word := r.peek(); len(word) > 0 {
		return 0, e, fault.Input("%s follows the five fields of an entry (decimals take a point, not a comma)", quote(word))
	}
	index := (min(i, j)-1)*c.cols + max(i, j) - 1
	if c.kind == nonnegative {
		if index = i - 1; i != j {
			return 0, e, fault.Input("block %d is diagonal and has no entry (%d, %d)", block, i, j)
		}
	}
	if id == 0 {
		value = -value
	}
	return block - 1, fileEntry{int32(id), int32(index), value, r.line}, nil
}
