package solve

import (
	"errors"
	"math"
	"runtime/debug"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/rankopt/complete"
)

func completeCommand() *cobra.Command {
	var job completeJob
	var denoise bool
	cmd := &cobra.Command{
		Use:   "complete MATRIX",
		Short: "Fill the unknown entries of a matrix of low rank",
		Long: `Fill the unknown entries of a matrix of low rank.

MATRIX is a table (CSV, workbook or MAT file) whose unknown cells are blank or
NaN, or a Matrix Market file that lists the known entries. The default method
finds the rank on held-back entries, copes with noise, and reports the error on
those entries, which estimates that of the filled ones.

The output keeps the header and the known entries. For a matrix that is too
large to write whole, ask for its factors or for the entries that you need.`,
		Example: `  sysid lowrank complete ratings.csv -o full.csv
  sysid lowrank complete ratings.csv --method fpca --json
  sysid lowrank complete large.mtx --left users.csv --right items.csv
  sysid lowrank complete large.mtx --at wanted.csv -o predictions.csv`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			job.keepKnown = !denoise
			return job.run(cmd, args[0], complete.Options{Method: complete.Method(job.solver.Method)})
		},
	}
	job.register(cmd, "auto, altmin, geco, irm, sdp, adal, rbr, fpc, fpca, svt, apg, hfpa, whfpa, irls, multistage, lmafit or procrustes",
		"the `RANK`, at most (default: found from the data)")
	cmd.Flags().BoolVar(&denoise, "denoise", false, "write the fit in place of the known entries too")
	return cmd
}

// completeJob is what the commands complete and approx share.
type completeJob struct {
	files   matrixFlags
	solver  cli.SolverFlags
	outputs completeOutputs
	// keepKnown writes the known entries as they were read.
	keepKnown bool
}

func (job *completeJob) register(cmd *cobra.Command, methods, rank string) {
	job.files.register(cmd)
	job.solver.Register(cmd, methods)
	job.solver.RegisterRank(cmd, rank)
	job.outputs.register(cmd)
}

func (job *completeJob) run(cmd *cobra.Command, path string, opts complete.Options) error {
	if err := errors.Join(job.solver.Check(cmd), job.outputs.check(cmd)); err != nil {
		return err
	}
	opts.Rank, opts.Tolerance, opts.MaxIterations, opts.Seed = job.solver.Rank, job.solver.Tolerance, job.solver.MaxIterations, job.solver.Seed
	// Options are checked before the problem, so this finds a wrong call before any reading.
	if _, err := complete.Solve(cmd.Context(), nil, opts); errors.Is(err, sysidkit.ErrOption) {
		return err
	}
	file, err := job.files.read(cmd, path)
	if err != nil {
		return err
	}
	if err := job.outputs.prepare(cmd, file, job.keepKnown); err != nil {
		return err
	}
	problem, err := completeProblem(file)
	if err != nil {
		return err
	}

	opts.Progress = cli.ProgressBar(cmd)
	result, err := complete.Solve(cmd.Context(), problem, opts)
	if err != nil {
		return cli.Blame(err, file.Name)
	}
	return completeReport(cmd, file, problem.Known(), result, job.outputs.files(file, result)...)
}

// completeProblem states the problem and lets go of the entries as read.
func completeProblem(file *matrixFile) (*complete.Problem, error) {
	if file.Entries == nil || file.Entries.Values == nil {
		cells, err := file.Dense()
		if err != nil {
			return nil, err
		}
		problem, err := complete.FromMatrix(cells)
		return problem, file.blame(err)
	}
	entries := file.Entries
	if len(entries.Values) > 1<<20 {
		// The heap is a few large arrays without pointers, so collecting it
		// often costs little and saves as much memory again.
		debug.SetGCPercent(25)
	}
	file.Entries = nil
	problem, err := complete.FromEntries(file.Rows, file.Cols, entries.Row, entries.Col, entries.Values)
	return problem, file.blame(err)
}

func completeReport(cmd *cobra.Command, file *matrixFile, known int, result *complete.Result, files ...cli.File) error {
	var text cli.Summary
	text.Line("matrix           %d×%d, %d entries known (%.3g%%)", file.Rows, file.Cols, known, 100*float64(known)/float64(file.Rows)/float64(file.Cols))
	text.Line("method           %s, %s", result.Method, result.Status)
	text.Line("rank             %d", result.Rank)
	text.Line("residual         %.3g (relative, on the known entries)", result.Residual)
	if !math.IsNaN(result.HeldBackError) {
		text.Line("held-back error  %.3g (relative, on entries left out of a fit)", result.HeldBackError)
	}
	return cli.Emit(cmd, cli.Object{
		"rows": file.Rows, "columns": file.Cols, "known": known,
		"method": result.Method, "status": result.Status, "iterations": result.Iterations,
		"rank": result.Rank, "singular_values": result.Values,
		"residual": result.Residual, "held_back_error": result.HeldBackError,
	}, &text, append(file.Warnings, result.Warnings...), files...)
}
