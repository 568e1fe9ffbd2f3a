package solve

import (
	"cmp"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"example.com/sysidkit"
	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/sdp"
)

func sdpCommand() *cobra.Command {
	var output string
	var opts sdp.Options
	cmd := &cobra.Command{
		Use:   "sdp FILE.dat-s",
		Short: "Solve a semidefinite program in the sparse SDPA format",
		Long: `Solve a semidefinite program in the sparse SDPA format, which may be packed with
gzip or bzip2 ("-" reads standard input):

  minimise c'x  subject to  x1 F1 + ... + xm Fm - F0 positive semidefinite

The status is optimal, inaccurate (the best point misses the tolerance), primal_infeasible
(no x exists) or dual_infeasible (the objective is unbounded). With stalled or
iteration_limit the best point is still reported and written, and the exit code is 1.`,
		Example: "  sysid sdp control1.dat-s -o control1.sol",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if opts.Tolerance == 0 || opts.MaxIterations == 0 {
				return fault.Option("--tol and --max-iter must be positive")
			}
			return sdpRun(cmd, args[0], output, opts)
		},
	}
	flags := cmd.Flags()
	cli.OutputFlag(cmd, &output, "output", "write the solution to `FILE`, in CSDP's format")
	flags.Float64Var(&opts.Tolerance, "tol", 1e-7, "largest DIMACS `ERROR` of an optimal point")
	flags.IntVar(&opts.MaxIterations, "max-iter", 150, "stop after `N` iterations")
	return cmd
}

func sdpRun(cmd *cobra.Command, path, output string, opts sdp.Options) error {
	problem, err := sdpRead(cmd.InOrStdin(), path)
	if err != nil {
		return err
	}
	opts.Progress = cli.ProgressBar(cmd)
	result, err := sdp.Solve(cmd.Context(), problem, opts)
	if err != nil {
		return err
	}
	size := problem.Size()
	fields := cli.Object{
		"status": result.Status, "objective": result.Objective, "dual_objective": result.DualObjective,
		"dimacs": result.DIMACS, "residual": result.Residual, "iterations": result.Iterations,
		"variables": size.Variables, "blocks": size.Constraints, "x": result.X,
	}
	var unsolved error
	if result.Status == sysidkit.Stalled || result.Status == sysidkit.IterationLimit {
		unsolved = fault.Input("%s was not solved: %s", path, result.Status)
		fields["error"] = cli.ErrorFields(unsolved)
	}
	return cmp.Or(cli.Emit(cmd, fields, sdpSummary(size, result), result.Warnings, cli.File{Path: output, Write: result.WriteSolution}), unsolved)
}

func sdpRead(in io.Reader, path string) (*sdp.Problem, error) {
	if path == "-" {
		path = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // It was only read.
		in = file
	}
	problem, err := sdp.ReadSDPA(in)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return problem, nil
}

func sdpSummary(size sdp.Size, result *sdp.Result) *cli.Summary {
	text := new(cli.Summary)
	text.Line("Variables: %d, blocks: %d, largest matrix block: %d\n", size.Variables, size.Constraints, size.LargestBlock)
	text.Line("%4s %16s %16s %9s %9s %9s %7s %7s", "iter", "objective", "dual objective", "p. error", "d. error", "gap", "p. step", "d. step")
	for i, it := range result.History {
		text.Line("%4d %16.8e %16.8e %9.1e %9.1e %9.1e %7.3f %7.3f",
			i, it.Objective, it.DualObjective, it.PrimalError, it.DualError, it.Gap, it.PrimalStep, it.DualStep)
	}
	text.Line("\nStatus:          %s", result.Status)
	switch result.Status {
	case sdp.PrimalInfeasible:
		text.Line("No x meets the constraints. Y is the proof, with a relative error of %.1e.", result.Residual)
	case sdp.DualInfeasible:
		text.Line("If any point is feasible, the objective falls without bound along x (relative error %.1e).", result.Residual)
	default:
		text.Line("Objective:       %.10g", result.Objective)
		text.Line("Dual objective:  %.10g", result.DualObjective)
	}
	e := result.DIMACS
	text.Line("DIMACS errors:   %.1e %.1e %.1e %.1e %.1e %.1e", e[0], e[1], e[2], e[3], e[4], e[5])
	return text
}
