package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/covariance"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// matrixJob is what the commands that solve a problem on one matrix file share.
type matrixJob struct {
	files  matrixFlags
	solver solverFlags
	output string
	*matrixFile
}

func (job *matrixJob) register(cmd *cobra.Command, methods, output string) {
	job.files.register(cmd)
	job.solver.register(cmd, methods)
	cmd.Flags().StringVarP(&job.output, "output", "o", "", "write "+output+" to this `CSV` file")
}

// load checks the call and reads the matrix, with NaN for its blank cells.
func (job *matrixJob) load(cmd *cobra.Command, path string, otherOutputs ...string) (cells *mat.Dense, err error) {
	if err := cmp.Or(job.solver.check(cmd), checkOutputs([]string{path}, append(otherOutputs, job.output)...)); err != nil {
		return nil, err
	}
	if job.matrixFile, err = job.files.read(cmd, path); err != nil {
		return nil, err
	}
	return job.dense()
}

// covariance returns a square matrix as it is, unless it is said to hold
// samples, and otherwise the covariance of its rows and their count.
func (job *matrixJob) covariance(cells *mat.Dense, holdsSamples bool) (cov *mat.Dense, samples int, err error) {
	if job.rows == job.cols && !holdsSamples {
		if _, _, err := covariance.Correlation(dense.Of(cells)); errors.Is(err, sysidkit.ErrInput) {
			return nil, 0, job.blame(fmt.Errorf("%w (a square table is read as a covariance; add --data if its rows are samples)", err))
		}
		return cells, 0, nil
	}
	if err := job.requireColumns(cells); err != nil {
		return nil, 0, err
	}
	sums, samples, err := covariance.Of(dense.Of(cells))
	for j := 0; err == nil && j < job.cols; j++ {
		if sums.At(j, j) == 0 {
			err = fault.Input("%s is constant, so it has no correlations: leave it out with --columns", job.column(j))
		}
	}
	if left := job.rows - samples; left > 0 {
		job.warnings = append(job.warnings, fmt.Sprintf("%s: %d of %d rows have missing values and were left out", job.path, left, job.rows))
	}
	return sums.Dense(), samples, job.blame(err)
}

// requireColumns refuses a column with no known cell, by its name.
func (job *matrixJob) requireColumns(cells *mat.Dense) error {
	for j := range job.cols {
		i := 0
		for i < job.rows && math.IsNaN(cells.At(i, j)) {
			i++
		}
		if i == job.rows {
			return job.blame(fault.Input("%s has no known entry: leave it out with --columns", job.column(j)))
		}
	}
	return nil
}

// column names column j, from 0, for a person.
func (job *matrixJob) column(j int) string {
	if job.header == nil || job.header[j] == "" {
		return fmt.Sprint("column ", j+1)
	}
	return job.header[j]
}

// withProgress runs solve under a progress bar, and names the file in an error
// about its contents.
func withProgress[R any](path string, solve func(progress func(sysidkit.Progress)) (R, error)) (R, error) {
	update, erase := progressBar()
	defer erase()
	result, err := solve(update)
	if err != nil && !errors.Is(err, sysidkit.ErrOption) && !errors.Is(err, context.Canceled) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return result, err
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

// listedLines is the most lines of a list in a summary.
const listedLines = 12

// list adds the first few of count items to the summary.
func (s *summary) list(count int, item func(i int) string) {
	for i := range min(count, listedLines) {
		s.line("  %s", item(i))
	}
	if count > listedLines {
		s.line("  and %d more: see --json", count-listedLines)
	}
}
