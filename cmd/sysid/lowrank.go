package main

import "github.com/spf13/cobra"

func lowrankCommand() *cobra.Command {
	cmd := parentCommand("lowrank", "Solve low-rank and sparse problems on matrices",
		"  sysid lowrank complete ratings.csv -o full.csv")

	// Completion and approximation.
	cmd.AddCommand(completeCommand(), approxCommand())

	// Sparse, robust, non-negative and tensor problems.
	cmd.AddCommand(rpcaCommand(), selectCommand(), precisionCommand(), correlationCommand(), nmfCommand(), tensorCommand())

	return cmd
}
