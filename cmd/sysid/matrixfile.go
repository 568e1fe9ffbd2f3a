package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/rankopt/matrixfile"
)

// matrixFlags are the flags of every command that reads matrices.
type matrixFlags struct {
	opts matrixfile.Options
	// arrays admits a MAT variable of more than two dimensions.
	arrays bool
}

func (f *matrixFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.opts.Columns, "columns", nil, "`COLUMNS` of the matrix: names, numbers or ranges, separated by commas (default: all but the labels)")
	flags.StringArrayVar(&f.opts.Labels, "labels", nil, "`COLUMNS` that label the rows and are copied to the output, or none (default: the time and any text)")
	flags.BoolVar(&f.opts.KeepTotals, "keep-totals", false, "read rows and columns of totals or means as data")
	flags.StringVar(&f.opts.Delimiter, "delimiter", "", "`CHARACTER` between cells, tab or space (default: detected)")
	flags.StringVar(&f.opts.Decimal, "decimal", "", "decimal `MARK`, . or , (default: detected)")
	flags.StringVar(&f.opts.Encoding, "encoding", "", "`CODEPAGE` of text that is not Unicode, such as windows-1251")
	flags.StringVar(&f.opts.Sheet, "sheet", "", "`SHEET` of a workbook, by name or number (default: the first with data)")
}

// matrixFile is a matrix as read, with the warnings that the command will print.
type matrixFile struct {
	*matrixfile.Matrix
	warnings sysidkit.Warnings
}

// read reads the matrix at path, where "-" is standard input.
func (f *matrixFlags) read(cmd *cobra.Command, path string) (*matrixFile, error) {
	var m *matrixfile.Matrix
	var err error
	if path == "-" {
		m, err = matrixfile.Read(cmd.Context(), cmd.InOrStdin(), path, f.opts)
	} else {
		m, err = matrixfile.Open(cmd.Context(), path, f.opts)
	}
	if err != nil {
		return nil, err
	}
	if m.Shape != nil && !f.arrays {
		return nil, fault.Input("%s holds an array of shape %v, not a matrix: see 'sysid lowrank tensor'", path, m.Shape)
	}
	return &matrixFile{Matrix: m, warnings: m.Warnings}, nil
}

// warningsWith returns the file's warnings and then a result's.
func (f *matrixFile) warningsWith(more sysidkit.Warnings) sysidkit.Warnings {
	return append(f.warnings, more...)
}

// blame names the file in an error about its contents.
func (f *matrixFile) blame(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%s: %w", f.Name, err)
}

// rowOutput is matrixOutput for an m that has the file's rows, whose labels it keeps.
func (f *matrixFile) rowOutput(path string, header []string, m mat.Matrix) outfile {
	return outfile{path, func(w io.Writer) error { return f.WriteCSV(w, header, m) }}
}

// matrixOutput is the CSV file of m, with a header unless that is nil.
func matrixOutput(path string, header []string, m mat.Matrix) outfile {
	return outfile{path, func(w io.Writer) error { return table.WriteCSV(w, header, m) }}
}
