package solve

import (
	"io"
	"math"
	"slices"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/rankopt/tensor"
)

func tensorCommand() *cobra.Command {
	job := matrixJob{arrays: true}
	var shape []int
	var factorsPath string
	cmd := &cobra.Command{
		Use:   "tensor MATRIX [--shape SIZES]",
		Short: "Fill or decompose an array of three or more dimensions",
		Long: `Fill or decompose an array of three or more dimensions.

MATRIX lists the array in reading order, with the last index running fastest.
So logs of equal length, one batch under the other with a column for each
channel, have the shape BATCHES,SAMPLES,CHANNELS. Unknown cells are blank or NaN.
An array in a MAT file has its own shape.

Without --rank, the gaps are filled so that the array has low rank along every
dimension. With it, a sum of that many outer products (CP) is fitted. The output
keeps the layout, the header and the known cells.`,
		Example: `  sysid lowrank tensor batches.csv --shape 8,40,6 -o full.csv
  sysid lowrank tensor batches.csv --shape 8,40,6 --rank 2 --factors terms.csv`,
		RunE: func(cmd *cobra.Command, args []string) error {
			errShape := fault.Option("--shape needs the size of each dimension, such as 8,40,6")
			switch {
			case shape != nil && (len(shape) < 2 || slices.Min(shape) < 1):
				return errShape
			case factorsPath != "" && job.solver.Rank == 0:
				return fault.Option("--factors needs --rank")
			}
			cells, err := job.load(cmd, args[0])
			if err != nil {
				return err
			}
			switch {
			case shape == nil && job.Shape == nil:
				return errShape
			case shape == nil:
				shape = job.Shape
			case job.Shape != nil && !slices.Equal(shape, job.Shape):
				return fault.Input("%s holds an array of shape %v, not %v", job.Name, job.Shape, shape)
			}
			array := tensor.Tensor{Shape: shape, Data: dense.From(cells).Data}
			if err := tensorLayout(shape, job.Rows, job.Cols); err != nil {
				return job.blame(err)
			}
			s := job.solver
			result, err := tensor.Fit(cmd.Context(), array, tensor.Options{
				Method: tensor.Method(s.Method), Rank: s.Rank, Tolerance: s.Tolerance, MaxIterations: s.MaxIterations, Seed: s.Seed, Progress: cli.ProgressBar(cmd),
			})
			if err != nil {
				return job.blame(err)
			}
			return tensorReport(cmd, array, result, append(job.Warnings, result.Warnings...),
				job.rowOutput(job.output, job.Header, mat.NewDense(job.Rows, job.Cols, result.Filled.Data)),
				cli.File{Path: factorsPath, Write: func(w io.Writer) error { return tensorWriteFactors(w, result.Factors) }})
		},
	}
	job.register(cmd, "auto, nuclear or cp", "the filled array")
	job.solver.RegisterRank(cmd, "the `NUMBER` of terms of cp")
	cmd.Flags().IntSliceVar(&shape, "shape", nil, "the `SIZES` of the dimensions, separated by commas")
	cli.OutputFlag(cmd, &factorsPath, "factors", "write cp's factors, a row for each index of each dimension, to this `CSV` file")
	return cmd
}

// tensorLayout requires the columns to be whole trailing dimensions, since sizes
// in the wrong order would otherwise scramble the array unnoticed.
func tensorLayout(shape []int, rows, cols int) error {
	trailing := 1.0
	for _, size := range slices.Backward(shape) {
		if trailing == float64(cols) {
			break
		}
		trailing *= float64(size)
	}
	if trailing != float64(cols) {
		return fault.Input("the shape %v does not fit a %d×%d table: the last sizes must multiply to the number of columns", shape, rows, cols)
	}
	return nil
}

func tensorWriteFactors(w io.Writer, factors []*mat.Dense) error {
	var places []float64
	var blocks []dense.Mat
	for mode, factor := range factors {
		blocks = append(blocks, dense.Of(factor))
		for i := range blocks[mode].Rows {
			places = append(places, float64(mode+1), float64(i+1))
		}
	}
	all := dense.Stack(blocks...)
	header := append([]string{"dimension", "index"}, numberedHeader("term", all.Cols)...)
	return table.WriteCSV(w, header, mat.NewDense(all.Rows, 2, places), all.Dense())
}

func tensorReport(cmd *cobra.Command, array tensor.Tensor, result *tensor.Result, warnings sysidkit.Warnings, files ...cli.File) error {
	missing := len(array.Data) - len(slices.DeleteFunc(slices.Clone(array.Data), math.IsNaN))
	var text cli.Summary
	text.Line("shape    %v, %d cells filled", array.Shape, missing)
	text.Line("method   %s, %s", result.Method, result.Status)
	if result.Method == tensor.CP {
		text.Line("weights  %.4g", result.Weights)
		text.Line("misfit   %.3g (relative, on the known cells)", result.Misfit)
	} else {
		text.Line("ranks    %v", result.Ranks)
	}
	return cli.Emit(cmd, cli.Object{
		"shape": array.Shape, "missing": missing, "ranks": result.Ranks, "weights": result.Weights, "misfit": result.Misfit,
		"method": result.Method, "status": result.Status, "iterations": result.Iterations, "residual": result.Residual,
	}, &text, warnings, files...)
}
