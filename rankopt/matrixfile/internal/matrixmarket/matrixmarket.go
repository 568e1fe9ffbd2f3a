// Package matrixmarket reads real matrices in the Matrix Market exchange format.
package matrixmarket

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plaintext"
)

// The limits on a file.
const (
	MaxSide    = 10_000_000
	MaxEntries = 200_000_000
	maxLine    = 1 << 20
)

// Matrix lists the entries of a file, with coordinates that count from 0. Both
// triangles of a symmetric matrix are listed. Repeated entries stay repeated.
type Matrix struct {
	Rows, Cols int
	Row, Col   []int32
	// Values is nil for a pattern, which has only coordinates.
	Values []float64
}

const byteOrderMark = "\ufeff"

// Detect reports whether a file that begins with head is in this format.
func Detect(head []byte) bool {
	head = bytes.TrimLeft(bytes.TrimPrefix(head, []byte(byteOrderMark)), " \t\r\n")
	return bytes.HasPrefix(head, []byte("%")) && bytes.HasPrefix(bytes.ToLower(bytes.TrimLeft(head, "% ")), []byte("matrixmarket"))
}

// Read reads a coordinate or array file of real, integer or pattern entries that
// is general, symmetric or skew-symmetric. Errors name the line.
func Read(ctx context.Context, source io.Reader) (*Matrix, error) {
	r := reader{lines: bufio.NewScanner(source)}
	r.lines.Buffer(make([]byte, 1<<16), maxLine)
	r.lines.Split(plaintext.ScanLines)
	err := r.read(ctx)
	switch cause := r.lines.Err(); {
	case errors.Is(cause, bufio.ErrTooLong):
		return nil, fault.Input("line %d is longer than %d bytes", r.line+1, maxLine)
	case cause != nil:
		return nil, fault.Input("after line %d: %w", r.line, cause)
	case err != nil:
		return nil, err
	}
	return &r.Matrix, nil
}

type reader struct {
	Matrix
	lines *bufio.Scanner
	line  int
	rest  []byte // What is left of the line.

	array, pattern bool
	mirror         float64 // The factor from an entry to its image, or 0 for none.
	declared       int
}

func (r *reader) errorf(format string, args ...any) error {
	return fault.Input("line %d: "+format, append([]any{r.line}, args...)...)
}

func (r *reader) read(ctx context.Context) error {
	if err := r.readBanner(); err != nil {
		return err
	}
	if err := r.readSize(); err != nil {
		return err
	}
	i, j := r.firstRow(0), 0 // The next place of an array, which runs down the columns.
	for k := range r.declared {
		if k%(1<<16) == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if !r.nextLine() {
			return fault.Input("the file ends after %d of the %d entries that it declares", k, r.declared)
		}
		if err := r.readEntry(i, j); err != nil {
			return err
		}
		if i++; i == r.Rows {
			i, j = r.firstRow(j+1), j+1
		}
	}
	if r.nextLine() {
		return r.errorf("there are more than the %d entries that the file declares", r.declared)
	}
	return nil
}

// firstRow is where column j of an array begins.
func (r *reader) firstRow(j int) int {
	switch {
	case r.mirror > 0:
		return j
	case r.mirror < 0:
		return j + 1
	}
	return 0
}

