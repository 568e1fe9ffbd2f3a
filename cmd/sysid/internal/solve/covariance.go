package solve

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/correlation"
	"example.com/sysidkit/rankopt/precision"
)

// covarianceJob is what the commands correlation and precision share.
type covarianceJob struct {
	matrixJob
	holdsSamples bool
}

func (job *covarianceJob) register(cmd *cobra.Command, methods, output string) {
	job.matrixJob.register(cmd, methods, output)
	cmd.Flags().BoolVar(&job.holdsSamples, "data", false, "read the rows as samples even if the table is square")
}

// covariance loads a square matrix as it is, unless it is said to hold
// samples, and otherwise the covariance of its rows and their count.
func (job *covarianceJob) covariance(cmd *cobra.Command, path string) (mat.Matrix, int, error) {
	cells, err := job.load(cmd, path)
	if err != nil {
		return nil, 0, err
	}
	if job.Rows == job.Cols && !job.holdsSamples {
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

func correlationCommand() *cobra.Command {
	var job covarianceJob
	var factorPath string
	cmd := &cobra.Command{
		Use:   "correlation MATRIX",
		Short: "Find the nearest correlation matrix of a given rank",
		Long: `Find the nearest correlation matrix of a given rank.

The result is F·Fᵀ, where F says how much of each common source reaches each
channel: a compact noise model. Without --rank, the command repairs a matrix that
has negative eigenvalues.

A square MATRIX is a correlation or covariance matrix. Any other has a row for
each sample, as a log has; its time is left out.`,
		Example: `  sysid lowrank correlation residuals.csv --rank 2 --factor sources.csv
  sysid lowrank correlation guessed.csv -o valid.csv`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cov, _, err := job.covariance(cmd, args[0])
			if err != nil {
				return err
			}
			s := job.solver
			result, err := correlation.Nearest(cmd.Context(), cov,
				correlation.Options{Rank: s.Rank, Tolerance: s.Tolerance, MaxIterations: s.MaxIterations, Seed: s.Seed, Progress: cli.ProgressBar(cmd)})
			if err != nil {
				return job.blame(err)
			}
			var text cli.Summary
			text.Line("channels  %d", job.Cols)
			text.Line("status    %s", result.Status)
			text.Line("rank      %d", result.Rank)
			text.Line("distance  %.4g (Frobenius norm of the change in the correlations)", result.Distance)
			return cli.Emit(cmd, cli.Object{
				"columns": job.Cols, "rank": result.Rank, "distance": result.Distance,
				"status": result.Status, "iterations": result.Iterations, "residual": result.Residual,
			}, &text, append(job.Warnings, result.Warnings...),
				matrixOutput(job.output, job.Header, result.Correlation),
				matrixOutput(factorPath, numberedHeader("source", result.Rank), result.Factor))
		},
	}
	job.register(cmd, "", "the correlation matrix")
	job.solver.RegisterRank(cmd, "the `RANK`, at most (default: any)")
	cli.OutputFlag(cmd, &factorPath, "factor", "write F, with a row for each channel, to this `CSV` file")
	return cmd
}

func precisionCommand() *cobra.Command {
	var job covarianceJob
	var opts precision.Options
	var given int
	cmd := &cobra.Command{
		Use:   "precision MATRIX",
		Short: "Find which channels depend on each other directly",
		Long: `Find which channels depend on each other directly.

This estimates a sparse inverse of the covariance. Two channels are linked when
they stay correlated once all the others are accounted for.

MATRIX has a row for each sample, such as a model's residuals; a time column is
left out. A square table is read as a covariance instead, and then needs --samples
or --lambda. The default weight assumes that the samples are independent.`,
		Example: `  sysid lowrank precision residuals.csv
  sysid lowrank precision covariance.csv --lambda 0.1 --method quic -o inverse.csv`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cov, samples, err := job.covariance(cmd, args[0])
			if err != nil {
				return err
			}
			if samples = cmp.Or(given, samples); samples == 0 && opts.Lambda == 0 {
				return fault.Option("%s is read as a covariance, so give --samples, the number of samples behind it, or --lambda; "+
					"add --data if its rows are samples", job.Name)
			}
			opts.Method, opts.Tolerance, opts.MaxIterations = precision.Method(job.solver.Method), job.solver.Tolerance, job.solver.MaxIterations
			opts.Progress = cli.ProgressBar(cmd)
			result, err := precision.Estimate(cmd.Context(), cov, samples, opts)
			if err != nil {
				return job.blame(err)
			}
			return precisionReport(cmd, &job, result, matrixOutput(job.output, job.Header, result.Precision))
		},
	}
	job.register(cmd, "auto, glasso, quic or clime", "the inverse covariance")
	flags := cmd.Flags()
	flags.Float64Var(&opts.Lambda, "lambda", 0, "`WEIGHT` of the penalty, on the scale of a correlation (default: from the number of samples)")
	flags.IntVar(&given, "samples", 0, "the covariance stands for `N` independent samples (default: the rows of samples)")
	return cmd
}

func precisionReport(cmd *cobra.Command, job *covarianceJob, result *precision.Result, files ...cli.File) error {
	var text cli.Summary
	text.Line("channels  %d", job.Cols)
	text.Line("method    %s, %s, lambda %.3g", result.Method, result.Status, result.Lambda)
	text.Line("links     %d of %d pairs", len(result.Links), job.Cols*(job.Cols-1)/2)
	var links []cli.Object
	var lines []string
	for _, link := range result.Links {
		first, second := job.column(link.I), job.column(link.J)
		lines = append(lines, fmt.Sprintf("%s and %s: partial correlation %.2g", first, second, link.Partial))
		links = append(links, cli.Object{"columns": []int{link.I + 1, link.J + 1}, "names": []string{first, second}, "partial_correlation": link.Partial})
	}
	text.List(lines)
	return cli.Emit(cmd, cli.Object{
		"columns": job.Cols, "lambda": result.Lambda, "links": links,
		"method": result.Method, "status": result.Status, "iterations": result.Iterations, "residual": result.Residual,
	}, &text, append(job.Warnings, result.Warnings...), files...)
}
