package solve

import (
	"fmt"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/correlation"
)

// matrixJob is what the commands that solve a problem on one matrix file share.
type matrixJob struct {
	files  matrixFlags
	solver cli.SolverFlags
	output string
	// needsAll says that the command takes no unknown entries.
	needsAll bool
	*matrixFile
}

func (job *matrixJob) register(cmd *cobra.Command, methods, output string) {
	job.files.register(cmd)
	job.solver.Register(cmd, methods)
	cli.OutputFlag(cmd, &job.output, "output", "write "+output+" to this `CSV` file")
}

// load checks the call and reads the matrix, with NaN for its blank cells.
func (job *matrixJob) load(cmd *cobra.Command, path string) (cells *mat.Dense, err error) {
	if err := job.solver.Check(cmd); err != nil {
		return nil, err
	}
	if job.matrixFile, err = job.files.read(cmd, path); err != nil {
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
		if count == 0 && job.Entries == nil && !job.files.arrays {
			return fault.Input("%s has no known entry: leave it out with --columns", job.column(j))
		} else if count == 0 && !job.files.arrays {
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

// covariance returns a square matrix as it is, unless it is said to hold
// samples, and otherwise the covariance of its rows and their count.
func (job *matrixJob) covariance(cells *mat.Dense, holdsSamples bool) (mat.Matrix, int, error) {
	if job.Rows == job.Cols && !holdsSamples {
		return cells, 0, nil
	}
	cov, samples, err := correlation.Covariance(cells)
	if err != nil {
		return nil, 0, job.blame(err)
	}
	for j := range job.Cols {
		if cov.At(j, j) == 0 {
			return nil, 0, job.blame(fault.Input("%s is constant, so it has no correlations: leave it out with --columns", job.column(j)))
		}
	}
	if left := job.Rows - samples; left > 0 {
		job.Warnings.Add("incomplete_samples", "%s: %d of %d rows have missing values and were left out", job.Name, left, job.Rows)
	}
	return cov, samples, nil
}

// column names column j, from 0, for a person.
func (job *matrixJob) column(j int) string {
	if job.Header == nil || job.Header[j] == "" {
		return fmt.Sprint("column ", j+1)
	}
	return job.Header[j]
}

// requirePositive refuses a flag that is given but not positive: 0 would silently mean the default.
func requirePositive[T int | float64](cmd *cobra.Command, name string, value T) error {
	if value > 0 || !cmd.Flags().Changed(name) {
		return nil
	}
	return fault.Option("--%s is %v, but must be positive", name, value)
}

// numberedHeader returns "name 1", "name 2" and so on.
func numberedHeader(name string, count int) []string {
	header := make([]string, count)
	for i := range header {
		header[i] = fmt.Sprint(name, " ", i+1)
	}
	return header
}