func (r *reader) readBanner() error {
	var words []string
	for len(words) == 0 && r.lines.Scan() {
		r.line++
		words = strings.Fields(strings.ToLower(strings.TrimLeft(r.lines.Text(), byteOrderMark+"% \t")))
	}
	if len(words) != 5 || words[0] != "matrixmarket" || words[1] != "matrix" {
		return fault.Input("a Matrix Market file begins with a line like %q", "%%MatrixMarket matrix coordinate real general")
	}
	format, field, symmetry := words[2], words[3], words[4]
	r.array, r.pattern = format == "array", field == "pattern"
	var known bool
	r.mirror, known = map[string]float64{"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}[symmetry]
	switch {
	case !r.array && format != "coordinate":
		return r.errorf("the format %.20q is neither coordinate nor array", format)
	case !slices.Contains([]string{"real", "double", "integer", "unsigned-integer", "pattern"}, field) || r.array && r.pattern:
		return r.errorf("%s entries of the type %.20q cannot be read: they must be real or integer", format, field)
	case !known:
		return r.errorf("the symmetry %.20q is not general, symmetric or skew-symmetric", symmetry)
	}
	return nil
}

func (r *reader) readSize() error {
	if !r.nextLine() {
		return fault.Input("the file ends before the line with its size")
	}
	sizes, want := make([]int64, 3), "rows, columns and entries"
	if r.array {
		sizes, want = sizes[:2], "rows and columns"
	}
	for k := range sizes {
		var ok bool
		if sizes[k], ok = whole(r.field()); !ok || k == len(sizes)-1 && len(r.field()) > 0 {
			return r.errorf("expected the numbers of %s, not %.40q", want, r.lines.Text())
		}
	}
	rows, cols := sizes[0], sizes[1]
	switch {
	case rows == 0 || cols == 0:
		return r.errorf("the matrix is empty (%d×%d)", rows, cols)
	case max(rows, cols) > MaxSide:
		return fault.TooLarge("line %d: the limit is %d rows or columns", r.line, MaxSide)
	case r.mirror != 0 && rows != cols:
		return r.errorf("a %d×%d matrix cannot be symmetric", rows, cols)
	}
	count := rows * cols
	if !r.array {
		count = sizes[2]
	} else if r.mirror != 0 {
		count = rows * (rows + int64(r.mirror)) / 2
	}
	if count > MaxEntries || r.mirror != 0 && 2*count > MaxEntries {
		return fault.TooLarge("line %d: the limit is %d entries", r.line, MaxEntries)
	}
	r.Rows, r.Cols, r.declared = int(rows), int(cols), int(count)
	if !r.pattern {
		r.Values = []float64{}
	}
	if r.array && r.mirror < 0 {
		for i := range r.Rows {
			r.add(i, i, 0)
		}
	}
	return nil
}

// readEntry reads a line; i and j are its place unless it has coordinates.
func (r *reader) readEntry(i, j int) error {
	if !r.array {
		row, rowOK := whole(r.field())
		col, colOK := whole(r.field())
		if !rowOK || !colOK {
			return r.errorf("expected a row and a column as whole numbers, not %.40q", r.lines.Text())
		}
		if row < 1 || row > int64(r.Rows) || col < 1 || col > int64(r.Cols) {
			return r.errorf("row %d, column %d is out of range: the matrix is %d×%d, and coordinates count from 1", row, col, r.Rows, r.Cols)
		}
		i, j = int(row)-1, int(col)-1
	}
	value := 0.0
	if !r.pattern {
		text := r.field()
		var err error
		if value, err = plaintext.ParseFloat(text); len(text) == 0 {
			return r.errorf("the entry has no value")
		} else if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return r.errorf("%.40q is not a finite number; an unknown entry is left out of the file", text)
		}
	}
	if extra := r.field(); len(extra) > 0 && extra[0] != '%' {
		return r.errorf("unexpected %.40q after the entry", extra)
	}
	if r.mirror < 0 && i == j && value != 0 {
		return r.errorf("a skew-symmetric matrix has zeros on its diagonal")
	}
	r.add(i, j, value)
	if r.mirror != 0 && i != j {
		r.add(j, i, r.mirror*value)
	}
	return nil
}

func (r *reader) add(i, j int, value float64) {
	if have := len(r.Row); have == cap(r.Row) {
		// The declared count is not trusted with memory until the file bears it out.
		most := r.declared
		if r.mirror != 0 {
			most = 2*most + r.Rows
		}
		more := max(1, min(7*have+1024, most-have))
		r.Row, r.Col = slices.Grow(r.Row, more), slices.Grow(r.Col, more)
		if !r.pattern {
			r.Values = slices.Grow(r.Values, more)
		}
	}
	r.Row, r.Col = append(r.Row, int32(i)), append(r.Col, int32(j))
	if !r.pattern {
		r.Values = append(r.Values, value)
	}
}

// nextLine moves to the next line that is neither blank nor a comment.
func (r *reader) nextLine() bool {
	for r.lines.Scan() {
		r.line++
		if r.rest = bytes.TrimSpace(r.lines.Bytes()); len(r.rest) > 0 && r.rest[0] != '%' {
			return true
		}
	}
	return false
}

// field returns the next word of the line, which is empty at its end.
func (r *reader) field() []byte {
	rest, start := r.rest, 0
	for start < len(rest) && (rest[start] == ' ' || rest[start] == '\t') {
		start++
	}
	end := start
	for end < len(rest) && rest[end] != ' ' && rest[end] != '\t' {
		end++
	}
	r.rest = rest[end:]
	return rest[start:end]
}

// whole parses a number of up to 18 digits.
func whole(text []byte) (n int64, ok bool) {
	for _, digit := range text {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = 10*n + int64(digit-'0')
	}
	return n, len(text) > 0 && len(text) <= 18
}
