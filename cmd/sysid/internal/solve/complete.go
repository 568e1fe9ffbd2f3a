package solve

import (
	"errors"
	"math"
	"runtime/debug"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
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

func approxCommand() *cobra.Command {
	var job completeJob
	var loss string
	var huber complete.Huber
	cmd := &cobra.Command{
		Use:   "approx MATRIX",
		Short: "Find the nearest matrix of a given rank",
		Long: `Find the nearest matrix of a given rank.

With the squared loss this is the truncated SVD. The Huber loss grows only in
proportion to large misses, so that outliers hardly move the result; its
threshold follows the size of the residuals unless --threshold is given.

MATRIX is read as by 'lowrank complete', and unknown entries do not count.`,
		Example: `  sysid lowrank approx spectra.csv --rank 3 -o smooth.csv
  sysid lowrank approx spectra.csv --rank 3 --loss huber -o smooth.csv`,
		RunE: func(cmd *cobra.Command, args []string) error {
			opts := complete.Options{Method: complete.Method(job.solver.Method)}
			switch {
			case opts.Method != complete.Auto && opts.Method != complete.AltMin && opts.Method != complete.GECO:
				return fault.UnknownMethod(opts.Method, complete.Auto, complete.AltMin, complete.GECO)
			case loss != "squared" && loss != "huber":
				return fault.Option("unknown loss %q: choose squared or huber", loss)
			case cmd.Flags().Changed("threshold") && (loss != "huber" || huber.Threshold == 0):
				return fault.Option("--threshold needs --loss huber and a positive value")
			case loss == "huber":
				opts.Loss = huber
			}
			return job.run(cmd, args[0], opts)
		},
	}
	job.register(cmd, "auto, altmin or geco", "the `RANK` (default: found on held-back entries; the Huber loss needs it)")
	cmd.Flags().StringVar(&loss, "loss", "squared", "`LOSS`: squared or huber")
	cmd.Flags().Float64Var(&huber.Threshold, "threshold", 0, "the `SIZE` of miss past which the Huber loss is linear (default: from the residuals)")
	return cmd
}

// completeJob is what the commands complete and approx share.
type completeJob struct {
	matrixJob
	at, left, right string
	// keepKnown writes the known entries as they were read.
	keepKnown bool
	// known holds the entries to write in place of the fit, and NaN elsewhere.
	known *mat.Dense
	// places has a row, a column (both from 1) and such an entry for each place of --at.
	places *mat.Dense
}

func (job *completeJob) register(cmd *cobra.Command, methods, rank string) {
	job.matrixJob.register(cmd, methods, "the matrix")
	job.solver.RegisterRank(cmd, rank)
	cmd.Flags().StringVar(&job.at, "at", "", "write only the entries listed in `FILE`: a table of rows and columns counted from 1, or Matrix Market coordinates")
	cli.MarkInputs(cmd, "at")
	cli.OutputFlag(cmd, &job.left, "left", "write the factor L of L·Rᵀ to this `CSV` file")
	cli.OutputFlag(cmd, &job.right, "right", "write the factor R, which has orthonormal columns, to this `CSV` file")
}

func (job *completeJob) run(cmd *cobra.Command, path string, opts complete.Options) error {
	if err := job.solver.Check(cmd); err != nil {
		return err
	}
	if job.at != "" && job.output == "" {
		return fault.Option("--at needs -o, the file for the entries")
	}
	opts.Rank, opts.Tolerance, opts.MaxIterations, opts.Seed = job.solver.Rank, job.solver.Tolerance, job.solver.MaxIterations, job.solver.Seed
	// Options are checked before the problem, so this finds a wrong call before any reading.
	if _, err := complete.Solve(cmd.Context(), nil, opts); errors.Is(err, sysidkit.ErrOption) {
		return err
	}
	if err := job.read(cmd, path); err != nil {
		return err
	}
	if err := job.prepare(cmd); err != nil {
		return err
	}
	problem, err := job.problem()
	if err != nil {
		return err
	}

	opts.Progress = cli.ProgressBar(cmd)
	result, err := complete.Solve(cmd.Context(), problem, opts)
	if err != nil {
		return job.blame(err)
	}
	return job.report(cmd, problem.Known(), result)
}

// problem states the problem and lets go of the entries as read.
func (job *completeJob) problem() (*complete.Problem, error) {
	if job.Entries == nil || job.Entries.Values == nil {
		cells, err := job.Dense()
		if err != nil {
			return nil, err
		}
		problem, err := complete.FromMatrix(cells)
		return problem, job.blame(err)
	}
	entries := job.Entries
	if len(entries.Values) > 1<<20 {
		// The heap is a few large arrays without pointers, so collecting it
		// often costs little and saves as much memory again.
		debug.SetGCPercent(25)
	}
	job.Entries = nil
	problem, err := complete.FromEntries(job.Rows, job.Cols, entries.Row, entries.Col, entries.Values)
	return problem, job.blame(err)
}

func (job *completeJob) report(cmd *cobra.Command, known int, result *complete.Result) error {
	var text cli.Summary
	text.Line("matrix           %d×%d, %d entries known (%.3g%%)", job.Rows, job.Cols, known, 100*float64(known)/float64(job.Rows)/float64(job.Cols))
	text.Line("method           %s, %s", result.Method, result.Status)
	text.Line("rank             %d", result.Rank)
	text.Line("residual         %.3g (relative, on the known entries)", result.Residual)
	if !math.IsNaN(result.HeldBackError) {
		text.Line("held-back error  %.3g (relative, on entries left out of a fit)", result.HeldBackError)
	}
	return cli.Emit(cmd, cli.Object{
		"rows": job.Rows, "columns": job.Cols, "known": known,
		"method": result.Method, "status": result.Status, "iterations": result.Iterations,
		"rank": result.Rank, "singular_values": result.Values,
		"residual": result.Residual, "held_back_error": result.HeldBackError,
	}, &text, append(job.Warnings, result.Warnings...), job.files(result)...)
}
