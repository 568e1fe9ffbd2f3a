package solve

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/precision"
)

func precisionCommand() *cobra.Command {
	var job matrixJob
	var opts precision.Options
	var holdsSamples bool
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
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cmp.Or(requirePositive(cmd, "lambda", opts.Lambda), requirePositive(cmd, "samples", given)); err != nil {
				return err
			}
			cells, err := job.load(cmd, args[0])
			if err != nil {
				return err
			}
			cov, samples, err := job.covariance(cells, holdsSamples)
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
				return cli.Blame(err, job.Name)
			}
			return precisionReport(cmd, &job, result, matrixOutput(job.output, job.Header, result.Precision))
		},
	}
	job.register(cmd, "auto, glasso, quic or clime", "the inverse covariance")
	flags := cmd.Flags()
	flags.Float64Var(&opts.Lambda, "lambda", 0, "`WEIGHT` of the penalty, on the scale of a correlation (default: from the number of samples)")
	flags.IntVar(&given, "samples", 0, "the covariance stands for `N` independent samples (default: the rows of samples)")
	flags.BoolVar(&holdsSamples, "data", false, "read the rows as samples even if the table is square")
	return cmd
}

func precisionReport(cmd *cobra.Command, job *matrixJob, result *precision.Result, files ...cli.File) error {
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
