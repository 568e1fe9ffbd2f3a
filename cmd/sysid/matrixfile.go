package main

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/matrixmarket"
	"example.com/sysidkit/internal/table"
)

// matrixFlags are the flags of every command that reads matrices.
//
//	var files matrixFlags
//	files.register(cmd)
//	file, err := files.read(cmd, path)
//	values, err := file.dense()
type matrixFlags struct {
	opts table.Options
	// arrays admits a MAT variable of more than two dimensions.
	arrays bool
}

func (f *matrixFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.opts.Columns, "columns", nil, "`COLUMNS` of the matrix: names, numbers or ranges, separated by commas (default: all but the labels)")
	flags.StringArrayVar(&f.opts.Labels, "labels", nil, "`COLUMNS` that label the rows and are copied to the output, or none (default: the time and any text)")
	flags.StringVar(&f.opts.Delimiter, "delimiter", "", "`CHARACTER` between cells, tab or space (default: detected)")
	flags.StringVar(&f.opts.Decimal, "decimal", "", "decimal `MARK`, . or , (default: detected)")
	flags.StringVar(&f.opts.Encoding, "encoding", "", "`CODEPAGE` of text that is not Unicode, such as windows-1251")
	flags.StringVar(&f.opts.Sheet, "sheet", "", "`SHEET` of a workbook, by name or number (default: the first with data)")
}

// matrixFile is a matrix as read: either the cells of a table, with NaN for the
// blank ones, or the entries of a Matrix Market file.
type matrixFile struct {
	path       string // For messages.
	rows, cols int
	header     []string // Nil when the file has none.
	warnings   []string // To pass to emit.
	labels     []table.Column
	shape      []int // Nil unless the file holds an array of more than two dimensions.

	cells   *mat.Dense
	entries *matrixmarket.Matrix
}

// read reads the matrix at path, where "-" is standard input.
func (f *matrixFlags) read(cmd *cobra.Command, path string) (*matrixFile, error) {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			return nil, fault.Input("cannot read %s: %w", path, pathErr.Err)
		}
		defer func() { _ = file.Close() }() // It was only read.
		source = file
	}
	buffered := bufio.NewReader(source)
	head, _ := buffered.Peek(buffered.Size()) // A failure comes up again in the reading.
	named := slices.ContainsFunc([]string{".mtx", ".mtx.gz", ".mm"}, func(end string) bool { return strings.HasSuffix(strings.ToLower(path), end) })
	if text, err := plainText(bufio.NewReader(strings.NewReader(string(head)))); err == nil {
		// Without its first line, such a file would pass for a table of three columns.
		if start, _ := io.ReadAll(io.LimitReader(text, 256)); named || matrixmarket.Detect(start) {
			if f.opts.Columns != nil || f.opts.Labels != nil {
				return nil, fault.Option("--columns and --labels need a table, and %s is a Matrix Market file", path)
			}
			return readMatrixMarket(cmd.Context(), buffered, path)
		}
	}
	opts := f.opts
	opts.Matrix = true
	var read *table.Table
	var err error
	if info, statErr := os.Stat(path); path != "-" && statErr == nil && info.Mode().IsRegular() {
		read, err = table.Open(cmd.Context(), path, opts) // It can refuse a large file by its size.
	} else {
		read, err = table.Read(cmd.Context(), buffered, path, opts)
	}
	if err != nil {
		return nil, err
	}
	if read.Shape != nil && !f.arrays {
		return nil, fault.Input("%s holds an array of shape %v, not a matrix: see 'sysid lowrank tensor'", path, read.Shape)
	}
	file := &matrixFile{path: path, labels: read.Labels, shape: read.Shape, rows: read.Rows, cols: len(read.Columns), header: read.Header, cells: read.Dense()}
	for _, warning := range read.Warnings {
		file.warnings = append(file.warnings, path+": "+warning)
	}
	// Later messages count the columns of the matrix, not those of the file.
	if opts.Columns != nil {
		file.path += " (the chosen columns)"
	} else if file.labels != nil {
		file.path += " (without its label columns)"
	}
	return file, nil
}

// plainText undoes gzip compression and UTF-16.
func plainText(source *bufio.Reader) (io.Reader, error) {
	switch magic, _ := source.Peek(2); string(magic) {
	case "\x1f\x8b":
		return gzip.NewReader(source)
	case "\xff\xfe", "\xfe\xff":
		return transform.NewReader(source, unicode.BOMOverride(transform.Nop)), nil
	}
	return source, nil
}

func readMatrixMarket(ctx context.Context, source *bufio.Reader, path string) (*matrixFile, error) {
	text, err := plainText(source)
	if err != nil {
		return nil, fault.Input("%s: %w", path, err)
	}
	entries, err := matrixmarket.Read(ctx, text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &matrixFile{path: path, rows: entries.Rows, cols: entries.Cols, entries: entries}, nil
}

// blame names the file in an error about its contents.
func (f *matrixFile) blame(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%s: %w", f.path, err)
}

func (f *matrixFile) requireValues() error {
	if f.entries != nil && f.entries.Values == nil {
		return fault.Input("%s is a pattern: it has coordinates but no values", f.path)
	}
	return nil
}

// dense returns all the cells, with NaN for those that are blank or not listed.
func (f *matrixFile) dense() (*mat.Dense, error) {
	if f.cells != nil {
		return f.cells, nil
	}
	if err := f.requireValues(); err != nil {
		return nil, err
	}
	if int64(f.rows)*int64(f.cols) > table.MaxCells {
		return nil, fault.TooLarge("%s is %d×%d, and this command takes %d cells at most", f.path, f.rows, f.cols, table.MaxCells)
	}
	cells := mat.NewDense(f.rows, f.cols, slices.Repeat([]float64{math.NaN()}, f.rows*f.cols))
	for k, value := range f.entries.Values {
		i, j := int(f.entries.Row[k]), int(f.entries.Col[k])
		if !math.IsNaN(cells.At(i, j)) {
			return nil, fault.Input("%s: duplicate entry: row %d, column %d is given more than once", f.path, i+1, j+1)
		}
		cells.Set(i, j, value)
	}
	return cells, nil
}

// rowOutput is matrixOutput for an m that has the file's rows, whose labels it keeps.
func (f *matrixFile) rowOutput(path string, header []string, m mat.Matrix) outfile {
	return outfile{path, func(w io.Writer) error { return table.WriteLabelledCSV(w, f.labels, header, m) }}
}

// matrixOutput is the CSV file of m, with a header unless that is nil.
func matrixOutput(path string, header []string, m mat.Matrix) outfile {
	return outfile{path, func(w io.Writer) error { return table.WriteCSV(w, header, m) }}
}
