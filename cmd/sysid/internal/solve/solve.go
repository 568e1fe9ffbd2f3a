// Package solve has the commands that solve low-rank, sparse and semidefinite problems.
package solve

import (
	"github.com/spf13/cobra"

	"example.com/sysidkit/cmd/sysid/internal/cli"
)

// Group returns the commands with their advice.
func Group() cli.Group {
	lowrank := cli.Parent("lowrank", "Solve low-rank and sparse problems on matrices",
		"  sysid lowrank complete ratings.csv -o full.csv")
	lowrank.AddCommand(completeCommand(), approxCommand(), rpcaCommand(), selectCommand(),
		precisionCommand(), correlationCommand(), nmfCommand(), tensorCommand())
	return cli.Group{Title: "Solve matrix problems", Advice: advice, Commands: []*cobra.Command{
		lowrank, sdpCommand(),
	}}
}

var advice = cli.Advice{
	"completion_underdetermined": "--rank lowers it",
	"not_a_covariance":           "a square table is read as a covariance; add --data if its rows are samples",
	"possible_totals":            "--keep-totals says that it is data",
	"tensor_nothing_missing":     "--rank sets it",
	"totals_left_out":            "--keep-totals reads them as data",
}
