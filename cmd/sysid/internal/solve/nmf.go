package solve

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/nmf"
)

func nmfCommand() *cobra.Command {
	job := matrixJob{needsAll: true}
	var amountsPath, componentsPath string
	cmd := &cobra.Command{
		Use:   "nmf MATRIX",
		Short: "Unmix a non-negative matrix into amounts and components",
		Long: `Unmix a non-negative matrix into amounts and components.

This finds W·H near MATRIX with no negative entry in W or H. If each row is the
spectrum of a mixture, the rows of H are the pure spectra, scaled to a peak of 1,
and W has their amounts. Every cell must be known and not negative.`,
		Example: `  sysid lowrank nmf spectra.csv --rank 3 --amounts w.csv --components h.csv
  sysid lowrank nmf spectra.csv -o smooth.csv`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cells, err := job.load(cmd, args[0])
			if err != nil {
				return err
			}
			s := job.solver
			result, err := nmf.Factorize(cmd.Context(), cells, nmf.Options{
				Method: nmf.Method(s.Method), Rank: s.Rank, Tolerance: s.Tolerance, MaxIterations: s.MaxIterations, Seed: s.Seed, Progress: cli.ProgressBar(cmd),
			})
			if err != nil {
				return job.blame(err)
			}
			rank, _ := result.H.Dims()
			var text cli.Summary
			text.Line("matrix  %d×%d", job.Rows, job.Cols)
			text.Line("method  %s, %s", result.Method, result.Status)
			text.Line("rank    %d", rank)
			text.Line("misfit  %.3g (relative)", result.Misfit)
			return cli.Emit(cmd, cli.Object{
				"rows": job.Rows, "columns": job.Cols, "rank": rank, "misfit": result.Misfit,
				"method": result.Method, "status": result.Status, "iterations": result.Iterations, "residual": result.Residual,
			}, &text, append(job.Warnings, result.Warnings...),
				job.rowOutput(job.output, job.Header, dense.Mul(dense.Of(result.W), dense.Of(result.H)).Dense()),
				job.rowOutput(amountsPath, numberedHeader("component", rank), result.W),
				matrixOutput(componentsPath, job.Header, result.H))
		},
	}
	job.register(cmd, "auto, hals or anls", "the product W·H")
	job.solver.RegisterRank(cmd, "the `NUMBER` of components (default: those that stand out from the noise)")
	cli.OutputFlag(cmd, &amountsPath, "amounts", "write W, with a column for each component, to this `CSV` file")
	cli.OutputFlag(cmd, &componentsPath, "components", "write H, with a row for each component, to this `CSV` file")
	return cmd
}
