package solve

import (
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/sparse"
	"example.com/sysidkit/sysid"
)

func selectCommand() *cobra.Command {
	var logs cli.LogFlags
	var solver cli.SolverFlags
	var opts sparse.Options
	var lags int
	var output string
	cmd := &cobra.Command{
		Use:   "select LOG...",
		Short: "Find which inputs of a log matter",
		Long: `Find which inputs of a log matter.

The outputs are regressed on their own past and on the present and past of every
input. A penalty drops all the lags of an input together, and an information
criterion chooses its weight. Choose --lags to cover the plant's delay and order.

An input's importance is the share of the variance of the one-step prediction
error that it removes, given the other selected inputs. It shows what predicts,
which under feedback need not be what causes.`,
		Example: `  sysid lowrank select plant.csv -u 2-9 -y temperature --lags 10
  sysid lowrank select plant.csv -u 2-9 -y temperature -o path.csv --json`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := solver.Check(cmd); err != nil {
				return err
			}
			loaded, err := logs.Load(cmd, args)
			if err != nil {
				return err
			}
			opts.Method, opts.Tolerance, opts.MaxIterations = sparse.Method(solver.Method), solver.Tolerance, solver.MaxIterations
			u, y := selectJoined(loaded.Data)
			opts.Progress = cli.ProgressBar(cmd)
			selection, err := sparse.SelectInputs(cmd.Context(), u, y, lags, opts)
			if err != nil {
				return cli.Blame(err, args...)
			}
			names := loaded.Data.Inputs
			path := mat.NewDense(len(selection.Path), 1+len(names), nil)
			for i, step := range selection.Path {
				path.SetRow(i, append([]float64{step.Lambda}, step.Norms...))
			}
			return selectReport(cmd, names, lags, selection, loaded.Warnings, matrixOutput(output, append([]string{"lambda"}, names...), path))
		},
	}
	logs.Register(cmd)
	solver.Register(cmd, "auto, bcd or apg")
	flags := cmd.Flags()
	flags.IntVar(&lags, "lags", 10, "use `N` past samples of each channel; 0 for a static regression")
	flags.Float64Var(&opts.Lambda, "lambda", 0, "`WEIGHT` of the penalty: the larger, the fewer inputs (default: chosen along a path)")
	flags.IntVar(&opts.PathLength, "path", 50, "try `N` weights")
	cli.OutputFlag(cmd, &output, "output", "write the path, the size of each input's coefficients at each weight, to this `CSV` file")
	return cmd
}

// selectJoined stacks the experiments, with a row of NaN between them.
func selectJoined(data sysid.Data) (u, y mat.Matrix) {
	join := func(signal func(sysid.Experiment) mat.Matrix) mat.Matrix {
		if len(data.Experiments) == 1 {
			return signal(data.Experiments[0])
		}
		var parts []dense.Mat
		for _, experiment := range data.Experiments {
			part := dense.Of(signal(experiment))
			parts = append(parts, part, dense.Wrap(1, part.Cols, slices.Repeat([]float64{math.NaN()}, part.Cols)))
		}
		return dense.Stack(parts...).Dense()
	}
	return join(func(e sysid.Experiment) mat.Matrix { return e.U }), join(func(e sysid.Experiment) mat.Matrix { return e.Y })
}

func selectReport(cmd *cobra.Command, names []string, lags int, selection *sparse.Selection, warnings sysidkit.Warnings, files ...cli.File) error {
	var text cli.Summary
	text.Line("samples   %d, with %d lags", selection.Samples, lags)
	text.Line("method    %s, %s, lambda %.3g", selection.Method, selection.Status, selection.Lambda)
	text.Line("selected  %d of %d inputs", len(selection.Inputs), len(names))
	var selected, dropped []string
	for _, j := range selection.Inputs {
		selected = append(selected, names[j])
		text.Line("  %s: importance %.1f%%", names[j], 100*selection.Importance[j])
	}
	for j, name := range names {
		if !slices.Contains(selection.Inputs, j) {
			dropped = append(dropped, name)
		}
	}
	if dropped != nil {
		text.Line("left out  %s", strings.Join(dropped, ", "))
	}
	path := make([]cli.Object, len(selection.Path))
	for i, step := range selection.Path {
		path[i] = cli.Object{"lambda": step.Lambda, "norms": step.Norms, "bic": step.BIC}
	}
	return cli.Emit(cmd, cli.Object{
		"inputs": names, "selected": selected, "importance": selection.Importance,
		"lags": lags, "samples": selection.Samples, "lambda": selection.Lambda, "path": path,
		"method": selection.Method, "status": selection.Status, "iterations": selection.Iterations, "residual": selection.Residual,
	}, &text, append(warnings, selection.Warnings...), files...)
}
