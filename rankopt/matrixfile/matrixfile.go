// Package matrixfile reads a matrix, some of whose entries may be unknown, from
// delimited text, a workbook, a MAT file or a Matrix Market file.
//
// In a table, blank and NaN cells are unknown, and columns of text or time label
// the rows. In a Matrix Market file, the entries that are not listed are unknown.
package matrixfile

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/plaintext"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/rankopt/matrixfile/internal/matrixmarket"
)

// Options settle what a table leaves open. The zero value detects everything.
type Options struct {
	// Columns chooses the matrix's columns by name, number from 1, or range such
	// as "2-9". The default is all but the labels.
	Columns []string
	// Labels chooses the numeric columns that label the rows, or is "none". The
	// default is a time or an index. Columns of text are always labels.
	Labels []string
	// KeepTotals reads rows and columns of totals or means as data, without a warning.
	KeepTotals bool
	// Delimiter is one character, "tab" or "space", and Decimal is "." or ",".
	Delimiter, Decimal string
	// Encoding names the code page of text that is not Unicode.
	Encoding string
	// Sheet is the name of a workbook's sheet, or its number from 1.
	Sheet string
}

// Open reads the matrix in a file. Its errors name the file, and match
// [sysidkit.ErrInput], [sysidkit.ErrTooLarge] or [sysidkit.ErrOption].
func Open(ctx context.Context, path string, opts Options) (*Matrix, error) {
	file, err := os.Open(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fault.Input("cannot read %s: %w", path, pathErr.Err)
	}
	defer func() { _ = file.Close() }() // It was only read.
	info, err := file.Stat()
	return read(ctx, file, path, opts, err == nil && info.Mode().IsRegular())
}

// Read is [Open] for a stream, which messages call by the given name.
func Read(ctx context.Context, source io.Reader, name string, opts Options) (*Matrix, error) {
	if source == nil {
		return nil, fault.Input("there is nothing to read")
	}
	return read(ctx, source, name, opts, false)
}

func read(ctx context.Context, source io.Reader, name string, opts Options, onDisk bool) (*Matrix, error) {
	buffered := bufio.NewReader(source)
	if isMatrixMarket(buffered, name) {
		if opts.Columns != nil || opts.Labels != nil {
			return nil, fault.Option("choosing columns or labels needs a table, and %s is a Matrix Market file", name)
		}
		return readMatrixMarket(ctx, buffered, name)
	}
	settings := table.Options{
		Matrix: true, Columns: opts.Columns, Labels: opts.Labels,
		Delimiter: opts.Delimiter, Decimal: opts.Decimal, Encoding: opts.Encoding, Sheet: opts.Sheet,
	}
	var t *table.Table
	var err error
	if onDisk {
		t, err = table.Open(ctx, name, settings) // It can refuse a large file by its size.
	} else {
		t, err = table.Read(ctx, buffered, name, settings)
	}
	if err != nil {
		return nil, err
	}
	return fromTable(t, name, opts), nil
}

// isMatrixMarket also goes by the name, because without its first line such a
// file would pass for a table of three columns.
func isMatrixMarket(source *bufio.Reader, name string) bool {
	name = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(name), ".gz"), ".bz2")
	if strings.HasSuffix(name, ".mtx") || strings.HasSuffix(name, ".mm") {
		return true
	}
	head, _ := source.Peek(source.Size()) // A failure comes up again in the reading.
	text, err := plaintext.NewReader(bytes.NewReader(head))
	if err != nil {
		return false
	}
	start, _ := io.ReadAll(io.LimitReader(text, 256)) // The head ends anywhere.
	return matrixmarket.Detect(start)
}

func readMatrixMarket(ctx context.Context, source io.Reader, name string) (*Matrix, error) {
	text, err := plaintext.NewReader(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	listed, err := matrixmarket.Read(ctx, text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	entries := &Entries{Row: listed.Row, Col: listed.Col, Values: listed.Values}
	return &Matrix{Name: name, Rows: listed.Rows, Cols: listed.Cols, Entries: entries}, nil
}

func fromTable(t *table.Table, name string, opts Options) *Matrix {
	warnings := t.Warnings
	rows, cols := t.Rows, len(t.Columns)
	if !opts.KeepTotals && t.Shape == nil {
		warnings = slices.Concat(warnings, dropTotals(t, opts.Columns == nil))
	}
	for i := range warnings {
		warnings[i].Text = name + ": " + warnings[i].Text
	}
	m := &Matrix{Name: name, Rows: t.Rows, Cols: len(t.Columns), Header: t.Header, Shape: t.Shape, labels: t.Labels, cells: t.Dense()}
	m.Warnings = warnings
	switch {
	case opts.Columns != nil:
		m.Name += " (the chosen columns)"
	case m.Rows < rows || m.Cols < cols:
		m.Name += " (without its labels and totals)"
	case m.labels != nil:
		m.Name += " (without its label columns)"
	}
	return m
}
