package solve

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/rankopt/matrixfile"
)

// matrixJob is what the commands that solve a problem on one matrix file share.
type matrixJob struct {
	opts   matrixfile.Options
	solver cli.SolverFlags
	output string
	// arrays admits a MAT variable of more than two dimensions.
	arrays bool
	// needsAll says that the command takes no unknown entries.
	needsAll bool
	*matrixfile.Matrix
}

func (job *matrixJob) register(cmd *cobra.Command, methods, output string) {
	flags, opts := cmd.Flags(), &job.opts
	flags.StringArrayVar(&opts.Columns, "columns", nil, "`COLUMNS` of the matrix: names, numbers or ranges, separated by commas (default: all but the labels)")
	flags.StringArrayVar(&opts.Labels, "labels", nil, "`COLUMNS` that label the rows and are copied to the output, or none (default: the time and any text)")
	flags.BoolVar(&opts.KeepTotals, "keep-totals", false, "read rows and columns of totals or means as data")
	cli.TableFlags(cmd, &opts.Delimiter, &opts.Decimal, &opts.Encoding, &opts.Sheet)
	job.solver.Register(cmd, methods)
	cli.OutputFlag(cmd, &job.output, "output", "write "+output+" to this `CSV` file")
	cmd.Args = cobra.ExactArgs(1)
}

// read reads the matrix at path, where "-" is standard input.
func (job *matrixJob) read(cmd *cobra.Command, path string) (err error) {
	if path == "-" {
		job.Matrix, err = matrixfile.Read(cmd.Context(), cmd.InOrStdin(), path, job.opts)
	} else {
		job.Matrix, err = matrixfile.Open(cmd.Context(), path, job.opts)
	}
	if err == nil && job.Shape != nil && !job.arrays {
		return fault.Input("%s holds an array of shape %v, not a matrix: see 'sysid lowrank tensor'", path, job.Shape)
	}
	return err
}

// load checks the call and reads the matrix, with NaN for its blank cells.
func (job *matrixJob) load(cmd *cobra.Command, path string) (*mat.Dense, error) {
	if err := job.solver.Check(cmd); err != nil {
		return nil, err
	}
	if err := job.read(cmd, path); err != nil {
		return nil, err
	}
	if err := job.requireKnown(); err != nil {
		return nil, job.blame(err)
	}
	return job.Dense()
}

// requireKnown refuses a matrix of which too little is known, before it is formed:
// a Matrix Market file of a few lines can declare gigabytes of unknown entries.
func (job *matrixJob) requireKnown() error {
	// Past this many cells, a share below this is a problem for completion.
	const manyCells, leastShare = 4e6, 1e-3
	known, cells := 0, float64(job.Rows)*float64(job.Cols)
	for j, count := range job.Known() {
		if count == 0 && job.Entries == nil && !job.arrays {
			return fault.Input("%s has no known entry: leave it out with --columns", job.column(j))
		} else if count == 0 && !job.arrays {
			return fault.Input("%s has no known entry; a Matrix Market file must list the zeros that are known", job.column(j))
		}
		known += count
	}
	switch {
	case job.needsAll && job.Entries != nil && float64(known) < cells:
		return fault.Input("it lists %d of %.0f entries, and this command needs them all, the zeros too", known, cells)
	case cells > manyCells && float64(known) < leastShare*cells:
		return fault.Input("only %d of its %.0f entries are known, and this command needs %g%% of so large a matrix: "+
			"see 'sysid lowrank complete'", known, cells, 100*leastShare)
	}
	return nil
}

// column names column j, from 0, for a person.
func (job *matrixJob) column(j int) string {
	if job.Header == nil || job.Header[j] == "" {
		return fmt.Sprint("column ", j+1)
	}
	return job.Header[j]
}

// numberedHeader returns "name 1", "name 2" and so on.
func numberedHeader(name string, count int) []string {
	header := make([]string, count)
	for i := range header {
		header[i] = fmt.Sprint(name, " ", i+1)
	}
	return header
}

// blame names the file in an error about its contents.
func (job *matrixJob) blame(err error) error { return cli.Blame(err, job.Name) }

// rowOutput is matrixOutput for an m that has the file's rows, whose labels it keeps.
func (job *matrixJob) rowOutput(path string, header []string, m mat.Matrix) cli.File {
	return cli.File{Path: path, Write: func(w io.Writer) error { return job.WriteCSV(w, header, m) }}
}

// matrixOutput is the CSV file of m, with a header unless that is nil.
func matrixOutput(path string, header []string, m mat.Matrix) cli.File {
	return cli.File{Path: path, Write: func(w io.Writer) error { return table.WriteCSV(w, header, m) }}
}
