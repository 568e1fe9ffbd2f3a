package solve

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/rankopt/correlation"
)

func correlationCommand() *cobra.Command {
	var job matrixJob
	var holdsSamples bool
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
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cells, err := job.load(cmd, args[0])
			if err != nil {
				return err
			}
			cov, _, err := job.covariance(cells, holdsSamples)
			if err != nil {
				return err
			}
			s := job.solver
			result, err := correlation.Nearest(cmd.Context(), cov,
				correlation.Options{Rank: s.Rank, Tolerance: s.Tolerance, MaxIterations: s.MaxIterations, Seed: s.Seed, Progress: cli.ProgressBar(cmd)})
			if err != nil {
				return cli.Blame(err, job.Name)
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
	cmd.Flags().BoolVar(&holdsSamples, "data", false, "read the rows as samples even if the table is square")
	return cmd
}
