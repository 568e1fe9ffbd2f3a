package solve

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/rankopt/rpca"
)

func rpcaCommand() *cobra.Command {
	var job matrixJob
	var opts rpca.Options
	var sparsePath string
	cmd := &cobra.Command{
		Use:   "rpca MATRIX",
		Short: "Separate gross errors from a matrix of low rank",
		Long: `Separate gross errors from a matrix of low rank (robust PCA).

Channels that follow a few common causes form a matrix of low rank, while spikes
and dropouts do not. The output has the low-rank part: the readings with faults,
gaps and noise removed. The default method finds the rank and copes with noise.

MATRIX is a log or another table with a row for each sample. Unknown cells are
blank or NaN, and the columns may have different units. Columns of time or text
are copied to the outputs.`,
		Example: `  sysid lowrank rpca wall.csv -o clean.csv --sparse faults.csv
  sysid lowrank rpca plant.csv --columns 2-9 --rank 4 --json
  sysid lowrank rpca spectra.csv --errors rows`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cells, err := job.load(cmd, args[0])
			if err != nil {
				return err
			}
			s := job.solver
			opts.Method, opts.Rank, opts.Seed, opts.Tolerance, opts.MaxIterations = rpca.Method(s.Method), s.Rank, s.Seed, s.Tolerance, s.MaxIterations
			opts.Progress = cli.ProgressBar(cmd)
			result, err := rpca.Split(cmd.Context(), cells, opts)
			if err != nil {
				return job.blame(err)
			}
			return rpcaReport(cmd, &job, result,
				job.rowOutput(job.output, job.Header, result.LowRank), job.rowOutput(sparsePath, job.Header, result.Sparse))
		},
	}
	job.register(cmd, "auto, pcp, factored or altproj", "the low-rank part")
	job.solver.RegisterRank(cmd, "the `RANK`, for methods other than pcp (default: found from the data)")
	flags := cmd.Flags()
	cli.OutputFlag(cmd, &sparsePath, "sparse", "write the gross errors to this `CSV` file")
	flags.StringVar((*string)(&opts.Errors), "errors", "entries", "`PATTERN` of the errors: scattered entries, or whole columns or rows")
	flags.Float64Var(&opts.Lambda, "lambda", 0, "`WEIGHT` of the errors in pcp: the larger, the fewer (default: from the size)")
	flags.Float64Var(&opts.Noise, "noise", 0, "standard `DEVIATION` of dense noise, which implies --unscaled (default: estimated; none for pcp)")
	flags.BoolVar(&opts.Unscaled, "unscaled", false, "keep the data's own units (default: scale the columns if their spreads differ widely)")
	return cmd
}

func rpcaReport(cmd *cobra.Command, job *matrixJob, result *rpca.Result, files ...cli.File) error {
	total, rows, byColumn := 0, []int{}, make([]int, job.Cols)
	for i := range job.Rows {
		before := total
		for j, v := range result.Sparse.RawRowView(i) {
			if v != 0 {
				total++
				byColumn[j]++
			}
		}
		if total > before {
			rows = append(rows, i+1)
		}
	}
	var columns []int
	for j, count := range byColumn {
		if count > 0 {
			columns = append(columns, j)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return cmp.Compare(byColumn[b], byColumn[a]) })

	var text cli.Summary
	text.Line("matrix  %d×%d", job.Rows, job.Cols)
	text.Line("method  %s, %s", result.Method, result.Status)
	text.Line("rank    %d", result.Rank)
	text.Line("errors  %d (%.2g%% of the cells), in %d of the rows", total, 100*float64(total)/float64(job.Rows*job.Cols), len(rows))
	var lines []string
	for _, j := range columns {
		lines = append(lines, fmt.Sprintf("%s: %d", job.column(j), byColumn[j]))
	}
	text.List(lines)
	return cli.Emit(cmd, cli.Object{
		"rows": job.Rows, "columns": job.Cols, "rank": result.Rank,
		"errors": total, "errors_by_column": byColumn, "rows_with_errors": rows,
		"method": result.Method, "status": result.Status, "iterations": result.Iterations, "residual": result.Residual,
	}, &text, append(job.Warnings, result.Warnings...), files...)
}
