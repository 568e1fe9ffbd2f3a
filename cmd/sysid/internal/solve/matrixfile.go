package solve

import (
	"io"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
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
	cli.TableFlags(cmd, &f.opts.Delimiter, &f.opts.Decimal, &f.opts.Encoding, &f.opts.Sheet)
}

// matrixFile is a matrix as read.
type matrixFile struct{ *matrixfile.Matrix }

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
	return &matrixFile{m}, nil
}

// blame names the file in an error about its contents.
func (f *matrixFile) blame(err error) error { return cli.Blame(err, f.Name) }

// rowOutput is matrixOutput for an m that has the file's rows, whose labels it keeps.
func (f *matrixFile) rowOutput(path string, header []string, m mat.Matrix) cli.File {
	return cli.File{Path: path, Write: func(w io.Writer) error { return f.WriteCSV(w, header, m) }}
}

// matrixOutput is the CSV file of m, with a header unless that is nil.
func matrixOutput(path string, header []string, m mat.Matrix) cli.File {
	return cli.File{Path: path, Write: func(w io.Writer) error { return table.WriteCSV(w, header, m) }}
}
